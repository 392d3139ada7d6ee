"""Rows that have no times, as final communities."""

from itertools import compress

import numpy as np

from ..._errors import InputError
from ..._text import counted, in_words
from ..._types import Floats, Mask
from .._numbers import is_missing
from . import _titles as titles
from ._presence import listed_in
from ._sheet import Column, Samples, Sheet, numbered, titled


def endpoints_of(sheet: Sheet, names: list[str], values: Floats, about: list[Column]) -> Samples:
    """Each set of species that was put in is a series, and its rows are replicates."""
    given, rows, how = _put_in(sheet, names, values, about)
    rows &= (values > 0).any(axis=1)
    if not rows.any():
        raise InputError(f"{sheet.name} has no row with a reading above zero; check its columns")
    if lost := int(np.sum(~rows)):
        sheet.note(f"{counted(lost, 'row')} with a gap or with no species left out")
    if settings := [x for x in about if _is_setting(x)]:
        sheet.note(f"endpoints were pooled, although they differ in {in_words(titled(settings))}")
    given, values = given[rows], np.where(given, values, 0)[rows]
    series = numbered(row.tobytes() for row in given)
    present = given[np.unique(series, return_index=True)[1]]
    labels = tuple("+".join(compress(names, row)) for row in present)
    read_as = f"endpoints in {sheet.layout} ({how})"
    return Samples(tuple(names), values, None, series, present, labels, read_as)


def _put_in(
    sheet: Sheet, names: list[str], values: Floats, about: list[Column]
) -> tuple[Mask, Mask, str]:
    """Each row's species, the rows in which that is known, and how it is known."""
    is_gap, is_seen, everyone = np.isnan(values), values > 0, np.ones(len(values), bool)
    listed = listed_in(names, about, np.arange(len(values)))
    if listed.any(axis=1).all() and not (is_seen & ~listed).any():
        return listed, everyone, "the labels say which species were put in"
    if is_gap.any() and (values == 0).any():
        if is_gap.any(axis=1).mean() <= 0.5 or is_gap.sum() <= np.sum(values == 0):
            return is_seen, is_gap.sum(axis=1) == 0, "a zero means that the species is absent"
        sheet.note("blanks were taken as species that were not put in, and zeros as those lost")
        return ~is_gap, everyone, "a blank means that the species was not put in"
    if is_gap.any() and not sheet.measure:
        sheet.note("blanks were taken to mean that a species is absent")
    return is_seen, everyone, "a zero means that the species is absent"


def _is_setting(column: Column) -> bool:
    levels = {cell for cell in column.cells if not is_missing(cell)}
    is_condition = titles.is_condition(column.title) or titles.time_rank(column.title) == 0
    return is_condition and 1 < len(levels) <= len(column.cells) / 2
