"""`fit`, `predict`, ensembles and cross-validation, on made-up and published time series."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ecolv
from ecolv import InputError, LimitError
from ecolv.fitting import Measurements, _least_squares, _problem

from .made_up_series import (
    KINDS,
    competitors,
    covered,
    cultures,
    follow,
    measure,
    one_resource,
    predator,
    skewed,
)


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.fixture(scope="module")
def known():
    matrix, growth, data = competitors(rng())
    return matrix, growth, ecolv.fit(data)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_intervals_cover_the_true_parameters(kind):
    hits = []
    for seed in range(12):
        matrix, growth, data = kind(rng(seed))
        fit = ecolv.fit(data, model=KINDS[kind])
        assert fit.converged
        assert np.median(fit.growth_error / abs(growth)) < 0.8  # Not by being useless.
        hits.extend(covered(fit, matrix, growth))
    assert np.mean(hits) >= 0.9


def test_exact_data_give_the_exact_pool():
    matrix, growth, data = competitors(rng(), a=0, b=0)
    fit = ecolv.fit(data)
    assert fit.converged
    assert_allclose(fit.interactions, matrix, atol=1e-5)
    assert_allclose(fit.growth, growth, atol=1e-5)
    assert not fit.notes


@pytest.mark.parametrize(("a", "b"), [(0.02, 0.0), (0.0, 0.15)])
def test_evidence_finds_the_kind_of_noise(a, b):
    noise = ecolv.fit(competitors(rng(1), a=a, b=b)[2]).noise
    for x in (0.1, 0.8):
        assert np.hypot(*(noise * [1, x]).T).mean() == pytest.approx(np.hypot(a, b * x), rel=0.3)


@pytest.mark.parametrize("kind", [competitors, skewed, predator, one_resource])
def test_units_only_rescale_the_fit(kind):
    data = kind(rng(2))[2]
    size, model = len(data.names), KINDS[kind]
    unit = np.full(size, 1e9) if model == "rank one" else np.geomspace(1e9, 1e-9, size)
    rescaled = replace(data, abundance=data.abundance * unit, times=3600 * data.times + 1000)
    one, other = ecolv.fit(data, model=model), ecolv.fit(rescaled, model=model)
    shift = (other.interactions * unit * 3600 - one.interactions) / one.interaction_error
    assert abs(shift).max() < 1e-3
    assert_allclose(other.growth_error * 3600, one.growth_error, rtol=1e-3)
    assert_allclose(other.noise[:, 0] / unit, one.noise[:, 0], rtol=1e-3)


def test_evidence_tells_whether_one_resource_is_enough():
    for kind, is_enough in ((one_resource, True), (competitors, False)):
        data = kind(rng())[2]
        simple = ecolv.fit(data, model="rank one")
        assert isinstance(simple.pool, ecolv.RankOnePool)
        assert (simple.evidence > ecolv.fit(data).evidence) == is_enough


def test_pairs_that_never_met_are_unknown(known):
    data = known[2].measurements
    starts = 0.02 * np.array([*np.eye(4), [1, 0, 1, 1], [0, 1, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
    fit = ecolv.fit(measure(*known[:2], starts, np.linspace(0, 12, 9), rng(), a=0.01, b=0.03))
    assert np.argwhere(fit.unknown).tolist() == [[0, 1], [1, 0]]
    assert fit.to_frame().isna().sum().tolist() == [0, 0, 0, 2, 2]
    draws = np.array([pool.interactions for pool in fit.ensemble(200, seed=0)])
    assert draws[:, 0, 1].std() > 3 * np.nanmedian(fit.interaction_error)
    assert_allclose(draws.std(0)[~fit.unknown], fit.interaction_error[~fit.unknown], rtol=0.25)
    alone = ecolv.fit(data.take(~data.present[:, 3]))
    assert np.isnan(alone.growth[3])
    assert "Nothing was measured of d" in alone.notes[0]


def test_gaps_zeros_replicates_and_unseen_starts(known):
    matrix, growth, fit = known
    data, random = fit.measurements, rng(5)
    rows = np.sort(np.r_[np.arange(len(data.series)), 2, 7, 7, 40])
    seen, times = data.abundance[rows], data.times[rows]
    seen[(seen < 0.1) & (times > 0)[:, None]] = 0
    seen[random.random(seen.shape) < 0.1] = np.nan
    seen[(times == 0) & (data.series[rows] == 0)] = 0
    fit = ecolv.fit(replace(data, abundance=seen, times=times, series=data.series[rows]))
    assert fit.converged
    assert_allclose(fit.growth, growth, atol=0.15)
    assert abs((fit.interactions - matrix) / fit.interaction_error).max() < 4


def test_draws_never_have_a_positive_self_interaction():
    fit = ecolv.fit(predator(rng())[2])
    own = np.array([pool.interactions.diagonal() for pool in fit.ensemble(300)])
    assert own.max() < 0
    assert np.mean(own > -1e-6) < 0.01  # Nor are they heaped at the bound.


def test_predictions_cover_new_measurements(known):
    matrix, growth, fit = known
    starts, times = cultures(rng(8), 4, 40), np.array([0, 3, 6, 15])
    new = measure(matrix, growth, starts, times, rng(9), a=0.01, b=0.05)
    seen, said = new.abundance.reshape(-1, 4, 4)[:, 1:], fit.predict(starts, times[1:])
    inside = (said.lower <= seen) & (seen <= said.upper)
    assert 0.9 <= inside.swapaxes(1, 2)[starts > 0].mean() <= 0.99
    assert said.lower.min() == 0 == said.upper.swapaxes(1, 2)[starts == 0].max()
    assert_allclose(said.mean[-1], follow(matrix, growth, starts[-1], times)[1:], atol=0.04)
    assert len(said.to_frame()) == said.mean.size
    one = fit.predict(dict(zip(fit.names, starts[-1], strict=True)), [15, 3, 6, 3])
    assert_array_equal(one.upper, said.upper[-1, [2, 0, 1, 0]])


def test_draws_that_diverge_are_counted():
    matrix, growth = np.array([[-1, 0.99], [0.99, -1]]), np.ones(2)
    starts = np.array([[0.02, 0], [0, 0.02], [0.02, 0.02]])
    fit = ecolv.fit(measure(matrix, growth, starts, np.linspace(0, 4.5, 7), rng(), b=0.1))
    said = fit.predict([0.02, 0.02], [1, 100])
    unbounded = np.mean([np.linalg.det(pool.interactions) < 0 for pool in fit.ensemble(400)])
    assert said.diverged[0] == 0
    assert said.diverged[1] == pytest.approx(unbounded, abs=0.05)
    assert np.isinf(said.upper[1]).all()
    assert "diverged" in repr(said)


def test_cross_validation_leaves_out_whole_communities(known):
    fit = known[2]
    data, check = fit.measurements, fit.cross_validate(1000)
    alone = data.present.sum(1) == 1
    assert_array_equal(check.fold == -1, alone)
    assert check.folds == len({*data.communities[~alone]})
    assert check.folds == len({*zip(check.fold[~alone], data.communities[~alone], strict=True)})
    assert check.rmse < check.null_rmse / 2
    assert check.r2 > max(0.95, check.null_r2)
    assert 0.88 < check.coverage < 1
    table = check.to_frame()
    assert check.rmse == pytest.approx(np.sqrt(np.mean((table["mean"] - table.measured) ** 2)))


def test_held_out_measurements_do_not_touch_their_predictions(known):
    fit = known[2]
    data, check = fit.measurements, fit.cross_validate(2, seed=1)
    held = check.fold[data.series] == 0
    spoilt = np.where((held & (data.times > 0))[:, None], 3 * data.abundance, data.abundance)
    again = ecolv.fit(replace(data, abundance=spoilt)).cross_validate(2, seed=1)
    for name in ("mean", "upper", "null"):
        assert_array_equal(getattr(again, name)[held], getattr(check, name)[held])
    assert again.rmse > 2 * check.rmse


def test_threads_change_nothing(known, monkeypatch):
    monkeypatch.setattr(_problem, "_PIECE", 1e6)
    results = []
    for threads in "13":
        monkeypatch.setenv("ECOLV_THREADS", threads)
        fit = pickle.loads(pickle.dumps(ecolv.fit(known[2].measurements, seed=3)))
        results.append(np.r_[fit.posterior.covariance.ravel(), fit.cross_validate(3).rmse])
    assert_array_equal(*results)


def test_a_search_that_stalls_says_so(known, monkeypatch):
    monkeypatch.setattr(_least_squares.Descent, "_step", lambda _, c, g, *__: g * np.nan)
    fit = ecolv.fit(known[2].measurements)
    assert not fit.converged
    assert "did not converge" in repr(fit)
    assert "did not converge" in fit.notes[0]


def test_a_community_at_rest_is_not_taken_at_its_word():
    matrix, growth, starts = -0.5 * (1 + np.eye(2)), np.full(2, 1.5), np.ones((1, 2))
    fit = ecolv.fit(measure(matrix, growth, starts, np.arange(20.0), rng(), b=0.1, are_set=False))
    assert "changed by little more than the noise" in fit.notes[0]


def test_bad_input_is_named(known):
    fit = known[2]
    data = fit.measurements
    shares = data.abundance / data.abundance.sum(1, keepdims=True)
    for call, words in (
        (lambda: ecolv.fit("data.csv"), "read_measurements"),
        (lambda: ecolv.fit(data, model="linear"), "choose from"),
        (lambda: ecolv.fit(data.take(int(data.present.sum(1).argmax()))), "too few data"),
        (lambda: ecolv.fit(replace(data, abundance=shares)), "proportions"),
        (lambda: ecolv.fit(replace(data, times=0 * data.times)), "two or more times"),
        (lambda: ecolv.fit(replace(data, abundance=0 * shares)), "nothing to fit"),
        (lambda: ecolv.fit(data.take([0, 1, 2, 3])).cross_validate(), "at least 2"),
        (lambda: fit.cross_validate(1), "folds is 1"),
        (lambda: fit.predict([1, 1], [1]), "x0 has 2 values"),
        (lambda: fit.predict(0.1), "times is missing"),
        (lambda: fit.predict(0.1, [-1]), "at least 0"),
        (lambda: fit.predict(0.1, [1e12]), "would take"),
    ):
        with pytest.raises(InputError, match=words):
            call()


def test_a_huge_fit_is_refused():
    names, seen = tuple(map(str, range(300))), rng().random((4, 300))
    with pytest.raises(LimitError, match="GB"):
        ecolv.fit(Measurements(names, seen, [0, 1, 2, 3], [0] * 4, np.ones((1, 300)), ("a",)))


def test_many_effects_on_few_series_get_a_validated_prior():
    random, size = rng(), 9
    starts, times = cultures(random, size, 24)[size:], np.array([0, 4, 8, 12])
    data = measure(-0.6 * np.eye(size) - 0.4, np.ones(size), starts, times, random, b=0.05)
    bias = random.lognormal(0, 0.4, starts.shape)[data.series] ** (data.times > 0)[:, None]
    fit = ecolv.fit(replace(data, abundance=data.abundance * bias))
    assert "Errors persist" in fit.notes[0]
    assert "far more interactions than series" in fit.notes[-1]
    assert np.std(fit.interactions[~np.eye(size, dtype=bool)]) < 0.2  # The truth is 0.


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sulaiman_beats_the_published_error(data):
    fit = ecolv.fit(ecolv.read_measurements(sorted((data / "sulaiman2024").glob("*.csv"))))
    check = fit.cross_validate(10)
    assert check.converged.all()
    assert check.rmse < 0.161
    assert check.null_rmse == pytest.approx(0.237, abs=0.005)
    assert 0.9 <= check.coverage <= 0.98
