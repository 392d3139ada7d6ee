from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecolv
from ecolv.report import _fit, describe, fit_overview
from ecolv.report._fitted_interactions import interactions_section

from ..fitting.endpoints import competitors, endpoints_of, every_set


@pytest.fixture(scope="module")
def fit():
    sets = every_set(4)
    return ecolv.fit(endpoints_of(competitors(), sets[~(sets[:, 0] & sets[:, 2])]))


def test_the_page_has_every_part_and_the_limits_of_endpoints(fit, tmp_path):
    page = ecolv.write_report(fit, tmp_path / "fit.html").read_text("utf-8")
    for words in ("not stability or time", "never met", "null model", "Is one resource enough?"):
        assert words in page
    assert "Unknown: 2." in page


def test_unknown_pairs_have_no_numbers(fit):
    _, interactions, tested, _ = fit_overview(fit, 0, 0)
    table = next(iter(interactions.shown.values()))
    assert table.tail(2).iloc[:, :3].to_numpy().tolist() == [
        ["c", "a", "never met"],
        ["a", "c", "never met"],
    ]
    assert table.tail(2).iloc[:, 3:].isna().all(axis=None)
    assert (
        table.iloc[0]["Estimate"]
        == fit.interactions[tuple(map(fit.names.index, table.iloc[0, 1::-1]))]
    )
    assert "not been tested" in tested.caveats[0]


def test_a_sign_that_only_the_prior_gives_is_not_called_clear(fit):
    def counts(scores):
        changed = replace(fit, posterior=replace(fit.posterior, own_scores=scores))
        return interactions_section(changed)

    own = fit.posterior.own_scores
    assert counts(own).data["harmful"] > 0
    for scores in (0 * own, -own, None):
        section = counts(scores)
        assert section.data["harmful"] == section.data["helpful"] == 0 < section.data["assumed"]
        assert "assumed" in next(iter(section.shown.values()))["Verdict"].iloc[0]


def test_the_null_model_is_said_to_win_when_it_does(fit):
    held = fit.cross_validate(3)
    assert "better than the null model" in describe(held).finding
    assert describe(replace(held, mean=held.mean + 5)).finding.startswith("The null model wins")
    lacking = describe(replace(held, mean=held.mean * np.nan))
    assert "no finite prediction" in lacking.finding
    assert "do not rely" in lacking.caveats[0]


@pytest.mark.parametrize(("seconds", "words"), [(20, "Only 4 groups"), (500, "--folds 10")])
def test_slow_cross_validation_is_cut_short_and_says_so(fit, monkeypatch, seconds, words):
    monkeypatch.setattr(_fit, "seconds_to_fit", lambda *_: seconds)
    assert words in " ".join(list(fit_overview(fit, None, 0))[2].lines)


def test_time_courses_and_predictions_are_drawn(fit, tmp_path):
    timed = ecolv.read_fit(Path(__file__).parents[1] / "stored" / "fit-v1.npz")
    one = timed.predict(np.full(3, 0.1), [4, 0, 2])
    row = next(iter(describe(one).shown.values())).iloc[0]
    assert (row["Species"], row["Expected"]) == (
        timed.names[one.mean[0].argmax()],
        one.mean[0].max(),
    )
    results = [timed, one, timed.predict(np.eye(3), [1]), fit.predict(np.eye(4)[:2] * [[1], [0]])]
    page = ecolv.write_report(results, tmp_path / "page.html").read_text("utf-8")
    assert page.count("Predicted abundances of") == 3
    assert "fitted abundances against time" in page
