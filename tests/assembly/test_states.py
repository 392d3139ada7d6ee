from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from ecolv import (
    AdditiveAllee,
    CubicAllee,
    InputError,
    MatrixPool,
    RankOnePool,
    alternative_states,
    assemble,
    basins,
    count,
    equilibrium,
    largest,
    reshuffle,
    sample,
    simulate,
    subcommunities,
)
from ecolv.pools import model_of

from .. import twins
from ..twins import BISTABLE


def is_upper(state):
    return np.all(model_of(state.pool).slopes(state.abundance)[state.members] < 0)


@pytest.mark.parametrize(
    ("a", "h", "upper", "lower"),
    [(0.002, 0.001, 80, 3), (0.02, 0.01, 29, 5), (2e-12, 1e-12, 136, 0)],
)
def test_allee_check_values(a, h, upper, lower):
    pool = RankOnePool(twins.CHECK_BETA, allee=AdditiveAllee(a, h))
    states, counted = alternative_states(pool), count(pool)
    assert (sum(map(is_upper, states)), len(states), states.exhaustive) == (
        upper,
        upper + lower,
        True,
    )
    assert (counted.exact, "upper root" in counted.covers) == (upper, True)
    assert twins.as_sets(subcommunities(pool)) == twins.as_sets(
        s.members for s in states if is_upper(s)
    )


def allee_pool(seed, size=4):
    rng = np.random.default_rng(seed)
    beta = rng.normal(1, 0.3, size) * rng.choice([1, 1, 1, -1, 0] if seed % 3 == 0 else [1], size)
    allee = AdditiveAllee(rng.uniform(0, 0.08, size), rng.uniform(0.01, 0.1, size))
    return RankOnePool(
        beta,
        growth=rng.uniform(0.8, 1.2, size),
        allee=CubicAllee(rng.uniform(0.05, 0.3, size)) if seed % 2 else allee,
    )


def scanned_states(pool):
    """Every choice of absent, upper or lower for each species, on a fine grid of loads."""
    mu, beta, found = pool.growth, pool.beta, []

    def roots(load, branch):
        y = beta * np.asarray(load)[..., None]
        if isinstance(pool.allee, CubicAllee):
            b, c = mu + pool.allee.threshold, (mu + y) * pool.allee.threshold
        else:
            b, c = (
                mu - y - pool.allee.half_saturation,
                pool.allee.strength - (mu - y) * pool.allee.half_saturation,
            )
        with np.errstate(invalid="ignore"):
            return np.where(branch == 0, 0, (b + branch * np.sqrt(b**2 - 4 * c)) / 2)

    ends = model_of(pool).one_resource.tolerances()[:, None] + np.r_[-1, 1][
        :, None, None
    ] * np.geomspace(1e-12, 1e-2, 200)
    grid = np.sort(np.append(np.linspace(-4, 4, 4000), ends))
    for branch in map(np.array, product((0, 1, -1), repeat=pool.size)):
        excess = roots(grid, branch) @ beta - grid
        for i in np.flatnonzero(excess[:-1] * excess[1:] < 0):
            x = roots(
                brentq(lambda r, b=branch: roots(r, b) @ beta - r, *grid[i : i + 2], xtol=1e-15),
                branch,
            )
            if (
                branch.any()
                and np.all(x[branch != 0] > 0)
                and np.all(model_of(pool).rates(x)[branch == 0] < 0)
            ):
                nudges = 1e-7 * np.eye(pool.size)
                jacobian = np.array(
                    [
                        (x + d) * model_of(pool).rates(x + d)
                        - (x - d) * model_of(pool).rates(x - d)
                        for d in nudges
                    ]
                )
                if np.linalg.eigvals(jacobian).real.max() < 0:
                    found.append(x)
    return found


@pytest.mark.parametrize("seed", range(24))
def test_exhaustive_allee_states_equal_a_scan(seed):
    pool = allee_pool(seed)
    listed = sorted(state.abundance.round(7).tolist() for state in alternative_states(pool))
    np.testing.assert_allclose(
        listed, sorted(x.round(7).tolist() for x in scanned_states(pool)), atol=2e-7
    )
    default = equilibrium(pool)
    assert default.stable or not default.members.any()


