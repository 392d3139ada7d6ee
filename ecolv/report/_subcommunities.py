"""The subsets that are viable in most draws."""

from functools import partial

import numpy as np
import pandas as pd

from .._chance import percent
from .._text import counted, in_words
from .._types import Figure
from ..drawing import COLOURS, labels, panels, species_colours
from ..equilibria import Subcommunities
from ..pools import names_in
from ._draws import chance_bars, draws_in, finished, spans
from ._section import Section

ROBUST = "Robust subcommunities"
_MOST_DRAWN, _MOST_SPECIES = 15, 40


def _finding(result: Subcommunities) -> str:
    masks, hits = result._all
    often = (
        f"{result.covers} in at least {100 * result.probability:g}% of {draws_in(result.ensemble)}"
    )
    is_sure = len(result.ensemble) == 1
    often = result.covers if is_sure else often
    if not len(hits):
        return f"No subset is {often}."
    names, is_one = names_in(result.ensemble[0], masks[0]), len(hits) == 1
    is_tied = not is_one and masks[1].sum() == len(names)
    tied = "One of the largest" if is_sure else "The surest of the largest"
    which = "It" if is_one else tied if is_tied else "The largest"
    chance = f", with a chance of {percent(hits[0] / len(result.ensemble))}" * (not is_sure)
    return (
        f"{counted(len(hits), 'subset')} {'is' if is_one else 'are'} {often}. {which} holds "
        f"{in_words(names)}{chance}."
    )


def section(result: Subcommunities) -> Section:
    """Which subsets can be relied on."""
    table = result.to_frame()
    data = {"probability": result.probability, "covers": result.covers, "count": len(table)}
    data["largest"] = table.head(_MOST_DRAWN).to_dict("records")
    tables = {"subcommunities": table}
    made = Section("subcommunities", ROBUST, [], data, tables, finding=_finding(result))
    columns = {"Members": table.members, "Species": table.richness}
    if len(result.ensemble) > 1:
        columns["Chance (%)"] = (100 * table.probability).round(1)
        columns["95% interval (%)"] = spans(100 * table.lower, 100 * table.upper, ".1f")
    made.shown["The largest first"] = pd.DataFrame(columns).rename_axis(None)
    made.method = (
        f"Every subset was tested against {draws_in(result.ensemble)} of the parameters, and kept "
        f"if it was {result.covers} in at least {100 * result.probability:g}% of them."
    )
    drawn = partial(figure, result) if len(table) else None
    return finished(made, result.ensemble, drawn, "The members of the largest robust subsets.")


def figure(result: Subcommunities) -> Figure:
    masks, hits = (each[:_MOST_DRAWN] for each in result._all)
    used = np.flatnonzero(masks.any(axis=0))[:_MOST_SPECIES]
    names = [result.ensemble.names[i] for i in used]
    colours, ticks = species_colours(names, result.ensemble.names), labels(names, 22)
    height = 1.3 + 0.2 * len(masks) + 0.05 * max(map(len, ticks), default=0)
    figure, (left, right) = panels(2, width=8, height=height)
    left.get_gridspec().set_width_ratios([2, 1])
    rows, columns = np.nonzero(masks[:, used])
    left.scatter(columns, rows, 45, [colours[i] for i in columns], zorder=3)
    left.set_xticks(
        range(len(used)), ticks, fontsize=8, rotation=45, ha="right", rotation_mode="anchor"
    )
    left.grid(color="#EEEEEE")
    chance_bars(right, hits / len(result.ensemble), COLOURS[0], "chance")
    right.axvline(100 * result.probability, color="black", ls="--", lw=1)
    for axes in (left, right):
        axes.set_yticks(range(len(masks)), [""] * len(masks))
        axes.set_ylim(max(len(masks), 1) - 0.4, -0.6)
    left.set_ylabel("subsets, the largest first")
    figure.set_label(f"The members of {counted(len(masks), 'subset')}, as dots. {_finding(result)}")
    return figure
