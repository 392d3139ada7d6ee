"""The ways in which a column of dates could be read."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np

from ..._errors import InputError
from ..._types import Floats

Where = Callable[[int], str]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_PART, _MARK = rf"(\d{{1,2}}|{_MONTH})", r"(?:[-/.,' ]{1,2}|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
THREE_PARTS = re.compile(
    rf"(?i)(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{{4}})(?!\d)[ T,]*(.*)"
    rf"|{_PART}{_MARK}{_PART}{_MARK}(\d\d)(?![\d:])[ T,]*(.*)"
)
TWO_PARTS = re.compile(rf"(?i)(\d{{4}}|\d\d?|{_MONTH}){_MARK}(\d{{4}}|\d\d?|{_MONTH})\.?")
DATE_LIKE = re.compile(rf"(?i)\d{{4}}\D+\d|\d\D+\d{{4}}|\b{_MONTH}")
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)(day|s|sday|nesday|rs?|rsday|urday)?\W+")
_QUARTERS = (
    re.compile(r"(?i)(?P<year>\d{4}|\d\d)\W?Q(?P<quarter>[1-4])"),
    re.compile(r"(?i)Q?(?P<quarter>[1-4])(?:Q|(?<=Q\d))\W{0,2}(?P<year>\d{4}|\d\d)"),
)


def tidied(label: str) -> str:
    """A label without its weekday, and with a quarter or a statistician's 2019M01 as a month."""
    label = _WEEKDAY.sub("", re.sub(r"\s+", " ", label.strip()))
    for spelling in _QUARTERS:
        if found := spelling.fullmatch(label):
            return f"{_MONTHS[3 * int(found['quarter']) - 1]} {found['year']}"
    return re.sub(r"(?i)^(\d{4})\W?M(\d\d?)$", r"\1-\2", label)


def is_date(cell: str) -> bool:
    """Whether a cell spells a date that could not as well be a price or a ticker."""
    cell = tidied(cell)
    if re.fullmatch(r"\d*[.,]?\d*", cell):
        return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", cell))
    return bool(
        THREE_PARTS.fullmatch(cell)
        or TWO_PARTS.fullmatch(cell)
        or re.match(r"\d{4}[-/.年]\d\d?[-/.月]", cell)
        or re.search(rf"(?i)\b{_MONTH}\b.*\b\d{{4}}\b", cell)
    )


def days_of(labels: list[str], where: Where) -> Floats:
    """Days since 1970, for dates that can be read only one way."""
    import pandas as pd

    spelt = [re.sub(r"[年月]", "-", label).replace("日", "") for label in labels]
    with warnings.catch_warnings(action="ignore"):
        times = pd.to_datetime(spelt, format="mixed", errors="coerce", utc=True)
    if times.hasnans:
        row = int(times.isna().argmax())
        raise InputError(
            f"{where(row)} holds {labels[row]!r}, which is not a date; "
            "use 2024-01-31, or give the --date-format"
        )
    return _days(times.tz_localize(None))


def formatted(labels: list[str], where: Where, date_format: str) -> Floats:
    """Days since 1970, for dates in the user's own format."""
    times = []
    for row, label in enumerate(labels):
        try:
            time = datetime.strptime(label, date_format)
        except (ValueError, re.error):
            raise InputError(
                f"{where(row)} holds {label!r}, which does not fit --date-format {date_format!r}"
            ) from None
        times.append(time.replace(tzinfo=None) - (time.utcoffset() or timedelta()))
    return _days(times)


def _days(times: object) -> Floats:
    return np.asarray(times, "datetime64[us]").astype(float) / 86_400e6


def in_three_parts(labels: list[str], where: Where, dayfirst: bool | None) -> dict[str, Floats]:
    """The valid readings of dates such as 01/02/24. Labels in another spelling may be mixed in."""
    parts = {
        row: [part for part in found.groups() if part is not None]
        for row, label in enumerate(labels)
        if (found := THREE_PARTS.fullmatch(label))
    }
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}[dayfirst]
    if not all((first + second).isdecimal() for first, second, *_ in parts.values()):
        orders = ("dmy", "mdy", "ymd") if dayfirst is None else ("dmy", "mdy")
    readings, failures = {}, []
    for order in orders:
        days = _calendar(list(parts.values()), order)
        if None in days:
            failures.append(list(parts)[days.index(None)])
            continue
        spelt = labels.copy()
        for (row, cells), day in zip(parts.items(), days, strict=True):
            spelt[row] = f"{day} {cells[3]}".strip()
        readings[order] = days_of(spelt, where)
    if not readings:
        row = max(failures)
        raise InputError(f"{where(row)} holds {labels[row]!r}, which is not a date like the others")
    return readings


def in_two_parts(labels: list[str], dayfirst: bool | None) -> Iterator[Floats]:
    """The valid readings of 01/19 or Jan 19: a month and a year, or a day with no year."""
    parts = [list(found.groups()) for found in map(TWO_PARTS.fullmatch, labels) if found]
    for order in ("my", "ym"):
        if None not in (days := _calendar(parts, order)):
            yield _days(days)
    for order in {None: ("md", "dm"), True: ("dm",), False: ("md",)}[dayfirst]:
        if None not in (days := _calendar(parts, order)):
            yield (in_one_year := _days(days))
            for sign in (1, -1):  # The rows may run on through New Year, either way.
                steps = sign * np.diff(in_one_year) % 366
                if len(steps) and np.median(steps) <= 31 and steps.max() <= 100:
                    yield sign * np.append(0, steps.cumsum())


def unpunctuated(labels: list[str]) -> Iterator[Floats]:
    """The valid readings of 31012024, 240131 or 012024, which may have lost a leading zero."""
    width = max(map(len, labels))
    width += width % 2
    layouts: dict[int, list[tuple[tuple[int, ...], tuple[str, ...]]]] = {
        4: [((0, 2, 4), ("my", "ym"))],
        6: [((0, 2, 4, 6), ("ymd", "dmy", "mdy")), ((0, 2, 6), ("my",))],
        8: [((0, 2, 4, 8), ("dmy", "mdy"))],
    }
    for cuts, orders in layouts.get(width, []):
        parts = [[label.zfill(width)[a:b] for a, b in pairwise(cuts)] for label in labels]
        for order in orders:
            if None not in (days := _calendar(parts, order)):
                yield _days(days)


def _calendar(rows: list[list[str]], order: str) -> list[date | None]:
    """The day that each row of parts names in this order, such as "dmy", if it names one."""
    named = [dict(zip(order, parts, strict=False)) for parts in rows]
    years = _full_years({parts.get("y", "2000") for parts in named})
    days: list[date | None] = [None] * len(rows)
    for row, parts in enumerate(named):
        with suppress(ValueError, KeyError):
            month = parts["m"]
            number = int(month) if month.isdecimal() else _MONTHS.index(month[:3].lower()) + 1
            days[row] = date(years[parts.get("y", "2000")], number, int(parts.get("d", 1)))
    return days


def _full_years(spelt: set[str]) -> dict[str, int]:
    """Years of two digits go in the centuries that keep them closest together."""
    years = {year: int(year) for year in spelt if re.fullmatch(r"[12]\d{3}", year)}
    if short := sorted(int(year) for year in spelt if re.fullmatch(r"\d\d", year)):
        first = short[int(np.argmax(np.diff(short, prepend=short[-1] - 100)))]
        start = first + (1900 if first >= 69 or first > short[0] else 2000)
        years |= {f"{year:02}": start + (year - first) % 100 for year in short}
    return years
