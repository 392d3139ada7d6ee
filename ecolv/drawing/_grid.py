"""A table of bars: a row for each species, and a column for each case."""

from collections.abc import Sequence

import numpy as np

from .._types import Axes, Floats

_MOST_NUMBERS = 60


def bar_grid(
    axes: Axes,
    values: Floats,
    rows: Sequence[str],
    columns: Sequence[str],
    colours: Sequence[str],
    *,
    full: float,
    spelling: str,
) -> None:
    """Draw each positive value, however small, with its number if there are few.

    A bar of size `full` fills its cell. NaN is shown as a question mark.
    """
    from matplotlib.collections import PolyCollection

    row, column = np.nonzero(values > 0)
    has_numbers = len(row) <= _MOST_NUMBERS
    room = max(0.3, 0.9 - 0.075 * len(columns)) if has_numbers else 0.9
    ends = column + np.maximum(room * values[row, column] / full, 0.02)
    x, y = np.c_[column, ends, ends, column], row[:, None] + [-0.36, -0.36, 0.36, 0.36]
    fills = [colours[i] for i in row.tolist()]
    axes.add_collection(PolyCollection(list(np.dstack([x, y])), facecolors=fills, linewidths=0))
    for i, j, end in zip(row, column, ends, strict=True) if has_numbers else ():
        number = f"{values[i, j]:{spelling}}"
        axes.text(end + 0.02, float(i), number, size=7, va="center", in_layout=False)
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        axes.text(j + 0.05, (len(rows) - 1) / 2, "?", va="center")
    axes.vlines(range(len(columns)), -0.5, len(rows) - 0.5, color="#999999", lw=0.6)
    axes.set_yticks(range(len(rows)), rows, fontsize=8)
    axes.set_xticks(range(len(columns)), columns, fontsize=8, ha="left")
    axes.tick_params(left=False, bottom=False, labeltop=True, labelbottom=False)
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.set(xlim=(-0.02, len(columns)), ylim=(len(rows) - 0.4, -0.6))
