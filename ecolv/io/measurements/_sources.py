"""From paths, folders and data frames to sheets of text."""

import glob
import os
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._text import listing
from .._cells import Row, Workbook, as_path, decode, open_archive, read_bytes, text_rows
from .._names import from_text
from .._numbers import is_missing, is_number
from .._table import HEADER_SEARCH_ROWS, UnknownTable, table_of
from . import _titles as titles
from ._sheet import Column, SampleOptions, Sheet

_TABLE = re.compile(r"(?i)(?!readme|licen[cs]e|[.~]).*\.(csv|tsv|txt|tab|xlsx)(\.(gz|bz2|xz|zip))?")


def sheets_of(sources: object, options: SampleOptions, notes: list[str]) -> list[Sheet]:
    """A sheet for each data frame, each file, and each table in a folder."""
    is_one = isinstance(sources, str | bytes | os.PathLike | dict) or _is_frame(sources)
    given = list(sources) if isinstance(sources, Iterable) and not is_one else [sources]
    if not given:
        raise InputError("no measurements were given; pass a path, a data frame or a list of them")
    sheets, seen = [], set()
    for number, source in enumerate(given, 1):
        if _is_frame(source):
            name = f"data frame {number}" if len(given) > 1 else "the data frame"
            sheets.append(_of_frame(source, name, notes))
            continue
        for path in _files(as_path(source)):
            if path.resolve() in seen:
                notes.append(f"{path} was given twice, and read once")
                continue
            seen.add(path.resolve())
            sheets.append(_of_file(path, options, notes))
    return sheets


def _is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "iloc")


def _files(path: Path) -> list[Path]:
    if os.path.isdir(path):  # Path.is_dir raises on a name that is too long.
        found = sorted(x for x in path.iterdir() if _TABLE.fullmatch(x.name) and x.is_file())
        if not found:
            raise InputError(
                f"the folder {path} holds no csv, tsv, txt or xlsx file; name the files"
            )
        return found
    is_pattern = "*" in str(path) and not os.path.lexists(path)
    return (is_pattern and sorted(map(Path, glob.glob(str(path))))) or [path]


def _of_frame(frame: Any, name: str, notes: list[str]) -> Sheet:
    if frame.empty:
        raise InputError(f"{name} is empty; it needs a row for each sample")
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    parts = [(x.name, x.to_series()) for x in levels if x.name is not None or x.dtype.kind != "i"]
    parts = [part for part in parts if part[0] not in list(frame.columns)]
    columns = []
    for label, values in [*parts, *frame.items()]:
        title = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        if label is None:
            title = {"M": "date", "m": "time"}.get(values.dtype.kind, "")
        if values.dtype.kind == "m":
            title, values = f"{title} (hours)", values.dt.total_seconds() / 3600
        gaps = values.isna().tolist()
        cells = ["" if gap else str(x).strip() for x, gap in zip(values, gaps, strict=True)]
        where = partial("{0}, row {2}, column {1!r}".format, name, title)
        columns.append(Column(title.strip(), cells, where))
    return Sheet(name, columns, notes=notes)


def _of_file(path: Path, options: SampleOptions, notes: list[str]) -> Sheet:
    content = read_bytes(path)
    if not open_archive(content, path):
        text = decode(content, path, options.encoding, notes)
        return _of_rows(*text_rows(text, path), path, notes)
    book = Workbook(content, path)
    if options.sheet is not None:
        return _of_rows(book.rows(book.find(options.sheet)), "", path, notes)
    tables = [title for title in book.titles if sum(map(is_number, book.top(title))) > 3]
    title = (tables or book.titles)[0]
    if len(tables) > 1:
        notes.append(
            f"{path} has several sheets; {title!r} was read, and not "
            f"{listing(map(repr, tables[1:]))}; --sheet (sheet=) chooses"
        )
    return _of_rows(book.rows(title), "", path, notes)


def _of_rows(rows: list[Row], delimiter: str, path: Path, notes: list[str]) -> Sheet:
    rows = [row for row in rows if row[1][:1] != ["#q2:types"]]  # QIIME's second header.
    header = _header([[cell.strip() for cell in cells] for _, cells in rows[:HEADER_SEARCH_ROWS]])
    table = table_of(rows, delimiter, path, notes, lambda cells: [*filter(None, cells)] == header)
    if table.header is None:
        raise UnknownTable(f"{path} has no titles; add a first row that names time and the species")
    body = [i for i, row in enumerate(table.rows) if row != table.header]  # Files joined by cat.
    if len(body) > 1 and _is_units(table.rows[0]):
        notes.append(f"{path}: row {table.lines[body.pop(0)]} holds no numbers, and was left out")
    if not body:
        raise UnknownTable(f"{path} has no rows of numbers under its titles")
    names, table = table.header, table.at(body)
    columns = [
        Column(
            from_text(" ".join(title.split())),
            [from_text(row[i].strip()) for row in table.rows],
            partial(table.where, column=i),
        )
        for i, title in enumerate(names)
    ]
    columns = [column for column in columns if column.title or any(column.cells)]
    return Sheet(str(path), columns, table.prefer_comma, notes=notes)


def _is_units(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and any(map(titles.unit_of, cells))


def _header(rows: list[list[str]]) -> list[str] | None:
    """The filled cells of the first row that spans the table and reads as titles."""
    filled = [[*filter(None, cells)] for cells in rows if cells[:1] != ["#"]]
    filled = [cells for cells in filled if cells and cells[0][:2] != "# "] or filled
    widest = max(map(len, filled), default=0)

    def is_titles(cells: list[str]) -> bool:
        if not any(is_number(cell) or is_missing(cell) for cell in cells):
            return True
        first = cells[0]  # Species, samples or times may be numbered.
        is_known = titles.names_species(first) or titles.label_role(first)
        is_time = titles.time_rank(first) is not None and not re.search(r"\d", first)
        return len(cells) > 2 and bool(is_known or is_time)

    for i, cells in enumerate(filled):
        if len(cells) >= max(widest - 1, 2) and is_titles(cells):
            below = filled[i + 1 : i + 2]
            if not (below and len(below[0]) > len(cells) and is_titles(below[0])):
                return cells
        elif len(cells) == widest > 2:
            break
    return None
