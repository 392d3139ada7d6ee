import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from ecolv import InputError, RankOnePool, count, equilibrium, reshuffle, theory

KINDS = ("skewed", "bimodal", "uneven")


def draw(kind, n, rng):
    if kind == "skewed":
        return RankOnePool(1 + 0.04 * rng.exponential(size=n))
    if kind == "bimodal":
        return RankOnePool(1 + 0.2 * rng.integers(2, size=n) + 0.02 * rng.normal(size=n))
    beta, growth, z = rng.lognormal(0, [[0.2], [0.2], [1]], (3, n))
    return RankOnePool(beta, growth=growth, self_regulation=z)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [25, 2000])
def test_the_range_of_survivors_holds_for_pools_redrawn_one_by_one(kind, n):
    rng = np.random.default_rng(n)
    pool = draw(kind, n, rng)
    _, low, high = theory.for_pool(pool).loc["survivors"]
    found = np.array(
        [
            equilibrium(
                RankOnePool(
                    pool.beta[at], growth=pool.growth[at], self_regulation=pool.self_regulation[at]
                )
            ).members.sum()
            for at in rng.integers(n, size=(300, n))
        ]
    )
    assert np.mean((low <= found) & (found <= high)) > 0.91
    assert np.mean((low < found) & (found < high)) < 0.98


@pytest.mark.parametrize("kind", KINDS)
def test_the_log_count_and_its_spread_match_exact_counts(kind):
    rng = np.random.default_rng(1)
    pools = [draw(kind, 26, rng) for _ in range(20)]
    exact = np.array([count(pool).log for pool in pools])
    middle, low, high = np.array([theory.for_pool(pool).iloc[1] for pool in pools]).T
    np.testing.assert_allclose(middle, exact, atol=0.25)
    assert np.mean((low < exact.mean()) & (exact.mean() < high)) >= 0.8
    assert np.mean(high - low) / 3.92 == pytest.approx(exact.std(), rel=0.35)


@pytest.mark.parametrize("kind", KINDS)
def test_a_large_pools_count_and_overlap_match_measurement_in_any_units(kind):
    pool = draw(kind, 300, np.random.default_rng(2))
    expected = theory.for_pool(pool, [0.1, 0.5])["theory"].to_numpy()
    assert expected[1] == pytest.approx(count(pool, error=0.08, seed=0).log, abs=0.3)
    measured = reshuffle(pool, [0.1, 0.5], replicates=200, seed=0).overlap
    np.testing.assert_allclose(expected[2:], measured, atol=0.03)
    per_gram = RankOnePool(
        pool.beta * 1e-9, growth=pool.growth * 50, self_regulation=pool.self_regulation * 1e-18
    )
    np.testing.assert_allclose(theory.for_pool(per_gram, [0.1, 0.5])["theory"], expected, rtol=1e-6)


def test_equal_species_all_coexist_and_other_signs_are_refused():
    table = theory.for_pool(RankOnePool(np.ones(20)), 0.1)
    np.testing.assert_allclose(table["theory"], [20, np.log(2**20 - 1), 1])
    with pytest.raises(InputError, match="positive beta"):
        theory.for_pool(RankOnePool([1, -1]))


@pytest.mark.parametrize("law", ["uniform", "laplace"])
def test_the_complexity_at_finite_sigma_is_the_plain_chernoff_form(law):
    p = (np.arange(40_000) + 0.5) / 40_000
    u = 2 * p - 1 if law == "uniform" else np.sign(p - 0.5) * -np.log(1 - abs(2 * p - 1))
    beta, n = 1 + 0.2 * np.sqrt(2) * u, 100

    def bound(top):
        w = beta[beta < top] * (top - beta[beta < top])
        return minimize_scalar(
            lambda rate: rate / n + np.logaddexp(0, -rate * w).sum() / len(p), bounds=(0, 200)
        ).fun

    plain = -minimize_scalar(lambda top: -bound(top), bounds=(0.72, 1.28)).fun
    assert theory.complexity(0.2 * n, law, sigma=0.2) == pytest.approx(plain, rel=1e-3)


def test_finite_sigma_tends_to_the_limit_and_refuses_a_mean_that_rare_pools_rule():
    assert theory.complexity(10, sigma=[0, 1e-7]) == pytest.approx([0.337091] * 2, abs=1e-6)
    typical = theory.complexity(10, "uniform", sigma=0.2)
    assert typical < theory.complexity(10, "uniform", sigma=0.2, average="annealed") < 1.1 * typical
    with pytest.raises(InputError, match="negative β"):
        theory.complexity(10, sigma=0.2, average="annealed")
