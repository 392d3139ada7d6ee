"""From a file of prices or returns to simple returns in order of time."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._text import listing
from ..._types import Floats
from .._names import folded
from ._dates import chronological
from ._layouts import Panel, PriceOptions, panel_of
from ._source import source_of

_GAP_CODES = (-99.99, -999.0)


class Returns(NamedTuple):
    """Simple returns with the oldest first, and how they were read.

    `offered` has the names of the columns that were left out, too.
    """

    values: Floats
    names: list[str]
    market: int | None
    offered: list[str]
    kind: str
    layout: str


def read_returns(path: Path, options: PriceOptions, notes: list[str]) -> Returns:
    """The returns in a file of any known layout."""
    source = source_of(path, options, notes)
    panel = panel_of(source, options)
    market = _market_column(panel, options.market, path)
    flags = [i for i, column in enumerate(panel.values.T) if i != market and _is_flag(column)]
    kept = [i for i in range(len(panel.names)) if i not in flags]
    values = panel.values.copy()
    values[:, flags] = np.nan
    if options.returns and (coded := np.isin(values, _GAP_CODES)).any():
        values[coded] = np.nan
        notes.append(f"{path}: -99.99 and -999 were taken as gaps ({coded.sum():,} in all)")
    if options.percent:
        if any(cell.rstrip().endswith("%") for cell in source.table.rows[-1][1:]):
            raise InputError(f"{path} has its own % signs; pass --returns in place of --percent")
        values /= 100
    _check_range(values, panel, options)
    layout = panel.layout
    if panel.dates is None:
        notes.append(f"{path} has no dates, so the rows were taken as oldest first")
    else:
        dating = options.dayfirst, options.date_format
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
    return Returns(
        np.ascontiguousarray(changes[:, kept]),
        [panel.names[i] for i in kept],
        None if market is None else kept.index(market),
        [*panel.names, *panel.unused],
        "percent returns" if options.percent else "returns" if options.returns else "prices",
        layout,
    )


def _market_column(panel: Panel, market: str | None, path: Path) -> int | None:
    if market is None:
        return None
    matches = [i for i, name in enumerate(panel.names) if name == market] or [
        i for i, name in enumerate(panel.names) if folded(name) == folded(market)
    ]
    if len(matches) != 1:
        raise InputError(
            f"{path} needs one asset titled {market!r}, but it has {listing(panel.names)} (read "
            f"with {panel.layout}); name one of those, or leave out --market to use their "
            "common factor"
        )
    return matches[0]


def _is_flag(column: Floats) -> bool:
    """Two or three values over and over, or zeros throughout."""
    known = column[~np.isnan(column)]
    return len(known) >= 12 and (len(np.unique(known)) in (2, 3) or not known.any())


def _check_range(values: Floats, panel: Panel, options: PriceOptions) -> None:
    """Refuse what cannot be a price or a return, with the likeliest cause."""
    wrong = values < -1 if options.returns else values <= 0
    if not wrong.any():
        return
    date, asset = np.argwhere(wrong)[0]
    value, coded = panel.values[date, asset], np.isin(values, _GAP_CODES)
    known = ~np.isnan(values) & ~coded
    falls = np.sum(known & (values < 0), axis=0) > 0.15 * known.sum(axis=0)
    are_returns = 2 * falls.sum() > known.any(axis=0).sum()
    are_percent = are_returns and np.median(abs(values[known])) > 0.15
    if options.percent:
        cause = "but a return is at least -100%; leave the cell empty if it is a gap"
    elif options.returns:
        cause = "but a return is at least -1; for returns in percent, pass --percent"
    elif are_percent:
        cause = "and the table looks like returns in percent, not prices; pass --percent"
    elif are_returns:
        cause = "and the table looks like returns, not prices; pass --returns"
    else:
        cause = "a negative price" if value else "a price of zero"
        cause += ", which gives no return; correct it, or leave the cell empty to make it a gap"
    raise InputError(f"{panel.where(date, asset)} holds {value:g}, {cause}")
