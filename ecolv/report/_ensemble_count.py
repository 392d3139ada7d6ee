"""The spread of the count over an ensemble."""

import math
from functools import partial

import numpy as np
import pandas as pd

from .._chance import quantiles_of
from .._text import counted, readable
from .._types import Figure
from ..drawing import COLOURS, panels
from ..equilibria import EnsembleCount
from ._count import COUNT
from ._draws import draws_in, finished
from ._section import Section, fields_of


def _finding(result: EnsembleCount) -> str:
    lower, median, upper = map(readable, result._spread())
    draws = counted(len(result.draws) - len(result.failures), "draw")
    median = "about " * (result.method != "exact") + median
    if lower == upper:
        return f"Over {draws}, the number of {result.covers} is {median} in at least 95%."
    return (
        f"Over {draws}, the number of {result.covers} has a median of {median}, and its central "
        f"95% runs from {lower} to {upper}."
    )


def section(result: EnsembleCount) -> Section:
    """How many subsets can live, draw by draw."""
    data = fields_of(result, "method covers counts logs failures")
    made = Section(
        "count", COUNT, [], data, {"counts": result.to_frame()}, finding=_finding(result)
    )
    how = {"exact": "counted exactly", "estimate": "estimated", "bounds": "bracketed"}[
        result.method
    ]
    made.lines.append(
        "A subset is viable if all its members can be positive at one equilibrium. "
        f"In each draw the number was {how}."
    )
    if result.method == "estimate":
        made.caveats.append(
            f"Each draw's estimate has a standard error of about {result.log_error:.2g} in the "
            "natural log, which makes the spread look wider than it is."
        )
    warnings = (each.warning for each in result.draws if each and each.warning)
    if warned := [text for text in warnings if not text.startswith("The error reached")]:
        made.caveats.append(
            f"The estimate is in doubt in {counted(len(warned), 'draw')}. {warned[0]}"
        )
    if result.failures:
        draw, reason = result.failures[0]
        made.caveats.append(
            f"{counted(len(result.failures), 'draw')} could not be counted, and the spread is that "
            f"of the rest. In draw {draw}, {reason}."
        )
    sizes = [each.by_size for each in result.draws if each and each.log < 700]
    if len(sizes) == len(result.draws) - len(result.failures) and all(s is not None for s in sizes):
        by_size = np.array(sizes, dtype=float)
        lower, median, upper = quantiles_of(by_size)
        columns = {"Median": median, "2.5%": lower, "97.5%": upper}
        table = pd.DataFrame(columns)
        table = table.astype(int) if result.method == "exact" and upper.max() < 1e15 else table
        table["Draws with any (%)"] = (100 * np.mean(by_size > 0, axis=0)).round(1)
        made.shown["Subsets by size"] = table[by_size.any(axis=0)].rename_axis("Species")
    made.method = f"The number of {result.covers} was {how} in each of {draws_in(result.ensemble)}."
    return finished(made, result.ensemble, partial(figure, result), "The count in each draw.")


def figure(result: EnsembleCount) -> Figure:
    logs = result.logs[~np.isnan(result.logs)]
    is_log, some = logs.max() > math.log(1e5), logs > -np.inf
    values = logs[some] / math.log(10) if is_log else np.exp(logs).round()
    bins = int(np.clip(2 * len(values) ** 0.5, 5, 40))
    step = math.ceil((np.ptp(values) + 1) / bins)
    edges = np.arange(values.min() - 0.5, values.max() + step, step)
    figure, axes = panels(height=3)
    axes.hist(values, bins if is_log else edges.tolist(), color=COLOURS[0], rwidth=0.92)
    axes.axvline(quantiles_of(values, 0.5), color="black", ls="--", lw=1, label="median")
    axes.legend(frameon=False, fontsize=8)
    axes.locator_params("y" if is_log else "both", integer=True, min_n_ticks=1)
    none = f" (none in {counted(int(np.sum(~some)), 'draw')})" * bool(is_log and not some.all())
    axes.set(xlabel="log₁₀ of the " * bool(is_log) + f"number of subsets{none}", ylabel="draws")
    figure.set_label(f"Histogram of the counts. {_finding(result)}")
    return figure
