"""A file as a table of text, which knows where each cell came from."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError
from .._text import listing
from .._types import Floats
from ._cells import SPACES, Row, decode, open_archive, sheet_rows, text_rows
from ._names import folded, from_text
from ._numbers import has_bracketed_numbers, is_missing, is_number, parse_numbers

HEADER_SEARCH_ROWS = 50
_LABELS = {"name", "species", "taxon", "id", "otu", "asset", "date"}
_REMARKS = {"remark", "remarks", "note", "notes", "comment", "comments", "description"}
_TOTALS = {"total", "totals", "grandtotal", "sum", "mean", "average"}


class UnknownTable(InputError):
    """The cells are in no layout that is known, as against a known one with a fault."""


class Grid(NamedTuple):
    """A block of numbers, with the labels it came with."""

    values: Floats
    rows: list[str] | None
    columns: list[str] | None


@dataclass
class Table:
    """Equally wide rows under an optional header. `lines` and `columns` are places in the file."""

    path: Path
    header: list[str] | None
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    prefer_comma: bool
    columns: list[int]
    brackets: bool = False  # Whether (1) is a number, and not a label.

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def where(self, row: int, column: int) -> str:
        """The place of a cell, in words."""
        title = f" ({self.header[column]!r})" if self.header and self.header[column] else ""
        return f"{self.path}, row {self.lines[row]}, column {self.columns[column]}{title}"

    def numbers(self, columns: Sequence[int], *, gaps: bool = False) -> Floats:
        """These columns as a matrix."""
        cells = [row[column] for row in self.rows for column in columns]

        def where(i: int) -> str:
            return self.where(i // len(columns), columns[i % len(columns)])

        values = parse_numbers(cells, where, prefer_comma=self.prefer_comma, gaps=gaps)
        return values.reshape(len(self.rows), len(columns))

    def names(self, column: int, *, distinct: bool = True) -> list[str]:
        """A column of names."""
        names = [row[column].strip() for row in self.rows]
        return _checked_names(names, lambda row: self.where(row, column), distinct)

    def is_text(self, column: int) -> bool:
        """Whether a column holds words, and no numbers."""
        cells = [row[column] for row in self.rows[:200]]
        return not any(map(is_number, cells)) and not all(map(is_missing, cells))

    def only(self, columns: Sequence[int]) -> "Table":
        """The table of these columns, in this order."""
        return replace(
            self,
            header=self.header and [self.header[i] for i in columns],
            rows=[[row[i] for i in columns] for row in self.rows],
            columns=[self.columns[i] for i in columns],
        )

    def at(self, rows: Sequence[int]) -> "Table":
        """The table of these rows."""
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])

    def titles(self, first: int) -> list[str] | None:
        """The header as names, from column `first` on."""
        if self.header is None:
            return None
        place = f"{self.path}, row {self.header_line}, column"
        return _checked_names(
            self.header[first:], lambda i: f"{place} {self.columns[first + i]}", True
        )

    @property
    def has_row_names(self) -> bool:
        """Whether the first column labels the rows."""
        if self.width == 1:
            return False
        first = [row[0] for row in self.rows[:200]]
        words = sum(not (is_number(cell, self.brackets) or is_missing(cell)) for cell in first)
        return 2 * words > len(first) or (
            self.header is not None and (not self.header[0] or folded(self.header[0]) in _LABELS)
        )

    def grid(self, named: bool | None = None) -> Grid:
        """The whole table as numbers, apart from its labels."""
        first = int(self.has_row_names if named is None else named)
        values = self.numbers(range(first, self.width))
        return Grid(values, self.names(0) if first else None, self.titles(first))


def _checked_names(cells: list[str], where: Callable[[int], str], distinct: bool) -> list[str]:
    names = [from_text(cell) if cell[:1] == "'" else cell for cell in cells]
    if "" in names:
        raise InputError(f"{where(names.index(''))} has no name; fill one in")
    if distinct and len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        again = names.index(name, names.index(name) + 1)
        raise InputError(f"{where(again)} repeats the name {name!r}; each must be different")
    return names


@contextmanager
def without_collection() -> Iterator[None]:
    """A million row lists would set off the cycle collector again and again, to no purpose."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_table(
    content: bytes,
    path: Path,
    notes: list[str],
    *,
    encoding: str | None = None,
    is_header: Callable[[list[str]], bool] = lambda cells: False,
    sheet: str | None = None,
) -> Table:
    """The table in a text or xlsx file, without its title, comment and blank rows.

    The header is the first row that `is_header` recognises, or else the row above the numbers.
    """
    if open_archive(content, path):
        rows, delimiter = sheet_rows(content, path, notes, sheet), ""
    elif sheet is not None:
        raise InputError(f"{path} is not an xlsx workbook; leave out --sheet (sheet=)")
    else:
        rows, delimiter = text_rows(decode(content, path, encoding, notes), path)
    return table_of(rows, delimiter, path, notes, is_header)


