"""The invasion graph and its verdict."""

from functools import partial
from textwrap import wrap
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._errors import InputError
from .._text import listing
from .._types import Figure
from ..drawing import COLOURS, GREY, literal, panels
from ._section import Section, first_few

_MOST_LABELS, _MOST_EDGES = 40, 4000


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
    return figure


def section(result: nx.DiGraph) -> Section:
    """The invasion graph and its verdict."""
    index = {node: i for i, node in enumerate(result)}
    ends = [list(node) for node, closed in result.nodes(data="uninvadable") if closed]

    def stability(names: list[str]) -> str:
        return "stable" if result.nodes[tuple(names)]["attracts"] else "but not stable"

    lines = [
        f"{len(index):,} communities and {result.number_of_edges():,} transitions.",
        f"Verdict: {result.graph['verdict']}, since {result.graph['reason']}.",
        *first_few([f"Uninvadable, {stability(names)}: {listing(names)}." for names in ends]),
    ]
    if not result.graph["acyclic"]:
        lines.append("The graph has a cycle: some communities can replace each other in turn.")
    data = {key: result.graph[key] for key in ("verdict", "reason", "acyclic")}
    data |= {"vertices": len(index), "edges": result.number_of_edges(), "uninvadable": ends}
    vertices = pd.DataFrame({"members": ["; ".join(node) for node in index]}).rename_axis("vertex")
    edges = pd.DataFrame([(index[s], index[t]) for s, t in result.edges], columns=["from", "to"])
    tables = {"vertices": vertices, "edges": edges}
    figures = {"Which community can follow which.": partial(figure, result)}
    return Section("graph", "Invasion graph", lines, data, tables, figures)
