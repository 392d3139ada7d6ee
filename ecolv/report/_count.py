"""The number of viable subsets."""

from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from .._text import whole
from .._types import Figure
from ..drawing import GREY, literal, panels, power_of_ten
from ..equilibria import Count, log_binomials
from ._section import Section

COUNT = "Subcommunities"


def count_data(result: Count) -> dict[str, Any]:
    """A count, for result.json."""
    fields = ("method", "algorithm", "covers", "exact", "marginal", "log", "log_error", "warning")
    data = {name: getattr(result, name) for name in (*fields, "log_bounds", "log_interval")}
    by_size = result.by_size if result.exact is not None else None
    return data | {"by_size": by_size, "log_by_size": result.log_by_size, "text": str(result)}


def section(result: Count) -> Section:
    """The count of the whole pool."""
    possible = 2 ** (result.species - result.required) - (not result.required)
    line = f"Of {whole(possible)} possible, the {result.covers} number {result}."
    section = Section("count", COUNT, [line], count_data(result))
    if result.log_by_size is not None:
        section.tables["counts"] = result.to_frame()
        section.figures["Subsets in which every species can persist, by size."] = partial(
            figure, result
        )
    return section


def figure(count: Count, xlabel: str = "number of species") -> Figure:
    if count.log_by_size is None:
        raise InputError("a bracket has no counts by size; count with another method to plot them")
    figure, axes = panels(height=3.2)
    # Powers of ten on a linear axis: the counts themselves may overflow.
    found, possible = (
        count.log_by_size / np.log(10),
        log_binomials(len(count.log_by_size) - 1) / np.log(10),
    )
    sizes = np.flatnonzero(np.isfinite(found))
    shown = np.arange(1, min(len(found), int(1.2 * sizes.max(initial=0)) + 3))
    axes.plot(
        shown, possible[shown], ".-" if len(shown) < 60 else "-", color=GREY, label="all subsets"
    )
    label = f"{literal(count.covers, 70)} ({count.method})"
    axes.plot(sizes, found[sizes], "o", ms=5 if len(shown) < 60 else 2, label=label)
    axes.set(xlabel=xlabel, ylabel="subsets", ylim=(-0.2, None))
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.1))
    axes.yaxis.set_major_formatter(power_of_ten)
    axes.locator_params(integer=True)
    axes.legend(frameon=False)
    return figure
