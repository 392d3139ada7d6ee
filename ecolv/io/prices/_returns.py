"""From a file of prices or returns to simple returns in order of time."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._text import listing
from ..._types import Floats
from .._names import folded
from ._dates import chronological, local_days
from ._layouts import Panel, PriceOptions, Source, panel_of
from ._source import source_of

_GAP_CODES = (-99.99, -999.0)


class Returns(NamedTuple):
    """Simple returns with the oldest first, and how they were read.

    `offered` has the names of the columns that were left out, too. `levels` are the file's own
    values, of which prices have one row more than returns. `dates` label those rows, and `days`
    gives them as numbers, if they are dates.
    """

    values: Floats
    names: list[str]
    market: int | None
    offered: list[str]
    kind: str
    layout: str
    levels: Floats
    dates: list[str] | None
    days: Callable[[], Floats | None]


def read_returns(path: Path, options: PriceOptions, notes: list[str]) -> Returns:
    """The returns in a file of any known layout."""
    source = source_of(path, options, notes)
    return returns_in(source, panel_of(source, options), options, notes)


def returns_in(source: Source, panel: Panel, options: PriceOptions, notes: list[str]) -> Returns:
    """The returns in a table whose layout is known."""
    path = source.table.path
    market = _market_column(panel, options.market, path)
    flags = [i for i, column in enumerate(panel.values.T) if i != market and _is_flag(column)]
    kept = [i for i in range(len(panel.names)) if i not in flags]
    values = panel.values.copy()
    values[:, flags] = np.nan
    if options.returns and (coded := np.isin(values, _GAP_CODES)).any():
        values[coded] = np.nan
        notes.append(f"{path}: -99.99 and -999 were taken as gaps ({coded.sum():,} in all)")
    if options.percent:
        if has_percent_signs(source):
            raise InputError(f"{path} has its own % signs; pass --returns in place of --percent")
        values /= 100
    _check_range(values, panel, options)
    layout, dating, order = panel.layout, (options.dayfirst, options.date_format), list[int]()
    if panel.dates is None:
        notes.append(f"{path} has no dates, so the rows were taken as oldest first")
    else:
        order = chronological(panel.dates, panel.where_date, *dating, notes)
        values = values[order]
        layout += f", and runs from {panel.dates[order[0]]} to {panel.dates[order[-1]]}"
    for names, what in (
        (panel.unused, "with no prices"),
        ([panel.names[i] for i in flags], "as flags with at most three values, not assets"),
    ):
        if names:
            notes.append(f"{path}: columns left out, {what}: {listing(names)}")
    if options.returns and not np.any(values[:, kept if market is None else market] <= 0):
        who = "no asset ever falls" if market is None else "the market never falls"
        notes.append(f"{path}: {who}; if these are prices, leave out --returns")
    with np.errstate(over="ignore"):
        changes = values if options.returns else values[1:] / values[:-1] - 1

    def days() -> Floats | None:
        found = local_days(panel.dates, panel.where_date, *dating) if panel.dates else None
        return None if found is None else found[order]

    return Returns(
        np.ascontiguousarray(changes[:, kept]),
        [panel.names[i] for i in kept],
        None if market is None else kept.index(market),
        [*panel.names, *panel.unused],
        "percent returns" if options.percent else "returns" if options.returns else "prices",
        layout,
        values[:, kept],
        panel.dates and [panel.dates[row].strip() for row in order],
        days,
    )


def _market_column(panel: Panel, market: str | None, path: Path) -> int | None:
    if market is None:
        return None
    if (column := column_titled(market, panel.names)) is None:
        raise InputError(
            f"{path} needs one asset titled {market!r}, but it has {listing(panel.names)} (read "
            f"with {panel.layout}); name one of those, or leave out --market to use their "
            "common factor"
        )
    return column


def column_titled(title: str, names: list[str]) -> int | None:
    """The one column with this title or, failing that, with one spelt nearly so."""
    matches = [i for i, name in enumerate(names) if name == title] or [
        i for i, name in enumerate(names) if folded(name) == folded(title)
    ]
    return matches[0] if len(matches) == 1 else None


def has_percent_signs(source: Source) -> bool:
    """Whether the values are written as 1%, which the table's reader has already made 0.01."""
    return any(cell.rstrip().endswith("%") for cell in source.table.rows[-1][1:])


def _is_flag(column: Floats) -> bool:
    """Two or three values over and over, or zeros throughout."""
    known = column[~np.isnan(column)]
    return len(known) >= 12 and (len(np.unique(known)) in (2, 3) or not known.any())


def size_if_returns(values: Floats) -> float | None:
    """The median size of the values, if most columns are negative too often to be prices."""
    known = ~np.isnan(values) & ~np.isin(values, _GAP_CODES)
    falls = np.sum(known & (values < 0), axis=0) > 0.15 * known.sum(axis=0)
    return (
        float(np.median(abs(values[known]))) if 2 * falls.sum() > known.any(axis=0).sum() else None
    )


def _check_range(values: Floats, panel: Panel, options: PriceOptions) -> None:
    """Refuse what cannot be a price or a return, with the likeliest cause."""
    wrong = values < -1 if options.returns else values <= 0
    if not wrong.any():
        return
    date, asset = np.argwhere(wrong)[0]
    value, size = panel.values[date, asset], size_if_returns(values)
    if options.percent:
        cause = "but a return is at least -100%; leave the cell empty if it is a gap"
    elif options.returns:
        cause = "but a return is at least -1; for returns in percent, pass --percent"
    elif size is not None and size > 0.15:
        cause = "and the table looks like returns in percent, not prices; pass --percent"
    elif size is not None:
        cause = "and the table looks like returns, not prices; pass --returns"
    else:
        cause = "a negative price" if value else "a price of zero"
        cause += ", which gives no return; correct it, or leave the cell empty to make it a gap"
    raise InputError(f"{panel.where(date, asset)} holds {value:g}, {cause}")
