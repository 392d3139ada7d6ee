from itertools import product

import networkx as nx
import numpy as np
import pytest

from ecolv import (
    LimitError,
    MatrixPool,
    RankOnePool,
    equilibrium,
    invasion_graph,
)

from .. import twins
from ..twins import BISTABLE, ROCK_PAPER_SCISSORS


@pytest.mark.parametrize("seed", range(6))
def test_the_invasion_graph_equals_its_definition_in_any_units(seed):
    pool = twins.random_matrix_pool(6, seed, 0.6)
    invaders = {
        s: set(np.flatnonzero(equilibrium(pool, s).invasion_rates > 0))
        for s in [(), *twins.float_matrix(pool)]
    }
    edges = {
        tuple(tuple(f"sp{i}" for i in v) for v in (s, t))
        for s, t in product(invaders, repeat=2)
        if s != t and set(t) - set(s) <= invaders[s] and not (set(s) - set(t)) & invaders[t]
    }
    for time, unit in ((1, 1), (1e-9, 1e9), (1e9, 1e-9)):
        graph = invasion_graph(MatrixPool(pool.interactions * time / unit, pool.growth * time))
        assert set(graph.edges) == edges
        assert graph.graph["acyclic"] == nx.is_directed_acyclic_graph(graph)


@pytest.mark.parametrize(
    ("pool", "verdict"),
    [
        (ROCK_PAPER_SCISSORS, "undecided"),
        (BISTABLE, "not permanent"),
        (RankOnePool([1, 1.1, 0.9]), "permanent"),
        (MatrixPool([[-1e-9, -0.5e9], [-0.5e-9, -1e9]], 1), "permanent"),
        (MatrixPool([[-1, 2], [2, -1]], 1), "not permanent"),
        (MatrixPool([[-1, -1], [2, 0]], [1, -1]), "permanent if bounded"),
    ],
)
def test_permanence(pool, verdict):
    graph = invasion_graph(pool).graph
    assert (graph["verdict"], graph["acyclic"]) == (verdict, pool is not ROCK_PAPER_SCISSORS)


def test_huge_graphs_are_refused():
    with pytest.raises(LimitError, match="vertices"):
        invasion_graph(RankOnePool(np.ones(18)))
