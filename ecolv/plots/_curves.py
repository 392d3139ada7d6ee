"""Tables of measured points and theory curves, drawn."""

from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..experiments._paper import EXCESS_EDGES, OVERLAP_EDGES
from ._results import landscape_panels
from ._style import COLOURS, literal, panels, use_log

if TYPE_CHECKING:
    import pandas as pd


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


def draw_series(axes: Axes, table: "pd.DataFrame", panel: Panel) -> None:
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
    axes.set(xlabel=panel.x, ylabel=panel.y, title=panel.title)
    if any(handles):
        axes.legend(
            list(handles.values()),
            [literal(name, 45) for name in handles],
            frameon=False,
            fontsize=8,
        )


def paper_figure(figure_name: str, table: "pd.DataFrame") -> Figure:
    """The figure for one of the paper's tables."""
    if "share" in table:
        shares = table["share"].to_numpy().reshape(len(EXCESS_EDGES) - 1, -1)
        figure = landscape_panels(shares, EXCESS_EDGES, OVERLAP_EDGES)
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
