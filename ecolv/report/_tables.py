"""A table's cells as text, spelt alike on the page and in a terminal."""

import math
import re
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._text import whole
from .._types import Frame

_DIGITS = 4
_FIGURES = re.compile(
    r"(?:[<>≤≥≈~] ?|about )?[-−+]?[\d∞](?:[-−+–\d.,%±×e()⁻⁰¹²³⁴⁵⁶⁷⁸⁹ ]| to )*|[-–—]?"
)


class TextTable(NamedTuple):
    """The first `rows` of a table that has `total` of them."""

    titles: list[str]
    rows: list[tuple[str, ...]]
    is_number: list[bool]
    total: int


def text_table(frame: Frame, most: int) -> TextTable:
    """Up to `most` rows. The index is shown if it is named."""
    head = frame.head(most).reset_index(drop=not any(frame.index.names), allow_duplicates=True)
    columns = [_column(head.iloc[:, i]) for i in range(head.shape[1])]
    is_number = [any(cells) and all(map(_FIGURES.fullmatch, cells)) for cells in columns]
    rows = list(zip(*columns, strict=True))
    return TextTable(list(map(str, head.columns)), rows, is_number, len(frame))


def _column(column: Any) -> list[str]:
    values = [None if gap else value for value, gap in zip(column, column.isna(), strict=True)]
    spelling = _spelling([abs(x) for x in values if isinstance(x, float) and 0 < abs(x) < math.inf])
    return [_cell(value, spelling) for value in values]


def _spelling(sizes: list[float]) -> str:
    """One number of decimals for a whole column, if its values are near enough in size."""
    if not sizes or (max(sizes) < 1e12 and all(size.is_integer() for size in sizes)):
        return ",.0f"
    low, high = (math.floor(math.log10(size)) for size in (min(sizes), max(sizes)))
    if low < -4 or high > 6 or high - low > 4:
        return ".3g"
    decimals = max(_DIGITS - 1 - high, 1 - low, 0)
    while decimals and all(f"{size:.{decimals}f}".endswith("0") for size in sizes):
        decimals -= 1
    return f",.{decimals}f"


def _cell(value: object, spelling: str) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return whole(int(value))
    if isinstance(value, Real):
        return format(float(value) + 0.0, spelling).replace("inf", "∞")
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)
