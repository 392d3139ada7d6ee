"""Orders of arrival."""

from functools import partial

import numpy as np
import pandas as pd

from .._text import counted, listing
from .._types import Figure
from ..assembly import History
from ..drawing import COLOURS, MOST_LINES, panels
from ..pools import names_in
from ._section import Section, described, fields_of, other_end


def _finding(result: History) -> str:
    total, ends = len(result.orders), len(result.outcomes) + len(result.others)
    if result.counts.max(initial=0) >= result.other_counts.max(initial=0):
        times, end = result.counts[0], f"the community ends with {described(result.outcomes[0])}"
    else:
        at = result.other_counts.argmax()
        times, end = result.other_counts[at], f"the species {other_end(result.others[at])}"
    if total == 1:
        return f"In this order of arrival, {end}."
    if ends == 1:
        return f"In all {total:,} orders of arrival that were tried, {end}."
    return (
        f"The order of arrival matters: {total:,} orders led to {ends:,} different outcomes. "
        f"In the commonest ({counted(int(times), 'order')}), {end}."
    )


def _outcomes(result: History) -> pd.DataFrame:
    table = result.to_frame()
    members = [listing(state.names, 4) for state in result.outcomes] + [
        "not known" if np.isnan(end.mean).any() else listing(names_in(end.pool, end.survivors), 4)
        for end in result.others
    ]
    ends = [
        "resists invasion" if state.uninvadable else "open to invasion" for state in result.outcomes
    ]
    ends += [end.replace("diverged", "grows without bound") for end in table.regime[len(ends) :]]
    columns = {"Orders": table.histories, "Share (%)": (100 * table.share).round(1)}
    columns |= {"Species": table.richness, "End": ends, "Members": members}
    shown = pd.DataFrame(columns).sort_values("Orders", ascending=False, kind="stable")
    return shown.set_axis(pd.RangeIndex(1, len(shown) + 1, name="Outcome"))


def section(result: History) -> Section:
    """The outcomes of orders of arrival."""
    table, finding = result.to_frame(), _finding(result)
    lines = [finding, "Species arrive one at a time, and the community adjusts between arrivals."]
    pairs = zip(result.outcomes, result.counts, strict=True)
    if unfinished := sum(int(times) for state, times in pairs if not state.uninvadable):
        lines.append(
            f"In {unfinished:,} of {counted(len(result.orders), 'order')}, the last community is "
            "open to invasion: an absent species could establish if it arrived again."
        )
    data = {"outcomes": table.to_dict("records")} | fields_of(
        result, "orders richness status regime"
    )
    figures = {"The number of species after each arrival.": partial(figure, result)}
    section = Section("history", "Assembly history", lines, data, {"outcomes": table}, figures)
    section.shown["Where the orders of arrival end, the commonest first."] = _outcomes(result)
    if early := int((result.richness < 0).any(axis=1).sum()):
        section.caveats.append(
            f"{counted(early, 'order')} of arrival stopped early, because abundances grew without "
            "bound or the survivors could not be confirmed."
        )
    section.finding = finding
    section.method = (
        f"Species were introduced one at a time, in {counted(len(result.orders), 'order')} of "
        "arrival, and the community was followed to its long-run state after each."
    )
    return section


def figure(result: History) -> Figure:
    figure, axes = panels(height=3.2)
    richness = np.where(result.richness < 0, np.nan, result.richness)[:MOST_LINES]
    arrivals = np.arange(1, richness.shape[1] + 1)
    style = ".-" if len(arrivals) <= 15 else "-"
    axes.plot(arrivals, richness.T, style, color=COLOURS[0], alpha=max(0.1, len(richness) ** -0.5))
    axes.set(xlabel="arrivals", ylabel="number of species")
    axes.locator_params(integer=True)
    figure.set_label(
        f"The number of species after each arrival, for {counted(len(richness), 'order')} of "
        f"arrival. It reaches {result.richness.max(initial=0):,} at most."
    )
    return figure
