"""Which column is the time, and what its cells mean."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._text import in_words
from ..._types import Floats
from .._numbers import is_missing, is_number
from ..prices import _spellings as dates
from . import _titles as titles
from ._sheet import Column, SampleOptions, Sheet, kinds, titled

_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |\.))?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_WORDED = re.compile(r"([^\W\d_]*)[ _]?(-?\d+(?:[.,]\d+)?) ?([^\W\d_]*)")
_STEPS = ("", "t", "tp", "time", "timepoint", "x", "p", "w")


class Times(NamedTuple):
    """Each row's time, its unit if that is known, and the columns that it came from."""

    values: Floats
    unit: str | None
    columns: list[Column]


def spells_time(cell: str) -> bool:
    """Whether a cell is a time such as 12, "Day 3", "T0", "24 h" or a date."""
    if found := _WORDED.fullmatch(cell):
        word = (found[1] + found[3]).lower()
        if word in _STEPS or titles.unit_of(word):
            return True
    return is_number(cell) or bool(_CLOCK.fullmatch(cell)) or dates.is_date(cell)


def time_columns(sheet: Sheet, options: SampleOptions) -> list[Column]:
    """The columns that could be the time, the likeliest first."""
    if options.time is not None and (named := sheet.find([options.time])):
        return named[:1]
    taken = sheet.find([*options.ignore, *(options.community or ()), *(options.species or ())])
    free = [x for x in sheet.columns if x not in taken and x.role != "species" and any(x.cells)]
    ranks = {x: rank for x in free if (rank := titles.time_rank(x.title)) is not None}
    # Day1 and Day2 are titles of readings.
    ranks = {x: rank for x, rank in ranks.items() if not spells_time(x.title)}
    if sure := [x for x in sorted(ranks, key=ranks.__getitem__) if ranks[x] < 3]:
        return sorted(sure, key=lambda x: not all(map(spells_time, _filled(x)[:20])))
    first = next((x for x in free if x.is_numeric and not titles.label_role(x.title)), None)
    return [x for x in ranks if x.title == "t" or (x is first and _is_schedule(x))][:1]


def untitled_time(sheet: Sheet, options: SampleOptions) -> list[Column]:
    """A first column that only counts up, perhaps again and again, whatever it is called."""
    taken = sheet.find([*options.ignore, *(options.community or ()), *(options.species or ())])
    for column in sheet.columns[:-1]:
        if titles.label_role(column.title) or is_row_numbers(column):
            continue
        cells = _filled(column)
        is_dated = bool(cells) and all(not is_number(c) and dates.is_date(c) for c in cells[:20])
        if not (is_dated or column.is_numeric):
            continue
        if column in taken or column.role == "species" or not (is_dated or _counts_up(column)):
            break
        sheet.note(
            f"the column {column.title!r} was taken as the time; if it is a species, "
            "list the species with --species (species=)"
        )
        return [column]
    return []


def is_row_numbers(column: Column) -> bool:
    """Whether a column is the index that R or pandas wrote."""
    if re.fullmatch(r"|Unnamed: \d+|\.\.\.\d+", column.title):
        return all(map(str.isdecimal, column.cells))
    counting = [str(i + 1) for i in range(len(column.cells))]
    return column.title.lower() in ("x", "no", "no.", "#", "obs") and column.cells == counting


def _filled(column: Column) -> list[str]:
    return [cell for cell in column.cells if not is_missing(cell)]


def _plain(column: Column) -> Floats | None:
    try:
        return np.array([cell.replace(",", ".") for cell in column.cells], float)
    except ValueError:
        return None


def _is_schedule(column: Column) -> bool:
    """Whether numbers are round or often repeated, as times are and readings are not."""
    values = _plain(column)
    if values is None:
        return False
    later = values[values != 0]
    return _counts_up(column) or 0 < 2 * len(set(later)) <= len(later)


def _counts_up(column: Column) -> bool:
    if (values := _plain(column)) is None or not np.isfinite(values).all():
        return False
    runs = np.split(values, np.flatnonzero(np.diff(values) <= 0) + 1)
    if min(map(len, runs)) < 3 or len({run[0] for run in runs}) > 1:
        return False
    steps = np.diff(runs[0])
    return len(runs) > 1 or bool(
        np.allclose(steps, steps[0]) or (values[0] == 0 == max(values % 1))
    )


