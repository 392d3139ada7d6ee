"""Finding the table of prices in a file."""

from functools import partial
from pathlib import Path

from ..._errors import InputError
from ..._text import listing
from .._cells import Row, Workbook, decode, open_archive, read_bytes, text_rows
from .._names import folded
from .._numbers import is_number
from .._table import HEADER_SEARCH_ROWS, UnknownTable, table_of
from . import _titles as titles
from ._layouts import PriceOptions, Source
from ._spellings import is_date


def source_of(path: Path, options: PriceOptions, notes: list[str]) -> Source:
    """The table of a text file, of the named sheet, or of the first sheet that has one."""
    content = read_bytes(path)
    if not open_archive(content, path):
        if options.sheet is not None:
            raise InputError(f"{path} is text, which has no sheets; leave out --sheet")
        rows, delimiter = text_rows(decode(content, path, options.encoding, notes), path)
        return _source(rows, delimiter, path, options, notes)
    book = Workbook(content, path)
    if options.sheet is not None:
        return _source(book.rows(book.find(options.sheet)), "", path, options, notes)
    for title in book.titles:
        try:
            source = _source(book.rows(title), "", path, options, notes)
        except UnknownTable:
            if len(book.titles) == 1:
                raise
            continue
        if len(book.titles) > 1:
            notes.append(
                f"{path} has several sheets; {title!r} was read, and --sheet picks another"
            )
        return source
    raise InputError(f"{path} has no table of prices on any of its sheets: {listing(book.titles)}")


def _source(
    rows: list[Row], delimiter: str, path: Path, options: PriceOptions, notes: list[str]
) -> Source:
    rows = _without_index_title(_first_table(rows, path, notes))
    is_header = partial(_names_market, market=options.market)
    if options.transpose or not any(is_header(cells) for _, cells in _top(rows)):
        is_header = partial(_is_header, options=options)
    table = table_of(rows, delimiter, path, notes, is_header)
    if table.header is None:
        raise UnknownTable(
            f"{path} has no titles; add a first row that names the assets, or pass --transpose "
            "if its first row is the dates"
        )
    earlier = [cells for i, cells in _top(rows) if rows[i][0] < table.header_line]
    return Source(table, table.header, earlier[-1] if earlier else [])


def _is_data(cells: list[str]) -> bool:
    """Whether a row has decimals, or starts with a date. Tickers may be whole numbers."""
    return is_date(cells[0]) or any(is_number(cell) and not cell.isdecimal() for cell in cells)


def _names_market(cells: list[str], market: str | None) -> bool:
    named = market is not None and folded(market) in map(folded, cells)
    return named and len(cells) > 1 and not _is_data(cells)


def _is_header(cells: list[str], options: PriceOptions) -> bool:
    dates = list(filter(is_date, cells))
    if options.transpose or len(dates) > max(2, len(cells) / 2):
        return True
    if len(cells) > 3 and folded(cells[0]) in titles.SYMBOLS and all(map(is_number, cells[1:])):
        return True
    known = {*titles.TIMES, *map(folded, options.columns)}
    return (
        len(cells) > 1 and all(map(is_number, dates)) and not known.isdisjoint(map(folded, cells))
    )


def _top(rows: list[Row]) -> list[tuple[int, list[str]]]:
    """The first rows that are not blank, with their indices."""
    tidy = (list(map(str.strip, cells)) for _, cells in rows[:HEADER_SEARCH_ROWS])
    return [(i, cells) for i, cells in enumerate(tidy) if any(cells)]


def _without_index_title(rows: list[Row]) -> list[Row]:
    """Under a layered header, pandas leaves a row that is blank, but for the title of the dates."""
    top = _top(rows)
    for (_, above), (i, cells), (_, below) in zip(top, top[1:], top[2:], strict=False):
        if _is_data(below):
            upper, filled, lower = (sum(map(bool, each)) for each in (above, cells, below))
            is_blank = filled < min(3, upper, lower - 1)
            is_title = is_blank and not any(is_number(cell) or is_date(cell) for cell in cells)
            return rows[:i] + rows[i + 1 :] if is_title else rows
    return rows


def _first_table(rows: list[Row], path: Path, notes: list[str]) -> list[Row]:
    """Kenneth French's files go on, after a blank line, to further tables and a copyright."""
    end = None
    for i, (_, cells) in enumerate(rows):
        if not any(map(str.strip, cells)):
            above = rows[i - 1][1] if i else []
            if len(above) > 1 and above[0].strip().isdecimal() and is_date(above[0]):
                end = i
        elif end is not None:
            if cells[0][:1] != "#" and not any(map(is_number, cells)):
                notes.append(
                    f"{path}: the table ends at row {rows[end - 1][0]:,}; the rest is unused"
                )
                return rows[:end]
            end = None
    return rows
