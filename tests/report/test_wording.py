"""Sentences and views that are easy to get slightly wrong."""

import pickle
import re

import ecolv
from ecolv.report._count import counts_section

POOL = ecolv.MatrixPool([[-1, -0.9, -0.2], [-0.1, -1, -0.3], [-0.4, -0.2, -1]], [1, 0.5, 1])


def test_one_of_anything_is_singular():
    results = (
        ecolv.assembly_history(POOL, replicates=1, seed=0),
        ecolv.simulate(POOL, t_end=1, times=[1]),
        ecolv.reshuffle(POOL, 0.1, replicates=1, seed=0),
        ecolv.basins(POOL, starts=1, seed=0),
        ecolv.landscape(POOL.subset([0])),
    )
    assert [text for text in map(repr, results) if re.search(r"\b1 (?!species)\w+s\b", text)] == []


def test_a_certificate_makes_all_of_an_estimate_stable():
    whole, stable = (ecolv.count(POOL, method="estimate", stable=x, seed=0) for x in (False, True))
    assert counts_section(whole, stable, None, 0).finding.endswith("all of those are stable.")


def test_the_invasion_graph_shows_itself_in_a_notebook():
    graph = pickle.loads(pickle.dumps(ecolv.invasion_graph(POOL)))
    assert "The pool is" in graph._repr_html_()
    assert not hasattr(graph.subgraph([()]), "_repr_html_")
