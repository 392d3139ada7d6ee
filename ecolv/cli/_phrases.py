"""Pieces that the sections of several commands share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._text import listing
from .._types import Floats
from ..equilibria._count_result import Count
from ..pools._base import Pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def drawing(result: object, **labels: str) -> Callable[[], "Figure"]:
    """The figure of a result, put off so that matplotlib loads only for a report."""

    def draw() -> "Figure":
        from ..plots._results import plot

        figure = plot(result)
        figure.axes[0].set(**labels)
        return figure

    return draw


def ranked(pool: Pool, values: Floats, spelling: str = ".3g", most: int = 8) -> str:
    """The species with the largest positive values, and those values."""
    order = np.argsort(-values, kind="stable")[: np.sum(values > 0)]
    names = pool._names_at(order[:most])
    shown = [f"{name} ({values[i]:{spelling}})" for name, i in zip(names, order, strict=False)]
    return listing([*shown, *order[most:]], most)


def count_data(result: Count) -> dict[str, Any]:
    """A count, for result.json."""
    fields = ("method", "algorithm", "covers", "exact", "marginal", "log", "log_error")
    data = {name: getattr(result, name) for name in (*fields, "log_bounds", "log_interval")}
    by_size = result.by_size if result.exact is not None else None
    return data | {"by_size": by_size, "log_by_size": result.log_by_size, "text": str(result)}


def overlap_text(row: Any) -> str:
    """The overlap in a row of a reshuffle's summary, with its error."""
    overlap = f"{row.overlap:.2f} ± {row.overlap_error:.2f}".removesuffix(" ± nan")
    return f"overlap {overlap.replace('nan', 'undefined')}"
