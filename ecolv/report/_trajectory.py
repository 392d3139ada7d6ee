"""Abundances through time."""

from functools import partial
from typing import Any, cast

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Figure
from ..drawing import COLOURS, GREY, MOST_LINES, panels, side_legend, use_log
from ..dynamics import Trajectory
from ..pools import species_of
from ._section import Section, fields_of, ranked


def losses(run: Trajectory | None) -> list[str]:
    """A line on the species that fell below their thresholds, if any did."""
    times = [f"{name} (t = {time:.4g})" for name, time in cast(Any, run.losses if run else ())]
    return [f"Fell below the extinction threshold: {listing(times)}."] * bool(times)


def section(run: Trajectory) -> Section:
    """Abundances up to a given time."""
    pool = run.pool
    line = f"{str(run.status).capitalize()}: {run.message}."
    if run.status == "completed":
        line = f"Completed. Most abundant at t = {run.t_reached:g}: {ranked(pool, run.final)}."
    data = fields_of(run, "status message t_reached final losses steps method")
    tables = {
        "trajectory": run.to_frame(),
        "species": species_of(pool).frame(final=run.final, extinction_time=run.extinction_times),
    }
    figures = {"Abundances through time.": partial(figure, run)}
    return Section("simulation", "Simulation", [line, *losses(run)], data, tables, figures)


def figure(run: Trajectory) -> Figure:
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
    others = axes.plot(t, x[:, rest[:: 1 + len(rest) // MOST_LINES]], color=GREY, lw=0.6)
    lines = [axes.plot(t, x[:, i], color=c)[0] for i, c in zip(named, COLOURS, strict=False)]
    use_log(axes, "xy" if is_geometric else "y")
    axes.set(ylim=(floor, 2 * x.max()))
    names = species_of(run.pool).names_at(named) + [f"{len(rest):,} others"] * bool(others)
    side_legend(axes, lines + others[:1], names)
    return figure
