import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, special, stats

from ecolv import (
    GeneralizedNormal,
    InputError,
    MatrixPool,
    RankOnePool,
    Resampled,
    assemble,
    count,
    equilibrium,
    reshuffle,
    theory,
)
from ecolv.pools import model_of
from ecolv.theory import UnevenGrowth, published

LAWS = ["gaussian", "uniform", "laplace"]
ROOT2 = math.sqrt(2)
CHECK_VALUES = {  # m, quenched and annealed, at χ = 1, 10 and 100
    "gaussian": [
        [0.815799, 0.183436, 0.026290],
        [0.680061, 0.337091, 0.113629],
        [0.682978, 0.357772, 0.123555],
    ],
    "uniform": [
        [0.840896, 0.265915, 0.084090],
        [0.693147, 0.339224, 0.107849],
        [0.693147, 0.357476, 0.117170],
    ],
    "laplace": [
        [0.650232, 0.070711, 0.007071],
        [0.614503, 0.290098, 0.102648],
        [0.628388, 0.311990, 0.112328],
    ],
}


def surviving(pools):
    return np.mean([model_of(pool).default_members().mean() for pool in pools])


@pytest.mark.parametrize("law", LAWS)
def test_check_values(law):
    chi = [1, 10, 100]
    values = [
        theory.sparsity(chi, law),
        *(theory.complexity(chi, law, average=a) for a in ("quenched", "annealed")),
    ]
    np.testing.assert_allclose(values, CHECK_VALUES[law], rtol=0, atol=5.1e-7)


def test_closed_forms_over_the_whole_range():
    chi = np.geomspace(1e-3, 1e8, 23)
    np.testing.assert_allclose(
        theory.sparsity(chi, "uniform"), np.minimum(1, (ROOT2 * chi) ** -0.5), rtol=1e-8
    )
    large = chi[chi > ROOT2]
    np.testing.assert_allclose(theory.sparsity(large, "laplace"), 1 / (ROOT2 * large), rtol=1e-8)
    f = theory.threshold(chi)
    np.testing.assert_allclose(chi * (f * stats.norm.cdf(f) + stats.norm.pdf(f)), 1, rtol=1e-8)
    for law, where in (("uniform", chi), ("laplace", large)):
        np.testing.assert_allclose(
            published.sparsity_asymptote(where, law), theory.sparsity(where, law), rtol=1e-8
        )


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        *((GeneralizedNormal(b), stats.gennorm(b, scale=ROOT2)) for b in (0.5, 1.5, 30)),
        *((law, law) for law in (stats.t(3), stats.triang(0.2), stats.gamma(2, loc=-2))),
    ],
)
def test_any_law_solves_the_equation_by_plain_quadrature(law, twin):
    for chi in (0.5, 30, 1e4):
        f = theory.threshold(chi, law)
        shortfall = integrate.quad(
            twin.cdf, twin.support()[0], f, epsabs=0, epsrel=1e-9, limit=200
        )[0]
        assert chi * shortfall == pytest.approx(1, rel=1e-5)
        assert theory.sparsity(chi, law) == pytest.approx(twin.cdf(f), rel=1e-8)
    for average in ("quenched", "annealed"):
        values = theory.complexity([1e-3, 1, 1e3, 1e8], law, average=average)
        assert np.all(np.diff(values) <= 1e-12)
        assert values[0] == pytest.approx(math.log(2), rel=1e-4)


@pytest.mark.parametrize(
    ("law", "peak"),
    [("gaussian", (2 * math.pi) ** -0.5), ("uniform", 8**-0.5), ("laplace", 8**-0.5)],
)
def test_complexities_fall_as_the_root_of_chi(law, peak):
    assert theory.complexity(1e8, law) == pytest.approx(math.pi * math.sqrt(peak / 3e8), rel=1e-3)
    assert theory.complexity(1e8, law, average="annealed") == pytest.approx(
        2 * math.sqrt(peak / 1e8), rel=1e-3
    )


