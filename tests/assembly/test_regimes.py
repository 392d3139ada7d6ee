"""Regimes of communities that keep moving, against known values and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, circulant

from ecolv import AdditiveAllee, MatrixPool
from ecolv.assembly.regimes._classify import classify
from ecolv.assembly.regimes._follower import Follower
from ecolv.pools import model_of

CYCLE = np.array([[-0.1, -0.1, -0.7], [-0.15, -0.1, -0.1], [0.35, 0.05, 0]]), np.array([1, 1, -1])
VANO_GROWTH = np.array([1, 0.72, 1.53, 1.27])
VANO = np.array([[1, 1.09, 1.52, 0], [0, 1, 0.44, 1.36], [2.33, 0, 1, 0.47], [1.21, 0.51, 0.35, 1]])
PREDATION = np.array([[0, -1.0], [1, 0]])


def vano(strength=1.0):
    alpha = np.eye(4) + strength * (VANO - np.eye(4))
    return MatrixPool(-VANO_GROWTH[:, None] * alpha, VANO_GROWTH)


def may_leonard(a, b):
    return MatrixPool(-circulant([1, a, b]), 1.0)


def orbit_of(pool, x=None, **options):
    return classify(pool, np.log(model_of(pool).default_start if x is None else x), **options)


def twin(pool, u, times, inflow=0.0, rtol=1e-10):
    """u at these times, by SciPy."""
    model = model_of(pool)

    def rates(t, u):
        return model.rates(np.exp(u)) + (inflow * np.exp(-u) if inflow else 0)

    options = {"rtol": rtol, "atol": rtol, "first_step": 1e-3 / model.pace}
    return solve_ivp(rates, (0, times[-1]), u, "DOP853", times, **options).y.T


def assert_least_period(pool, orbit, inflow=0.0):
    """SciPy's orbit closes after the period and no sooner, and has the same mean and troughs."""
    start = np.log(orbit.x[0])
    u = twin(pool, start, np.linspace(0, orbit.period, 2521), inflow)
    np.testing.assert_allclose(u[-1], start, atol=1e-4)
    assert all(abs(u[2520 // k] - start).max() > 1e-3 for k in range(2, 11))
    np.testing.assert_allclose(np.exp(u[:-1]).mean(axis=0), orbit.mean, rtol=1e-4)
    np.testing.assert_allclose(np.exp(u.min(axis=0)), orbit.lowest, rtol=5e-3)


@pytest.mark.parametrize(("units", "pace"), [(1, 1), ([1e9, 1e-9, 1], 1e-9), (1e-9, 1e9)])
def test_a_limit_cycle_in_any_units(units, pace):
    pool = MatrixPool(pace * CYCLE[0] / units, pace * CYCLE[1])
    orbit = orbit_of(pool, np.ones(3) * units)
    assert (orbit.regime, orbit.confirmed) == ("cycle", True)
    assert orbit.period * pace == pytest.approx(49.20295, rel=1e-6)
    np.testing.assert_allclose(orbit.mean / units, [1.846154, 7.076923, 0.153846], rtol=2e-6)
    assert_least_period(pool, orbit)
    assert orbit.attracts(twin(pool, np.log(np.full(3, 2.0) * units), [600 / pace], rtol=1e-7)[0])
    assert not orbit.attracts(np.log(orbit.mean))


@pytest.mark.parametrize("strength", [0.9, 0.95, 0.96, 1.03])
def test_cycles_on_the_way_to_chaos_have_their_least_period(strength):
    orbit = orbit_of(vano(strength))
    assert orbit.regime == "cycle"
    assert_least_period(vano(strength), orbit)


def test_cycles_with_immigration_or_an_allee_effect_have_measured_means():
    fed = may_leonard(0.8, 1.3)
    orbit = orbit_of(fed, [0.3, 0.2, 0.1], inflow=np.full(3, 1e-6))
    assert orbit.regime == "cycle"
    assert_least_period(fed, orbit, 1e-6)
    humped = MatrixPool([[-1, -1], [1, 0]], [1, -0.2], allee=AdditiveAllee([0.22, 0], 0.25))
    orbit = orbit_of(humped, [0.25, 0.3])
    assert orbit.regime == "cycle"
    assert_least_period(humped, orbit)


def test_a_fading_species_is_dropped_and_an_absent_one_that_could_invade_is_left_out():
    pool = MatrixPool(block_diag(CYCLE[0], -np.eye(2)), [*CYCLE[1], -0.01, 1])
    orbit = classify(pool, np.array([0, 0, 0, 0, -np.inf]))
    assert (orbit.regime, orbit.survivors.tolist()) == ("cycle", [True] * 3 + [False] * 2)
    assert orbit.attracts(orbit.u)
    assert not orbit.attracts(np.append(orbit.u[:4], -100))
    assert classify(pool, np.array([0, 0, 0, 0, -1000.0])).survivors[4]


def test_chaos_has_its_published_exponent_and_is_repeatable():
    orbit = orbit_of(vano())
    assert orbit.regime == "chaos"
    assert orbit.lyapunov == pytest.approx(0.0203, rel=0.1)
    np.testing.assert_allclose(orbit.mean, [0.301303, 0.458655, 0.130765, 0.355742], atol=1e-6)
    assert orbit_of(vano()).lyapunov == orbit.lyapunov
    assert orbit.attracts(twin(vano(), np.log([0.2, 0.3, 0.1, 0.4]), [800], rtol=1e-6)[0])
    assert orbit_of(vano(), max_steps=2000).regime == "unknown"


@pytest.mark.parametrize(
    "pool",
    [
        MatrixPool(PREDATION, [1, -1]),
        MatrixPool(-np.array([[10, 6, 12], [14, 10, 2], [8, 18, 10]]), 1.0),
    ],
)
def test_centres_are_neutral(pool):
    orbit = orbit_of(pool)
    assert orbit.regime == "neutral cycle"
    assert_least_period(pool, orbit)


@pytest.mark.parametrize(("damping", "regime"), [(0, "quasiperiodic"), (3e-4, "unknown")])
def test_two_rhythms_are_a_torus_unless_one_is_dying(damping, regime):
    matrix = block_diag(CYCLE[0], 0.37 * PREDATION - np.diag([damping, 0]))
    pool = MatrixPool(matrix, [*CYCLE[1], 0.37, -0.37])
    orbit = orbit_of(pool, [1, 1, 1, 0.8, 1], max_steps=80_000)
    assert (orbit.regime, orbit.confirmed) == (regime, True)


@pytest.mark.parametrize(("a", "b"), [(0.8, 1.3), (0.8, 1.21), (0.95, 2)])
def test_heteroclinic_cycles_give_their_states_in_order(a, b):
    orbit = orbit_of(may_leonard(a, b), [0.3, 0.2, 0.1])
    assert (orbit.regime, orbit.confirmed) == ("heteroclinic", False)
    assert np.isnan(orbit.mean).all()
    assert f"{((b - 1) / (1 - a)) ** 3:.4g} times" in orbit.evidence
    order = [int(np.flatnonzero(state).item()) for state in orbit.sequence]
    assert (np.diff(order) % 3).tolist() == [1, 1]


def test_a_repelling_boundary_cycle_is_not_heteroclinic():
    orbit = orbit_of(may_leonard(0.8, 1.19), [1, 1e-40, 1e-80])
    assert orbit.regime == "fixed point"


@pytest.mark.parametrize("seed", range(4))
def test_weakly_damped_food_chains_spiral_in(seed):
    rng = np.random.default_rng(seed)
    matrix = np.diag(rng.uniform(0.7, 1.1, 3), -1) - np.diag(rng.uniform(1, 1.3, 3), 1)
    matrix[0, 0], x = -(10 ** rng.uniform(-3, -2)), rng.uniform(0.3, 1, 4)
    orbit = orbit_of(MatrixPool(matrix, -matrix @ x), x * [1.5, 1, 0.7, 1])
    assert orbit.regime == "fixed point"
    np.testing.assert_allclose(orbit.mean, x, rtol=1e-9)
    assert orbit.attracts(np.log(x) + 0.01)


def test_ends_that_are_no_attractors_are_not_named():
    assert orbit_of(MatrixPool([[-1, 2], [2, -1]], 1.0)).diverged
    saddle = orbit_of(MatrixPool([[-1, -2], [-2, -1]], 1.0))
    assert (saddle.regime, saddle.confirmed) == ("unknown", False)
    slow = orbit_of(may_leonard(0.8, 1.2001), [0.3, 0.2, 0.1], max_steps=20_000)
    assert (slow.regime, slow.confirmed) == ("unknown", False)


def test_species_left_out_of_the_steps_keep_their_true_logs_and_come_back():
    pool = MatrixPool(block_diag(CYCLE[0], -np.eye(177)), [*CYCLE[1], *[-1] * 176, 0.5])
    u = np.array([0, 0, 0, *[-100] * 176, -4000.0])
    follower = Follower(model_of(pool), u, np.zeros(180))
    for steps in (4000, 2000, 3000):
        follower.follow(steps)
        assert follower.u[3] == pytest.approx(-100 - follower.t)
        assert follower.u[-1] == pytest.approx(min(follower.t / 2 - 4000, np.log(0.5)), abs=1e-3)


def test_a_cycle_that_only_symmetry_keeps_is_neither_a_cycle_nor_chaos():
    # The second prey is split in two, which harm each other more than themselves.
    index = [0, 1, 2, 1]
    matrix = CYCLE[0][np.ix_(index, index)] * [1, 0.5, 1, 0.5]
    matrix[np.ix_([1, 3], [1, 3])] = [[0, -0.1], [-0.1, 0]]
    orbit = orbit_of(MatrixPool(matrix, CYCLE[1][index]), np.ones(4), max_steps=20_000)
    assert orbit.regime not in ("cycle", "chaos") or not orbit.survivors.all()


def test_swings_so_wide_that_all_are_rare_at_once_are_not_heteroclinic():
    orbit = orbit_of(MatrixPool(PREDATION, [1, -1]), [1e-30, 1e-30])
    assert orbit.regime == "neutral cycle"


@pytest.mark.parametrize("start", [0.1, 0.2, 0.3])
def test_a_chaotic_transient_before_a_stable_state_is_not_chaos(start):
    rng = np.random.default_rng(40)
    n = int(rng.integers(4, 13))
    eats = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.5), 1)
    matrix = (eats * rng.uniform(0.3, 1, (n, n))).T - eats - np.diag(10 ** rng.uniform(-3, -1, n))
    pool = MatrixPool(matrix, -matrix @ rng.uniform(0.3, 1, n))
    orbit = orbit_of(pool, start * model_of(pool).scale, max_steps=90_000)
    assert orbit.regime in ("unknown", "fixed point")
