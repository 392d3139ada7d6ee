"""The layouts of price tables. Each recogniser claims a table, or passes with None."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._text import listing
from ..._types import Floats
from .._names import folded
from .._numbers import is_missing, is_number
from .._table import Table
from . import _titles as titles
from ._spellings import Where, is_date
from ._titles import field, first_of

_SAMPLE = 200


class PriceOptions(NamedTuple):
    """What the user has said about a file; see `portfolio.read_prices`."""

    market: str | None
    returns: bool
    percent: bool
    columns: Sequence[str]
    transpose: bool
    dayfirst: bool | None
    date_format: str | None
    sheet: str | None
    encoding: str | None


class Panel(NamedTuple):
    """Values with a row for each date and a column for each name, and their places in the file."""

    values: Floats
    names: list[str]
    dates: list[str] | None
    where: Callable[[int, int], str]
    where_date: Where
    layout: str
    unused: Sequence[str] = ()


class Source(NamedTuple):
    """A table, and the file's row above its header."""

    table: Table
    header: list[str]
    above: list[str]


def panel_of(source: Source, options: PriceOptions) -> Panel:
    """The table, in the first layout that claims it."""
    for layout in (_dates_across, _long, _layered, _joined_titles, _one_stock):
        if panel := layout(source, options):
            return panel
    return _wide(source, options)


def _dates_across(source: Source, options: PriceOptions) -> Panel | None:
    table, header, _ = source
    dated = [i for i, title in enumerate(header) if is_date(title)]
    has_market = options.market in {row[0] for row in table.rows}
    is_dated = 2 * len(dated) > len(header) and not is_date(table.rows[0][0])
    is_numbered = folded(header[0]) in titles.SYMBOLS and all(map(is_number, header[1:]))
    is_across = is_dated or ((has_market or is_numbered) and _are_assets(table))
    if not options.transpose and (not is_across or options.market in header):
        return None
    first = dated[0] if is_dated else 1
    if not 0 < first < table.width:
        raise InputError(f"{table.path} has dates across, so it needs a first column of names")
    return Panel(
        table.numbers(range(first, table.width), gaps=True).T,
        table.names(first_of(titles.SYMBOLS, header[:first]) or 0),
        header[first:],
        lambda date, asset: table.where(asset, first + date),
        lambda date: f"{table.path}, row {table.header_line}, column {table.columns[first + date]}",
        "a row for each asset and a column for each date",
    )


def _are_assets(table: Table) -> bool:
    """Whether the rows have names that never repeat, and numbers after them."""
    name, *cells = table.rows[0]
    is_named = len({row[0] for row in table.rows}) == len(table.rows) and not is_date(name)
    return is_named and all(is_number(cell) or is_missing(cell) for cell in cells)


def _long(source: Source, options: PriceOptions) -> Panel | None:
    table, header, _ = source
    if not (roles := _long_columns(table, header, options)):
        return None
    when, who, what = roles
    labels, symbols = [row[when].strip() for row in table.rows], table.names(who, distinct=False)
    dates, names = ({x: i for i, x in enumerate(dict.fromkeys(xs))} for xs in (labels, symbols))
    if len(dates) * len(names) > max(20 * len(labels), 10**6):
        raise InputError(
            f"{table.path} has {len(names):,} assets under {header[who]!r} that share few of its "
            f"{len(dates):,} dates; check them, or give --columns DATE,SYMBOL,PRICE"
        )
    rows = np.full((len(dates), len(names)), -1)
    for row, (label, symbol) in enumerate(zip(labels, symbols, strict=True)):
        if rows[place := (dates[label], names[symbol])] >= 0:
            raise InputError(
                f"{table.where(row, when)} repeats the date {label!r} for {symbol!r}; keep one row"
            )
        rows[place] = row
    spellings: dict[str, str] = {}
    for name, i in names.items():
        other = spellings.setdefault(folded(name), name)
        if other != name and not np.any((rows[:, i] >= 0) & (rows[:, names[other]] >= 0)):
            raise InputError(
                f"{table.where(symbols.index(name), who)} holds {name!r}, which looks like "
                f"{other!r} spelt another way; spell them alike, or rename one"
            )
    return Panel(
        np.where(rows < 0, np.nan, table.numbers([what], gaps=True)[rows, 0]),
        list(names),
        list(dates),
        lambda date, asset: table.where(rows[date, asset], what),
        lambda date: table.where(rows[date].max(), when),
        f"a row for each {header[when]!r} and {header[who]!r}, with values from {header[what]!r}",
    )


