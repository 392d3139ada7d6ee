import threading
from dataclasses import replace

import numpy as np
import pytest

import ecolv
from ecolv.fitting import _endpoints, _endpoints_search
from ecolv.fitting._endpoints_forms import MatrixForm, RankOneForm

from .endpoints import competitors, endpoints_of, every_set, relative

ONE_RESOURCE = ecolv.RankOnePool([0.4, 0.6, 0.8, 0.5, 0.7], growth=[1, 1.2, 1.5, 0.9, 1.3])
EXCLUDING = ecolv.MatrixPool([[-1, -0.2, -0.3], [-1.6, -1, -0.2], [-0.2, -0.3, -1]], 1.0)


@pytest.mark.parametrize(("pool", "model"), [(competitors(), "matrix"), (ONE_RESOURCE, "rank one")])
def test_exact_endpoints_give_the_relative_interactions_and_no_growth_rates(pool, model):
    fit = ecolv.fit(endpoints_of(pool, noise=0, replicates=1), model=model)
    assert fit.converged
    np.testing.assert_allclose(relative(fit.pool), relative(pool), atol=0.02)
    assert np.isnan(fit.growth).all()
    assert "not stability or time" in fit.notes[0]
    assert fit.notes[0] in fit.ensemble(2).notes
    with pytest.raises(ecolv.InputError, match="nothing of time"):
        fit.predict(np.ones(pool.size), [1.0])


@pytest.mark.parametrize("model", ["matrix", "rank one"])
def test_units_change_nothing(model):
    units = np.array([1e9, 1e-9, 1, 30])
    plain, scaled = (
        ecolv.fit(endpoints_of(competitors(), units=u), model=model) for u in (1, units)
    )
    np.testing.assert_allclose(relative(scaled.pool) * units, relative(plain.pool), rtol=1e-6)
    np.testing.assert_allclose(
        scaled.predict(np.ones(4)).upper / units, plain.predict(np.ones(4)).upper, rtol=1e-5
    )


def test_intervals_cover_the_truth_and_new_measurements():
    truths, news = [], []
    for seed in range(12):
        pool = competitors(seed=seed)
        fit = ecolv.fit(endpoints_of(pool, noise=0.15, seed=seed))
        truths.append(abs(fit.interactions - relative(pool)) < 1.96 * fit.interaction_error)
        new = endpoints_of(pool, [[1] * 4], noise=0.15, replicates=20, seed=99 + seed).abundance
        answer = fit.predict(np.ones(4))
        news.append((answer.lower < new) & (new < answer.upper))
    assert np.mean(truths) >= 0.9
    assert 0.9 <= np.mean(news) <= 0.99


def test_evidence_tells_one_resource_from_a_cycle():
    cycle = ecolv.MatrixPool(-np.eye(5) - 0.5 * np.roll(np.eye(5), 1, 0), 1.0)
    for pool, sign in ((ONE_RESOURCE, 1), (cycle, -1)):
        data = endpoints_of(pool)
        assert sign * (ecolv.fit(data, model="rank one").evidence - ecolv.fit(data).evidence) > 3


def test_pairs_that_never_met_are_unknown():
    sets = every_set(4)
    fit = ecolv.fit(endpoints_of(competitors(), sets[~(sets[:, 0] & sets[:, 2])]))
    assert np.argwhere(fit.unknown).tolist() == [[0, 2], [2, 0]]
    assert np.array_equal(np.isnan(fit.interactions), fit.unknown)
    spread = np.std([pool.interactions for pool in fit.ensemble(100)], axis=0)
    assert spread[0, 2] > 2 * spread[0, 1]
    np.testing.assert_allclose(spread[~fit.unknown], fit.interaction_error[~fit.unknown], rtol=0.3)


def test_a_set_that_is_not_viable_loses_species():
    fit = ecolv.fit(endpoints_of(EXCLUDING))
    answer = fit.predict([1, 1, 0])
    assert answer.mean[1] == answer.lower[1] == 0
    assert answer.mean[0] == pytest.approx(1, rel=0.1)
    assert fit.unknown[0, 1]  # The loser was never there to act.
    assert "not viable" in " ".join(ecolv.report.describe(answer).lines)


