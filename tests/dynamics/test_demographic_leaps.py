"""Leaps, alone and beside exact events, against those events and the linear-noise equations."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov

from ecolv import (
    AdditiveAllee,
    CubicAllee,
    DemographicNoise,
    EnvironmentalNoise,
    MatrixPool,
    RankOnePool,
    simulate,
)
from ecolv.dynamics.noise import _propagators as kernels
from ecolv.dynamics.noise._random import normals, streams_of

from .test_demographic import LOGISTIC, assert_law, assert_mean, run

CYCLE = np.array([[-0.02, -1.0], [1.0, 0.0]]), np.array([1.02, -1.0])


def linear_noise(matrix, growth, x):
    """The drift, its Jacobian and the noise's intensity, in a volume of 1."""
    rates = growth + matrix @ x
    return x * rates, np.diag(rates) + x[:, None] * matrix, x * (abs(growth) + abs(matrix) @ x)


def moments(matrix, growth, x0, time):
    size = len(x0)

    def slope(_, y):
        drift, jacobian, intensity = linear_noise(matrix, growth, y[:size])
        half = jacobian @ y[size:].reshape(size, size)
        return np.append(drift, half + half.T + np.diag(intensity))

    start = np.append(x0, np.zeros(size * size))
    end = solve_ivp(slope, (0, time), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return end[:size], end[size:].reshape(size, size)


def products(left, right):
    return left[:, :, None] * right[:, None, :]


@pytest.mark.parametrize("volume", [1e5, 1e10])
@pytest.mark.parametrize(
    "matrix", [np.array([[-1, -0.5], [0.3, -1]]), np.array([[-1e6, 5e5], [-0.5, -1]]), CYCLE[0]]
)
def test_stationary_variance_and_memory(matrix, volume):
    growth = -matrix.sum(axis=1)
    _, jacobian, intensity = linear_noise(matrix, growth, np.ones(2))
    covariance = solve_continuous_lyapunov(jacobian, -np.diag(intensity))
    t_end = 5 / abs(np.linalg.eigvals(jacobian).real).min()
    volume *= max(1, covariance.max())
    found = run(MatrixPool(matrix, growth), [1, 1], volume, t_end, 1000, times=[t_end - 1, t_end])
    early, late = ((found.x - 1) * np.sqrt(volume)).swapaxes(0, 1)
    assert_mean(products(late, late), covariance)
    assert_mean(products(late, early), expm(jacobian) @ covariance)
    assert set(found.method) == {"leaps"}
    assert "approximate" in found.algorithm
    assert found.steps.mean() < 40 * t_end


def test_mean_and_variance_of_1e10_cells_along_a_cycle():
    mean, covariance = moments(*CYCLE, np.array([2.0, 0.5]), 4)
    away = 1e5 * (run(MatrixPool(*CYCLE), [2, 0.5], 1e10, 4, 500).final - mean)
    assert_mean(away, 0)
    assert_mean(products(away, away), covariance)


def test_the_mean_converges_at_order_three():
    mean, _ = moments(*CYCLE, np.array([1.5, 0.8]), 4)
    errors = []
    for steps in (160, 320, 640):
        times = np.linspace(0, 4, steps + 1)
        found = run(MatrixPool(*CYCLE), [1.5, 0.8], 1e40, 4, 1, times=times, rtol=1e-2)
        errors.append(abs(found.final - mean).max())
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 3, atol=0.15)


def test_the_variance_converges_at_order_two():
    # One leap's noise is linear in two normal draws, so two paths give its variance exactly.
    draws = [normals(stream) for stream in streams_of(np.random.SeedSequence(1), 2)]
    errors = []
    for h in (0.08, 0.04, 0.02):
        mean, variance = moments(-np.eye(1), np.ones(1), np.array([0.2]), h)
        still, noisy = (run(LOGISTIC, [0.2], v, h, 2, rtol=1e-2).final[:, 0] for v in (1e60, 1e16))
        assert still == pytest.approx(mean[0], rel=1e-6)
        weights = np.linalg.solve(draws, 1e8 * (noisy - still))
        errors.append(abs(weights @ weights / variance[0, 0] - 1))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.15)


