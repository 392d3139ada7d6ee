"""Orders of arrival."""

from functools import partial

import numpy as np

from .._types import Figure
from ..assembly import History
from ..drawing import COLOURS, MOST_LINES, panels
from ._section import Section, described, fields_of, first_few, other_end


def section(result: History) -> Section:
    """The outcomes of orders of arrival."""
    total, table = len(result.orders), result.to_frame()
    lines = first_few([
        f"{times:,} of {total:,} end with {described(state)}"
        + ("." if state.uninvadable else " (open to invasion).")
        for state, times in zip(result.outcomes, result.counts, strict=True)
    ])  # fmt: skip
    others = zip(result.others, result.other_counts, strict=True)
    lines += first_few([f"{times:,} of {total:,} {other_end(end)}." for end, times in others])
    data = {"outcomes": table.to_dict("records")} | fields_of(
        result, "orders richness status regime"
    )
    figures = {"Richness after each arrival.": partial(figure, result)}
    return Section("history", "Assembly history", lines, data, {"outcomes": table}, figures)


def figure(result: History) -> Figure:
    figure, axes = panels(height=3.2)
    richness = np.where(result.richness < 0, np.nan, result.richness)[:MOST_LINES]
    arrivals = np.arange(1, richness.shape[1] + 1)
    axes.plot(arrivals, richness.T, color=COLOURS[0], alpha=max(0.08, 1 / len(richness)))
    axes.set(xlabel="arrivals", ylabel="number of species")
    axes.locator_params(integer=True)
    return figure