def test_a_set_with_no_end_has_no_number():
    helpers = ecolv.MatrixPool(0.7 - 1.7 * np.eye(3), 1.0)
    answer = ecolv.fit(endpoints_of(helpers, every_set(3)[:-1], noise=0.01)).predict(np.ones(3))
    assert np.isnan(answer.mean).all()
    assert np.isinf(answer.upper).all()
    assert answer.diverged > 0.9


def test_draws_of_rivals_end_with_either_winner():
    rivals = np.array([[[1.0, 2], [2, 1]]] * 2)
    assert np.isnan(_endpoints.settle(rivals)).all()
    assert _endpoints._some_end(rivals).tolist() == [[1, 0], [0, 1]]


def test_gaps_are_not_losses():
    data = endpoints_of(pool := competitors(), noise=0.02)
    gaps = np.random.default_rng(0).random(data.abundance.shape) < 0.3
    fit = ecolv.fit(replace(data, abundance=np.where(gaps, np.nan, data.abundance)))
    np.testing.assert_allclose(fit.interactions, relative(pool), atol=0.08)


def test_too_little_is_refused_by_its_cause():
    pool, data = competitors(), endpoints_of(competitors())
    shares = replace(data, abundance=data.abundance / data.abundance.sum(1, keepdims=True))
    for bad, cause in (
        (endpoints_of(pool, np.eye(4)), "no endpoint holds two species"),
        (endpoints_of(pool, [[1] * 4]), "only 1 set of species"),
        (shares, "proportions"),
    ):
        with pytest.raises(ecolv.InputError, match=cause):
            ecolv.fit(bad)
    few = ecolv.fit(endpoints_of(pool, [[1, 1, 1, 1], [1, 1, 1, 0], [0, 1, 1, 1]]))
    assert "too few communities" in few.notes[1]


@pytest.mark.parametrize("kind", [MatrixForm, RankOneForm])
def test_derivatives_match_differences(kind):
    form, cells = kind(3), _endpoints._pooled(endpoints_of(EXCLUDING))[0]
    point = form.prior.centre + np.random.default_rng(0).normal(0, 0.003, len(form.prior.centre))
    point[:3] -= 5  # Nearly singular, so that every kind of residual takes part.
    errors = _endpoints_search._residuals(form, cells, point)
    assert errors[cells.seen.sum() :].min() < 0 < errors[cells.seen.sum() :].max()
    differences = [
        np.subtract(*(_endpoints_search._residuals(form, cells, point + s) for s in (step, -step)))
        for step in 1e-7 * np.eye(len(point))
    ]
    exact = _endpoints_search._jacobian(form, cells, point, errors)
    np.testing.assert_allclose(exact, np.transpose(differences) / 2e-7, rtol=1e-5, atol=1e-6)


def test_settle_finds_the_state_that_a_search_of_all_subsets_finds():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(20, 4, 4))
    matrices = roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(4) + roots - roots.transpose(0, 2, 1)
    plain = [
        endpoints_of(ecolv.MatrixPool(-m, 1.0), [[1] * 4], noise=0).abundance[0] for m in matrices
    ]
    np.testing.assert_allclose(_endpoints.settle(matrices), plain, atol=1e-9)


@pytest.mark.parametrize("name", ["natives", "temp_17", "cd_algae"])
def test_real_endpoints_beat_the_null_model(data, name):
    held = ecolv.fit(ecolv.read_measurements(data / "endpoints" / f"{name}.csv")).cross_validate(99)
    assert held.r2 > held.null_r2 + 0.15
    assert held.coverage > 0.9


def test_slow_folds_run_where_ctrl_c_is_heard_and_give_the_same(monkeypatch):
    monkeypatch.setenv("ECOLV_THREADS", "2")
    fit = ecolv.fit(endpoints_of(competitors(), every_set(4)))
    quick, threads, plain = fit.cross_validate(3), set(), _endpoints.search

    def search(*given):
        threads.add(threading.current_thread())
        return plain(*given)

    monkeypatch.setattr(_endpoints, "search", search)
    monkeypatch.setattr(_endpoints.Endpoints, "seconds", lambda *_: 30.0)
    np.testing.assert_array_equal(fit.cross_validate(3).upper, quick.upper)
    assert threads == {threading.main_thread()}
