"""Predictions against measurements: the scores and drawings that fits and their tests share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Axes, Figure, Floats, Mask
from ..drawing import GREY, labels, panels, species_colours
from ..fitting import Measurements

_MOST_POINTS, _MOST_NAMED = 4000, 12


def rmse(predicted: Floats, measured: Floats, where: Mask, axis: int | None = None) -> Any:
    """The root mean squared error; NaN where there is nothing to score."""
    squares = np.sum((predicted - measured) ** 2, axis, where=where)
    return np.sqrt(squares / np.where(where.any(axis), where.sum(axis), np.nan))


def palette(names: Sequence[str], weights: Floats) -> list[str]:
    """Each species' colour. If they run out, those with the greatest weights have them."""
    order = np.argsort(-np.nan_to_num(weights), kind="stable").tolist()
    colours = species_colours([names[i] for i in order], names)
    return [colours[place] for place in np.argsort(order)]


def palette_for(data: Measurements) -> list[str]:
    """The colours of measured species."""
    return palette(data.names, np.nansum(data.abundance, 0))


def legend(figure: Figure, names: Sequence[str], colours: Sequence[str], shown: Mask) -> None:
    """Name the coloured species, to the right of all panels."""
    from matplotlib.lines import Line2D

    named = [i for i in np.flatnonzero(shown).tolist() if colours[i] != GREY][:_MOST_NAMED]
    entries = list(
        zip(labels([names[i] for i in named], 22), (colours[i] for i in named), strict=True)
    )
    entries += [(f"{shown.sum() - len(named)} more", GREY)] * int(shown.sum() > len(named))
    handles = [Line2D([], [], color=colour, marker="o", ls="", ms=5) for _, colour in entries]
    box = figure.legend(
        handles, ["x"] * len(entries), loc="outside right center", frameon=False, fontsize=8
    )
    for text, (name, _) in zip(box.get_texts(), entries, strict=True):
        text.set_text(name)


def grid(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with so many small panels."""
    columns = min(count, 3 if count in (5, 6, 9) else 4)
    rows = math.ceil(count / columns)
    figure, _ = panels(columns, rows=rows, width=8, height=max(3.4, 0.6 + 1.7 * rows))
    for axes in figure.axes[count:]:
        axes.remove()
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
    return figure, figure.axes


def band(
    axes: Axes, times: Floats, mean: Floats, lower: Floats, upper: Floats, colour: str
) -> None:
    """One species' course, in its interval. Call `limit_height` once all are drawn."""
    ceiling = 1e3 * np.max(mean, where=np.isfinite(mean), initial=0)
    axes.fill_between(
        times, lower.clip(0, ceiling), upper.clip(0, ceiling), color=colour, alpha=0.12, lw=0
    )
    axes.plot(times, mean, "-" if len(times) > 1 else "o", color=colour, lw=1.3)


def limit_height(axes: Axes, values: Floats, upper: Floats) -> None:
    """Show all values, and their intervals unless those would flatten them."""
    top = np.max(values, where=np.isfinite(values), initial=0)
    axes.set_ylim(0, 1.05 * np.clip(np.max(np.nan_to_num(upper), initial=0), top, 1.6 * top) or 1)


def against(data: Measurements, scored: Mask, predictions: dict[str, Floats]) -> Figure:
    """A panel of predicted against measured abundances for each title, all on the same axes."""
    figure, _ = panels(len(predictions), width=2.2 + 3.1 * len(predictions), height=3.7)
    cells, colours = np.argwhere(scored), palette_for(data)
    rows, species = cells[np.random.default_rng(0).permutation(len(cells))[:_MOST_POINTS]].T
    measured, size = data.abundance[rows, species], 16 if len(rows) < 400 else 6
    top = 1.2 * measured.max(initial=0) or 1.0
    for axes, (title, predicted) in zip(figure.axes, predictions.items(), strict=True):
        axes.axline((0, 0), slope=1, color="#777777", lw=0.8, zorder=0)
        values, fills = predicted[rows, species], np.array(colours)[species]
        for part, marker in ((values <= top, "o"), (values > top, "^")):
            style: dict[str, Any] = {
                "linewidths": 0,
                "alpha": 0.65,
                "rasterized": len(rows) > 500,
                "clip_on": False,
            }
            axes.scatter(
                measured[part],
                values[part].clip(max=top),
                size,
                fills[part],
                marker=marker,
                **style,
            )
        part_shown = f" ({len(rows):,} of {len(cells):,})" * (len(rows) < len(cells))
        axes.set(xlim=(0, top), ylim=(0, top), xlabel=f"measured{part_shown}")
        axes.set_title(title, fontsize=10)
    figure.axes[0].set_ylabel("predicted")
    legend(figure, data.names, colours, scored.sum(0) > 0)
    figure.set_label(f"Predicted against measured abundances. {'. '.join(predictions)}.")
    return figure
