"""Environmental noise against closed forms and a plain twin."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import linalg, stats

import ecolv
from ecolv import EnvironmentalNoise, MatrixPool, RankOnePool, ResourcePool, simulate
from ecolv.dynamics.noise import _environmental_kernel as kernel
from ecolv.dynamics.noise._random import streams_of

from .noise_twins import fine_path, path_error, spans_drawn

LOGISTIC = MatrixPool([[-2.0]], [1.0])
WEB = MatrixPool([[-1, -0.6, 0.2], [0.5, -0.4, -0.3], [-0.2, 0.3, -0.8]], [1.4, 0.2, 0.7])
METHODS = pytest.mark.parametrize("method", ["explicit", "stiff"])


def samples(pool, x0, sigma, times, replicates, **options):
    noise = sigma if isinstance(sigma, EnvironmentalNoise) else EnvironmentalNoise(sigma)
    options |= {"times": times, "noise": noise, "replicates": replicates, "seed": 3}
    run = simulate(pool, x0, t_end=times[-1], **options)
    assert set(run.status) == {"completed"}
    return run


def test_normal_numbers_are_normal_into_the_tails():
    z = np.empty(2_000_000)
    kernel.draw(streams_of(np.random.SeedSequence(0), 1)[0], np.ones(z.size), 0.0, 1.0, z)
    edges = np.array([-np.inf, *np.linspace(-4.2, 4.2, 85), np.inf])
    expected = z.size * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-3


def test_the_exponential_matches_numpys():
    u = np.append(np.random.default_rng(0).uniform(-707, 708, 10_000), [0, -np.inf, -800])
    kernel.exponentiate(u, x := np.empty(u.size))
    np.testing.assert_allclose(x, np.exp(u), rtol=5e-16)


@METHODS
@pytest.mark.parametrize("sigma", [0.05, 0.8])
def test_a_logistic_species_has_the_gamma_law(sigma, method):
    x = samples(LOGISTIC, [0.5], sigma, np.arange(20.0, 201, 10), 300, method=method).x.ravel()
    assert stats.kstest(x, stats.gamma(2 / sigma**2 - 1, scale=sigma**2 / 4).cdf).pvalue > 1e-3


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_a_lasting_community_has_the_mean_of_hening_and_nguyen(correlation):
    sigma = np.array([0.5, 0.2, 0.4])
    noise = EnvironmentalNoise(sigma, correlation=correlation)
    means = samples(WEB, None, noise, np.arange(30.0, 300), 200).x.mean(axis=1)
    expected = -np.linalg.solve(WEB.interactions, WEB.growth - sigma**2 / 2)
    assert np.all(abs(means.mean(axis=0) - expected) < 4 * stats.sem(means))


@METHODS
@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_faint_noise_has_the_covariance_of_the_linear_theory(correlation, method):
    noise = EnvironmentalNoise(1e-3, correlation=correlation)
    run = samples(WEB, np.ones(3), noise, np.arange(10.0, 201, 10), 400, method=method)
    drive = 1e-6 * (correlation + (1 - correlation) * np.eye(3))
    expected = linalg.solve_continuous_lyapunov(WEB.interactions, -drive)
    found = np.cov(np.log(run.x).reshape(-1, 3).T)
    np.testing.assert_allclose(found, expected, atol=0.05 * expected.max())


@METHODS
def test_a_weakly_damped_cycle_is_neither_damped_nor_fed(method):
    matrix = np.array([[-0.02, -1], [1, 0]])
    pool, times = MatrixPool(matrix, [1.02, -1]), np.arange(400.0, 3001, 130)
    spread = np.log(samples(pool, [1, 1], 2e-3, times, 100, method=method).x).var(axis=(0, 1))
    expected = linalg.solve_continuous_lyapunov(matrix, -4e-6 * np.eye(2)).diagonal()
    np.testing.assert_allclose(spread, expected, rtol=0.1)


def test_rates_that_span_decades_keep_their_variances_in_few_steps():
    rates, capacity = np.logspace(-1, 5, 4), np.array([1e11, 1, 1e5, 1e9])
    pool = MatrixPool(-np.diag(rates / capacity), rates)
    run = samples(pool, capacity, 0.1, np.arange(50.0, 1001, 25), 100)
    shortfall = 0.005 / rates
    np.testing.assert_allclose(
        (run.x / capacity).var(axis=(0, 1)), shortfall * (1 - shortfall), rtol=0.1
    )
    assert run.steps.max() < 3000  # Explicit steps would number 1e8.


@METHODS
def test_a_logistic_path_is_the_exact_one(method):
    """x = E / (1/x0 + |A| ∫ E dt), where E = exp((r − σ²/2) t + σ W)."""
    times, rng = np.array([6.0]), np.random.default_rng(1)
    x, spans, _ = spans_drawn(LOGISTIC, [0.01], EnvironmentalNoise(0.5), times, 20, method=method)
    exponent, integral = np.zeros((20, 1)), 0
    for _, h, kick, area in spans:
        dt = h[:, None] / 200
        path = exponent + np.cumsum(0.875 * dt + fine_path(h, kick, area, 0.5, 0, 200, rng), 0)
        integral += dt * (np.exp(path).sum(axis=0) + (np.exp(exponent) - np.exp(path[-1])) / 2)
        exponent = path[-1]
    np.testing.assert_allclose(x[:, 0], np.exp(exponent) / (100 + 2 * integral), rtol=0.02)


@METHODS
def test_the_strong_order_is_one_and_a_half(method):
    steps, errors = [8, 16, 32, 64], []
    for count in steps:  # The outputs set the steps, since the tolerance is loose.
        times = np.linspace(0, 2, count + 1)[1:]
        options = {"rtol": 1e-2, "method": method, "parts": 128}
        errors.append(path_error(WEB, np.ones(3), EnvironmentalNoise(0.5), times, 40, **options))
    assert 1.35 < -np.polyfit(np.log(steps), np.log(errors), 1)[0] < 1.8


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.integers(0, 1000),
    st.sampled_from(["matrix", "rank one", "resources"]),
    st.sampled_from([None, ecolv.AdditiveAllee(0.1, 0.3), ecolv.CubicAllee(0.3)]),
    st.sampled_from(["explicit", "stiff"]),
    st.sampled_from([0.0, 0.05]),
    st.sampled_from([0.0, 0.4, 1.0]),
)
def test_every_kind_of_pool_follows_the_plain_twin(seed, kind, allee, method, inflow, correlation):
    rng = np.random.default_rng(seed)
    uptake, impact = rng.uniform(-0.1, 0.4, (2, 6, 2))
    if kind == "matrix":
        pool = MatrixPool(0.1 * rng.uniform(-1, 1, (6, 6)) - np.eye(6), np.ones(6), allee=allee)
    elif kind == "rank one":
        pool = RankOnePool(uptake[:, 0], allee=allee)
    else:
        pool = ResourcePool(uptake, impact=impact, allee=allee)
    noise = EnvironmentalNoise(rng.uniform(0, 0.3, 6), correlation=correlation)
    options = {"method": method, "immigration": inflow, "rtol": 1e-8, "parts": 32}
    assert path_error(pool, np.full(6, 0.7), noise, np.array([0.5, 1.0]), 3, **options) < 2e-3


@METHODS
def test_with_immigration_the_law_is_generalised_inverse_gaussian(method):
    pool, times = MatrixPool([[-1.0]], [-0.5]), np.arange(20.0, 201, 10)
    x = samples(pool, [0.0], 0.7, times, 300, immigration=0.01, method=method).x.ravel()
    law = stats.geninvgauss(-1 / 0.49 - 1, 0.4 / 0.49, scale=0.1)
    edges = np.quantile(x, np.linspace(0.1, 0.9, 9))
    np.testing.assert_allclose(law.cdf(edges), np.linspace(0.1, 0.9, 9), atol=0.025)


def test_thresholds_are_crossed_at_inverse_gaussian_times_however_long_the_steps():
    run = samples(
        MatrixPool([[-1.0]], [-0.1]), [1e-20], 0.5, [400.0], 4000, extinction_threshold=1e-21
    )
    height, drift = np.log(10), 0.225
    law = stats.invgauss(0.25 / (height * drift), scale=height**2 / 0.25)
    assert stats.kstest(run.extinction_times[:, 0], law.cdf).pvalue > 1e-3
    assert not run.final.any()
    assert run.losses[0] == (("sp0", run.extinction_times[0, 0]),)


def test_the_mean_time_to_a_threshold_near_capacity_is_that_of_the_diffusion():
    u = np.linspace(np.log(0.2), 2, 20_001)
    density = np.exp(2 * (0.875 * u - 2 * np.exp(u)) / 0.25)
    beyond, du = np.cumsum(density[::-1])[::-1] - density / 2, u[1] - u[0]
    expected = 2 / 0.25 * np.sum((beyond / density)[u < np.log(0.5)]) * du**2
    times = samples(
        LOGISTIC, [0.5], 0.5, [400.0], 10_000, extinction_threshold=0.2
    ).extinction_times
    assert abs(times.mean() - expected) < 3.5 * stats.sem(times.ravel())


def test_shared_noise_keeps_like_species_alike_to_their_end():
    pool, noise = MatrixPool(-np.eye(2), [1, 1]), EnvironmentalNoise(0.6, shared=True)
    run = samples(pool, [1, 1], noise, [5.0, 500.0], 50, extinction_threshold=0.3)
    np.testing.assert_allclose(run.x[..., 0], run.x[..., 1], rtol=1e-9)
    np.testing.assert_allclose(*run.extinction_times.T, rtol=1e-9)


@pytest.mark.parametrize("method", ["auto", "explicit", "stiff"])
def test_without_noise_the_path_is_the_deterministic_one(method):
    events = [
        ecolv.SerialDilution(4, [10, 3, 100], end=12),
        ecolv.Press(2, 7, [0.3, -1, 0], interactions={(0, 1): -0.3}),
        ecolv.Pulse(15, {0: 0.0}, "set"),
    ]
    options = {"events": events, "immigration": {0: 0.01}, "extinction_threshold": {2: 1e-4}}
    plain = simulate(WEB, [0, 1, 1], t_end=20, rtol=1e-10, **options)
    run = simulate(WEB, [0, 1, 1], t_end=20, noise=EnvironmentalNoise(0), method=method, **options)
    np.testing.assert_allclose(run.x, plain.x, rtol=1e-5)
    assert run.extinction_times[2] == pytest.approx(plain.extinction_times[2], rel=1e-5)


def test_a_large_rank_one_pool_takes_few_steps_and_keeps_its_load():
    pool = RankOnePool.random(20_000, sigma=0.3, seed=1)
    run = samples(pool, None, 0.01, [5.0], 1)
    plain = simulate(pool, t_end=5, times=[5])
    assert run.steps[0] < 200
    assert run.final[0] @ pool.beta == pytest.approx(plain.final @ pool.beta, rel=0.01)


def test_runaways_and_exhausted_steps_give_no_numbers():
    noise = EnvironmentalNoise(0.1)
    for matrix in [[-1, 2], [2, -1]], [[0, 0], [0, -1]]:
        run = simulate(MatrixPool(matrix, [1, 1]), [1, 1], t_end=1000, noise=noise, seed=0)
        assert run.status == "diverged"
        assert "sp0" in run.message
        assert run.t_reached < 1000
        assert np.isnan(run.final).all()
        assert np.isnan(run.x[-1]).all()
    run = simulate(WEB, t_end=100, noise=noise, replicates=2, max_steps=20)
    assert set(run.status) == {"failed"}
    assert "max_steps" in run.message[0]
    assert run.running[-1] == 0


def test_a_huge_late_pulse_is_followed():
    pulse = ecolv.Pulse(1000, 1e20)
    run = samples(LOGISTIC, [0.5], 0.01, [1000.0, 1000.001], 3, events=pulse)
    np.testing.assert_allclose(run.final, 500, rtol=0.01)
