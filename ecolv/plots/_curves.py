"""Tables of measured points and theory curves, drawn."""

from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .._types import Floats
from ..experiments._sweeps._tables import Sweep
from ._style import COLOURS, literal, panels, use_log


class Panel(NamedTuple):
    """A panel's labels, and which of its axes are logarithmic."""

    x: str
    y: str
    log: str = ""
    title: str = ""


_CHI, _LOSS = "χ = σN", "1 − overlap"
_PANELS = {
    "sparsity": Panel(_CHI, "share that survives, m", "xy"),
    "count": Panel("N", "mean number of viable subsets", "y"),
    "complexity": Panel(_CHI, "complexity Σ / log 2", "x"),
    "size": Panel(_CHI, "share of species", "x", "Gaussian β"),
    "crossover": Panel("χ / (√2 b Γ(1/b))", "2 Γ(1/b) m", "xy", "generalised normal β"),
    "gaussian collapse": Panel("ε N^(1/3) σ^(1/6)", "overlap", "", "Gaussian β"),
    "gaussian loss": Panel(_CHI, _LOSS, "xy", "Gaussian β"),
    "uniform collapse": Panel("ε N^(2/3) σ^(1/2)", "overlap", "", "uniform β"),
    "uniform loss": Panel(_CHI, _LOSS, "xy", "uniform β"),
    "gaussian": Panel("N", "log of the count", "", "Gaussian β, σ = 0.05"),
    "uniform": Panel("N", "log of the count", "", "uniform β, σ = 0.05"),
    "fit": Panel("β", "density"),
}
_LINES = {"theory": "-", "published": "--"}


def draw_series(axes: Axes, table: pd.DataFrame, panel: Panel) -> None:
    """Points for what was measured, solid lines for theory, and dashes for published forms."""
    colours = dict(zip(table["series"].unique(), cycle(COLOURS)))
    handles: dict[str, Any] = {}
    for (name, kind), rows in table.groupby(["series", "kind"], sort=False):
        if kind == "measured":
            handles[name] = axes.errorbar(
                rows.x, rows.y, rows.error, fmt="o", ms=4, color=colours[name]
            )
        else:
            handles.setdefault(
                name, *axes.plot(rows.x, rows.y, _LINES[kind], lw=1.3, color=colours[name])
            )
    use_log(axes, panel.log)
    if (
        "y" in panel.log and (table.y > 0).any()
    ):  # An error bar that nears zero would set the scale.
        axes.set_ylim(bottom=table.y[table.y > 0].min() / 1.5)
    axes.set(xlabel=panel.x, ylabel=panel.y, title=panel.title)
    if any(handles):
        axes.legend(
            list(handles.values()),
            [literal(name, 45) for name in handles],
            frameon=False,
            fontsize=8,
        )


def landscape_panels(shares: Floats, excess_edges: Floats, overlap_edges: Floats) -> Figure:
    """The distributions of Q and ΔH, and their joint one."""
    figure, (left, middle, right) = panels(3, width=9, height=3)
    excess, overlap = "excess competition ΔH", "overlap Q"
    left.stairs(shares.sum(axis=0), overlap_edges, fill=True)
    left.set(xlabel=overlap, ylabel="share of viable subsets")
    middle.stairs(shares.sum(axis=1), excess_edges, fill=True)
    middle.set(xlabel=excess)
    top = shares.max() or 1.0
    norm = LogNorm(min(top / 10, shares[shares > 0].min(initial=top)), top)
    mesh = right.pcolormesh(overlap_edges, excess_edges, shares, norm=norm, rasterized=True)
    right.set(xlabel=overlap, ylabel=excess)
    figure.colorbar(mesh, label="share")
    return figure


def paper_figure(figure_name: str, table: pd.DataFrame) -> Figure:
    """The figure for one of the paper's tables."""
    if "share" in table:
        edges = [np.union1d(table[f"{x}_from"], table[f"{x}_to"]) for x in ("excess", "overlap")]
        figure = landscape_panels(table["share"].to_numpy().reshape(len(edges[0]) - 1, -1), *edges)
        figure.suptitle("Gaussian β, N = 28, σ = 0.1", fontsize=11)
        return figure
    names = table["panel"].unique()
    rows = 2 if len(names) == 4 else 1
    columns = len(names) // rows
    figure, axes = panels(columns, rows=rows, width=2.5 + 3.5 * columns, height=0.4 + 3.8 * rows)
    for each, name in zip(np.ravel(axes), names, strict=True):
        draw_series(each, table[table["panel"] == name], _PANELS[name])
    if figure_name == "fit":
        axes.set_ylim(0, 1.4 * axes.get_ylim()[1])  # Room for the legend.
    elif figure_name in ("gaussian", "uniform"):
        figure.suptitle(f"{figure_name.capitalize()} β")
    key = "Points: measured. Solid: theory." + " Dashed: as published." * any(
        table["kind"] == "published"
    )
    figure.supxlabel(key, fontsize=8, color="#555555")
    return figure


def sweep_figure(result: Sweep) -> Figure:
    """The first quantity against the parameter with the most values, with any theory line."""
    summary, (figure, axes) = result.summary, panels(height=4.2)
    quantity = next((name for name in result.quantities if f"{name}_error" in summary), None)
    if quantity is None:
        axes.set_title("No task gave a number")
        return figure
    numeric = [name for name in result.parameters if summary[name].dtype.kind in "if"]
    x = max(numeric, key=lambda name: summary[name].nunique())
    others = [name for name in result.parameters if name != x and summary[name].nunique() > 1]
    names = [
        ", ".join(f"{name} = {row[name]}" for name in others) for row in summary.to_dict("records")
    ]
    shown = list(dict.fromkeys(names))[: len(COLOURS)]
    points = pd.DataFrame(
        {
            "series": names,
            "kind": "measured",
            "x": summary[x],
            "y": summary[quantity],
            "error": summary[f"{quantity}_error"],
        }
    )
    key = "Points: means, with standard errors."
    if "theory" in summary and summary["theory"].notna().any():
        points = pd.concat([points, points.assign(kind="theory", y=summary["theory"])])
        key += " Lines: theory."
    if len(shown) < len(set(names)):
        key += f" The first {len(shown)} series of {len(set(names)):,}."
    points = points[points["series"].isin(shown)].sort_values("x", kind="stable")
    log = "".join(axis for axis in "xy" if points[axis].max() >= 30 * points[axis].min() > 0)
    draw_series(axes, points, Panel(literal(x), literal(quantity), log))
    figure.supxlabel(key, fontsize=8, color="#555555")
    return figure