@pytest.mark.parametrize(
    "law",
    [*LAWS, GeneralizedNormal(4), stats.t(5), stats.binom(6, 0.4), Resampled(np.arange(50.0) ** 2)],
)
def test_sparsity_against_simulation(law):
    pools = (RankOnePool.random(10_000, sigma=1e-3, law=law, seed=s) for s in range(20))
    assert surviving(pools) == pytest.approx(theory.sparsity(10, law), rel=0.02)


def uneven_pool(seed, size, sigma, growth, form, values=(0.5, 3)):
    rng = np.random.default_rng(seed)
    u, v = (
        rng.standard_normal(size),
        RankOnePool.random(size, sigma=1, law=growth.law, seed=rng).beta - 1,
    )
    y = growth.spread * (growth.correlation * u + math.sqrt(1 - growth.correlation**2) * v)
    return RankOnePool(1 + sigma * u, growth=1 + sigma * y, **{form: rng.choice(values, size)})


@pytest.mark.parametrize("form", ["self_regulation", "carrying_capacity"])
@pytest.mark.parametrize(
    "growth", [UnevenGrowth(1), UnevenGrowth(2, 0.8, "uniform"), UnevenGrowth(0.5, -1)]
)
def test_uneven_growth_against_simulation(growth, form):
    limit = theory.sparsity(10, growth=growth, **{form: [0.5, 3]})
    assert surviving(
        uneven_pool(s, 10_000, 1e-3, growth, form) for s in range(20)
    ) == pytest.approx(limit, rel=0.02)
    soft = [25, 150] if form == "self_regulation" else [0.005, 0.03]
    finite = theory.cavity(10_000, 0.08, growth=growth, **{form: soft})
    assert surviving(
        uneven_pool(s, 10_000, 0.08, growth, form, soft) for s in range(40)
    ) == pytest.approx(finite.sparsity, rel=0.02)


def test_gaussian_growth_only_rescales_chi():
    chi = np.array([1e-3, 3, 1e4, 1e8])
    wider = math.sqrt(1 + 4 - 2 * 2 * 0.3)
    np.testing.assert_allclose(
        theory.sparsity(chi, growth=UnevenGrowth(2, 0.3)), theory.sparsity(chi * wider), rtol=1e-6
    )
    assert theory.sparsity(5, growth=UnevenGrowth(1, 1)) == pytest.approx(1)


def test_the_two_forms_differ_at_finite_size():
    forms = [{"self_regulation": 1}, {"carrying_capacity": 1}]
    portfolio, ecological = (
        theory.cavity(500, 0.1, growth=UnevenGrowth(2), **f).sparsity for f in forms
    )
    assert ecological > 1.1 * portfolio


@pytest.mark.parametrize(("mean", "sigma"), [(1, 0.5), (3, 0.3), (-2, 1), (0.1, 1), (0, 1)])
def test_the_unscaled_equation_for_any_mean(mean, sigma):
    rng = np.random.default_rng(0)
    pools = (RankOnePool(rng.normal(mean, sigma, 10_000), self_regulation=10) for _ in range(60))
    state = theory.cavity(10_000, sigma, mean=mean, self_regulation=10)
    assert surviving(pools) == pytest.approx(state.sparsity, rel=0.02)
    assert state.residual < 1e-8


def test_inclusion_matches_the_spread_of_thresholds():
    states = [equilibrium(RankOnePool.random(2000, sigma=0.005, seed=s)) for s in range(600)]
    thresholds = np.array([1 / (s.pool.beta @ s.abundance) for s in states])
    levels = np.array([0.1, 0.5, 0.9])
    beta = np.quantile(thresholds, 1 - levels)
    np.testing.assert_allclose(theory.inclusion(beta, 2000, 0.005), levels, atol=0.05)
    assert published.inclusion(beta[0], 2000, 0.005) < 0.05


@pytest.mark.parametrize("law", LAWS)
def test_quenched_complexity_and_typical_size_against_counts(law):
    counts = [
        count(
            RankOnePool.random(4000, sigma=1e-3, law=law, seed=s),
            method="estimate",
            error=0.2,
            seed=0,
        )
        for s in range(2)
    ]
    assert np.mean([c.log for c in counts]) / 4000 == pytest.approx(
        theory.complexity(4, law), rel=0.015
    )
    size = np.mean([np.exp(c.log_by_size - c.log) @ np.arange(4001) for c in counts])
    assert size / 4000 == pytest.approx(theory.typical_size(4, law), rel=0.02)


