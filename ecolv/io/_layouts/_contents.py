"""What a recogniser hands back."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from .._table import Table


class Contents(NamedTuple):
    """A pool's constructor arguments as a file gave them, and how the file was read.

    An unmeasured interaction is NaN, and `gap` is the place of the first in the file.
    """

    arrays: dict[str, Floats]
    names: list[str] | None
    layout: str
    sides: tuple[str, str] = ("column", "row")  # What acts, and what is affected.
    details: tuple[str, ...] = ()
    gap: str = ""
    resources: list[str] | None = None

    @property
    def size(self) -> int:
        """The number of species."""
        main = self.arrays.keys() & {"interactions", "beta", "uptake"}
        return len(self.arrays[main.pop()]) if main else 0


def first_gap(table: Table, columns: list[int], values: Floats) -> str:
    """The place of the first of these columns' values that is missing, if any is."""
    if not (gaps := np.isnan(values)).any():
        return ""
    row, column = divmod(int(gaps.argmax()), len(columns))
    return table.where(row, columns[column])
