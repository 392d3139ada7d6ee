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
        (MatrixPool([[-1, -1], [2, 0]], [1, -1]), "permanent"),
    ],
)
def test_permanence(pool, verdict):
    graph = invasion_graph(pool).graph
    assert (graph["verdict"], graph["acyclic"]) == (verdict, pool is not ROCK_PAPER_SCISSORS)


NEUTRAL = [[0, -1], [1, 0]]


@pytest.mark.parametrize(
    ("interactions", "growth", "verdict", "reason"),
    [
        (NEUTRAL, [1, -1], "undecided", "neutral"),
        # A third species is fed by the neutral pair, and does nothing to it.
        ([[0, -1, 0], [1, 0, 0], [1, 0, -1]], [1, -1, -0.5], "undecided", "neutral"),
        ([[0, -1, 0], [1, -1, 0], [1, 0, -1]], [1, -1, -0.5], "undecided", "sp0 alone can grow"),
        ([[0.1, -1], [1, 0]], [1, -1], "not permanent", "self-reinforcement"),
        ([[0, -1], [1, -1]], [1, -1], "permanent", "certificate"),
        ([[-0.005, -1], [1, 0]], [1, -1], "permanent", "certificate"),
        ([[-1, 2], [2, -1]], [1, 1], "not permanent", "no isolated positive"),
        # Two mutualists that only their predator holds down.
        ([[-1, 2, -1], [2, -1, -1], [1, 1, 0]], [1, 1, -0.7], "undecided", "sp0, sp1 alone"),
        ([[-1, -1, 0], [2, 0, 0], [0, 1, -1]], [1, -1, -0.1], "permanent if bounded", "no cycle"),
        # The graph is a cycle, but the cycle repels.
        ([[-1, -1.1, -0.5], [-0.5, -1, -1.1], [-1.1, -0.5, -1]], [1, 1, 1], "permanent", "certif"),
    ],
)
def test_verdicts_give_their_reason_in_any_units(interactions, growth, verdict, reason):
    for time, unit in ((1, 1), (1e-9, 1e9 ** np.linspace(-1, 1, len(growth)))):
        pool = MatrixPool(np.multiply(interactions, time / unit), np.multiply(growth, time))
        graph = invasion_graph(pool).graph
        assert graph["verdict"] == verdict
        assert reason in graph["reason"]


def test_a_boundary_state_that_repels_every_invader_decides_a_cyclic_graph():
    interactions = np.full((4, 4), -3.0)
    interactions[:3, :3], interactions[3, 3] = ROCK_PAPER_SCISSORS.interactions, -1
    graph = invasion_graph(MatrixPool(interactions, 1)).graph
    assert (graph["verdict"], graph["acyclic"]) == ("not permanent", False)
    assert "cannot be invaded" in graph["reason"]


def test_huge_graphs_are_refused():
    with pytest.raises(LimitError, match="vertices"):
        invasion_graph(RankOnePool(np.ones(18)))
