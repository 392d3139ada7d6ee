"""From the bytes of a text or spreadsheet file to rows of text cells."""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path

from .._errors import InputError, LimitError
from .._text import listing
from ._code_pages import WESTERN, code_page
from ._compressed import unpacked
from ._names import folded
from ._numbers import is_number

MAX_FILE_BYTES = 256 << 20
MAX_UNPACKED_BYTES = 1 << 30
MAX_CELLS = 30_000_000

SPACES = " "
_SAMPLE = 1 << 20
_DELIMITERS = ("\t", ";", ",", "|")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
# A parameter such as A[1,2] is one cell, even where it was written without quotation marks.
_INDEXED = re.compile(r"^\w+(\[\w+, ?\w+\]|\(\d+, ?\d+\))(?=,| +[-−.\d])", re.MULTILINE)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

# A row's number in the file, and its cells.
Row = tuple[int, list[str]]


def as_path(path: object) -> Path:
    """`path`, once it is known to be one."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected the path of a file, not {type(path).__name__} {path!r:.40}")
    return Path(path)


def read_bytes(path: Path) -> bytes:
    """A file's contents, unpacked if they are compressed, within the size limit."""
    holds_arrays = re.search(r"\.(npz|npy|mat)(\.(gz|bz2|xz|zip))?$", path.name.lower())
    limit = MAX_UNPACKED_BYTES if holds_arrays else MAX_FILE_BYTES
    try:
        with path.open("rb") as file:
            content = b"" if (size := path.stat().st_size) > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if max(size, len(content)) > limit:
        raise LimitError(
            f"{path} is over the limit of {limit >> 20} MB; load it yourself and pass the arrays"
        )
    return unpacked(content, path, limit)


