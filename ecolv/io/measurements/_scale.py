"""Whether readings are absolute abundances, and making them so."""

import re

import numpy as np

from ..._errors import InputError
from ..._text import counted, in_words
from ..._types import Floats, Mask
from . import _titles as titles
from ._sheet import Column, Sheet, titled

_LARGEST_NEGATIVE = 0.1  # Of the largest reading. Beyond it, no blank explains it.
_UNDO = "convert them back to abundances, such as with 10**x"


def without_negatives(sheet: Sheet, columns: list[Column], values: Floats) -> tuple[Floats, float]:
    """The readings with small negative ones at zero, and how far below zero they went."""
    logged = [x for x in [sheet.measure, *(x.title for x in columns)] if titles.is_log(x)]
    if logged:
        raise InputError(f"{sheet.name} holds logarithms, by the title {logged[0]!r}; {_UNDO}")
    known = np.nan_to_num(values)
    low, high, positive = known.min(), known.max(), known[known > 0]
    if low < -_LARGEST_NEGATIVE * high:
        row, column = np.unravel_index(known.argmin(), known.shape)
        raise InputError(
            f"{columns[column].where(int(row))} holds {low:g}, too far below zero for an "
            f"abundance; if the readings are logarithms, {_UNDO}; if it marks a gap, write NA; "
            "if the column is no species, leave it out with --ignore (ignore=)"
        )
    if low < 0:
        sheet.note(
            f"{counted(int(np.sum(known < 0)), 'negative reading')}, down to {low:.3g}, "
            "counted as below detection"
        )
    elif positive.size > 5 and positive.min() >= 2 and 6 <= high <= 13 and (positive % 1).any():
        sheet.note(
            f"all readings lie between {positive.min():.3g} and {high:.3g}, as logarithms of "
            f"cell counts do; if they are, {_UNDO}"
        )
    return np.where(values < 0, 0, values), float(-min(low, 0))


def absolute(
    sheet: Sheet,
    columns: list[Column],
    values: Floats,
    rest: Floats,
    totals: list[Column] | float,
    is_asked: bool,
    is_start: Mask,
) -> Floats:
    """Abundances from what may be proportions. `rest` are the species that the user left out."""
    whole = _whole(values) or _whole(np.c_[values, rest])
    is_set = np.zeros((len(values), 1), bool)  # Inocula may be given as they were pipetted.
    if not whole and (whole := _whole(values[~is_start])):
        is_whole = np.isclose(np.nansum(values, axis=1), whole, rtol=0.05)
        is_set = (is_start & ~is_whole)[:, None]
    names = [sheet.measure] if sheet.measure else [x.title for x in columns]
    is_share = all(map(titles.is_share, names))
    is_counts = not (np.nan_to_num(values) % 1).any()
    is_reads = is_counts and (
        "taxa by" in sheet.layout
        or all("reads" in titles.words(x) for x in names)
        or all(re.match(r"(?i)(otu|asv)\W?_?\d", x.title) for x in columns)
        or any(titles.is_depth(x.title) for x in sheet.columns)
    )
    sums = np.nansum(np.c_[values, rest], axis=1)
    top = sums.max()
    if isinstance(totals, list) and not is_asked:
        if len({"".join(titles.words(x.title)) for x in totals}) > 1 and (whole or is_share):
            raise InputError(
                f"{sheet.name} holds proportions, and {in_words(titled(totals))} could each be "
                "the total; choose with --total (total=)"
            )
        if totals and np.allclose(_total(sheet, totals), sums, rtol=0.02, equal_nan=True):
            totals = []  # A check sum measures nothing.
    if not (is_asked or (totals and (whole or is_share or is_reads))):
        if whole or is_share:
            cause = f"each sample sums to {whole:,g}" if whole else f"it has {names[0]!r}"
            raise InputError(
                f"{sheet.name} holds proportions ({cause}), which cannot determine growth rates "
                "or interactions without each sample's total abundance; add a column of totals, "
                "such as optical density or qPCR, and name it with --total (total=), or give "
                "that a number if the total really is constant"
            )
        is_near = any(0.8 * x < sums.min() and top < 1.001 * x for x in (1, 100))
        if is_reads or (is_near and len(sums) > 5 and len(columns) > 1):
            sheet.note(
                f"the readings look like {'counts of reads' if is_reads else 'proportions'}, but "
                "were taken as absolute abundances; if they are not, name a column of totals "
                "with --total (total=)"
            )
        elif is_counts and isinstance(totals, list) and totals:
            sheet.note(
                f"the readings were taken as absolute abundances; if they are counts of reads, "
                f"name {totals[0].title!r} with --total (total=)"
            )
        return values
    if is_set.any():
        sheet.note("the starts are no proportions, and were taken to be in the unit of the totals")
    if whole or (not is_counts and top <= 1.02) or (is_share and top <= 102):
        shares = values / (whole or (1 if top <= 1.02 else 100))
    else:
        shares = values / np.where(sums > 0, sums, np.nan)[:, None]
    if not isinstance(totals, list):
        return np.where(is_set, values, shares * totals)
    total = _total(sheet, totals)
    if not is_asked:
        mean = "the mean of " * (len(totals) > 1)
        sheet.note(f"proportions were multiplied by {mean}{in_words(titled(totals))}")
    if lacking := int(np.isnan(total).sum()):
        sheet.note(f"{counted(lacking, 'sample')} without a total counted as gaps")
    return np.where(is_set, values, shares * total[:, None])


def _total(sheet: Sheet, totals: list[Column]) -> Floats:
    """The mean of the columns, which are repeated measurements of the total."""
    if logged := [x for x in totals if titles.is_log(x.title)]:
        raise InputError(f"{sheet.name} has logarithms under {logged[0].title!r}; {_UNDO}")
    values = np.maximum(sheet.numbers(totals), 0)
    count = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(count, count, np.nan)


def _whole(values: Floats) -> float | None:
    """What every sample sums to, within rounding: 1, 100 or a depth of reads."""
    known = np.nan_to_num(values)
    sums, members = known.sum(axis=1), (known > 0).sum(axis=1)
    is_whole = ~(np.isnan(values) & (known > 0).any(axis=0)).any(axis=1)
    # A gap takes from its row's sum, but blanks may also stand for absent species.
    for rows in (sums > 0, (sums > 0) & is_whole):
        if rows.sum() < 3 or members[rows].max() < 2:
            continue
        step = next((10.0**-d for d in range(4) if np.allclose(known, known.round(d), 0, 1e-12)), 0)
        for whole in (1.0, 100.0):
            slack = np.clip(members[rows] * step / 2, 0.005 * whole, 0.05 * whole) * (1 + 1e-9)
            if np.mean(abs(sums[rows] - whole) <= slack) >= 0.98:
                return whole
        depth = float(np.median(sums[rows]))
        slack = np.minimum(members[rows] * step / 2, 0.005 * depth) + 1e-6 * depth
        is_varied = len(np.unique(known[rows], axis=0)) > 3
        if is_varied and depth >= 100 and (abs(sums[rows] - depth) <= slack).all():
            return depth
    return None
