import numpy as np
import pytest

import ecolv
from ecolv import Ensemble, InputError, MatrixPool
from ecolv.assembly import Conditions
from ecolv.report import describe, ensemble_overview

# Both last, twice; b is lost; a is lost; and mutualists that blow up.
PAIRS = [(-0.5, -0.5), (-0.2, -0.2), (-0.5, -2), (-2, -0.5), (2, 2)]
NOTE = "Time is not determined."
MIXED = Ensemble.from_arrays(
    [[[-1, ab], [ba, -1]] for ab, ba in PAIRS], 1, names=["a", "b"], notes=NOTE
)


def test_a_diverged_draw_stays_in_the_denominator_and_in_view():
    found = ecolv.assemble(MIXED)
    assert found.survival.tolist() == [0.6, 0.6]
    assert found.undecided.tolist() == [False] * 4 + [True]
    # Wilson's lower end for 3 of 5, and his upper end for 4 of 5.
    assert found.survival_interval[0] == pytest.approx([0.23072, 0.96378], abs=1e-5)
    assert found.quantiles([0, 1])[:, 0] == pytest.approx([0, 1])
    outcomes = found.outcomes()
    assert outcomes.members.tolist() == ["a; b", "a", "b", ""]
    assert outcomes.probability.tolist() == [0.4, 0.2, 0.2, 0.2]
    assert outcomes.regime.iloc[-1] == "diverged"
    assert "1 diverged" in repr(found)
    assert "1 of 5 draws: 1 grew without bound" in describe(found).caveats[0]


def test_bands_share_a_start_and_say_how_many_draws_they_hold():
    capacities = np.array([1.0, 2, 4])
    ensemble = Ensemble.from_arrays(-1 / capacities[:, None, None], 1)
    run = ecolv.simulate(ensemble, t_end=3, times=[0, 3])
    assert run.x[:, 0, 0] == pytest.approx([0.2] * 3)
    logistic = capacities / (1 + (capacities / 0.2 - 1) * np.exp(-3))
    assert run.quantiles()[:, 1, 0] == pytest.approx(logistic, rel=1e-5)
    bands = ecolv.simulate(MIXED, t_end=20, times=[0, 20]).bands()
    assert bands.draws.tolist() == [5, 5, 4, 4]
    assert bands.upper.iloc[-1] == pytest.approx(1, rel=1e-3)
    with pytest.raises(InputError, match="2 rows"):
        ecolv.simulate(MIXED[:1], np.ones((2, 2)), t_end=1)


@pytest.mark.parametrize("reinvasion", [True, False])
def test_keystones_match_each_draw_alone(reinvasion):
    pools = [MatrixPool.random(5, mu=1, sigma=0.9, gamma=-1, seed=seed) for seed in range(6)]
    pools = [MatrixPool(pool.interactions, [1, 1, 0.5, -0.05, -0.05]) for pool in pools]
    found = ecolv.keystones(Ensemble(pools), reinvasion=reinvasion)
    losses = np.zeros(5)
    for draw, pool in enumerate(pools):
        alone = ecolv.keystones(pool, reinvasion=reinvasion)
        assert np.array_equal(found.member[draw], alone.state.members)
        assert found.change[draw, alone.removed] == pytest.approx(alone.change)
        assert np.array_equal(found.entered[draw, alone.removed], alone.entered.sum(axis=1))
        losses[alone.removed] += alone.lost.any(axis=1)
    assert losses.any()
    assert found.loses_others == pytest.approx(losses / 6)


def test_keystones_report_a_draw_with_no_community():
    found = ecolv.keystones(MIXED)
    assert found.membership.tolist() == [0.6, 0.6]
    assert "1 undecided draw" in repr(found)


@pytest.mark.parametrize("ensemble", [MIXED, MIXED[4:], MIXED[:1].subset("a")], ids=repr)
def test_every_answer_has_a_section_with_the_notes_and_a_figure(ensemble):
    questions = ecolv.assemble, ecolv.count, ecolv.viability, ecolv.subcommunities, ecolv.keystones
    for result in ensemble, ecolv.simulate(ensemble, t_end=9), *(q(ensemble) for q in questions):
        assert NOTE in describe(result).caveats
        assert ecolv.plot(result).get_label()


def test_the_overview_says_what_it_left_out(monkeypatch):
    from ecolv.report import _ensemble_overview

    monkeypatch.setattr(_ensemble_overview, "_MOST", 10)
    monkeypatch.setattr(_ensemble_overview, "_MOST_SEARCHED", 1)
    ensemble = MIXED[list(range(5)) * 3]
    sections = list(ensemble_overview(ensemble, None, 0, Conditions()))
    assert sum(NOTE in section.caveats for section in sections) == 1
    by_key = {section.key: section for section in sections}
    for key in ("assembly", "count", "keystones"):
        assert "10 evenly spaced draws of the 15" in " ".join(by_key[key].lines)
    assert "There may be larger ones" in by_key["subcommunities"].caveats[0]


def test_write_report_gives_the_whole_analysis(tmp_path):
    page = ecolv.write_report(MIXED, tmp_path / "report.html").read_text("utf-8")
    for words in ("An ensemble of 2 species", "Robust subcommunities", "Keystones", NOTE):
        assert words in page
    assert "could not be drawn" not in page
