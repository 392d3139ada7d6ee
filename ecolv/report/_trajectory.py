"""Abundances through time."""

from functools import partial
from typing import Any, cast

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Axes, Figure, Ints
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
    draw(axes, run)
    return figure


def draw(axes: Axes, run: Trajectory, order: Ints | None = None, *, until: float = np.inf) -> Ints:
    """Draw abundances, the leading species in colour. Returns the order that they lead in.

    A second panel takes the first's `order`, so that it has the same colours and no legend.
    """
    is_geometric = run.t.size > 20 and run.t[1] > 0 and run.t[-1] > 50 * np.median(run.t)
    is_geometric |= run.t.size > 20 and order is not None and until < np.inf
    known = ~np.isnan(run.x).any(axis=1) & ((run.t > 0) | (not is_geometric)) & (run.t <= until)
    t, x, has_legend = run.t[known], run.x[known], order is None
    axes.set(xlabel="time", ylabel="abundance")
    if not x.any():
        return np.arange(run.pool.size)
    floor = min(x.max() * 1e-7, max(x[0][x[0] > 0].min(initial=np.inf) / 2, x.max() * 1e-12))
    floor = max(floor, min(x[x > 0].min() / 2, x.max() / 20))
    if order is None:
        order = np.lexsort((-x.max(axis=0), -np.where(x[-1] > floor, x[-1], 0)))
    shown = order[(x.max(axis=0)[order] > 0) | (not has_legend)]
    named, rest = shown[: len(COLOURS)], shown[len(COLOURS) :]
    x = np.maximum(x, floor / 100)
    others = axes.plot(t, x[:, rest[:: 1 + len(rest) // MOST_LINES]], color=GREY, lw=0.6)
    lines = [axes.plot(t, x[:, i], color=c)[0] for i, c in zip(named, COLOURS, strict=False)]
    use_log(axes, "xy" if is_geometric else "y")
    axes.set(ylim=(floor, 2 * x.max()))
    if has_legend:
        names = species_of(run.pool).names_at(named) + [f"{len(rest):,} others"] * bool(others)
        side_legend(axes, lines + others[:1], names)
    return order
