"""Reading a table of prices or returns."""

import re
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Floats
from ._cells import read_bytes
from ._dates import chronological
from ._names import folded
from ._table import Table, read_table

_TIME_TITLES = ("", "date", "dates", "datetime", "time", "timestamp",
                "day", "week", "month", "year", "period")  # fmt: skip


def read_returns(
    path: Path,
    market: str,
    returns: bool,
    dayfirst: bool | None,
    encoding: str | None,
    notes: list[str],
) -> tuple[Floats, list[str], int]:
    """Simple returns with the oldest first, their columns' titles, and the market's column."""
    wanted = folded(str(market))
    table = read_table(
        read_bytes(path),
        path,
        notes,
        encoding=encoding,
        is_header=lambda cells: len(cells) > 1 and wanted in map(folded, cells),
    )
    first = int(_has_dates(table, wanted))
    names = table.titles(first) or []
    matches = [i for i, name in enumerate(names) if name == market] or [
        i for i, name in enumerate(names) if folded(name) == wanted
    ]
    if len(matches) != 1:
        raise InputError(
            f"{path} needs one column titled {market!r}; its titles are {listing(names)}"
        )

    values = table.numbers(range(first, table.width), gaps=True)
    if np.any(wrong := values < -1 if returns else values <= 0):
        row, column = np.argwhere(wrong)[0]
        rule = "a price is positive; for returns, pass --returns"
        if returns:
            rule = "a return is at least -1; write 1% or 0.01"
        raise InputError(
            f"{table.where(row, first + column)} holds {values[row, column]:g}, but {rule}"
        )
    if first:
        dates = [row[0] for row in table.rows]
        values = values[chronological(dates, lambda row: table.where(row, 0), dayfirst, notes)]
    else:
        notes.append(f"{path} has no dates, so the rows were taken as oldest first")
    if returns and not np.any(values[:, matches[0]] <= 0):
        notes.append(f"{path}: the market never falls; if these are prices, leave out --returns")
    with np.errstate(over="ignore"):
        changes = values if returns else values[1:] / values[:-1] - 1
    return changes, names, matches[0]


def _has_dates(table: Table, market: str) -> bool:
    """Whether the first column labels the rows. Dates may be numbers: 20240131, or 1, 2, 3."""
    title, cells = folded(table.header[0]) if table.header else "?", [row[0] for row in table.rows]
    if title == market or table.width == 1:
        return False
    if table.has_row_names or title in _TIME_TITLES:
        return True
    if not all(re.fullmatch(r"[0-9]{1,15}", cell) for cell in cells):
        return False
    is_compact_date = all(re.fullmatch(r"(19|20)\d\d[01]\d([0-3]\d)?", cell) for cell in cells)
    return is_compact_date or len(set(np.diff(list(map(int, cells))).tolist())) == 1
