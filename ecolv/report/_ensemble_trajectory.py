"""Bands of abundance through time."""

from functools import partial

import numpy as np

from .._text import counted, in_words
from .._types import Figure, Floats, Ints
from ..drawing import labels, panels, species_colours
from ..dynamics import Banded, EnsembleTrajectory
from ..pools import species_of
from ._batch import batch_section, ends_in_words
from ._draws import draws_in, finished
from ._section import Section

_MOST_PANELS, _COLUMNS = 16, 4


def section(run: EnsembleTrajectory) -> Section:
    """Abundances up to a given time, over the draws."""
    made = batch_section(run, "draw")
    made.lines, made.caveats, made.tables = [], [], {"bands": run.bands()}
    stopped = np.asarray(run.status)[np.asarray(run.status) != "completed"]
    done = len(run.ensemble) - len(stopped)
    made.finding = f"The simulation reached its end in {done:,} of {draws_in(run.ensemble)}."
    if len(stopped):
        made.caveats.append(
            f"{counted(len(stopped), 'draw')} stopped early: {ends_in_words(stopped)}. From then "
            "on the bands are of the other draws alone, and so may be too low."
        )
    made.method = (
        f"The dynamics were integrated for each of {draws_in(run.ensemble)} of the parameters. "
        "Bands show quantiles over the draws that were still running at each time."
    )
    caption = "Abundances through time: the median, and the central 50% and 95% of the draws."
    return finished(made, run.ensemble, partial(figure, run), caption)


def _leaders(median: Floats) -> Ints:
    return np.argsort(-np.nansum(median, axis=0), kind="stable")[:_MOST_PANELS]


def figure(run: EnsembleTrajectory) -> Figure:
    return band_panels(run, "draw")


def band_panels(run: Banded, noun: str, *, shown: int = 0, has_bands: bool = True) -> Figure:
    """A panel for each leading species, with its bands and the first `shown` paths."""
    bands = run.quantiles([0.025, 0.25, 0.5, 0.75, 0.975])
    order = _leaders(bands[2])
    names, columns = species_of(run.pool).names_at(order), min(len(order), _COLUMNS)
    rows = -(-len(order) // columns)
    figure, _ = panels(columns, rows=rows, width=8, height=1.2 + 1.5 * rows)
    colours, every = species_colours(names, run.pool.names), list(figure.axes)
    for axes, i, name, colour in zip(every, order, labels(names, 22), colours, strict=False):
        for path in run.x[:shown, :, i]:
            axes.plot(run.t, path, color="#606060" if has_bands else colour, lw=0.5)
        if has_bands:
            for low, high in ((0, 4), (1, 3)):
                axes.fill_between(run.t, *bands[[low, high], :, i], color=colour, alpha=0.25, lw=0)
            axes.plot(run.t, bands[2, :, i], color=colour)
        axes.set_title(name, fontsize=9)
        axes.set_ylim(bottom=0)
        axes.tick_params(labelsize=7)
    for axes in every[len(order) :]:
        axes.remove()
    some = f" (the {len(order)} most abundant of {run.pool.size:,})" * (len(order) < run.pool.size)
    fewer = len(run.x) - int(run.running[-1])
    figure.supxlabel(
        "time" + f" ({counted(fewer, noun)} left out once stopped)" * bool(fewer), size=10
    )
    figure.supylabel(f"abundance{some}", size=10)
    figure.set_label(
        f"{'Bands' if has_bands else 'Paths'} of abundance up to time {run.t[-1]:.3g} over "
        f"{counted(len(run.x), noun)}, led by {in_words(names[:3])}."
    )
    return figure
