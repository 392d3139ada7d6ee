import numpy as np
import pytest

import ecolv
from ecolv.fitting._own_signs import freed, scores

from .endpoints import competitors, endpoints_of, every_set


@pytest.mark.parametrize("seed", range(5))
def test_freeing_a_parameter_matches_a_regression_without_its_prior(seed):
    rng = np.random.default_rng(seed)
    design, seen = rng.standard_normal((9, 6)), rng.standard_normal(9)
    prior = np.diag(rng.uniform(0.01, 1, 6)) + 2

    def posterior(spread):
        covariance = np.linalg.inv(design.T @ design + np.linalg.inv(spread))
        return covariance @ design.T @ seen, covariance

    mean, covariance = posterior(prior)
    moves, steps = freed(covariance, np.linalg.inv(prior), mean)
    found = scores(mean, covariance.diagonal(), moves.diagonal(), steps)
    for k, alone in enumerate(np.eye(6)):
        mean, covariance = posterior(prior + 1e10 * np.diag(alone))
        assert found[k] == pytest.approx(mean[k] / np.sqrt(covariance[k, k]), rel=1e-5)


def test_pairs_that_never_met_have_no_sign_of_their_own():
    sets = every_set(4)
    fit = ecolv.fit(endpoints_of(competitors(), sets[~(sets[:, 0] & sets[:, 2])]))
    own, plain = fit.posterior.own_scores, fit.interactions / fit.interaction_error
    assert abs(own[fit.unknown]).max() < 0.01
    is_sure = (abs(plain) > 5) & ~np.eye(4, dtype=bool)
    assert is_sure.any()
    assert (own[is_sure] / plain[is_sure] > 0.3).all()


def test_time_series_give_the_true_signs_and_none_to_pairs_that_never_met():
    matrix = np.array([[-1, -0.6, 0], [0.4, -1, 0], [-0.3, -0.5, -1]])
    pool, times = ecolv.MatrixPool(matrix, 1.0), np.arange(9.0)
    sets = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [0, 1, 1]], bool)
    x = np.vstack([ecolv.simulate(pool, 0.05 * row, t_end=8, times=times).x for row in sets])
    x *= np.random.default_rng(0).lognormal(0, 0.02, x.shape)
    data = ecolv.Measurements("abc", x, np.tile(times, 5), np.arange(5).repeat(9), sets, "vwxyz")
    own = ecolv.fit(data).posterior.own_scores
    assert max(own[0, 1], own[2, 1], -own[1, 0]) < -5
    assert abs(own[1, 2]) < 3
    assert max(abs(own[0, 2]), abs(own[2, 0])) < 0.01