@pytest.mark.parametrize("chi", [5, 30])
def test_annealed_complexity_against_the_exact_mean(chi):
    """With uniform u, the distances below a subset's top member sum to an Irwin–Hall variable."""

    def log_chance(k, room):
        # k ∫₀¹ of the volume of {d in [0, t]^(k−1): Σd < room} dt, by inclusion and exclusion.
        total = Fraction(k * room ** (k - 1)) + sum(
            Fraction((-1) ** j * math.comb(k - 1, j) * (room**k - max(room - j, 0) ** k), j)
            for j in range(1, k)
        )
        return math.log(total.numerator) - math.log(total.denominator) - math.lgamma(k)

    def log_mean(room):
        n = round(room * chi * 2 * ROOT2)
        sizes = range(2, min(n, int(3 * room * math.sqrt(chi))))
        return n, special.logsumexp(
            [math.log(math.comb(n, k)) + log_chance(k, room) for k in sizes]
        )

    (small, first), (large, second) = log_mean(10), log_mean(20)
    slope = (second - first) / (large - small)
    assert slope == pytest.approx(theory.complexity(chi, "uniform", average="annealed"), rel=0.01)


@pytest.mark.parametrize(
    ("law", "values"), [("gaussian", (0.936, 0.822)), ("uniform", (0.951, 0.766))]
)
def test_overlap(law, values):
    np.testing.assert_allclose(theory.overlap([10, 100], 0.1, law), values, atol=0.002)
    for chi, epsilon in ((10, 0.1), (100, 0.1), (30, 0.6)):
        pools = (RankOnePool.random(10_000, sigma=chi / 10_000, law=law, seed=s) for s in range(10))
        measured = np.mean(
            [reshuffle(pool, epsilon, replicates=4, seed=99).overlap for pool in pools]
        )
        assert measured == pytest.approx(theory.overlap(chi, epsilon, law), abs=0.02)
    assert theory.overlap(10, 0, law) == theory.overlap(1e-3, 0.1, law) == 1
    assert 0 <= theory.overlap(1e8, 0.1, law) < theory.overlap(1e4, 0.1, law)


@pytest.mark.parametrize("law", [*LAWS, Resampled([1, 2, 2, 5, 7.5])])
def test_the_published_count_equals_the_recursion_run_step_by_step(law):
    n, sigma = 60, 0.07
    m = np.append(1, theory.sparsity(sigma * np.arange(1, n + 1), law))
    factors = m[1:] * (1 - (m[:-1] - m[1:])) ** np.arange(n)
    counts = np.eye(n + 1)[0]
    for _ in range(n):
        counts[1:] += factors * counts[:-1]
    np.testing.assert_allclose(
        published.log_count_by_size(n, sigma, law), np.log(counts), atol=1e-4
    )
    assert published.complexity(n, sigma, law) == pytest.approx(
        np.log(counts[1:].sum()) / n, rel=1e-5
    )
    assert published.dominant_sparsity(n, sigma, law) == counts.argmax() / n


def test_published_forms():
    assert published.log_count(4000, 0.05, "uniform") == pytest.approx(789, abs=0.5)
    assert published.typical_log_count(4000, 0.05) == pytest.approx(57, abs=0.5)
    assert 0 < published.log_count(10**6, 0.05) < 10**6 * math.log(2)
    for law, tolerance in (("uniform", 0.01), ("laplace", 0.01), ("gaussian", 0.05)):
        along = published.characteristic(10**6, 1.0, law) / 10**6
        assert along == pytest.approx(published.complexity_asymptote(1e6, law), rel=tolerance)
    for b in (0.7, 1.5, 3):
        law = GeneralizedNormal(b)
        assert published.sparsity_asymptote(1e8, law) == pytest.approx(
            theory.sparsity(1e8, law), rel=0.1
        )


