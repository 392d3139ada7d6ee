import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import log_ndtr, logsumexp

from ecolv import (
    Feasibility,
    InputError,
    MatrixPool,
    RankOnePool,
    feasibility_domain,
    read_pool,
)
from ecolv.report._feasibility import section

from .. import twins


def test_feasibility_domain():
    assert feasibility_domain(
        MatrixPool(-np.array([[1, 0.9], [0.1, 0.3]]), 1)
    ).size == pytest.approx(0.03535, abs=5e-6)
    for n in (1, 3, 40):
        assert feasibility_domain(MatrixPool(-np.eye(n), 1), seed=0).size == pytest.approx(
            2.0**-n, rel=1e-9, abs=0
        )
    for n in (3, 6):
        pool = twins.random_matrix_pool(n, 0)
        r = np.random.default_rng(0).normal(size=(n, 2_000_000))
        share = np.mean((-np.linalg.inv(pool.interactions) @ r > 0).all(axis=0))
        assert feasibility_domain(pool, seed=0).size == pytest.approx(
            share, rel=5 / np.sqrt(2e6 * share)
        )
    assert feasibility_domain(RankOnePool.random(60, sigma=0.1, seed=0), seed=0).log_error < 0.05
    with pytest.raises(InputError, match="singular"):
        feasibility_domain(MatrixPool(-np.ones((2, 2)), 1))


def domain(matrix, seed=0, samples=5000):
    return feasibility_domain(MatrixPool(matrix, 1), seed=seed, samples=samples)


def niches(n):
    x = np.linspace(0, 1, n)
    return -np.exp(-((x[:, None] - x) ** 2) / (2 * 0.1**2))


@pytest.mark.parametrize(("n", "rho"), [(10, 0.5), (60, 0.1), (60, 0.999)])
def test_equicorrelated_abundances_have_their_closed_form(n, rho):
    s = np.linspace(-10, 10, 200_001)
    terms = n * log_ndtr(s * math.sqrt(rho / (1 - rho))) - s**2 / 2
    truth = logsumexp(terms) - logsumexp(-(s**2) / 2)
    result = domain(-np.linalg.inv(np.linalg.cholesky(rho + (1 - rho) * np.eye(n))))
    assert abs(result.log - truth) < 4 * result.log_error < 0.4


def test_errors_cover_rotated_products_of_exact_cones_in_any_units():
    rng, scores = np.random.default_rng(0), []
    for seed in range(40):
        thin = [-1 - 10 ** rng.uniform(-9, 0) * np.eye(k) for k in (2, 3, 3)]
        blocks = [*thin, *(rng.normal(size=(k, k)) for k in (2, 3, 3))]
        rotation = np.linalg.qr(rng.normal(size=(16, 16)))[0]
        result = domain(rotation @ block_diag(*blocks) * 10 ** rng.uniform(-9, 9, 16), seed, 2000)
        assert result.log_error < 0.1
        scores.append((result.log - sum(domain(block).log for block in blocks)) / result.log_error)
    assert np.mean(np.abs(scores) < 2) >= 0.875
    assert 0.6 < np.std(scores) < 1.4


@pytest.mark.parametrize("n", [15, 30])
def test_niche_models_match_a_long_determinant_and_a_mean_over_the_simplex(n):
    with localcontext(prec=60):
        x = np.array([Decimal(i) / (n - 1) for i in range(n)])
        rest, log_det = np.exp(-50 * (x[:, None] - x) ** 2), 0.0
        while rest.size:
            log_det += float(rest[0, 0].ln())
            rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0]
    points = np.random.default_rng(0).dirichlet(np.ones(n), 200_000)
    log_mean = np.log(np.mean(np.linalg.norm(points @ niches(n), axis=1) ** -n))
    log_sphere = math.log(2) + n / 2 * math.log(math.pi) - math.lgamma(n / 2)
    result = domain(niches(n))
    truth = log_det + log_mean - math.lgamma(n) - log_sphere
    assert abs(result.log - truth) < 4 * result.log_error < 0.1


def test_a_determinant_that_is_all_rounding_is_refused():
    with pytest.raises(InputError, match="within rounding"):
        domain(niches(40))
    assert domain(niches(40) - 1e-6 * np.eye(40)).log_error < 0.05


def test_a_fitted_matrix_gives_one_answer_in_any_order(data):
    matrix = read_pool(data / "stein2013" / "a_matrix.csv", growth=1).interactions
    first, second = domain(matrix), domain(matrix[::-1, ::-1], seed=1)
    assert abs(first.log - second.log) < 4 * math.hypot(first.log_error, second.log_error) < 0.2


def test_a_large_error_is_not_given_as_a_percentage():
    (line,) = section(Feasibility(math.exp(-50), -50, 1.5, 0.1, "estimate")).caveats
    assert "-50.0 ± 1.5" in line
    assert "%" not in line