def read_times(sheet: Sheet, columns: list[Column]) -> Times:
    """The times in the first of these columns, or in several that make a date together."""
    by_unit = {titles.unit_of(column.title): column for column in reversed(columns)}
    parts = [by_unit[unit] for unit in ("years", "months", "days") if unit in by_unit]
    clocks = [x for x in columns if all(map(_CLOCK.fullmatch, _filled(x)))]
    dated = [x for x in columns if not x.is_numeric and all(map(dates.is_date, _filled(x)))]
    if "years" in by_unit and "months" in by_unit and all(x.is_numeric for x in parts):
        rows = zip(*(part.cells for part in parts), strict=True)
        cells = ["-".join([*row, "1"][:3]) if all(map(str.isdecimal, row)) else "" for row in rows]
        return Times(_days(replace(parts[0], cells=cells)), "days", parts)
    if clocks and dated and columns[0] in (clocks[0], dated[0]):
        days = _days(dated[0]) + _hours(clocks[0]) / 24
        return Times(days - np.nanmin(days), "days", [dated[0], clocks[0]])
    column = max(columns, key=lambda x: _fineness(x, columns[0]))
    cells = _filled(column)
    if not cells:
        raise InputError(f"{sheet.name} has no times under {column.title!r}; fill them in")
    if column in clocks:
        return Times(_hours(column), "hours", [column])
    is_compact = titles.time_rank(column.title) == 1 and all(map(dates.is_date, cells))
    if is_compact or (not column.is_numeric and dates.is_date(cells[0])):
        return Times(_days(column), "days", [column])
    if not column.is_numeric:
        return _worded(sheet, column)
    return Times(sheet.numbers([column])[:, 0], titles.unit_of(column.title), [column])


def _fineness(column: Column, best: Column) -> int:
    """Of "week" and "day", the days: a column that tells all that `best` does, and more."""
    is_finer = column.is_numeric and kinds(column.cells, best.cells) == kinds(column.cells)
    is_rival = titles.time_rank(column.title) == titles.time_rank(best.title)
    return kinds(column.cells) if column is best or (is_finer and is_rival) else 0


def _hours(column: Column) -> Floats:
    clocks = [_CLOCK.fullmatch(cell) for cell in column.cells]
    parts = [[float(x or 0) for x in each.groups()] if each else [np.nan] * 4 for each in clocks]
    return np.array(parts) @ [24, 1, 1 / 60, 1 / 3600]


def _days(column: Column) -> Floats:
    """Days since the first date."""
    rows = {cell: i for i, cell in enumerate(column.cells) if not is_missing(cell)}
    labels, places = list(map(dates.tidied, rows)), list(rows.values())

    def where(i: int) -> str:
        return column.where(places[i])

    if any(map(dates.THREE_PARTS.fullmatch, labels)):
        orders = dates.in_three_parts(labels, where, None)
        readings = [days for order, days in orders.items() if order != "ymd"] or [orders["ymd"]]
    elif all(map(dates.TWO_PARTS.fullmatch, labels)):
        readings = list(dates.in_two_parts(labels, None))
    else:
        readings = [dates.days_of(labels, where)]
    if len({(days - days.min()).tobytes() for days in readings}) != 1:
        raise InputError(
            f"{where(0)} holds {labels[0]!r}, and the times depend on which part is the month; "
            "write dates as 2024-01-31"
        )
    since = dict(zip(rows, readings[0] - readings[0].min(), strict=True))
    return np.array([since.get(cell, np.nan) for cell in column.cells])


def _worded(sheet: Sheet, column: Column) -> Times:
    """Times such as "Day 3" or "24 h", in the unit of the first."""
    values, said = np.full(len(sheet), np.nan), {}
    for i, cell in enumerate(column.cells):
        if is_missing(cell):
            continue
        if not (found := _WORDED.fullmatch(cell)):
            raise InputError(
                f"{column.where(i)} holds {cell[:40]!r}, which is not a time; write a number or a "
                "date, or name another column with --time (time=)"
            )
        values[i], said[i] = float(found[2].replace(",", ".")), (found[1] + found[3]).lower()
    units = {word: titles.unit_of(word) for word in said.values() if word}
    unit = next(iter(units.values()), None)
    if len(units) > 1 and None in units.values():
        raise InputError(
            f"{sheet.name} mixes {in_words(map(repr, units))} in {column.title!r}; write numbers"
        )
    for i, word in said.items():
        if unit and (own := units.get(word)):
            values[i] *= titles.HOURS_IN[own] / titles.HOURS_IN[unit]
    if not (unit := unit or titles.unit_of(column.title)):
        sheet.note(f"the numbers in {titled([column])[0]}, such as {_filled(column)[-1]!r}, "
                   "were taken as times, and not as a count of visits")  # fmt: skip
    return Times(values, unit, [column])
