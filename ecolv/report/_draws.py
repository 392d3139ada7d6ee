"""What the sections about an ensemble's draws share."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._text import counted
from .._types import Axes, Figure, Floats
from ..drawing import labels
from ..pools import Ensemble
from ._section import Section

MOST_ROWS = 30


def finished(
    section: Section, ensemble: Ensemble, figure: Callable[[], Figure] | None, caption: str = ""
) -> Section:
    """A section with its finding first, its figure, and the notes that come with the draws."""
    section.lines.insert(0, section.finding)
    section.data["draws"] = len(ensemble)
    section.caveats += ensemble.notes
    if figure:
        section.figures[caption] = partial(figure)
    return section


def draws_in(ensemble: Ensemble) -> str:
    return counted(len(ensemble), "draw")


def spans(lower: Floats, upper: Floats, spelling: str = ".3g") -> list[str]:
    """A column of intervals, blank where there is none."""
    return [
        "" if np.isnan(low) else f"{low:{spelling}} to {high:{spelling}}"
        for low, high in zip(lower, upper, strict=True)
    ]


def name_rows(axes: Axes, names: Sequence[str], total: int, most: int = 30) -> None:
    """Label rows from the top down, and say if they are not all."""
    axes.set_yticks(range(len(names)), labels(names, most), fontsize=8)
    axes.set_ylim(len(names) - 0.4, -0.6)
    if len(names) < total:
        axes.set_ylabel(f"the first {len(names)} of {total:,}")


def chance_bars(axes: Axes, chances: Floats, colours: Sequence[str] | str, label: str) -> None:
    axes.barh(range(len(chances)), 100 * chances, color=colours)
    axes.set(xlabel=f"{label} (%)", xlim=(0, 101))


def ranges(axes: Axes, spread: Floats, colours: Sequence[str], label: str) -> None:
    """A row for each column of (lower, median, upper), beside a panel that names the rows."""
    rows = range(spread.shape[1])
    axes.hlines(rows, spread[0], spread[2], colors=colours, lw=2)
    axes.scatter(spread[1], rows, 22, colours, zorder=3)
    axes.set(xlabel=f"{label}: median and central 95%", yticks=[], ylim=(len(rows) - 0.4, -0.6))
