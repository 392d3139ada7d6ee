from functools import partial

import numpy as np
import pytest

import ecolv
from ecolv import AdditiveAllee, InputError, MatrixPool, count, equilibrium
from ecolv.equilibria import proved_state
from ecolv.pools import model_of

from .. import twins

CHAIN = [[-0.035, -1.3, 0, 0], [1.08, 0, -1.1, 0], [0, 0.75, 0, -1], [0, 0, 0.85, 0]]


def in_other_units(pool, seed):
    rng = np.random.default_rng(seed)
    time, unit = 10 ** rng.uniform(-9, 9), 10 ** rng.uniform(-9, 9, pool.size)
    return MatrixPool(pool.interactions * time / unit, pool.growth * time), unit


def food_tree(size, seed, *, chain=False, damped=0.0):
    """One producer. Each other species eats one earlier species, and some limit themselves."""
    rng = np.random.default_rng(seed)
    matrix = np.diag(-rng.uniform(0.01, 0.1, size) * (rng.random(size) < damped))
    matrix[0, 0] = -0.03
    for eater in range(1, size):
        food = eater - 1 if chain else rng.integers(eater)
        matrix[food, eater], matrix[eater, food] = -rng.uniform(0.7, 1.4), rng.uniform(0.3, 1.1)
    return MatrixPool(matrix, np.append(1, -rng.uniform(0.02, 0.4, size - 1)))


def uninvadable_states(pool, present):
    """The plain twin: try every subset."""
    subsets = [s for s in [(), *twins.subsets(pool.size)] if present[list(s)].all()]
    states = (equilibrium(pool, s) for s in subsets)
    viable = (s for s in states if s.viable or not s.members.any())
    return [s.abundance for s in viable if np.all(s.invasion_rates[present] <= 0)]


@pytest.mark.parametrize(
    ("interactions", "growth", "abundance"),
    [
        ([[-0.005, -1], [1, 0]], [1, -1], [1, 0.995]),
        (CHAIN, [1, -0.17, -0.07, -0.06], [0.229303, 0.763057, 0.070588, 0.502293]),
        (CHAIN, [1, -0.17, -0.7, -0.06], [0.157407, 0.764993, 0, 0]),
        (CHAIN, [-1, -0.17, -0.7, -0.06], [0, 0, 0, 0]),
        (-np.ones((2, 2)), [1, 0.999], [1, 0]),
        ([[-1, -0.5], [-0.3, -1]], [1, 0.3], [1, 0]),  # The outsider is exactly marginal.
        # Two predators share two prey, so no single equation pins either.
        (
            [[-1, 0, -1, -0.5], [0, -1, -0.5, -1], [1, 0.5, 0, 0], [0.5, 1, 0, 0]],
            [2.5, 2.5, -1.5, -1.5],
            [1, 1, 1, 1],
        ),
    ],
)
def test_known_attractors_in_any_units(interactions, growth, abundance):
    pool = MatrixPool(interactions, growth)
    for each, unit in [(pool, 1), in_other_units(pool, 0), in_other_units(pool, 1)]:
        state = proved_state(each)
        np.testing.assert_allclose(state.abundance / unit, abundance, atol=1e-6)
        assert state.uninvadable
        assert state.stable == any(abundance)


@pytest.mark.parametrize(
    "pool",
    [
        MatrixPool([[0, -1], [1, 0]], [1, -1]),
        MatrixPool(-np.ones((2, 2)), 1),
        MatrixPool([[-1, 2], [2, -1]], 1),
        MatrixPool([[-1, 1], [1, -1]], 1),
        MatrixPool([[0.0]], 1),
        MatrixPool([[-1, 0], [0, 0]], [1, 0]),
        MatrixPool([[-1.0]], 1, allee=AdditiveAllee(0.01, 0.1)),
        MatrixPool(-np.array([[10, 6, 12], [14, 10, 2], [8, 18, 10]]), 1),
        MatrixPool([[-1, -0.8, -1.2], [-1.2, -1, -0.8], [-0.8, -1.2, -1]], 1),
        # Two equal branches of a tree, whose opposed oscillations the damped root does not feel.
        MatrixPool(
            [
                [-1, -1, 0, -1, 0],
                [1, 0, -1, 0, 0],
                [0, 1, 0, 0, 0],
                [1, 0, 0, 0, -1],
                [0, 0, 0, 1, 0],
            ],
            [4, -1, -1, -1, -1],
        ),
        twins.BISTABLE,
        twins.ROCK_PAPER_SCISSORS,
    ],
)
def test_nothing_is_proved_without_an_attractor(pool):
    assert proved_state(pool) is None
    assert not model_of(pool).has_one_attractor


