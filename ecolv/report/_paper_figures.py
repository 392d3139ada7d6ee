"""The figures of Garnier-Brun et al. (2021), from their tables."""

import numpy as np
import pandas as pd

from .._types import Figure
from ..drawing import Panel, draw_series, panels
from ._landscape import landscape_panels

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


def paper_figure(figure_name: str, table: pd.DataFrame) -> Figure:
    """The figure for one of the paper's tables."""
    if "share" in table:
        edges = [np.union1d(table[f"{x}_from"], table[f"{x}_to"]) for x in ("excess", "overlap")]
        figure = landscape_panels(table["share"].to_numpy().reshape(len(edges[0]) - 1, -1), *edges)
        figure.suptitle("Gaussian β, N = 28, σ = 0.1", fontsize=11)
        figure.set_label("Viable subsets, by their distance from the optimum and overlap with it.")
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
    shown = (f"{panel.y} against {panel.x}" for panel in map(_PANELS.__getitem__, names))
    figure.set_label(f"Plots of {'; '.join(dict.fromkeys(shown))}. {key}")
    return figure