@pytest.mark.parametrize(
    "pool",
    [
        RankOnePool(twins.CHECK_BETA, allee=AdditiveAllee(0.02, 0.01)),
        allee_pool(3, 8),
        allee_pool(4, 8),
        twins.random_matrix_pool(8, 1, 0.9),
    ],
)
def test_states_hold_when_nudged_and_no_start_finds_another(pool):
    states = alternative_states(pool)
    x = np.array([state.abundance for state in states])
    nudged = x * (1 + 1e-4 * np.random.default_rng(0).normal(size=x.shape)) + 1e-8 * (x == 0)
    np.testing.assert_allclose(simulate(pool, nudged, t_end=1e5, times=[0]).final, x, atol=1e-5)
    reached = alternative_states(pool, method="starts", starts=300, seed=0)
    assert (len(reached) > 0, reached.exhaustive, "incomplete" in repr(reached)) == (
        True,
        False,
        True,
    )
    for state in reached:
        assert abs(x - state.abundance).max(axis=1).min() < 1e-9


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_the_knapsack_covers_upper_root_states(seed):
    pool = allee_pool(seed, 11)
    everything = np.array(list(product([False, True], repeat=11)))
    upper = twins.as_sets(model_of(pool).one_resource.roots.upper_states(everything) > 0)
    assert count(pool).by_size.tolist() == twins.by_size(upper, 11)
    assert set(twins.as_sets(sample(pool, 200, seed=0))) <= set(upper)
    assert largest(pool).members.sum() == max(map(len, upper))


def test_large_allee_pools():
    pool = RankOnePool.random(300, sigma=0.05, seed=0, allee=AdditiveAllee(2e-4, 1e-4))
    counted = count(pool, seed=0)
    assert counted.log_bounds[0] - 0.06 < counted.log < counted.log_bounds[1] + 0.06
    for members in sample(pool, 5, seed=0):
        state = equilibrium(pool, members)
        assert (state.stable, state.uninvadable, state.residual < 1e-9) == (True, True, True)
    assert equilibrium(pool).stable


@pytest.mark.parametrize("dense", [False, True])
def test_assembly_and_reshuffling_with_an_allee_effect(dense):
    pool = RankOnePool([0.3, 0.4, 0.5], allee=AdditiveAllee(0.05, 0.01))
    pool = pool.to_matrix() if dense else pool
    assembly = assemble(pool, [[1, 1, 0.01], [0.01] * 3])
    assert assembly.survivors.tolist() == [[True, True, False], [False] * 3]
    np.testing.assert_allclose(
        assembly.abundance[0], equilibrium(pool, [0, 1]).abundance, rtol=1e-9
    )
    assert reshuffle(pool, 0.01, replicates=4, seed=0, x0=[1, 1, 0]).overlap == 1
    assert pool.subset([2]).allee.strength.tolist() == [0.05]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: AdditiveAllee(-1, 1), "strength is -1"),
        (lambda: AdditiveAllee(1, {"a": 0}), "half_saturation is 0 for 'a'"),
        (lambda: CubicAllee(np.nan), "threshold is nan"),
        (lambda: RankOnePool([1, 1], allee=CubicAllee([0.5, 2])), "threshold is 2 at index 1"),
        (lambda: RankOnePool([1, 1], allee=CubicAllee([0.1] * 3)), "3 values"),
        (lambda: RankOnePool([1], allee=CubicAllee(0.1)).to_matrix(), "another model"),
        (lambda: RankOnePool([1], allee=0.1), "give an AdditiveAllee"),
        (lambda: count(MatrixPool([[-1]], 1, allee=CubicAllee(0.1))), "without an Allee effect"),
    ],
)
def test_impossible_allee_parameters(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_basins_and_their_intervals():
    result = basins(BISTABLE, 400, seed=0)
    assert (result.shares.sum(), result.unsettled) == (1, 0)
    # By symmetry, whichever species starts ahead wins.
    ahead = np.random.default_rng(0).uniform(size=(400, 2)).argmax(axis=1)
    assert {s.names[0]: n for s, n in zip(result.states, result.shares, strict=True)} == {
        "a": np.mean(ahead == 0),
        "b": np.mean(ahead == 1),
    }
    exact = stats.binomtest(round(400 * result.shares[0]), 400).proportion_ci()
    assert result.intervals[0] == pytest.approx(exact)
    assert basins(BISTABLE, [[1, 0.1], [2, 1], [0, 1]]).to_frame()["members"].tolist() == ["a", "b"]


def test_no_phantom_state_between_a_weak_and_a_strong_effect():
    pool = RankOnePool([1.3], growth=0.5, allee=AdditiveAllee(0.1, 0.2))
    assembly = assemble(pool)
    assert (len(alternative_states(pool)), assembly.status, assembly.survivors.any()) == (
        0,
        "settled",
        False,
    )


def test_the_default_allee_state_is_a_real_one():
    weak = RankOnePool([1, 1], growth=[0.3, 0.8], allee=AdditiveAllee([0.05, 0.1], [0.5, 0.05]))
    assert (equilibrium(weak).stable, equilibrium(weak).uninvadable) == (True, True)
    mixed = RankOnePool(
        [0.35, -0.53, -0.49],
        growth=[1.14, 0.37, 0.86],
        self_regulation=[0.11, 0.37, 2.59],
        allee=CubicAllee([4.521, 0.332, 0.163]),
    )
    assert np.isfinite(equilibrium(mixed).abundance).all()
