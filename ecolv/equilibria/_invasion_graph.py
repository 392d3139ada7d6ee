"""The invasion graph of Hofbauer and Schreiber (2022)."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._errors import LimitError
from .._types import Displayed, Floats, Ints, Mask
from .._work import refuse_if_slow
from ..pools import Pool, linear_system
from ._permanence import permanence
from .counting.matrix._enumeration import Enumeration

if TYPE_CHECKING:
    import networkx as nx

MAX_SPECIES, MAX_VERTICES, MAX_EDGES = 30, 20_000, 5_000_000


def invasion_graph(pool: Pool) -> "nx.DiGraph":
    """The graph of which community can follow which, as a NetworkX digraph.

    Its vertices are the viable subsets and the empty one, each a tuple of names. S leads to T if
    every species that T adds can invade S, and none that it drops can invade T. Vertices have the
    attributes `members`, `abundance`, `invasion_rates`, `uninvadable`, and `attracts`, which is
    uninvadable and either stable or empty.

    ``graph.graph["verdict"]`` says whether all species recover from rarity: "permanent", "not
    permanent", "permanent if bounded" (when abundances are proved neither bounded nor not) or
    "undecided". ``"reason"`` says why, and ``"acyclic"`` whether the graph is.
    """
    import networkx as nx

    subsets, x, rates = _vertices(pool)
    sources, targets = _edges(subsets, rates > 0)
    names = np.array(pool.names, dtype=object)
    nodes = np.fromiter((tuple(names[subset]) for subset in subsets), dtype=object)
    acyclic = _is_acyclic(len(nodes), sources, targets)
    verdict, reason = permanence(pool, subsets, x, rates, acyclic=acyclic)
    graph = nx.DiGraph(verdict=verdict, reason=reason, acyclic=acyclic, species=pool.names)
    closed = rates.max(axis=1) <= 0
    attracts = closed & (linear_system(pool).stable(x * closed[:, None]) | ~subsets.any(axis=1))
    keys = "members", "abundance", "invasion_rates", "uninvadable", "attracts"
    rows = zip(nodes, subsets, x, rates, closed.tolist(), attracts.tolist(), strict=True)
    graph.add_nodes_from((node, dict(zip(keys, row, strict=True))) for node, *row in rows)
    graph.add_edges_from(zip(nodes[sources], nodes[targets], strict=True))
    # On this object alone, so that it stays a plain DiGraph and its subgraphs claim no verdict.
    vars(graph)["_repr_html_"] = partial(Displayed._repr_html_, graph)
    return graph


def _vertices(pool: Pool) -> tuple[Mask, Floats, Floats]:
    way_out = "take a subset of the pool, or use assembly_history"
    if getattr(pool, "size", 0) > MAX_SPECIES:
        raise LimitError(f"an invasion graph can hold {MAX_SPECIES} species; {way_out}")
    system = linear_system(pool)
    walk, blocks = Enumeration(system), [np.zeros((1, pool.size), dtype=bool)]
    refuse_if_slow("listing the viable subsets", walk.seconds(), way_out)
    for block in walk.blocks(label="listing"):
        blocks.append(block)
        if sum(map(len, blocks)) > MAX_VERTICES:
            raise LimitError(f"the graph has over {MAX_VERTICES:,} vertices; {way_out}")
    subsets = np.concatenate(blocks)
    subsets = subsets[np.argsort(subsets.sum(axis=1), kind="stable")]
    return subsets, *system.invasion_rates(subsets)


def _edges(subsets: Mask, invades: Mask) -> tuple[Ints, Ints]:
    bits = 1 << np.arange(subsets.shape[1])
    members, invaders = ((mask @ bits).astype(np.uint32) for mask in (subsets, invades))
    barred, edges = ~(members | invaders), []
    for start in range(0, len(members), 128):
        rows = slice(start, start + 128)
        pairs = np.argwhere((barred[rows, None] & members) | (members[rows, None] & invaders) == 0)
        pairs[:, 0] += start
        edges.append(pairs[pairs[:, 0] != pairs[:, 1]])
        if sum(map(len, edges)) > MAX_EDGES:
            raise LimitError(f"the graph has over {MAX_EDGES:,} edges; take a subset of the pool")
    sources, targets = np.concatenate(edges).T
    return sources, targets


def _is_acyclic(vertices: int, sources: Ints, targets: Ints) -> bool:
    from scipy.sparse import coo_array, csgraph

    matrix = coo_array((np.ones(len(sources)), (sources, targets)), shape=(vertices, vertices))
    return csgraph.connected_components(matrix, connection="strong")[0] == vertices
