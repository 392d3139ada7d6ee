"""The short cuts for dense matrices, against the plain arithmetic."""

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ecolv import MatrixPool, simulate
from ecolv.dynamics import Run, Settings, Timeline, parse_batch
from ecolv.dynamics._xla import own_settings
from ecolv.pools._lanes import abundant_solver


def plain(pool, x0, t_end, inflow=0):
    def rates(t, u):
        return pool.growth + pool.interactions @ np.exp(u) + inflow * np.exp(-u)

    run = solve_ivp(rates, (0, t_end), np.log(x0), "DOP853", rtol=1e-12, atol=1e-12)
    return np.exp(run.y[:, -1])


def test_the_abundant_solver_equals_a_full_solve():
    rng = np.random.default_rng(0)
    solve = jax.jit(lambda matrix, x, diagonal, b: abundant_solver(matrix, x, diagonal)(b))
    for abundant in list(range(13)) * 4:
        unit = 10.0 ** rng.choice([-9, 0, 9])
        matrix, b = rng.normal(size=(12, 12)) / unit, rng.normal(size=(12, 1))
        x = unit * rng.permutation(np.where(np.arange(12) < abundant, 1, 1e-30))[:, None]
        x, diagonal = x * rng.uniform(size=(12, 1)), 10 ** rng.uniform(-3, 1, (12, 1))
        expected = np.linalg.solve(np.diagflat(diagonal) - matrix * x.T, b)
        with own_settings():
            assert np.asarray(solve(matrix, x, diagonal, b)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("unit", "inflow"), [(1, 0), (1e9, 0), (1e-9, 0), (1e-60, 0), (1, 1e-3)])
def test_rounded_products_keep_the_accuracy(unit, inflow):
    pool = MatrixPool.random(512, mu=4, sigma=1, seed=1)
    x0 = np.geomspace(1e-6, 3, pool.size)
    scaled = MatrixPool(pool.interactions / unit, 1)
    run = simulate(scaled, x0 * unit, t_end=20, times=[20], rtol=1e-8, immigration=inflow * unit)
    assert run.final / unit == pytest.approx(plain(pool, x0, 20, inflow), rel=2e-7)


def test_rounding_does_not_accumulate_near_a_fixed_point():
    pool, x0 = MatrixPool.random(512, mu=4, sigma=0.6, seed=1), np.full(512, 0.1)
    run = simulate(pool, x0, t_end=600, times=[600], rtol=1e-8, method="explicit")
    assert np.log(run.final) == pytest.approx(np.log(plain(pool, x0, 600)), rel=1e-7)


def test_regrouped_lanes_reach_every_output_on_any_number_of_threads(monkeypatch):
    pool = MatrixPool.random(4, mu=2, sigma=0.8, seed=1)
    x0 = 10 ** np.random.default_rng(0).uniform(-30, 0, (700, 4))
    runs = []
    for threads in "12":
        monkeypatch.setenv("ECOLV_THREADS", threads)
        runs.append(simulate(pool, x0, t_end=1e4, times=[5, 50, 1e4], rtol=1e-8).x)
    np.testing.assert_array_equal(*runs)
    assert np.isfinite(runs[0]).all()
    for member in (0, 300, 699):
        assert runs[0][member, 1] == pytest.approx(plain(pool, x0[member], 50), rel=1e-5)


def test_stiffen_moves_only_those_members():
    pool = MatrixPool([[-1e-2, -1], [1, 0]], [1, -1])
    batch = parse_batch(pool, np.tile([1.01, 1], (2, 1)))
    run = Run(batch, Timeline(batch.models[0], (), 1e5), Settings(1e-6, 10**6, "explicit"))
    run.stiffen(np.array([False, True]))
    run.follow(np.array([1e5]), 1e5, lambda share: None)
    assert run.stiff.tolist() == [False, True]
    assert np.exp(run.u[1]) == pytest.approx([1, 0.99], rel=1e-12)
    assert run.steps[1] < run.steps[0] / 5
