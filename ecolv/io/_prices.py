"""Reading a table of prices or returns."""

import os
import re
import warnings

import numpy as np

from .._errors import InputError
from .._text import listing
from ..experiments._factor import FactorModel, factor_model
from ._cells import as_path, read_bytes
from ._dates import chronological
from ._names import folded
from ._table import Table, read_table

_TIME_TITLES = {
    "",
    "date",
    "dates",
    "datetime",
    "time",
    "timestamp",
    "day",
    "week",
    "month",
    "year",
    "period",
}


def read_prices(
    path: str | os.PathLike[str],
    *,
    market: str,
    returns: bool = False,
    dayfirst: bool | None = None,
    min_observations: int = 10,
    encoding: str | None = None,
) -> FactorModel:
    """Fit a one-factor model to a table with a column for each asset and a row for each date.

    Args:
        path: The file. Its first column may hold dates, in any order.
        market: The title of the market's column.
        returns: The table holds simple returns (0.01 or 1%), not prices.
        dayfirst: Whether 01/02/2024 is in February. Needed only if the file cannot tell.
        min_observations: Assets with fewer returns are left out.
        encoding: The code page of a text file that is not Unicode.

    Gaps and assets left out are listed in the model's `notes`, and issued as warnings.
    """
    model = load_prices(path, market, returns, dayfirst, min_observations, encoding)
    for note in model.notes:
        warnings.warn(note, stacklevel=2)
    return model


def load_prices(
    path: str | os.PathLike[str],
    market: str,
    returns: bool,
    dayfirst: bool | None,
    min_observations: int,
    encoding: str | None,
) -> FactorModel:
    """`read_prices`, without the warnings."""
    path, notes, wanted = as_path(path), list[str](), folded(str(market))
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
        rule = (
            "a return is at least -1; write 1% or 0.01"
            if returns
            else "a price is positive; for returns, pass --returns"
        )
        raise InputError(
            f"{table.where(row, first + column)} holds {values[row, column]:g}, but {rule}"
        )
    if first:
        values = values[
            chronological(
                [row[0] for row in table.rows], lambda row: table.where(row, 0), dayfirst, notes
            )
        ]
    else:
        notes.append(f"{path} has no dates, so the rows were taken as oldest first")
    if returns and not np.any(values[:, matches[0]] <= 0):
        notes.append(f"{path}: the market never falls; if these are prices, leave out --returns")
    with np.errstate(over="ignore"):
        changes = values if returns else values[1:] / values[:-1] - 1
    try:
        return factor_model(changes, names, matches[0], min_observations, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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
