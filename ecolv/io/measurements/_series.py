"""Which rows belong to one series."""

from typing import NamedTuple

import numpy as np

from ..._text import counted, in_words
from ..._types import Floats, Ints
from . import _titles as titles
from ._sheet import Column, Sheet, kinds, numbered, titled

_ORDER = ("community", "unit", "replicate", None, "sample")


class Grouping(NamedTuple):
    """Each row's series, each series' label, and the columns that told them apart."""

    series: Ints
    labels: list[str]
    columns: list[Column]


def times_in(series: Ints, times: Floats) -> Ints:
    """How many different times each series has."""
    return np.bincount(series[np.unique(numbered(series, times), return_index=True)[1]])


def starts_of(series: Ints, times: Floats) -> Floats:
    """Each series' first time."""
    starts = np.full(series.max() + 1, np.inf)
    np.minimum.at(starts, series, times)
    return starts


def identifying(labels: list[Column], numeric: list[Column], times: Floats) -> list[Column]:
    """The columns that tell series apart, and not samples of one series.

    One of the `numeric` columns does if it is a setting: one that holds through a whole series.
    """
    series, kept = np.zeros(len(times), np.int64), list[Column]()
    for column in sorted(labels, key=lambda x: _ORDER.index(titles.label_role(x.title))):
        role, finer = titles.label_role(column.title), numbered(series, column.codes)
        separates = kinds(finer, times) > kinds(series, times)
        is_followed = 2 * int(np.sum(times_in(finer, times)[finer] > 1)) > len(times)
        if role == "community" and not kept:
            is_followed = True  # Each community may have been seen once: endpoints.
        is_wanted = separates or role in _ORDER[:3] or not kept
        if is_followed and is_wanted and not _shares_start(series, finer, times, role):
            series = finer
            kept.append(column)
    for column in numeric:
        if 2 * kinds(column.codes) <= len(times) and kinds(series, times) < len(times):
            finer = numbered(series, column.codes)
            own, whole = times_in(finer, times)[finer], times_in(series, times)[series]
            if kinds(finer) > kinds(series) and (own >= np.maximum(2, 0.7 * whole)).all():
                series = finer
                kept.append(column)
    return kept


def _shares_start(series: Ints, finer: Ints, times: Floats, role: str | None) -> bool:
    """Whether the inoculum was entered once, for all the replicates that came from it."""
    started = np.unique(finer[times == starts_of(series, times)[series]])
    if len(started) > kinds(series) or kinds(finer) < 2 * kinds(series):
        return False
    overlap = kinds(finer, times) > kinds(series, times)
    return overlap and (role == "replicate" or bool((times_in(finer, times)[started] == 1).all()))


def grouped(sheet: Sheet, columns: list[Column], times: Floats) -> Grouping:
    """The series that these columns make. Where time starts again, so does a series."""
    series = numbered([0] * len(sheet), *(column.codes for column in columns))
    run = np.zeros(len(sheet), np.int64)
    order = np.argsort(series, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
        run[rows] = _runs(times[rows])
    if run.any():
        sheet.note(
            "time starts again under one label, so each run of rows was taken as a series of its "
            f"own ({kinds(series, run):,} in all)"
        )
    repeated = np.isin(series, series[run > 0])
    series = numbered(series, run)
    if extra := len(sheet) - kinds(series, times):
        by = f"by {in_words(titled(columns))}" if columns else "by any column"
        sheet.note(
            f"{counted(extra, 'row')} that cannot be told from another {by} and time "
            f"{'was' if extra == 1 else 'were'} taken as replicate samples of one series; "
            "--community (community=) names the columns that tell series apart"
        )
    shown = [column for column in columns if kinds(column.codes) > 1] or columns[:1]
    labels = []
    for row in np.unique(series, return_index=True)[1]:
        parts = [f"{x.title} {x.cells[row]}" if x.is_numeric else x.cells[row] for x in shown]
        label = ", ".join(part.strip() for part in parts if part) or "series"
        labels.append(f"{label} #{run[row] + 1}" if repeated[row] else label)
    return Grouping(series, labels, columns)


def _runs(times: Floats) -> Ints:
    """Which pass through time each row is in, if rows come as whole series; else all 0."""
    for sign in (1, -1):
        run = np.append(0, np.cumsum(sign * np.diff(times) <= 0))
        if np.bincount(run).min() > 1 and np.ptp(starts_of(run, times)) == 0:
            return run
    return np.zeros(len(times), np.int64)