def table_of(
    rows: list[Row],
    delimiter: str,
    path: Path,
    notes: list[str],
    is_header: Callable[[list[str]], bool],
) -> Table:
    """The table in these rows. A sheet has no delimiter."""
    rows, margin, written = _trimmed(rows, delimiter)
    if not rows:
        raise UnknownTable(f"{path} is empty")

    top = [cells for _, cells in rows[:HEADER_SEARCH_ROWS]]
    width = max(Counter(map(len, top[len(top) // 2 :])).items(), key=lambda item: item[::-1])[0]
    known = (i + 1 for i, cells in enumerate(top) if len(cells) >= width - 1 and is_header(cells))
    brackets = has_bracketed_numbers(top)
    start = next(known, None) or _first_numbers(top, width, brackets)
    if start is None:
        start = _first_numbers_among_words(top)
    if start is None or start == len(rows):
        raise UnknownTable(
            f"{path} has no rows of numbers under a header; it starts with "
            f"{listing(repr(cell[:40]) for cell in top[0])}"
        )

    header_line, header = rows[start - 1] if start else (0, None)
    if (
        start + 1 < len(rows)
        and width > 1
        and [folded(cell) for cell in rows[start][1]] == ["date"]
    ):
        start += 1  # pandas gives the title of the dates a row of its own under a layered header.
    if header is not None:
        header = [header[0].removeprefix("# "), *header[1:]]
        if len(header) == width - 1 and header[0] and (is_header(header) or _labelled(top[start:])):
            header = ["", *header]  # R's write.table leaves the corner out.
        elif len(header) == 1 < width:
            header = None  # It is a title.
    if header is None and start + 1 < len(rows) and _is_names(rows[-1][1], width):
        header_line, header = rows.pop()
    expected = max(width, len(header or ()))
    for number, cells in [(header_line, header)] * bool(header) + rows[start:]:
        if cells and len(cells) != expected:
            is_whole = not delimiter or written.get(number, 0) - margin >= expected
            if len(cells) < expected and cells is not header and is_whole:
                cells += [""] * (expected - len(cells))  # Then it is reported as missing, if used.
                continue
            raise InputError(
                f"{path}, row {number} has {len(cells)} cells where other rows have {expected}; "
                f"check column {margin + min(len(cells), expected) + 1} and the delimiters"
            )
    lines, body = [row[0] for row in rows[start:]], [row[1] for row in rows[start:]]
    if len(body) > 1 and folded(body[-1][0]) in _TOTALS and body[-1][0] not in (header or ()):
        raise InputError(f"{path}, row {lines[-1]} is a {body[-1][0]!r} row, not data; remove it")
    columns = list(range(margin + 1, margin + 1 + expected))
    table = Table(path, header, header_line, body, lines, delimiter == ";", columns, brackets)
    return _arranged(table, notes)


def _is_names(cells: list[str], width: int) -> bool:
    """Whether a last row is the header that the table lacks at its top."""
    return len(cells) == width > 1 and not (
        is_number(cells[0]) or any(is_number(cell) or is_missing(cell) for cell in cells[1:])
    )


def _arranged(table: Table, notes: list[str]) -> Table:
    """Put a column of labels first, wherever it was, and drop columns of remarks."""
    if table.header is None:
        return table
    titles = list(map(folded, table.header))

    def is_text(column: int) -> bool:
        return not any(is_number(row[column], table.brackets) for row in table.rows[:200])

    remarks = [i for i, title in enumerate(titles) if title in _REMARKS and is_text(i)]
    labels = [i for i, title in enumerate(titles) if title in _LABELS and is_text(i)][:1]
    # R and pandas put untitled row numbers before the labels.
    numbers = [0] if labels and not table.header[0] and not is_text(0) else []
    order = labels + [i for i in range(table.width) if i not in labels + remarks + numbers]
    if order and order != list(range(table.width)):
        notes += [f"{table.path}: the column {table.header[i]!r} was not used" for i in remarks]
        return table.only(order)
    return table


def _trimmed(rows: list[Row], delimiter: str) -> tuple[list[Row], int, dict[int, int]]:
    """Rows without padding, blanks and comments.

    Also returns the number of empty columns on the left, and how wide trimmed rows were written.
    """
    kept: list[Row] = []
    written = {}
    for row in rows:
        number, cells = row
        # Far down a long table, plain rows are left as they are: cells are stripped when used.
        if len(kept) > 1000 and cells and cells[0][:1].isalnum() and cells[-1].strip():
            kept.append(row)
            continue
        written[number] = len(cells)
        cells[:] = map(str.strip, cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells and cells[0][:1] == "#":
            if delimiter == SPACES and cells[0] == "#":
                del cells[0]  # NumPy writes headers as comments.
                if any(map(is_number, cells)) or (kept and any(map(is_number, kept[-1][1]))):
                    continue
            elif cells[0][:2] in ("#", "# ") and kept and not any(map(is_number, cells)):
                continue
        if cells:
            kept.append((number, cells))
    margin = 0
    while kept and not any(cells[margin] for _, cells in kept):
        margin += 1
    return [(number, cells[margin:]) for number, cells in kept] if margin else kept, margin, written


def _labelled(rows: list[list[str]]) -> bool:
    """Whether the rows start with names, or with R's row numbers."""
    first, has_brackets = [cells[0] for cells in rows], has_bracketed_numbers(rows)
    is_counted = first == [str(i + 1) for i in range(len(first))]
    return is_counted or not any(is_number(cell, has_brackets) for cell in first)


def _first_numbers(rows: list[list[str]], width: int, brackets: bool) -> int | None:
    """The index of the first row of data."""
    for i, cells in enumerate(rows):
        body = cells[1:] if width > 1 else cells
        numbers = sum(is_number(cell, brackets) for cell in body)
        gaps = sum(map(is_missing, body))
        if (numbers or gaps) and 2 * (numbers + gaps) >= len(body) and cells[0][:2] != "# ":
            below = [row[0] for row in rows[i + 1 :]]
            # Species may be numbered: then the header has a bare corner, or repeats the row names.
            is_header = (not cells[0] and any(below)) or _same_labels(cells, below, width)
            if numbers or len(cells) == width:
                return i + is_header
    return None


def _first_numbers_among_words(rows: list[list[str]]) -> int | None:
    """The same for a table that is mostly text: the first row with a number under one without."""
    for i, (above, cells) in enumerate(pairwise(rows), 1):
        if len(above) >= len(cells) > 2 and any(map(is_number, cells)):
            return None if any(map(is_number, above)) else i
    return None


def _same_labels(cells: list[str], below: list[str], width: int) -> bool:
    if len(cells) == width - 1:
        return len(below) > 0 and set(below) <= set(cells)
    labels = cells[1:]
    return (
        not is_number(cells[0], False)
        and len(set(below)) == len(below) > 1
        and set(below) <= set(labels)
    )