def test_doubling_and_parts_agree_with_the_matrix_exponential():
    rng = np.random.default_rng(0)
    net, n, diagonal = rng.normal(size=(4, 4)), np.array([1, 0, 2, 0.5]), -np.array([9, 0, 2, 1.0])
    linear, kept = kernels.Linear(net, np.zeros((0, 4)), n, diagonal), n > 0
    jacobian, forcing = (net.T * n + np.diag(diagonal))[kept][:, kept], rng.normal(size=(3, 4))
    joined = np.zeros((6, 6))
    joined[:3], joined[4, 3], joined[5, 4] = np.hstack([jacobian, forcing.T[kept]]), 1, 2
    part = kernels.jacobian(linear, 1 / 256)
    powers = kernels.powers_of(part, 8)
    for way in (powers, np.zeros((0, 0, 0))):
        response = kernels.respond(linear, way, 1.0, 256, forcing, 1e-13)
        np.testing.assert_allclose(response[kept], expm(joined)[:3, 3], rtol=1e-10)
    intensity = np.array([1.0, 2.0, 0.0])
    settled = solve_continuous_lyapunov(jacobian, -np.diag(intensity))
    factor = kernels.noise_factor(part, powers, intensity / 256)
    expected = settled - expm(jacobian) @ settled @ expm(jacobian).T
    np.testing.assert_allclose(factor @ factor.T, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("beta", "allee", "own"),
    [
        ([0.5, -0.4, 30], None, lambda x: 1 - x),
        ([0.5, 0.3, 0.1], AdditiveAllee(0.1, 0.2), lambda x: 1 - x - 0.1 / (x + 0.2)),
        ([0.2, 0.3, 0.1], CubicAllee(0.2), lambda x: (1 - x) * (x / 0.2 - 1)),
    ],
)
def test_a_vast_volume_follows_the_equations(beta, allee, own):
    x0, inflow = [0.4, 0.1, 0.6], [0, 0.01, 0.02]

    def slope(_, x):
        return x * (own(x) - np.outer(beta, beta) @ x) + inflow

    expected = solve_ivp(slope, (0, 5), x0, "LSODA", [1, 5], rtol=1e-10, atol=1e-14).y.T
    found = run(RankOnePool(beta, allee=allee), x0, 1e30, 5, 1, immigration=inflow, times=[1, 5])
    np.testing.assert_allclose(found.x[0], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("matrix", "growth", "x0", "volume", "t_end"),
    [
        ([[-0.1, -1], [1, 0]], [1.0, -1.0], [3, 0.2], 150, 6),  # In and out of leaps.
        ([[-1, -40], [1.5, -50]], [2.0, -1.0], [1, 0.02], 300, 3),  # A few eat very many.
    ],
)
def test_the_hybrid_has_the_law_of_exact_events(matrix, growth, x0, volume, t_end):
    pool = MatrixPool(matrix, growth)
    exact = run(pool, x0, volume, t_end, 2500, exact=True, rtol=1e-4)
    hybrid = run(pool, x0, volume, t_end, 2500, rtol=1e-4, seed=2)
    assert (set(exact.method), set(hybrid.method)) == ({"exact"}, {"leaps"})
    assert hybrid.steps.sum() < exact.steps.sum() / 2
    for ours, theirs in zip(hybrid.final.T, exact.final.T, strict=True):
        assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-3


def test_an_invader_among_1e10_residents_fixes_with_the_chance_of_a_branching_process():
    # While it is rare, it is born at 1.5 and dies at 1.
    pool = MatrixPool([[-1, -2], [-1, -1]], [1, 1.5])
    final = run(pool, [1, 2e-10], 1e10, 120, 600).final
    has_fixed = final[:, 1] > 0
    assert_mean(has_fixed, 1 - (1 / 1.5) ** 2)
    np.testing.assert_allclose(final, np.where(has_fixed[:, None], [0, 1.5], [1, 0]), rtol=1e-4)


def test_the_rare_feel_the_common_change():
    # The resident grows as eᵗ, and each of the rare dies at that rate.
    pool = MatrixPool([[0, 0], [-1, 0]], [1, 0])
    times = run(pool, [1, 1e-10], 1e10, 4, 5000).extinction_times[:, 1]
    assert stats.kstest(np.expm1(times), "expon").pvalue > 1e-3


def test_1e10_cells_die_down_to_the_last_one():
    found = run(MatrixPool([[0.0]], [-1.0]), [1], 1e10, 40, 500, times=[21, 40])
    assert_law(1e10 * found.x[:, 0, 0], stats.poisson(1e10 * np.exp(-21)).pmf(np.arange(40)))
    assert stats.kstest(found.extinction_times[:, 0] - np.log(1e10), "gumbel_r").pvalue > 1e-3


def test_a_flood_of_immigrants_is_poisson():
    found = run(MatrixPool([[0.0]], [-1.0]), [0], 1e9, 1, 400, immigration=1.0)
    mean = 1e9 * -np.expm1(-1)
    assert_mean(1e9 * found.final, mean)
    assert_mean((1e9 * found.final - mean) ** 2, mean)


def test_the_common_cross_a_threshold_on_time():
    found = run(MatrixPool([[0.0]], [-1.0]), [1], 1e20, 9, 1, extinction_threshold=1e-3)
    assert found.extinction_times[0, 0] == pytest.approx(np.log(1e3), abs=2e-5)


@pytest.mark.parametrize("volume", [10, 1e10])
def test_divergence_is_reported(volume):
    found = run(MatrixPool([[-1, 4], [4, -1]], [1, 1]), [1, 1], volume, 10, 3)
    assert set(found.status) == {"diverged"}
    assert np.isnan(found.x).all()
    assert "grew without bound" in found.message[0]


def test_running_out_of_leaps_is_reported():
    found = run(MatrixPool(*CYCLE), [2, 1], 1e10, 10, 1, max_steps=20)
    assert found.status[0] == "failed"
    assert np.isnan(found.final).all()


def test_environmental_noise_on_1e10_cells_gives_the_gamma_law():
    noise = [DemographicNoise(1e10), EnvironmentalNoise(0.5)]
    found = simulate(LOGISTIC, [1], t_end=6, times=[6], noise=noise, replicates=500, seed=1)
    assert stats.kstest(found.final[:, 0], stats.gamma(7, scale=1 / 8).cdf).pvalue > 1e-3


def test_the_rare_and_the_common_share_an_environment():
    pool = MatrixPool(np.zeros((2, 2)), [0, 0])
    noise = [DemographicNoise(1, turnover=1), EnvironmentalNoise(0.3, correlation=0.5)]
    found = simulate(pool, [1e10, 30], t_end=1, times=[1], noise=noise, replicates=6000, seed=1)
    away, alone, shared = found.final / [1e10, 30] - 1, np.expm1(0.09), np.expm1(0.045)
    assert_mean(away, 0)
    assert_mean(products(away, away), [[alone, shared], [shared, alone * (1 + 2 / 30 / 0.09)]])
