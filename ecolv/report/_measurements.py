"""What was measured."""

from functools import partial

import numpy as np

from .._text import counted, in_words, sentence
from .._types import Axes, Figure, Floats, Frame, Ints
from ..drawing import labels, panels, use_log
from ..fitting import Measurements
from ._agreement import grid, legend, palette_for
from ._section import Section

_MOST_PANELS, _MOST_SPECIES = 12, 30


def _readings(data: Measurements) -> Floats:
    """The abundances of the species that were put in, and NaN for the rest."""
    return np.where(data.present[data.series], data.abundance, np.nan)


def _span(low: float, high: float) -> str:
    return f"{low:,g}" if low == high else f"{low:,g} to {high:,g}"


def _lines(data: Measurements) -> list[str]:
    sizes, samples = data.present.sum(axis=1), counted(len(data.series), "sample")
    communities = counted(int(data.communities.max()) + 1, "community", "communities")
    lines = [
        f"The measurements cover {len(data.names):,} species in {communities} of "
        f"{_span(sizes.min(), sizes.max())} species."
    ]
    verb = "is" if len(data.names) == 1 else "are"
    lines.append(f"The species {verb} {in_words(data.names, _MOST_SPECIES)}.")
    if data.times is None:
        lines.append(f"There are {samples}, all endpoints with no times.")
    else:
        lines.append(
            f"There are {samples} in {len(data.labels):,} time series, taken at times "
            f"{_span(data.times.min(), data.times.max())}."
        )
    put_in = data.present[data.series]
    counts = {"below detection": data.abundance == 0, "missing": np.isnan(data.abundance)}
    for state, mask in counts.items():
        if number := int(np.sum(mask & put_in)):
            verb = "is" if number == 1 else "are"
            lines.append(f"Of {put_in.sum():,} readings, {number:,} {verb} {state}.")
    return lines


def _species(data: Measurements) -> Frame:
    import pandas as pd

    designs, readings = np.unique(data.present, axis=0), _readings(data)
    met = designs.T.astype(int) @ designs > 0
    columns = {
        "Communities": designs.sum(axis=0),
        "Grown alone": np.where(designs[designs.sum(axis=1) == 1].any(axis=0), "yes", "no"),
        "Species never met": (~met).sum(axis=0) - ~met.diagonal(),
        "Readings": np.isfinite(readings).sum(axis=0),
        "Below detection": (readings == 0).sum(axis=0),
        "Largest reading": np.nan_to_num(readings).max(axis=0),
    }
    table = pd.DataFrame(columns, pd.Index(data.names, name="Species"))
    return table.sort_values("Communities", kind="stable")


def section(data: Measurements) -> Section:
    """What the measurements hold, and how they were read."""
    lines, table = _lines(data), _species(data)
    record = {
        "species": list(data.names),
        "communities": int(data.communities.max()) + 1,
        "series": len(data.labels),
        "samples": len(data.series),
        "endpoints": data.times is None,
        "read_as": data.read_as,
        "notes": list(data.notes),
    }
    section = Section("measurements", "Measurements", lines, record)
    if data.read_as:
        lines.append(sentence(f"The samples were read as {data.read_as}"))
    if pairs := int(table["Species never met"].sum()) // 2:
        lines.append(f"{counted(pairs, 'pair')} of species never shared a community.")
    section.finding = lines[0]
    # A note may start with a file's name, whose letter case must stay.
    section.caveats = [f"Note: {note.removesuffix('.')}." for note in data.notes]
    section.tables["measurements"] = data.to_frame()
    section.shown["How well each species is covered, the least first."] = table
    caption = "The measured series." if data.times is not None else "Each species' endpoints."
    section.figures[caption] = partial(figure, data)
    return section


def figure(data: Measurements) -> Figure:
    """Series from the poorest to the richest, or each species' endpoints."""
    order = np.argsort(-np.nansum(_readings(data), axis=0), kind="stable")
    colours = palette_for(data)
    if data.times is None:
        return _endpoints(data, order[:_MOST_SPECIES], colours)
    by_size = np.argsort(data.present.sum(axis=1), kind="stable")
    count = min(len(by_size), _MOST_PANELS)
    shown = by_size[np.linspace(0, len(by_size) - 1, count).round().astype(int)]
    figure, places = grid(count)
    is_drawn = np.zeros(len(data.names), bool)
    titles = labels([data.labels[i] for i in shown], 18)
    for axes, series, title in zip(places, shown, titles, strict=True):
        own = data.series == series
        for i in (i for i in order[:_MOST_SPECIES] if data.present[series, i]):
            _draw(axes, data.times[own], data.abundance[own, i], colours[i])
            is_drawn[i] = True
        axes.set_title(title, fontsize=8)
        axes.set_ylim(bottom=0)
    part = f" ({count} of {len(by_size):,} series shown)" * (count < len(by_size))
    figure.supxlabel(f"time{part}", fontsize=10)
    figure.supylabel("abundance", fontsize=10)
    legend(figure, data.names, colours, is_drawn)
    figure.set_label(
        f"Abundance against time in {count} of {len(by_size):,} series. The most abundant: "
        f"{in_words(data.names[i] for i in order[:3])}."
    )
    return figure


def _draw(axes: Axes, times: Floats, values: Floats, colour: str) -> None:
    """Each reading, and a line through the means of replicates."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    axes.plot(times, values, "o", ms=2.5, color=colour, clip_on=False)
    steps, step = np.unique(times, return_inverse=True)
    axes.plot(steps, np.bincount(step, values) / np.bincount(step), lw=1, color=colour)


def _endpoints(data: Measurements, order: Ints, colours: list[str]) -> Figure:
    readings = _readings(data)
    figure, axes = panels(height=1.3 + 0.3 * len(order))
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(readings))
    for place, i in enumerate(order):
        seen = readings[:, i] > 0
        style = {"ms": 3, "alpha": 0.6, "color": colours[i], "rasterized": len(readings) > 500}
        axes.plot(readings[seen, i], place + jitter[seen], "o", **style)
    positive = readings[readings > 0]
    if positive.size and positive.max() > 100 * positive.min():
        use_log(axes, "x")
    axes.set_yticks(range(len(order)), labels(data.names[i] for i in order))
    axes.set(xlabel="abundance at the end, where present", ylim=(len(order) - 0.5, -0.5))
    figure.set_label(
        f"Final abundances of {len(order)} of {len(data.names):,} species in "
        f"{counted(len(readings), 'sample')}. The most abundant is {data.names[order[0]]}."
    )
    return figure