def test_a_proved_state_is_the_only_uninvadable_one_in_any_units():
    proved = 0
    for seed in range(45):
        pools = twins.random_matrix_pool(6, seed, 0.5), food_tree(6, seed, damped=0.3)
        pool = food_tree(6, seed, chain=True) if seed % 3 == 2 else pools[seed % 3]
        present = np.random.default_rng(seed).random(6) < (0.7 if seed % 2 else 1)
        other, unit = in_other_units(pool, seed)
        state, twin = proved_state(pool, present), proved_state(other, present)
        assert (state is None) == (twin is None)
        if state is not None:
            proved += 1
            (expected,) = uninvadable_states(pool, present)
            np.testing.assert_allclose(state.abundance, expected, rtol=1e-9)
            np.testing.assert_allclose(twin.abundance / unit, expected, rtol=1e-9)
    assert proved > 35


@pytest.mark.parametrize("size", [3, 4, 7, 12, 40])
def test_every_food_chain_is_proved(size):
    for seed in range(10):
        state = proved_state(food_tree(size, seed, chain=True))
        assert state.uninvadable
        assert state.residual < 1e-13


def test_strong_predation_with_weak_damping_is_solved():
    for seed in range(5):  # Block pivoting goes round in circles on these.
        state = proved_state(MatrixPool.random(40, mu=0, sigma=1000, gamma=-1, seed=seed))
        assert state.uninvadable
        assert state.residual < 1e-13


def test_the_dynamics_end_at_the_proved_state():
    for pool in (food_tree(5, 3, damped=1), twins.random_matrix_pool(8, 1)):
        end = twins.scipy_trajectory(pool, np.full(pool.size, 0.5), [3000])[0]
        np.testing.assert_allclose(proved_state(pool).abundance, end, atol=1e-6)


def test_part_of_a_pool_can_be_proved_when_the_whole_is_not():
    state = proved_state(twins.ROCK_PAPER_SCISSORS, np.array([True, False, False]))
    assert (state.abundance.tolist(), state.uninvadable) == ([1, 0, 0], False)
    assert not proved_state(twins.BISTABLE, np.zeros(2, dtype=bool)).members.any()


@pytest.mark.parametrize("seed", range(8))
def test_a_rank_one_pool_and_its_matrix_agree(seed):
    pool, present = twins.mixed_pool(30, seed), np.random.default_rng(seed).random(30) < 0.8
    states = proved_state(pool, present), proved_state(pool.to_matrix(), present)
    np.testing.assert_allclose(states[0].abundance, states[1].abundance, rtol=1e-9)


def test_a_proposal_needs_no_certificate_and_follows_its_guess():
    both = np.ones(2, dtype=bool)
    for guess in np.eye(2, dtype=bool):
        assert np.array_equal(model_of(twins.BISTABLE).proposed_point(both, guess) > 0, guess)
    assert model_of(MatrixPool([[-1, 2], [2, -1]], 1)).proposed_point(both, both) is None
    pool, everyone = MatrixPool.random(320, mu=4, sigma=1, seed=1), np.ones(320, dtype=bool)
    state = equilibrium(pool, model_of(pool).proposed_point(everyone, everyone) > 0)
    assert proved_state(pool) is None
    assert state.stable
    assert state.uninvadable


def test_a_certified_matrix_keeps_its_meanings():
    pool = MatrixPool.random(10, mu=4, sigma=0.6, seed=1)
    assert model_of(pool).has_one_attractor
    assert equilibrium(pool).members.all()
    assert np.isnan(ecolv.landscape(pool).competition)
    for needs_one_resource in (ecolv.beta_margins, partial(ecolv.prune, n=1, p=0.5)):
        with pytest.raises(InputError, match="rank-one"):
            needs_one_resource(pool)


@pytest.mark.parametrize("method", ["exact", "estimate"])
def test_stable_counts_say_when_a_certificate_served(method):
    pool, _ = in_other_units(MatrixPool.random(10, mu=4, sigma=0.6, seed=1), 0)
    found = count(pool, stable=True, method=method, seed=0)
    assert "certificate" in found.algorithm
    plain = twins.float_matrix(MatrixPool.random(10, mu=4, sigma=0.6, seed=1), stable=True)
    assert found.log == pytest.approx(np.log(len(plain)))
    assert "certificate" not in count(twins.BISTABLE, stable=True, method=method).algorithm
