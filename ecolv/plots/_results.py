"""`plot`: the figure for each kind of result."""

from functools import singledispatch

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._errors import InputError
from ..dynamics._trajectory import Trajectory
from ..equilibria._count_result import Count, log_binomials
from ..equilibria._equilibrium import Equilibrium
from ..equilibria._landscape import Landscape
from ..experiments._assemble import Assembly
from ..experiments._history import History
from ..experiments._portfolio import Portfolio
from ..experiments._reshuffle import Reshuffle
from ..experiments._sensitivity import Keystones
from ..experiments._states import States
from ..experiments._sweeps._tables import Sweep
from ._curves import landscape_panels, sweep_figure
from ._graph import invasion_figure
from ._style import COLOURS, GREY, literal, panels, power_of_ten, side_legend, use_log

_MOST_LINES, _MOST_BARS = 300, 25


@singledispatch
def plot(result: object) -> Figure:
    """The matplotlib figure of a result. Save it with its ``savefig`` method."""
    raise InputError(f"there is no plot for a {type(result).__name__}; pass the result of a call")


@plot.register
def _trajectory(run: Trajectory) -> Figure:
    if run.x.ndim == 3:
        raise InputError("this is a batch; simulate one member alone to plot it")
    figure, axes = panels()
    is_geometric = run.t.size > 20 and run.t[1] > 0 and run.t[-1] > 50 * np.median(run.t)
    known = ~np.isnan(run.x).any(axis=1) & ((run.t > 0) | (not is_geometric))
    t, x = run.t[known], run.x[known]
    axes.set(xlabel="time", ylabel="abundance")
    if not x.any():
        return figure
    floor = min(x.max() * 1e-7, x[0][x[0] > 0].min(initial=np.inf) / 2)
    floor = max(floor, min(x[x > 0].min() / 2, x.max() / 20))
    order = np.lexsort((-x.max(axis=0), -np.where(x[-1] > floor, x[-1], 0)))
    order = order[x.max(axis=0)[order] > 0]
    named, rest = order[: len(COLOURS)], order[len(COLOURS) :]
    x = np.maximum(x, floor / 100)
    others = axes.plot(t, x[:, rest[:: 1 + len(rest) // _MOST_LINES]], color=GREY, lw=0.6)
    lines = [axes.plot(t, x[:, i], color=c)[0] for i, c in zip(named, COLOURS, strict=False)]
    use_log(axes, "xy" if is_geometric else "y")
    axes.set(ylim=(floor, 2 * x.max()))
    names = run.pool._names_at(named) + [f"{len(rest):,} others"] * bool(others)
    side_legend(axes, lines + others[:1], names)
    return figure


@plot.register
def _assembly(assembly: Assembly) -> Figure:
    if assembly.trajectory is None:
        raise InputError("this is a batch; assemble one member alone to plot it")
    figure = plot(assembly.trajectory)
    if assembly.status == "unsettled":
        figure.axes[0].set_title(
            "Unsettled. Late cycles are undersampled; simulate shows them.", size=9
        )
    return figure


def ranked_bars(names: list[str], values: np.ndarray, label: str) -> Figure:
    """Horizontal bars of the largest values."""
    order = np.argsort(-values, kind="stable")[:_MOST_BARS]
    figure, axes = panels(height=1.1 + 0.2 * len(order))
    axes.barh(range(len(order)), values[order], color=COLOURS[0])
    axes.set_yticks(range(len(order)), [literal(names[i]) for i in order], fontsize=8)
    shown = f" (the largest {len(order)} of {len(values):,})" if len(order) < len(values) else ""
    axes.set(xlabel=label + shown, ylim=(max(len(order), 1) - 0.4, -0.6))
    return figure


@plot.register
def _equilibrium(state: Equilibrium) -> Figure:
    return ranked_bars(state.names, state.abundance[state.members], "abundance")


@plot.register
def _count(count: Count) -> Figure:
    if count.log_by_size is None:
        raise InputError("a bracket has no counts by size; count with another method to plot them")
    figure, axes = panels(height=3.2)
    # Powers of ten on a linear axis: the counts themselves may overflow.
    found, possible = (
        count.log_by_size / np.log(10),
        log_binomials(len(count.log_by_size) - 1) / np.log(10),
    )
    sizes = np.flatnonzero(np.isfinite(found))
    shown = np.arange(1, min(len(found), int(1.2 * sizes.max(initial=0)) + 3))
    axes.plot(
        shown, possible[shown], ".-" if len(shown) < 60 else "-", color=GREY, label="all subsets"
    )
    axes.plot(
        sizes,
        found[sizes],
        "o",
        ms=5 if len(shown) < 60 else 2,
        label=f"{count.covers} ({count.method})",
    )
    axes.set(xlabel="number of species", ylabel="subsets", ylim=(-0.2, None))
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.1))
    axes.yaxis.set_major_formatter(power_of_ten)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


@plot.register
def _reshuffle(result: Reshuffle) -> Figure:
    figure, axes = panels(height=3.2)
    table = result.summary().sort_index()
    axes.errorbar(table.index, table["overlap"], table["overlap_error"], fmt="o-", label="overlap")
    axes.plot(table.index, table["similarity"], "s--", ms=4, label="share of members in common")
    axes.set(xlabel="perturbation ε", ylabel="likeness to the original")
    axes.set_ylim(min(0, axes.get_ylim()[0]), 1.05)
    axes.legend(frameon=False, loc="lower left")
    return figure


@plot.register
def _landscape(result: Landscape) -> Figure:
    return landscape_panels(result.shares, result.excess_edges, result.overlap_edges)


@plot.register
def _states(states: States) -> Figure:
    if not states:
        raise InputError("there is no state to plot")
    x = np.array([state.abundance for state in states[:60]]).T
    rows = np.sort(np.argsort(-(x > 0).sum(axis=1), kind="stable")[: min(40, x.any(axis=1).sum())])
    figure, axes = panels(width=min(4 + 0.4 * x.shape[1], 8), height=1.4 + 0.2 * len(rows))
    mesh = axes.pcolormesh(np.ma.masked_equal(x[rows], 0), edgecolors="white", linewidth=0.5)
    axes.set_yticks(
        np.arange(len(rows)) + 0.5, map(literal, states[0].pool._names_at(rows)), fontsize=8
    )
    ticks = range(0, x.shape[1], 1 + x.shape[1] // 15)
    axes.set_xticks(np.array(ticks) + 0.5, ticks)
    axes.set(
        xlabel="state" + f" (the first 60 of {len(states):,})" * (len(states) > 60),
        ylim=(len(rows), 0),
    )
    figure.colorbar(mesh, label="abundance")
    return figure


@plot.register
def _keystones(result: Keystones) -> Figure:
    settled = np.flatnonzero(result.status == "settled")
    names = result.state.pool._names_at(result.removed[settled])
    return ranked_bars(names, result.change[settled], "Bray–Curtis change in the others")


@plot.register
def _history(result: History) -> Figure:
    figure, axes = panels(height=3.2)
    richness = np.where(result.richness < 0, np.nan, result.richness)[:_MOST_LINES]
    arrivals = np.arange(1, richness.shape[1] + 1)
    axes.plot(arrivals, richness.T, color=COLOURS[0], alpha=max(0.08, 1 / len(richness)))
    axes.set(xlabel="arrivals", ylabel="number of species")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return figure


@plot.register
def _portfolio(result: Portfolio) -> Figure:
    names = result.model.pool._names_at(np.flatnonzero(result.held))
    return ranked_bars(names, result.weights[result.held], "weight")


plot.register(nx.DiGraph, invasion_figure)
plot.register(Sweep, sweep_figure)
