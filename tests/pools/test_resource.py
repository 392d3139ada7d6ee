"""Resource pools: their arguments, and their algebra against the dense matrix and fractions."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, linprog

import ecolv
from ecolv import InputError, LimitError, ResourcePool
from ecolv.pools import Verdict, model_of
from ecolv.pools._resource_stability import modes_decay

TABLE = pd.DataFrame(
    {"sugar": [0.7, 0.8, 0.3], "acid": [0.2, 1.1, 1.2]}, index=["ant", "bee", "fly"]
)
CHECK = (
    np.reshape([7, 2, 8, 11, 3, 12, 10, 5, 11, 10, 2, 9, 13, 1, 6, 7, 14, 13, 9, 9], (10, 2)) / 10
)
SEEDS = st.integers(0, 2**32)


def varied(seed, size, k):
    """Uptakes of either sign, sparse, skewed or repeated, and self-regulation down to zero."""
    rng = np.random.default_rng(seed)
    uptake = [
        1 + 0.2 * rng.normal(size=(size, k)),
        rng.normal(size=(size, k)),
        rng.random((size, k)) * (rng.random((size, k)) < 0.5),
        rng.lognormal(0, 2, (size, k)),
        rng.random((3, k))[rng.integers(3, size=size)],
    ][rng.integers(5)]
    z = rng.choice([[1, 1], [0, 0], [0, 1], [1e-6, 1e-3]])[rng.integers(2, size=size)]
    return uptake, rng.choice([np.ones(size), rng.normal(0.5, 1, size)]), z


def test_the_worked_example():
    pool = ResourcePool(CHECK)
    expected = [0.421755, 0, 0.069945, 0.042737, 0, 0.318737, 0.092302, 0.180737, 0, 0]
    np.testing.assert_allclose(ecolv.equilibrium(pool).abundance, expected, atol=1e-6)
    subsets = np.array(list(itertools.product([False, True], repeat=10)))
    sizes = [s.sum() for s in subsets if model_of(pool).fixed_point(s)[1] == Verdict.VIABLE]
    assert np.bincount(sizes).tolist() == [0, 10, 45, 80, 69, 15, 2]


def test_labels_name_and_align_the_tables():
    pool = ResourcePool(
        TABLE, impact=2 * TABLE.iloc[::-1, ::-1], growth={"fly": 3, "ant": 1, "bee": 2}
    )
    assert (pool.names, pool.resources) == (("ant", "bee", "fly"), ("sugar", "acid"))
    np.testing.assert_array_equal(pool.impact, 2 * pool.uptake)
    assert pool.growth.tolist() == [1, 2, 3]
    ordered = ResourcePool(TABLE, names=["fly", "ant", "bee"], resources=["acid", "sugar"])
    assert ordered.uptake[0].tolist() == [1.2, 0.3]
    part = pool.subset(["bee", "fly"])
    assert part.resources == pool.resources
    np.testing.assert_array_equal(part.impact, pool.impact[1:])
    assert repr(part) == "ResourcePool(2 species on 2 resources: bee, fly)"


def test_an_impact_equal_to_uptake_is_none():
    pool = ResourcePool(TABLE, impact=TABLE.iloc[::-1])
    assert pool.impact is pool.uptake
    assert not pool.uptake.flags.writeable
    assert list(pool.to_frame()) == list(ResourcePool(TABLE).to_frame())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"uptake": [1, 2]}, "or use a RankOnePool"),
        ({"uptake": np.ones((2, 0))}, "no columns"),
        ({"uptake": np.ones((0, 2))}, "empty"),
        ({"uptake": [[1, 2], [3]]}, "regular shape"),
        ({"uptake": TABLE.replace(1.1, np.nan)}, "nan for 'bee' and 'acid'"),
        ({"uptake": TABLE.assign(note="x")}, "real numbers"),
        ({"uptake": TABLE * 1e80}, "change the units"),
        ({"impact": np.ones((2, 3))}, r"must be \(3, 2\)"),
        ({"impact": TABLE.rename(columns={"acid": "fat"})}, "resource 'fat'"),
        ({"impact": TABLE.rename(index={"ant": "elk"})}, "'elk', which is not in the pool"),
        ({"impact": TABLE.rename(index={"ant": "bee"})}, "used 2 times"),
        ({"self_regulation": [1, -1, 1]}, "-1 for 'bee'"),
        ({"self_regulation": {"ant": 1}}, "no value for 'bee'"),
        ({"resources": ["one"]}, "1 names but the pool has 2"),
        ({"resources": "ab"}, "must be a list"),
        ({"resources": ["a", "a"]}, "each resource needs its own"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ResourcePool(**{"uptake": TABLE} | arguments)


def test_limits():
    with pytest.raises(LimitError, match="uptakes"):
        ResourcePool.random(10**9, 10, sigma=0.1)
    with pytest.raises(LimitError, match="rows are the species"):
        ResourcePool(np.ones((2, 5000)))
    with pytest.raises(InputError, match="CubicAllee"):
        ResourcePool(TABLE, allee=ecolv.CubicAllee(0.1)).to_matrix()


@given(SEEDS, st.integers(1, 9), st.integers(1, 4), st.booleans())
def test_a_subset_matches_the_matrix(seed, size, k, is_lopsided):
    uptake, growth, z = varied(seed, size, k)
    impact = varied(seed + 1, size, k)[0] if is_lopsided else None
    pool = ResourcePool(uptake, growth=growth, self_regulation=z, impact=impact)
    members = np.random.default_rng(seed).random(size) < 0.5
    ours, dense = (ecolv.equilibrium(p, members) for p in (pool, pool.to_matrix()))
    if ours.singular:  # The matrix has rounded away the exact dependence, or agrees.
        assert dense.singular or np.linalg.cond(model_of(pool).matrix(members)) > 1e12
        return
    for verdict in ("viable", "singular", "stable", "uninvadable"):
        assert getattr(ours, verdict) == getattr(dense, verdict)
    assert abs(ours.abundance - dense.abundance).max() <= 1e-5 * abs(dense.abundance).max()


@given(SEEDS, st.sampled_from([1, 3, 12, 200]), st.integers(1, 8), st.booleans())
def test_the_state_is_uninvadable_or_growth_is_unbounded(seed, size, k, per_gram):
    uptake, growth, z = varied(seed, size, k)
    unit = 10 ** np.random.default_rng(seed).uniform(-9 * per_gram, 0, size)
    pool = ResourcePool(uptake * unit[:, None], growth=growth * unit, self_regulation=z * unit**2)
    free = z == 0
    if linprog(np.zeros(k), -uptake[free], -growth[free], bounds=(None, None)).status == 2:
        with pytest.raises(InputError, match="without bound"):
            ecolv.equilibrium(pool)
        return
    x = ecolv.equilibrium(pool).abundance * unit
    rates = growth - z * x - uptake @ (x @ uptake)
    gross = abs(growth) + z * x + abs(uptake) @ (x @ abs(uptake))
    assert np.all(x >= 0)
    assert np.all(np.where(x > 0, abs(rates) * 100, rates) <= 2e-12 * gross)
    assert np.sum(x[free] > 0) <= k


@pytest.mark.parametrize("z", [1e-6, 1e-13, 1e-30, 0])
def test_weak_self_regulation_costs_no_digits(z):
    uptake = np.array([[0.75, 0.25], [0.125, 0.875], [1, 1]])
    (a, b), (_, d) = (
        [Fraction(uptake[i] @ uptake[j]) + Fraction(z) * (i == j) for j in (0, 1)] for i in (0, 1)
    )
    exact = [float((d - b) / (a * d - b * b)), float((a - b) / (a * d - b * b)), 0]
    state = ecolv.equilibrium(ResourcePool(uptake, self_regulation=z))
    np.testing.assert_allclose(state.abundance, exact, rtol=1e-15)


def test_many_weakly_regulated_copies_share_evenly():
    kinds = np.array([[0.7, 0.2], [0.3, 0.9]])
    state = ecolv.equilibrium(ResourcePool(kinds.repeat(100, axis=0), self_regulation=1e-7))
    totals = np.linalg.solve(kinds @ kinds.T + 1e-9 * np.eye(2), np.ones(2))
    np.testing.assert_allclose(state.abundance, totals.repeat(100) / 100, rtol=1e-6)


def test_a_member_at_exactly_zero_is_marginal():
    # The first two leave loads of 0.5 each, at which the third just stands still.
    pool = ResourcePool([[1, 0], [0, 1], [0.3, 1.7]])
    assert ecolv.equilibrium(pool, [0, 1, 2]).marginal
    assert ecolv.equilibrium(pool).members.tolist() == [True, True, False]


def test_ties_have_a_state_but_no_proof():
    everyone = np.ones(3, dtype=bool)
    for uptake in ([[1, 0], [0, 1], [0.3, 0.7]], [[1, 0.2], [1, 0.2], [0.1, 1]]):
        pool = ResourcePool(uptake, self_regulation=0)
        state = ecolv.equilibrium(pool)
        assert state.uninvadable
        assert state.members.sum() == 2
        assert not state.invasion_rates.any()
        assert ecolv.equilibrium(pool, everyone).singular
        assert model_of(pool).proved_point(everyone) is None
        np.testing.assert_allclose(model_of(pool).proved_point(state.members), state.abundance)


def test_rescaled_impacts_are_certified():
    rng = np.random.default_rng(0)
    uptake = rng.random((40, 4)) * (rng.random((40, 4)) < 0.4)
    impact = uptake * rng.lognormal(0, 3, (40, 1)) * rng.lognormal(0, 3, 4)
    pool = ResourcePool(uptake, impact=impact, self_regulation=0.01)
    assert model_of(pool).has_one_attractor
    state = ecolv.equilibrium(pool)
    assert state.uninvadable
    dense = ecolv.equilibrium(pool.to_matrix(), state.members)
    assert dense.uninvadable
    assert dense.stable
    np.testing.assert_allclose(state.abundance, dense.abundance, rtol=1e-8)


@given(SEEDS, st.floats(0.01, 1))
def test_a_certificate_means_that_every_subset_is_stable(seed, noise):
    rng = np.random.default_rng(seed)
    uptake = rng.random((6, 3))
    pool = ResourcePool(
        uptake, impact=uptake + noise * rng.normal(size=(6, 3)), self_regulation=0.1
    )
    is_proved = model_of(pool).has_one_attractor
    assert is_proved or noise > 0.02
    if is_proved:
        x = rng.lognormal(0, 3, (200, 6, 1))
        assert np.linalg.eigvals(x * pool.to_matrix().interactions).real.max() < 0


def test_compressed_modes_find_the_edge_of_stability():
    rng = np.random.default_rng(0)
    x, group = rng.lognormal(0, 0.5, 450), np.eye(3)[np.arange(450) % 3] / 150**0.5
    impact = np.roll(group, 1, axis=1)  # Each group harms the next, which can oscillate.

    def growth(gain):
        return np.linalg.eigvals(-x[:, None] * (np.eye(450) + gain * group @ impact.T)).real.max()

    edge = brentq(growth, 2, 3, xtol=1e-7)
    assert growth(edge * (1 - 1e-5)) < 0 < growth(edge * (1 + 1e-5))
    assert modes_decay(x, np.ones(450), edge * (1 - 1e-5) * group, impact)
    assert not modes_decay(x, np.ones(450), edge * (1 + 1e-5) * group, impact)


@given(SEEDS)
def test_stability_under_an_allee_effect_matches_the_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    model = model_of(ResourcePool(2 * rng.random((4, 3)), allee=ecolv.AdditiveAllee(0.1, 0.05)))
    x = rng.uniform(0.15, 0.4, 4)
    assert model.is_stable(x) == (np.linalg.eigvals(model.jacobian(x)).real.max() < 0)


def test_macarthurs_state_is_that_of_explicit_resources():
    c, supply, worth, renewal = TABLE.to_numpy(), np.array([2, 1.5]), np.array([1, 1.3]), [3, 2]
    pool = ResourcePool.macarthur(
        TABLE, {"acid": 1.5, "sugar": 2}, [0.5, 1.4, 0.9], value=worth, renewal=renewal
    )

    def rates(t, u):
        x, n = np.exp(u[:3]), np.exp(u[3:])
        return np.append(c @ (worth * n) - [0.5, 1.4, 0.9], renewal * (1 - n / supply) - x @ c)

    end = solve_ivp(rates, (0, 2000), np.zeros(5), "LSODA", rtol=1e-10, atol=1e-10).y[:3, -1]
    np.testing.assert_allclose(ecolv.equilibrium(pool).abundance, np.exp(end), atol=1e-7)


def test_macarthur_warns_of_a_negative_resource():
    with pytest.warns(UserWarning, match="negative amount of acid"):
        ResourcePool.macarthur(TABLE, [5, 0.01], 0.1)
    with pytest.raises(InputError, match="supply is 0 for 'acid'"):
        ResourcePool.macarthur(TABLE, [5, 0], 0.1)
    with pytest.raises(InputError, match="3 values but the pool has 2 resources"):
        ResourcePool.macarthur(TABLE, [1, 1, 1], 0.1)
    with pytest.raises(InputError, match="at least 0"):
        ResourcePool.macarthur(-TABLE, 1, 0.1)


def test_an_ensemble_matches_resources_by_name():
    pool = ResourcePool(TABLE)
    turned = ecolv.Ensemble([pool, ResourcePool(TABLE.iloc[::-1, ::-1])])[1]
    pd.testing.assert_frame_equal(turned.to_frame(), pool.to_frame())
    for other, message in (
        (ResourcePool(TABLE[["acid"]]), "on 1 resource but"),
        (ResourcePool(TABLE, impact=2 * TABLE), "impact is not its uptake"),
        (ResourcePool(TABLE.rename(columns={"acid": "fat"})), "resource 'acid'"),
    ):
        with pytest.raises(InputError, match=message):
            ecolv.Ensemble([pool, other])


@pytest.mark.parametrize(
    "pool",
    [
        ecolv.RankOnePool([1, 1, 2], self_regulation=1e-17),
        ResourcePool([[0], [2], [1], [1]], self_regulation=1e-16),
        ResourcePool([[1, 0.2], [1, 0.2], [0.1, 1]], self_regulation=1e-16),
    ],
)
def test_a_tie_that_rounding_hides_is_refused(pool):
    with pytest.raises(InputError, match="lost in rounding"):
        ecolv.equilibrium(pool)
    assert model_of(pool).proved_point(np.ones(pool.size, dtype=bool)) is None


def test_with_almost_no_self_regulation_the_state_is_right_or_refused():
    answered = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        shape = rng.integers(2, 12), rng.integers(1, 4)
        uptake = rng.normal(size=shape) if seed % 2 else rng.integers(0, 4, shape)
        z = 10.0 ** -rng.integers(9, 19)
        try:
            state = ecolv.equilibrium(ResourcePool(uptake, self_regulation=z))
        except InputError:
            continue
        answered += 1
        assert state.uninvadable
        exact = np.vectorize(Fraction, [object])
        rates = 1 - exact(1.0 * uptake) @ (exact(state.abundance) @ exact(1.0 * uptake))
        assert np.all(rates[~state.members] < 1e-6)
    assert answered > 200