def test_random_matrix_check_values_and_phases():
    for parameters, values in (
        ((4, 1, 0), (0.6811, 0.2130, 0.0988)),
        ((4, 0.5, 1), (0.8438, 0.2153, 0.0757)),
    ):
        state = theory.random_matrix(*parameters)
        assert (state.surviving, state.mean, state.second_moment) == pytest.approx(values, abs=5e-5)
        assert integrate.quad(state.density, 0, np.inf)[0] == pytest.approx(state.surviving)
    states = theory.random_matrix([4, 4, -2, 1], [1.41, 1.42, 0.5, 0])
    assert states.phase.tolist() == ["unique", "multiple", "unbounded", "unique"]
    assert (np.isnan(states.mean[2]), states.mean[3]) == (True, 0.5)
    assert theory.random_matrix(states.mu_boundary[2] + 1e-6, 0.5).mean > 1e5


@pytest.mark.parametrize(("sigma", "gamma"), [(1.2, -0.5), (0.9, 0), (0.5, 0.8)])
def test_random_matrix_against_simulation(sigma, gamma):
    pools = [MatrixPool.random(320, mu=4, sigma=sigma, gamma=gamma, seed=s) for s in range(8)]
    x = assemble(pools).abundance
    state = theory.random_matrix(4, sigma, gamma)
    for values, expected in (
        (x > 0, state.surviving),
        (x, state.mean),
        (x**2, state.second_moment),
    ):
        assert abs(values.mean() - expected) < 4 * stats.sem(values.mean(axis=1))


def test_fitting_recovers_a_law():
    beta = RankOnePool.random(20_000, sigma=0.3, law=GeneralizedNormal(1.5), seed=0).beta
    fit = theory.fit_law(beta)
    assert (fit.law.shape, fit.sigma, fit.mean) == pytest.approx((1.5, 0.3, 1), rel=0.04)
    assert fit.log_likelihood == pytest.approx(np.log(fit.density(beta)).sum())
    assert theory.fit_law(beta, "gaussian").sigma == pytest.approx(beta.std())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.sparsity(0), "chi is 0"),
        (lambda: theory.complexity([1, -1]), "chi is -1"),
        (lambda: theory.overlap(np.nan, 0.1), "chi is nan"),
        (lambda: theory.overlap([1, 2], [1, 2, 3]), "shapes"),
        (lambda: theory.sparsity(1, stats.cauchy()), "finite mean"),
        (lambda: theory.cavity(10, 0.1, stats.t(2)), "finite variance"),
        (lambda: theory.inclusion(1, 10, 0.1, stats.t(3)), "fourth moment"),
        (lambda: theory.complexity(1, average="typical"), "choose from"),
        (lambda: theory.cavity(10, 1, growth=UnevenGrowth(1), carrying_capacity=1), "not positive"),
        (lambda: theory.random_matrix(1, 1, 2), "gamma"),
        (lambda: published.sparsity_asymptote(0.5), "greater than 1"),
        (lambda: published.complexity_asymptote(5, GeneralizedNormal(3)), "the paper gives"),
    ],
)
def test_errors(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_narrow_modes_and_histograms():
    spike = stats.rv_histogram(([40, 3, 57], [0, 1, 1.001, 3]), density=False)
    assert theory.complexity(1e8, spike) == pytest.approx(math.pi * math.sqrt(30 / 3e8), rel=1e-3)
    values = np.random.default_rng(0).normal(size=400)
    assert theory.complexity(1e4, Resampled(np.append(values, np.ones(12)))) == pytest.approx(
        0.02848, abs=1e-5
    )
    mixture = stats.Mixture([stats.Normal(), stats.Normal(mu=1, sigma=0.005)], weights=[0.97, 0.03])
    assert theory.complexity(1e4, mixture) == pytest.approx(0.0227, rel=0.01)
    histogram = stats.rv_histogram(np.histogram(values, 20))
    grid = np.linspace(values.min(), theory.threshold(10, histogram), 100_001)
    assert integrate.trapezoid(histogram.cdf(grid), grid) == pytest.approx(0.1)


def test_overlap_far_in_a_heavy_tail():
    assert theory.overlap(1e8, 0.1, stats.t(2)) == pytest.approx(
        theory.overlap(1e4, 0.1, stats.t(2)), abs=1e-4
    )
