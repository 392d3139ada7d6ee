import numpy as np
import pytest

import ecolv
from ecolv import portfolio, theory
from ecolv.report import describe
from ecolv.report._count import counts_section
from ecolv.report._section import attempt

from ..twins import BISTABLE, CHECK_BETA

POOL = ecolv.RankOnePool(CHECK_BETA)


@pytest.mark.parametrize(
    ("question", "words", "table"),
    [
        (lambda: ecolv.count(POOL), "Of the 255 possible subcommunities, 136 can", "counts"),
        (lambda: ecolv.assemble(POOL), "5 of the 8 species survive", "species"),
        (lambda: ecolv.reshuffle(POOL, 0.1, seed=0), "Errors of 10%", "overlap"),
        (lambda: ecolv.alternative_states(BISTABLE), "2 alternative stable states", "states"),
        (lambda: ecolv.invasion_graph(BISTABLE), "and 2 of those are stable", "edges"),
    ],
)
def test_python_users_get_the_words_and_tables_of_the_commands(question, words, table):
    section = describe(question())
    assert words in " ".join(section.lines)
    assert len(section.tables[table])


@pytest.mark.parametrize("call", [describe, ecolv.plot])
def test_other_things_are_refused(call):
    with pytest.raises(ecolv.InputError, match="for a str"):
        call("pool.csv")


def two_factors():
    rng = np.random.default_rng(2)
    market = rng.normal(0, 0.01, 200)
    returns = rng.normal(0, 0.01, (200, 12)) + rng.normal(0, 0.02, (200, 1)) + 0.01
    return portfolio.fit_returns(np.column_stack([market, returns]), market=0)


RESULTS = {
    "count": lambda: ecolv.count(POOL),
    "bracket": lambda: ecolv.count(POOL, method="bounds"),
    "keystones": lambda: ecolv.keystones(POOL),
    "landscape": lambda: ecolv.landscape(POOL),
    "matrix landscape": lambda: ecolv.landscape(BISTABLE),
    "history": lambda: ecolv.assembly_history(POOL, replicates=3, seed=0),
    "graph": lambda: ecolv.invasion_graph(BISTABLE),
    "sensitivity": lambda: ecolv.sensitivity(POOL),
    "feasibility": lambda: ecolv.feasibility_domain(BISTABLE),
    "approximation": lambda: ecolv.approximate_rank_one(POOL),
    "cavity": lambda: theory.cavity([100, 1000], 0.1),
    "law": lambda: theory.fit_law(np.random.default_rng(0).normal(1, 0.1, 50)),
    "random matrix": lambda: theory.random_matrix(4, 1),
    "random matrices": lambda: theory.random_matrix(4, [1, 1.6, 5]),
    "model": two_factors,
    "sharpe": lambda: portfolio.maximum_sharpe(model := two_factors(), model.mean_returns),
    "blend": lambda: portfolio.blend(two_factors(), replicates=3, seed=0),
    "sweep": lambda: ecolv.sweep(
        "sparsity", {"size": [10, 20], "sigma": [0.1]}, replicates=2, seed=0, workers=1
    ),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_has_sentences_a_table_a_method_and_alt_text(kind):
    section = describe(RESULTS[kind]())
    for text in (*section.lines, *section.caveats, section.method):
        assert (text[0].isupper(), text[-1], "nan" in text.split()) == (True, ".", False), text
    assert section.shown or kind == "bracket"
    assert all(draw().get_label().endswith(".") for draw in section.figures.values())


def test_counts_stand_together_and_an_absent_one_says_why():
    pool, slow = ecolv.MatrixPool([[-1, -2], [-2, -1]], 1), ecolv.LimitError("too slow; wait")
    section = counts_section(ecolv.count(pool), ecolv.count(pool, stable=True), slow, 2)
    assert section.finding.endswith("all can coexist, and 2 of those are stable.")
    assert section.lines[-1].endswith("was left out: too slow. Wait.")
    assert section.data["survivors"] == {"skipped": "too slow; wait"}
    (table,) = section.shown.values()
    assert table["Number"].tolist() == ["3", "2"]


def test_huge_counts_are_written_as_powers_of_ten():
    pool = ecolv.RankOnePool(np.full(100, 1.0))
    assert describe(ecolv.count(pool)).finding.startswith("Of the 1.3 × 10³⁰ possible")


def test_an_absent_section_gives_its_reason_and_the_way_out():
    section = attempt("graph", "Graph", lambda: ecolv.invasion_graph(ecolv.RankOnePool([1] * 31)))
    assert "can hold 30 species. Take a subset" in section.lines[0]


def test_a_keystone_names_who_is_lost():
    chain = ecolv.MatrixPool([[-1, -1], [1, -1]], [1, -0.2], names=["prey", "predator"])
    assert "that of prey. Without it, predator dies out" in describe(ecolv.keystones(chain)).finding


def test_responses_are_percentages_of_each_abundance():
    # x = (r0 - r1 / 2) / 0.75, so 1% more r0 gives 2% more of the first and 1% less of the second.
    pool = ecolv.MatrixPool([[-1, -0.5], [-0.5, -1]], 1)
    (table,) = describe(ecolv.sensitivity(pool)).shown.values()
    assert table["Its response (%)"].tolist() == pytest.approx([2, 2])
    assert table["Mean response (%)"].tolist() == pytest.approx([1.5, 1.5])


def test_python_users_are_warned_of_understated_risk():
    (caveat,) = describe(portfolio.minimum_variance(two_factors())).caveats
    assert "understates their risk" in caveat


def test_a_factor_model_gets_the_whole_analysis(tmp_path):
    page = ecolv.write_report(two_factors(), tmp_path / "page.html").read_text("utf-8")
    assert all(words in page for words in ("Factor model", "understates their risk", "Blend"))