def _long_columns(table: Table, header: list[str], options: PriceOptions) -> list[int] | None:
    """The columns of dates, symbols and values, if it is a long table."""
    if len(options.columns) == 3:
        return [_titled(title, header, table) for title in options.columns]
    top = table.rows[-_SAMPLE:]
    when = next((i for i, cell in enumerate(top[0]) if is_date(cell) and not is_number(cell)), None)
    when = first_of(titles.TIMES, header) if when is None else when
    if when is None or 5 * len({row[when] for row in table.rows}) > 4 * len(table.rows):
        return None
    others = [i for i in range(table.width) if i != when and header[i]]
    numeric = [i for i in others if any(is_number(row[i]) for row in top)]
    words = [i for i in others if i not in numeric]
    words = [i for i in words if 1 < len({row[i] for row in table.rows}) < len(table.rows)]
    who, what = first_of(titles.SYMBOLS, header), _price_field(header, table, options)
    if who is None and not words and what is None:
        return None
    numeric = [i for i in numeric if i != who and field(header[i]) not in titles.OTHER_FIELDS]
    symbols, values = (words if who is None else [who]), (numeric if what is None else [what])
    if len(symbols) != 1 or len(values) != 1:
        raise InputError(
            f"{table.path} repeats its dates, like a table with a row for each date and asset, but "
            f"its titles ({listing(header)}) do not tell which column is which; "
            "give --columns DATE,SYMBOL,PRICE"
        )
    return [when, *symbols, *values]


def _layered(source: Source, options: PriceOptions) -> Panel | None:
    """A row of fields and a row of symbols, in either order, as yfinance saves them."""
    table, header, above = source
    if table.width < 2:
        return None
    if len(table.rows) > 1 and _are_titles(table.rows[0]):
        levels = [header, table.rows[0]]
        table = table.at(range(1, len(table.rows)))
    elif len(set(header[1:])) < table.width - 1:
        upper = dict(enumerate(above, 1))
        levels = [[upper.get(column, "") for column in table.columns], header]
    else:
        return None
    last = table.rows[-1]
    when = next((i for i, cell in enumerate(last) if is_date(cell) and not is_number(cell)), 0)
    corner, others = [level[when] for level in levels], [i for i in range(len(last)) if i != when]
    levels = [_unmerged([level[i] for i in others]) for level in levels]
    symbols, fields = sorted(levels, key=_share_of_fields)
    if not _share_of_fields(fields) or not all(symbols):
        return None
    if any(cell in symbols for cell in corner):
        raise InputError(f"{table.path} has no dates beside its layered header; put them first")
    table = table.only([when, *others])
    return _one_field(table, fields, symbols, options, "rows of fields and symbols above the dates")