def open_archive(content: bytes, path: Path) -> zipfile.ZipFile | None:
    """The zip archive (xlsx or npz) that `content` is, if it is one."""
    if not content.startswith(b"PK\x03\x04"):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except Exception as error:  # zipfile has no one error for a damaged archive.
        raise InputError(f"{path} is a damaged archive ({error}); save it again") from None
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise LimitError(f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB")
    return archive


def is_npz(content: bytes, path: Path) -> bool:
    """Whether `content` is an archive of NumPy arrays."""
    archive = open_archive(content, path)
    return archive is not None and any(name.endswith(".npy") for name in archive.namelist())


def decode(content: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with one kind of line end."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 3:
        encoding = (
            "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}, which is unknown; try 'cp1252'") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding}: {error}") from None
        page = code_page(content)
        text = content.decode(page, errors="replace")
        notes.append(
            f"{path} is not UTF-8, so it was read as "
            f"{'Windows-1252' if page == WESTERN else page}; "
            "if names look wrong, give its --encoding"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text or re.search("[\x01-\x08\x0e-\x1f]", text[:_SAMPLE]):
        raise InputError(f"{path} is not a text table; save it as CSV, xlsx or npz")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def text_rows(text: str, path: Path) -> tuple[list[Row], str]:
    """The rows of a text table, and the delimiter that was found to split them."""
    if _INDEXED.search(text[: 1 << 16]):
        text = _INDEXED.sub(r'"\g<0>"', text)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint.
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _find_delimiter(text)
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise _too_many_cells(path)
    if delimiter != SPACES and '"' not in text:
        return list(enumerate([line.split(delimiter) for line in text.split("\n")], 1)), delimiter
    try:
        return list(_split(text, delimiter)), delimiter
    except csv.Error as error:
        raise InputError(f"{path}, {error}; check its quotation marks") from None


def _split(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == SPACES:
        for number, line in enumerate(text.split("\n"), 1):
            words = _WORD.findall(line)
            yield number, [bare or quoted.replace('""', '"') for quoted, bare in words]
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(cell.count("\n") > 3 for cell in cells):
                raise csv.Error("a quoted cell runs on for many lines")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"row {number}: {error}") from None


def _find_delimiter(text: str) -> str:
    """The delimiter that uncovers most numbers, and then the one with the most even rows."""
    lines = (line[:4000] for line in io.StringIO(text[:_SAMPLE]) if line.strip() and line[0] != "#")
    sample = "\n".join(line.rstrip("\n") for line in islice(lines, 40))
    if re.fullmatch(r"[^,\d]+\n([-+−]?\d+(,\d+([eE][-+]?\d+)?)?\n?)+", sample):
        return ";"  # One column, with decimal commas.

    def merit(delimiter: str) -> tuple[int, int, bool]:
        """Numbers uncovered, rows of the commonest width, and whether numbers are left joined."""
        try:
            rows = [cells for _, cells in _split(sample, delimiter)]
        except csv.Error:
            return 0, 0, True
        cells = [cell.strip() for row in rows for cell in row]
        words = [cell for cell in cells if not is_number(cell)]
        if delimiter == SPACES:
            joined = any(re.search(r'[\d"][,;|]-?\d', word) for word in words)
        else:
            joined = any(word and all(map(is_number, word.split())) for word in words)
        return len(cells) - len(words), max(Counter(map(len, rows)).values(), default=0), joined

    merits = {each: merit(each) for each in (*_DELIMITERS, SPACES) if each in sample}
    spaced = merits.pop(SPACES, (0, 0, True))
    best = max(merits, key=lambda each: merits[each][:2], default=";")
    numbers, even, joined = merits.get(best) or merit(best)
    # Names hold spaces and digits too, so spaces must do clearly better.
    is_poor = (
        joined or numbers == 0 or even < spaced[1] or (best not in merits and spaced[0] > numbers)
    )
    return SPACES if is_poor and not spaced[2] and spaced[0] > numbers else best


@contextmanager
def parsing(path: Path, kind: str, way_out: str) -> Iterator[None]:
    """Turn whatever a library's parser lets through into an error that names the file."""
    try:
        yield
    except LimitError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable {kind} ({error}); {way_out}") from None


class Workbook:
    """The sheets of an xlsx file, each read when asked for. They share the limit on cells."""

    def __init__(self, content: bytes, path: Path) -> None:
        import openpyxl

        self.path, self._cells = path, 0
        self._read: dict[str, list[Row]] = {}
        with self._reading():
            self._book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with (
            parsing(self.path, "xlsx workbook", "save it as CSV"),
            warnings.catch_warnings(action="ignore"),
        ):
            yield

    def find(self, sheet: object) -> str:
        """The title of the sheet that the user named."""
        loosely = [title for title in self.titles if folded(title) == folded(str(sheet))]
        if str(sheet) not in self.titles and len(loosely) != 1:
            raise InputError(
                f"{self.path} has no sheet {sheet!r}; --sheet (sheet=) takes one of "
                f"{listing(map(repr, self.titles), 20)}"
            )
        return str(sheet) if str(sheet) in self.titles else loosely[0]

    def top(self, title: str) -> list[str]:
        """The cells of a sheet's first rows, which tell what it holds."""
        with self._reading():
            rows = self._book[title].iter_rows(max_row=20, max_col=50, values_only=True)
            return [_cell_text(value) for row in rows for value in row]

    def rows(self, title: str) -> list[Row]:
        """The rows of one sheet, or none if it is blank."""
        if title not in self._read:
            rows = []
            with self._reading():
                (sheet := self._book[title]).reset_dimensions()
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    rows.append((number, list(map(_cell_text, values))))
                    self._cells += len(values) + 1
                    if self._cells > MAX_CELLS:
                        raise _too_many_cells(self.path)
            self._read[title] = rows if any(any(cells) for _, cells in rows) else []
        return self._read[title]


def sheet_rows(content: bytes, path: Path, notes: list[str], sheet: str | None = None) -> list[Row]:
    """The rows of the named sheet of an xlsx workbook, or else of the first that has any."""
    book = Workbook(content, path)
    if sheet is not None:
        return book.rows(book.find(sheet))
    for title in filter(book.rows, book.titles):
        if len(book.titles) > 1:
            notes.append(f"{path} has several sheets; only {title!r} was read")
        return book.rows(title)
    return []


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else str(value)


def _too_many_cells(path: Path) -> LimitError:
    return LimitError(f"{path} is over the limit of {MAX_CELLS:,} cells; save it as npz")
