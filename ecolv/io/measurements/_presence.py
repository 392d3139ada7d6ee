"""Which species were put into each series."""

import re

import numpy as np

from ..._errors import InputError
from ..._text import counted, listing
from ..._types import Floats, Ints, Mask
from .._names import folded
from . import _titles as titles
from ._series import Grouping
from ._sheet import Column, Sheet

_TRACE = 0.01  # Of a sample's total. Cross-talk between barcodes stays below it.


def put_in(
    sheet: Sheet, names: list[str], values: Floats, groups: Grouping, is_start: Mask, noise: float
) -> Mask:
    """For each series, the species that it was given. `noise` is the size of a blank's error.

    A species that is read at the start was put in. One that is first read later was too, below
    detection, unless the label lists the species without it, or it is a passing trace.
    """
    series, known = groups.series, np.nan_to_num(values)
    totals = known.sum(axis=1, keepdims=True)
    shares = known / np.where(totals > 0, totals, 1)
    _refuse_mixed_starts(sheet, names, groups, np.where(np.isnan(values), np.nan, shares), is_start)

    def most(of: Floats, rows: Mask | slice = slice(None)) -> Floats:
        largest = np.zeros((len(groups.labels), len(names)))
        np.maximum.at(largest, series[rows], of[rows])
        return largest

    peak, share = most(known), most(shares)
    floor = np.where(peak.max(axis=0) > 10 * noise, 2 * noise, 0)
    seen = peak > floor
    at_start = seen & (most(known, is_start) > 0)
    is_rare = 2 * _sums(known > 0, series) <= _sums(np.isfinite(values), series)
    # Where every series holds everything, as in hosts, a trace is a rare member.
    is_designed = np.mean(~at_start) > 0.2 and len(groups.labels) > 1
    stray = seen & ~at_start & (share < _TRACE) & is_rare & is_designed
    listed = listed_in(names, groups.columns, np.unique(series, return_index=True)[1])
    has_list = listed.sum(axis=1) > 0
    agrees = (listed == at_start).all(axis=1) | (listed == (share >= _TRACE)).all(axis=1)
    if 2 * np.sum(agrees & has_list) > has_list.sum():
        unlisted = seen & ~listed & (~at_start | (share < _TRACE))
        stray = np.where(has_list[:, None], unlisted, stray)
    present = seen & ~stray

    def cases(mask: Mask) -> str:
        pairs = sorted(zip(*np.nonzero(mask), strict=True), key=lambda pair: -share[pair])
        return listing((f"{names[j]} in {groups.labels[i]!r}" for i, j in pairs), 2)

    if stray.any():
        sheet.note(
            f"species that were not put in are read at up to {100 * share[stray].max():.2g}% of a "
            f"sample ({cases(stray)}); they were taken as contaminants, and set to zero"
        )
    if (late := present & ~at_start).any():
        sheet.note(
            f"species that are first read after the start ({cases(late)}) were taken as put in, "
            "but undetected; if one was added later, give the rows from then on their own label"
        )
    if faint := int(np.sum((peak > 0) & ~seen)):
        sheet.note(
            f"a species that stays within the blanks' error of zero was taken as absent, in "
            f"{counted(faint, 'case')}"
        )
    return present


def _sums(mask: Mask, series: Ints) -> Ints:
    counts = np.zeros((series.max() + 1, mask.shape[1]), np.int64)
    np.add.at(counts, series, mask)
    return counts


def listed_in(names: list[str], columns: list[Column], rows: Ints) -> Mask:
    """Each row's species, if a label is nothing but a list of them, such as "BT-CA_2"."""
    places = {titles.stem(name): i for i, name in enumerate(names)}
    listed = np.zeros((len(rows), len(names)), bool)
    for i, row in enumerate(rows):
        for cell in (column.cells[row] for column in columns if not column.is_numeric):
            for marks in (r"[+,;&|/]", r"[\W_]+"):
                parts = [folded(part) for part in re.split(marks, cell)]
                parts = [x for x in parts if x in places or (x and not x.isdecimal())]
                if parts and set(parts) <= set(places):
                    listed[i, [places[part] for part in parts]] = True
    return listed


def _refuse_mixed_starts(
    sheet: Sheet, names: list[str], groups: Grouping, shares: Floats, is_start: Mask
) -> None:
    """Replicates of one start cannot have been given different species."""
    has, lacks = (_sums(x & is_start[:, None], groups.series) for x in (shares > 0.1, shares == 0))
    never = _sums(shares == 0, groups.series) > 1
    if (mixed := np.argwhere((has > 0) & (lacks > 0) & never)).size:
        series, species = mixed[0]
        raise InputError(
            f"{sheet.name} has several rows for the start of {groups.labels[series]!r}, with and "
            f"without {names[species]!r}, so they are different series; add a column that tells "
            "them apart, and name it with --community (community=)"
        )