def _unmerged(cells: list[str]) -> list[str]:
    """A spreadsheet merges the cells that repeat."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def _are_titles(cells: list[str]) -> bool:
    return not is_date(cells[0]) and (
        _share_of_fields(cells[1:]) > 0.5
        or folded(cells[0]) in titles.SYMBOLS
        or not any(is_number(cell) or is_missing(cell) for cell in cells[1:])
    )


def _share_of_fields(cells: list[str]) -> float:
    return sum(field(cell) in titles.FIELDS for cell in cells) / len(cells)


def _joined_titles(source: Source, options: PriceOptions) -> Panel | None:
    """Titles such as AAPL.Close beside AAPL.Volume, as quantmod saves them."""
    table, header, _ = source
    if field(header[-1]) in titles.FIELDS:
        return None
    pairs = [pair for pair in map(titles.split, header[1:]) if pair]
    fields, symbols = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    if len(pairs) < table.width - 1 or len(set(symbols)) == len(symbols):
        return None
    return _one_field(table, fields, symbols, options, "a field and a symbol in each title")


def _one_field(
    table: Table, fields: list[str], symbols: list[str], options: PriceOptions, layout: str
) -> Panel:
    """The prices, out of several fields for each symbol."""
    if (best := _price_field(fields, table, options)) is None:
        raise InputError(
            f"{table.path} has the fields {listing(dict.fromkeys(fields))}, and none is a closing "
            "price; name the one to use with --columns"
        )
    columns = [i + 1 for i, title in enumerate(fields) if field(title) == field(fields[best])]
    chosen = {symbols[i - 1] for i in columns}
    if field(fields[best]) in titles.PRICES and not options.columns:
        # yfinance adds an empty "Adj Close" for a failed download alone, beside everyone's "Close".
        others = [i for i, title in enumerate(fields) if i + 1 not in columns]
        if not chosen.issuperset(symbols) and _all_empty(table, columns):
            kept = [0, *(i + 1 for i in others)]
            rest = [fields[i] for i in others], [symbols[i] for i in others]
            return _one_field(table.only(kept), *rest, options, layout)
    table = replace(table, header=["", *symbols])
    panel = _by_column(table.only([0, *columns]), 1, f"{layout}, with values from {fields[best]!r}")
    return panel._replace(unused=[name for name in dict.fromkeys(symbols) if name not in chosen])


def _all_empty(table: Table, columns: list[int]) -> bool:
    return all(is_missing(row[i]) for row in table.rows for i in columns)


def _price_field(fields: list[str], table: Table, options: PriceOptions) -> int | None:
    if options.columns:
        return _titled(options.columns[-1], fields, table)
    kinds = (titles.RETURNS, titles.PRICES) if options.returns else (titles.PRICES, titles.RETURNS)
    return first_of(kinds[0] + kinds[1], fields)


def _titled(title: str, offered: list[str], table: Table) -> int:
    found = offered.index(title) if title in offered else first_of([field(title)], offered)
    if found is None:
        known = listing(dict.fromkeys(offered))
        raise InputError(f"--columns names {title!r}, but the titles of {table.path} are {known}")
    return found


def _one_stock(source: Source, options: PriceOptions) -> Panel | None:
    """Claimed only to be refused. It takes more than LOW and OPEN, which are tickers too."""
    table, header, _ = source
    known = [title for title in header if field(title) in titles.FIELDS]
    plain = set(map(field, known))
    has_price = not plain.isdisjoint(titles.PRICES)
    has_range = plain >= {"high", "low"} and ("close" in plain or 2 * len(known) >= table.width)
    if has_range or (has_price and len(known) == table.width - 1 > 1):
        raise InputError(
            f"{table.path} holds the quotes of one stock ({listing(known)}), which are not assets; "
            "a portfolio needs a column of prices for each asset, or a column of symbols"
        )
    return None


def _wide(source: Source, options: PriceOptions) -> Panel:
    table, header, _ = source
    if options.columns:
        raise InputError(
            f"{table.path} has one column for each asset ({listing(header)}); leave out --columns, "
            "or give all of DATE,SYMBOL,PRICE"
        )
    first, when = int(_has_dates(table, header, options)), first_of(titles.TIMES, header)
    if not first and when and all(is_date(row[when]) for row in table.rows):
        order = [when, *(i for i in range(table.width) if i != when)]
        table, header, first = table.only(order), [header[i] for i in order], 1
    unused = [i for i in range(first, table.width) if header[i] != options.market]
    unused = [i for i in unused if folded(header[i]) == "volume" or _is_category(table, i)]
    if unused and len(unused) < table.width - first:
        table = table.only([i for i in range(table.width) if i not in unused])
    panel = _by_column(table, first, "a row for each date and a column for each asset")
    return panel._replace(unused=[header[i] for i in unused if header[i] not in panel.names])


def _is_category(table: Table, column: int) -> bool:
    """Whether a column holds a few words over and over, such as a currency or a weekday."""
    if is_number(table.rows[-1][column].strip()):
        return False
    words = {cell for row in table.rows if not is_missing(cell := row[column].strip())}
    return 0 < len(words) <= 12 and not any(c.isdigit() for word in words for c in word)


def _by_column(table: Table, first: int, layout: str) -> Panel:
    return Panel(
        table.numbers(range(first, table.width), gaps=True),
        table.titles(first) or [],
        [row[0] for row in table.rows] if first else None,
        lambda date, asset: table.where(date, first + asset),
        lambda date: table.where(date, 0),
        layout,
    )


def _has_dates(table: Table, header: list[str], options: PriceOptions) -> bool:
    """Whether the first column labels the rows. Dates may be numbers: 20240131, or 1, 2, 3."""
    title, cells = folded(header[0]), [row[0] for row in table.rows]
    if table.width == 1 or (options.market is not None and title == folded(options.market)):
        return False
    if table.has_row_names or title in ("", *titles.TIMES) or options.date_format:
        return True
    if not all(cell.isdecimal() and len(cell) < 16 for cell in cells):
        return False
    return all(map(is_date, cells)) or len(set(np.diff(list(map(int, cells))).tolist())) == 1
