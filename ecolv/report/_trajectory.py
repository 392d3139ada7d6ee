"""Abundances through time."""

from functools import partial
from typing import Any, cast

import numpy as np

from .._errors import InputError
from .._text import in_words
from .._types import Axes, Figure, Floats, Ints, Mask
from ..drawing import (
    COLOURS,
    GREY,
    LEADERS,
    MOST_LINES,
    line_style,
    panels,
    side_legend,
    species_colours,
    use_log,
)
from ..dynamics import Trajectory
from ..pools import species_of
from ._section import Section, fields_of


def losses(run: Trajectory | None) -> list[str]:
    """A line on the species that fell below their thresholds, if any did."""
    times = [f"{name} at time {time:.4g}" for name, time in cast(Any, run.losses if run else ())]
    return [f"The extinction threshold removed {in_words(times, 5)}."] * bool(times)


def commonest(names: list[str], values: Floats) -> str:
    """A sentence on the most abundant species."""
    lead = int(np.argmax(values))
    ties = np.flatnonzero(values >= values[lead] * (1 - 1e-9))
    if len(ties) > 1:
        return f"{in_words([names[i] for i in ties], 3)} tie as the most abundant."
    return (
        f"The most abundant is {names[lead]}, with {values[lead] / values.sum():.1%} of the total."
    )


def section(run: Trajectory) -> Section:
    """Abundances up to a given time."""
    species = species_of(run.pool)
    data = fields_of(run, "status message t_reached final losses steps method")
    tables = {
        "trajectory": run.to_frame(),
        "species": species.frame(final=run.final, extinction_time=run.extinction_times),
    }
    figures = {"Abundances through time.": partial(figure, run)}
    made = Section("simulation", "Simulation", [], data, tables, figures)
    stepper = "Rodas5P" if run.method == "stiff" else "Tsit5"
    made.method = (
        f"The dynamics were integrated in log-abundance to time {run.t_reached:g}, with adaptive "
        f"steps (ending with the {stepper} method)."
    )
    if run.status != "completed":
        made.finding = f"The simulation stopped early, at time {run.t_reached:g}."
        made.lines = [made.finding, *losses(run)]
        made.caveats = [f"There are no final abundances: {run.message}."]
        return made
    made.finding = f"The simulation ran to time {run.t_reached:g}. " + (
        commonest(list(species.names), run.final) if run.final.any() else "No species is left."
    )
    made.lines = [made.finding, *losses(run)]
    columns = {f"At time {run.t[0]:g}": run.x[0], "At the end": run.final}
    table = species.frame(**columns, Highest=np.maximum(run.x.max(axis=0), run.final))
    table = table.sort_values("At the end", ascending=False, kind="stable")
    made.shown["Abundances"] = table.rename_axis("Species")
    return made


def figure(run: Trajectory) -> Figure:
    if run.x.ndim == 3:
        raise InputError("this is a batch; simulate one member alone to plot it")
    figure, axes = panels()
    order = draw(axes, run)
    leaders = in_words(species_of(run.pool).names_at(order[:3]))
    figure.set_label(
        f"Abundances of {run.pool.size:,} species up to time {run.t_reached:.3g}, led by {leaders}."
    )
    return figure


def draw(
    axes: Axes,
    run: Trajectory,
    order: Ints | None = None,
    *,
    until: float = np.inf,
    lost: Mask | None = None,
    has_legend: bool = True,
    log_time: bool | None = None,
) -> Ints:
    """Draw abundances, the first species of `order` in colour. Returns that order.

    By default it is that of the last abundances. The legend says which species are `lost`.
    """
    if log_time is None:
        log_time = bool(run.t.size > 20 and run.t[1] > 0 and run.t[-1] > 50 * np.median(run.t))
    known = ~np.isnan(run.x).any(axis=1) & ((run.t > 0) | (not log_time)) & (run.t <= until)
    t, x, species = run.t[known], run.x[known], species_of(run.pool)
    axes.set(xlabel="time", ylabel="abundance")
    if not x.any():
        return np.arange(species.size)
    lost = np.zeros(species.size, dtype=bool) if lost is None else lost
    floor = min(x.max() * 1e-7, max(x[0][x[0] > 0].min(initial=np.inf) / 2, x.max() * 1e-12))
    floor = max(floor, min(x[x > 0].min() / 2, x.max() / 20))
    if lost.any():  # However unlike their units are, every survivor should be in view.
        floor = min(floor, x[-1][~lost & (x[-1] > 0)].min(initial=np.inf) / 10)
    if order is None:
        order = np.lexsort((-x.max(axis=0), -np.where(x[-1] > floor, x[-1], 0)))
    shown = order[~run.absent[order]]
    named, rest = np.split(shown, [len(COLOURS) if species.size <= len(COLOURS) else LEADERS])
    x = np.maximum(x, floor / 100)
    names = species.names_at(named)
    lines: list[Any] = [
        axes.plot(t, x[:, i], color=colour, ls=line_style(colour), zorder=3)[0]
        for i, colour in zip(named, species_colours(names, species.names), strict=True)
    ]
    names = [name + " (lost)" * bool(lost[i]) for name, i in zip(names, named, strict=True)]
    others = "surviving" if lost.any() else ""
    for group, colour, fate in (
        (rest[~lost[rest]], "#909090", others),
        (rest[lost[rest]], GREY, "lost"),
    ):
        if group.size:
            lines.append(_crowd(axes, t, x[:, group[:: 1 + 2 * len(group) // MOST_LINES]], colour))
            names.append(f"{len(group):,} more {fate}".strip())
    use_log(axes, "xy" if log_time else "y")
    axes.set(ylim=(floor, 2 * x.max()))
    if has_legend:
        side_legend(axes, lines, names)
    return order


def _crowd(axes: Axes, t: Floats, x: Floats, colour: str) -> Any:
    """Thin lines for the columns of x, as one artist and, if they are many, as pixels."""
    gap = np.full((1, x.shape[1]), np.nan)
    times, values = np.tile(np.append(t, np.nan), x.shape[1]), np.vstack([x, gap]).T.ravel()
    layer = 1 if colour == GREY else 2
    return axes.plot(times, values, color=colour, lw=0.5, zorder=layer, rasterized=x.size > 4000)[0]
