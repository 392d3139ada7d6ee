"""A community that shares one resource: each species' use of it, against the threshold."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._types import Axes, Figure, Floats, Mask
from ..drawing import GREY, labels, panels, species_colours
from ..pools import Pool, model_of, species_of
from ._section import Section

_MOST_NAMED, _MOST_ROWS, _MOST_DOTS = 30, 200, 5000
_ALIVE = "#707070"  # No species has this colour.


class _Use(NamedTuple):
    """The traits that decide who lives. `load` is NaN if that depends on the start."""

    beta: Floats
    growth: Floats
    load: float
    survivors: Mask | None

    @classmethod
    def of(cls, pool: Pool, survivors: Mask | None) -> "_Use":
        resource = model_of(pool).one_resource
        assert resource is not None
        if pool.allee or (x := resource.uninvadable()) is None:
            return cls(resource.beta, resource.growth, np.nan, survivors)
        alive = x > 0 if survivors is None else survivors
        return cls(resource.beta, resource.growth, float(np.sum(resource.beta * x)), alive)

    def trait(self) -> tuple[str, Floats, float]:
        """The name and values of the one number that ranks the species, and its threshold."""
        limit = 1 / self.load if self.load and self.growth.min() > 0 else np.nan
        if np.ptp(self.growth) == 0 or self.growth.min() <= 0:
            return "resource use β", self.beta, self.growth[0] * limit
        return "resource use per unit of growth (β/μ)", self.beta / self.growth, limit


def _spelling(values: Floats) -> str:
    """A format with enough digits to tell these values apart."""
    closeness = abs(values).max() / spread if (spread := np.ptp(values)) else 1
    return f".{3 + max(0, round(np.log10(closeness)))}g"


def fill(made: Section, pool: Pool, survivors: Mask | None) -> None:
    """Give the community's section its words, table and figure."""
    import pandas as pd

    use = _Use.of(pool, survivors)
    name, values, limit = use.trait()
    digits = _spelling(values)
    made.lines.append(
        f"The {pool.size:,} species interact only through one shared resource."
        if pool.size > 1
        else "There is a single species, which lives on one resource."
    )
    if np.isfinite(limit):
        side = "below" if limit > 0 else "above"
        made.lines.append(
            f"In the undisturbed pool, a species survives if its {name} is {side} "
            f"{limit:{digits}}. "
            f"The values range from {values.min():{digits}} to {values.max():{digits}}."
        )
        made.data["threshold"] = limit
    elif np.isfinite(use.load):
        made.lines.append(
            "In the undisturbed pool, a species survives if its growth rate μ exceeds "
            f"{use.load:.4g} times its resource use β."
        )
    made.method = (
        f"We modelled {pool.size:,} species that share one resource, with the Lotka–Volterra "
        "equations dxᵢ/dt = xᵢ (μᵢ − zᵢ xᵢ − βᵢ Σⱼ βⱼ xⱼ)."
    )
    order = np.argsort(abs(values - limit) if np.isfinite(limit) else values)[:_MOST_ROWS]
    columns = {"Resource use β": use.beta[order], "Growth rate μ": use.growth[order]}
    table = pd.DataFrame(columns, pd.Index(species_of(pool).names_at(order), name="Species"))
    if use.survivors is not None:
        table["Survives"] = np.where(use.survivors[order], "yes", "no")
    first = "nearest to the threshold" if np.isfinite(limit) else "that use the least"
    made.shown[f"The species {first}"] = table
    caption = "How much of the resource each species uses"
    caption += ", and the threshold for survival" * bool(np.isfinite(use.load))
    made.figures[f"{caption}."] = partial(figure, pool, survivors)


def figure(pool: Pool, survivors: Mask | None = None) -> Figure:
    use = _Use.of(pool, survivors)
    name, values, limit = use.trait()
    digits = _spelling(values)
    is_plane = np.isfinite(use.load) and use.growth.min() <= 0
    has_names = pool.size <= _MOST_NAMED and not is_plane
    figure, axes = panels(height=1.4 + 0.19 * pool.size if has_names else 3.2)
    alive = np.zeros(pool.size, dtype=bool) if use.survivors is None else use.survivors
    groups = [(alive, _ALIVE, "survive"), (~alive, GREY, "do not")]
    if use.survivors is None:
        groups = [(~alive, _ALIVE, "all species")]
    if is_plane:
        step = 1 + pool.size // _MOST_DOTS
        for members, colour, label in groups:
            points = use.beta[members][::step], use.growth[members][::step]
            axes.plot(*points, ".", color=colour, label=label, rasterized=pool.size > 300)
        ends = np.array([values.min(), values.max()])
        axes.plot(ends, use.load * ends, "k--", lw=1, label="threshold")
        axes.set(ylabel="growth rate μ")
    elif has_names:
        _dots(axes, pool, values, use.survivors)
    else:
        _histogram(axes, values, limit, groups)
    if np.isfinite(limit):
        low, high = axes.get_xlim()
        axes.axvline(limit, color="black", ls="--", lw=1, label=f"threshold, {limit:{digits}}")
        if not low - (high - low) < limit < high + (high - low):  # It would squash the species.
            axes.set_xlim(low, high)
    axes.set(xlabel=name)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(frameon=False, fontsize=8, ncols=3, loc="outside upper center")
    figure.set_label(
        f"The {name} of {pool.size:,} species, "
        f"from {values.min():{digits}} to {values.max():{digits}}."
        + f" The threshold for survival is {limit:{digits}}."
        * bool(np.isfinite(limit))
    )
    return figure


def _dots(axes: Axes, pool: Pool, values: Floats, survivors: Mask | None) -> None:
    """A named dot for each species, hollow if it does not survive."""
    order = np.argsort(values, kind="stable")
    names = species_of(pool).names_at(order)
    colours = [_ALIVE if c == GREY else c for c in species_colours(names, pool.names, spend=0)]
    filled = np.ones(pool.size, dtype=bool) if survivors is None else survivors[order]
    rows = np.arange(pool.size)
    fills = np.where(filled, colours, "#FFFFFF")
    axes.scatter(values[order], rows, 36, fills, edgecolors=colours, linewidths=1.5, zorder=3)
    if survivors is not None:
        axes.plot([], "o", color=_ALIVE, label="survives")
        axes.plot([], "o", color=_ALIVE, mfc="white", label="does not")
    axes.set_yticks(rows, labels(names), fontsize=8)
    axes.grid(axis="y", color="#EEEEEE")
    axes.set_ylim(pool.size - 0.4, -0.6)


def _histogram(
    axes: Axes, values: Floats, limit: float, groups: list[tuple[Mask, str, str]]
) -> None:
    """Stacked counts. The threshold is an edge, so that no bar lies across it."""
    edges = np.histogram_bin_edges(values, int(np.clip(2 * np.sqrt(values.size), 10, 80)))
    if edges[0] < limit < edges[-1]:
        width = edges[1] - edges[0]
        edges = np.append(edges[0] - width, edges) + (limit - edges[0]) % width
    below = np.zeros(len(edges) - 1)
    for members, colour, label in groups:
        above = below + np.histogram(np.clip(values[members], edges[0], edges[-1]), edges)[0]
        label = f"{label} ({members.sum():,})"
        axes.stairs(above, edges, baseline=below, fill=True, color=colour, label=label)
        below = above
    axes.set(ylabel="number of species")
