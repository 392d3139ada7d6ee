"""A table of measurements as titled columns of text, whatever it came from."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints, Mask
from .._names import folded
from .._numbers import is_missing, is_number, parse_numbers

_UNDETECTED = re.compile(
    r"(?i)[<≤].*|n[./]?d\.?|b\.?d\.?l?\.?|b?l?lo[dq]|bql|blq|not detected|undetected|absent"
    r"|below (the )?(detection( limit)?|lo[dq]|limit.*)"
)


class SampleOptions(NamedTuple):
    """What the user said of the columns. None leaves it to be guessed."""

    species: tuple[str, ...] | None = None
    ignore: tuple[str, ...] = ()
    time: str | None = None
    community: tuple[str, ...] | None = None
    total: tuple[str, ...] | float | None = None
    encoding: str | None = None
    sheet: str | None = None

    @property
    def totals(self) -> tuple[str, ...]:
        """The titles that `total` gives, if it is no number."""
        return self.total if isinstance(self.total, tuple) else ()


class Samples(NamedTuple):
    """The fields of `Measurements`, up to its notes."""

    names: tuple[str, ...]
    abundance: Floats
    times: Floats | None
    series: Ints
    present: Mask
    labels: tuple[str, ...]
    read_as: str


@dataclass(frozen=True, eq=False)
class Column:
    """Cells under a title. `where` describes a row's cell, and `role` is set once it is known."""

    title: str
    cells: list[str]
    where: Callable[[int], str]
    role: str | None = None  # "species", or "about" for what describes a sample.

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it is mostly readings. A stray word among them is a fault, reported later."""
        cells = [cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)][:200]
        numbers = sum(is_number(cell) or bool(_UNDETECTED.fullmatch(cell)) for cell in cells)
        return 2 * numbers >= len(cells)

    @cached_property
    def codes(self) -> Ints:
        """Equal cells get equal numbers."""
        return numbered(self.cells)

    def at(self, rows: Sequence[int]) -> "Column":
        """These rows. −1 gives a blank."""
        cells = [self.cells[i] if i >= 0 else "" for i in rows]
        return replace(self, cells=cells, where=lambda i: self.where(max(rows[i], 0)))


@dataclass(frozen=True, eq=False)
class Sheet:
    """Equally long columns. `measure` is what the readings were called, in a long table."""

    name: str
    columns: list[Column]
    prefer_comma: bool = False
    layout: str = "a wide table"
    measure: str = ""
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def note(self, text: str) -> None:
        """Tell the user something about this table."""
        self.notes.append(f"{self.name}: {text}")

    def at(self, rows: Sequence[int]) -> "Sheet":
        """These rows."""
        return replace(self, columns=[column.at(rows) for column in self.columns])

    def find(self, titles: Iterable[str]) -> list[Column]:
        """The columns with these titles, exactly or else loosely."""
        found = []
        for title in titles:
            exact = [each for each in self.columns if each.title == title]
            found += exact or [x for x in self.columns if folded(x.title) == folded(title) != ""]
        return list(dict.fromkeys(found))

    def numbers(self, columns: Sequence[Column]) -> Floats:
        """These columns as a matrix, with NaN for gaps and 0 below detection."""
        size = len(self)
        cells = [cell for column in columns for cell in column.cells]
        cells = ["0" if not c[:1].isdigit() and _UNDETECTED.fullmatch(c) else c for c in cells]
        values = parse_numbers(
            cells,
            lambda i: columns[i // size].where(i % size),
            prefer_comma=self.prefer_comma,
            gaps=True,
        )
        return values.reshape(len(columns), size).T.copy()


def numbered(*keys: Iterable[object]) -> Ints:
    """A number for each row, the same where all keys agree, in order of first appearance."""
    seen: dict[object, int] = {}
    lists = [key.tolist() if isinstance(key, np.ndarray) else key for key in keys]
    return np.array([seen.setdefault(row, len(seen)) for row in zip(*lists, strict=True)], np.int64)


def kinds(*keys: Iterable[object]) -> int:
    """How many different rows these keys make."""
    return int(numbered(*keys).max(initial=-1)) + 1


def titled(columns: Iterable[Column]) -> list[str]:
    """Titles in quotation marks, for messages."""
    return [repr(column.title) for column in columns]
