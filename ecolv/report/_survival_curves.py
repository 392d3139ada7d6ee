"""The figure of survival curves and lifetimes."""

from typing import Any

import numpy as np

from .._chance import percent
from .._types import Axes, Figure, Ints
from ..assembly import Persistence
from ..drawing import (
    COLOURS,
    GREY,
    LEADERS,
    MOST_LINES,
    labels,
    line_style,
    panels,
    species_colours,
)
from ..pools import species_of

WIDTHS = 5, 3
_POINTS, _MOST_BANDS = 400, 3


def at_risk(found: Persistence) -> Ints:
    """The species that could be lost, the shortest-lived first and newcomers last."""
    is_lost = np.isfinite(found.extinction_times).any(axis=0)
    summaries = found.restricted_mean(), found.survival(), found.median()
    order = np.lexsort((*(each.value for each in summaries), ~found.x0.any(axis=0)))
    return order[(is_lost | (found.ever_present.any(axis=0) & ~found.exempt))[order]]


def draw(found: Persistence, left: Axes, right: Axes) -> str:
    """Curves on the left, and on the right the lifetimes, which are also their legend."""
    species, risky = species_of(found.pool), at_risk(found)
    if not risky.size:
        for axes in (left, right):
            axes.set_axis_off()
        left.text(0, 0.5, "No species could be lost in this run.")
        return "No species could be lost in this run, so there are no survival curves."
    losses = found.extinction_times[:, risky]
    end = min(1.05 * losses.max(), found.t_end) if np.isfinite(losses).all() else found.t_end
    t = np.linspace(0, end or found.t_end, int(np.clip((1 << 22) // species.size, 20, _POINTS)))
    curves, lifetimes = 100 * np.array(found.survival(t)), np.array(found.restricted_mean())
    named = risky[: len(COLOURS) if species.size <= len(COLOURS) else LEADERS]
    colours = species_colours(names := species.names_at(named), species.names, LEADERS)
    rest = risky[len(named) :]
    rest = rest[np.linspace(0, len(rest) - 1, min(len(rest), MOST_LINES)).astype(int)]
    left.plot(t, curves[0][:, rest], color=GREY, linewidth=0.5, drawstyle="steps-post")
    rows = [(curves[..., i], lifetimes[:, i], c) for i, c in zip(named, colours, strict=True)]
    is_whole = len(risky) > 1 and not np.isnan(found.first_loss).all()
    if is_whole:
        whole = 100 * np.array(found.survival(t, community=True))
        rows.insert(0, (whole, np.array(found.restricted_mean(community=True)), "#909090"))
        names = ["Whole community", *names]
    for row, ((curve, low, high), (mean, *ends), colour) in enumerate(rows):
        is_wide = is_whole and not row
        look: dict[str, Any] = {
            "color": colour,
            "linestyle": line_style(colour),
            "lw": 4 if is_wide else 1.3,
        }
        left.step(t, curve, where="post", **look)
        if is_wide or len(named) <= _MOST_BANDS:
            left.fill_between(t, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
        right.plot(ends, [row, row], solid_capstyle="butt", **look)
        right.plot(mean, row, "o", color=colour, markersize=7 if is_wide else 5, clip_on=False)
    left.set(
        xlabel="Time", ylabel="% of replicates with no loss yet", xlim=(0, t[-1]), ylim=(-2, 102)
    )
    right.set_yticks(range(len(rows)), labels(names), fontsize=8)
    cut = f"\n{len(named)} of {len(risky):,} species" * (len(named) < len(risky))
    label = f"Mean time lasted, up to {found.t_end:,g}\n(95% interval){cut}"
    right.set(xlabel=label, xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    lasted = curves[0, -1, named[0]] / 100
    ending = "" if np.isnan(lasted) else f", which lasts in {percent(lasted)} of replicates"
    return (
        "Survival curves, and the mean time that each species lasted. The most at risk is "
        f"{species.names[named[0]]}{ending}."
    )


def figure(found: Persistence) -> Figure:
    figure, axes = panels(2, width=8)
    axes[0].get_gridspec().set_width_ratios(WIDTHS)
    figure.set_label(draw(found, *axes))
    return figure
