"""The invasion graph and its verdict."""

from functools import partial
from textwrap import wrap
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._errors import InputError
from .._text import counted, listing
from .._types import Figure
from ..drawing import COLOURS, GREY, literal, panels
from ._section import Section, yes_or_no

_MOST_LABELS, _MOST_EDGES = 40, 4000
_VERDICTS = {
    "permanent": "The pool is permanent (every species recovers when rare)",
    "not permanent": "The pool is not permanent (some species can be lost for good)",
    "permanent if bounded": "If abundances stay bounded, the pool is permanent (every species "
    "recovers when rare)",
    "undecided": "It is undecided whether every species recovers when rare",
}


def _layers(graph: nx.DiGraph) -> dict[Any, tuple[float, float]]:
    """Richness upwards, each vertex near those below that lead to it."""
    places: dict[Any, tuple[float, float]] = {}
    for richness in sorted(set(map(len, graph))):
        layer = [node for node in graph if len(node) == richness]
        layer.sort(
            key=lambda v: np.mean([places[p][0] for p in graph.pred[v] if p in places] or 0.5)
        )
        places |= {node: ((i + 0.5) / len(layer), richness) for i, node in enumerate(layer)}
    return places


def figure(full: nx.DiGraph) -> Figure:
    """Communities by richness, with the transitions that one invader brings about."""
    if "verdict" not in full.graph:
        raise InputError("only a graph from invasion_graph can be plotted")
    graph = nx.DiGraph((s, t) for s, t in full.edges if len(set(t) - set(s)) == 1)
    graph.add_nodes_from(full)
    places, is_small = _layers(graph), len(graph) <= _MOST_LABELS
    cycles = {
        node: i for i, part in enumerate(nx.strongly_connected_components(full)) for node in part
    }
    edges = sorted(graph.edges, key=lambda edge: cycles[edge[0]] != cycles[edge[1]])[:_MOST_EDGES]
    colours = [COLOURS[1] if cycles[s] == cycles[t] else GREY for s, t in edges]
    fills = [COLOURS[2] if full.nodes[node]["uninvadable"] else COLOURS[5] for node in places]

    figure, axes = panels(width=8, height=5)
    if is_small:
        for (s, t), colour in zip(edges, colours, strict=True):
            style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 11, "shrinkB": 11}
            bend = "arc3,rad=0.25" if len(s) == len(t) else "arc3"
            axes.annotate(
                "", places[t], places[s], arrowprops=style | {"connectionstyle": bend}, zorder=1
            )
        number = {name: i + 1 for i, name in enumerate(full.graph["species"])}
        for (node, place), fill in zip(places.items(), fills, strict=True):
            label = " ".join(str(number[name]) for name in node) or "none"
            box = {"boxstyle": "round", "facecolor": fill, "edgecolor": "none"}
            axes.text(*place, label, ha="center", va="center", fontsize=8, bbox=box)
        key = "\n".join(f"{i}  {literal(name, 22)}" for name, i in number.items())
        axes.text(1.01, 0.5, key, transform=axes.transAxes, va="center", fontsize=8)
    else:
        from matplotlib.collections import LineCollection

        segments = [(places[s], places[t]) for s, t in edges]
        axes.add_collection(
            LineCollection(segments[::-1], colors=colours[::-1], linewidths=0.4, alpha=0.6)
        )
        sizes = [70 if fill == COLOURS[2] else 8 for fill in fills]
        axes.scatter(*np.array(list(places.values())).T, s=sizes, c=fills, zorder=3)
    shown = f" ({len(edges):,} of {len(graph.edges):,} shown)" * (len(edges) < len(graph.edges))
    axes.set(
        xlim=(0, 1), ylim=(-0.4, max(map(len, graph)) + 0.4), xticks=[], ylabel="number of species"
    )
    axes.set_xlabel(
        f"Links: single invasions{shown}. Green: uninvadable. Orange: on a cycle.", fontsize=8
    )
    title = f"{full.graph['verdict'].capitalize()}: {full.graph['reason']}"
    axes.set_title("\n".join(literal(line, 80) for line in wrap(title, 80)), fontsize=9)
    axes.spines["bottom"].set_visible(False)
    axes.locator_params("y", integer=True)
    figure.set_label(f"A network of {_size(full)}, in layers by number of species. {title}.")
    return figure


def _size(graph: nx.DiGraph) -> str:
    communities = counted(len(graph), "community", "communities")
    return f"{communities} and {counted(graph.number_of_edges(), 'possible transition')}"


def section(result: nx.DiGraph) -> Section:
    """The invasion graph and its verdict."""
    index = {node: i for i, node in enumerate(result)}
    ends = [list(node) for node, closed in result.nodes(data="uninvadable") if closed]

    stable = [result.nodes[tuple(names)]["attracts"] for names in ends]
    finding = f"{_VERDICTS[result.graph['verdict']]}, because {result.graph['reason']}."
    closed = "Every community can be invaded by some species."
    if len(ends) == 1:
        closed = f"One community resists every invader, and it is {'not ' * (not stable[0])}stable."
    if ends == [[]]:
        closed = "No species can establish in an empty habitat."
    elif len(ends) > 1:
        share = "all" if all(stable) else f"{sum(stable):,}" if any(stable) else "none"
        closed = f"No species can invade {len(ends):,} of the communities, and {share} of those "
        closed += "is stable." if sum(stable) == 1 else "are stable."
    lines = [
        finding,
        f"The graph has {_size(result)}. A community is a set of species that can coexist, or the "
        "empty set, and a transition is a change that invaders can bring about.",
        closed,
    ]
    if not result.graph["acyclic"]:
        lines.append("The graph has a cycle: some communities can replace each other in turn.")
    data = {key: result.graph[key] for key in ("verdict", "reason", "acyclic")}
    data |= {"vertices": len(index), "edges": result.number_of_edges(), "uninvadable": ends}
    vertices = pd.DataFrame({"members": ["; ".join(node) for node in index]}).rename_axis("vertex")
    edges = pd.DataFrame([(index[s], index[t]) for s, t in result.edges], columns=["from", "to"])
    tables = {"vertices": vertices, "edges": edges}
    figures = {"Which community can follow which.": partial(figure, result)}
    section = Section("graph", "Invasion graph", lines, data, tables, figures, finding=finding)
    if ends:
        columns = {"Species": list(map(len, ends)), "Stable": yes_or_no(stable)}
        shown = pd.DataFrame(columns | {"Members": list(map(listing, ends))})
        section.shown["The communities that no species can invade."] = shown.sort_values(
            "Stable", ascending=False, kind="stable"
        )
    section.method = (
        "The invasion graph (Hofbauer and Schreiber 2022) was built from the growth rate of every "
        "absent species at the equilibrium of every viable subcommunity."
    )
    return section
