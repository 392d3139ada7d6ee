"""Putting the rows of a time series in order, however their dates are spelt."""

import re
from itertools import pairwise

import numpy as np

from ..._errors import InputError
from ..._types import Floats
from . import _spellings as spelt
from ._spellings import Where

_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_ZONE = re.compile(r"(?<=:\d\d) ?[+-]\d\d:?\d\d$")
# Trading days are 1.45 days apart on average; months taken for days are 5 to 30 apart.
_MOST_UNEVEN = 2
_SPREADSHEET_1970 = 25_569  # Spreadsheets count days from the end of 1899.


def chronological(
    labels: list[str],
    where: Where,
    dayfirst: bool | None,
    date_format: str | None,
    notes: list[str],
) -> list[int]:
    """The order of the rows in time. Labels such as T1, T2 go by their numbers."""
    labels = [label.strip() if date_format else spelt.tidied(label) for label in labels]
    if "" in labels:
        raise InputError(f"{where(labels.index(''))} has no date; fill it in or remove the row")
    days = (
        spelt.formatted(labels, where, date_format)
        if date_format
        else _guessed(labels, where, dayfirst)
    )
    keys = _numbered(labels, where) if days is None else days.tolist()
    if keys is None:
        notes.append(
            f"{where(0)} is not a date, so the rows were taken as oldest first; "
            "if they are assets, pass --transpose"
        )
        return list(range(len(labels)))
    order = sorted(range(len(keys)), key=keys.__getitem__)
    for first, second in pairwise(order):
        if keys[first] == keys[second]:
            raise InputError(f"{where(second)} repeats the date {labels[second]!r}; keep one row")
    if days is not None and (gap := _break(days[order])):
        place = where(order[gap[0]])
        notes.append(f"{place} comes after a break of {gap[1]:,} days, which counts as one period")
    return order


def local_days(
    labels: list[str], where: Where, dayfirst: bool | None, date_format: str | None
) -> Floats | None:
    """The labels as days since 1970 on their own clock, or None if they are not dates."""
    labels = [label.strip() if date_format else spelt.tidied(label) for label in labels]
    if date_format:
        return spelt.formatted([_ZONE.sub("+0000", label) for label in labels], where, date_format)
    digits = [label.removesuffix(".0") for label in labels]
    if all(map(str.isdecimal, digits)):
        if all(map(spelt.is_date, digits)):
            return spelt.days_of([f"{x[:4]}-{x[4:6]}-{x[6:] or '01'}" for x in digits], where)
        if all(len(x) == 5 for x in digits) and _is_sorted(serials := list(map(float, digits))):
            return np.array(serials) - _SPREADSHEET_1970
    return _guessed([_ZONE.sub("", label) for label in labels], where, dayfirst)


def _guessed(labels: list[str], where: Where, dayfirst: bool | None) -> Floats | None:
    """The labels as days, if they are dates."""
    are_numbers = all(map(_NUMBER.fullmatch, labels))
    if are_numbers and _go_by_value(labels):
        return None
    if all(map(str.isdecimal, labels)):
        # Counts of days can pass for such dates, so it takes sorted rows or a whole year's digits.
        readings = [d for d in spelt.unpunctuated(labels) if len(labels[0]) > 6 or _is_sorted(d)]
        return _chosen(readings, labels, where, "give the --date-format") if readings else None
    if any(map(spelt.THREE_PARTS.fullmatch, labels)):
        by_order = spelt.in_three_parts(labels, where, dayfirst)
        spans = {order: np.ptp(days) for order, days in by_order.items() if _is_regular(days)}
        if spans and min(spans, key=spans.__getitem__) != "ymd":
            by_order.pop("ymd", None)  # The rarest order, which any rows sorted as text would fit.
        way_out = "pass --dayfirst or --monthfirst, or give the --date-format"
        return _chosen(list(by_order.values()), labels, where, way_out)
    if all(map(spelt.TWO_PARTS.fullmatch, labels)):
        readings = list(spelt.in_two_parts(labels, dayfirst))
    elif _is_written_out(labels):
        readings = [spelt.days_of(labels, where)]
    else:
        return None
    if not readings:
        return spelt.days_of(labels, where) if _is_written_out(labels) and not are_numbers else None
    way_out = "give the --date-format, such as '%m/%y' or '%b %y' for a month and a year"
    return _chosen(readings, labels, where, way_out, bool(re.search(r"\d{4}", labels[0])))


def _go_by_value(numbers: list[str]) -> bool:
    """Whether numbers are in the order of time as they are, which 31012024 and 01.24 are not."""
    return all(map(spelt.is_date, numbers)) or (
        _is_sorted(list(map(float, numbers)))
        and not all(re.fullmatch(r"\d{7,8}|\d\d\.\d\d", number) for number in numbers)
    )


def _is_written_out(labels: list[str]) -> bool:
    return any(map(spelt.DATE_LIKE.search, labels)) and not re.search(r"(?i)\dW\d|-W\d", labels[0])


def _chosen(
    readings: list[Floats], labels: list[str], where: Where, way_out: str, has_year: bool = True
) -> Floats:
    """The one reading that the file supports: by regular dates, and then by sorted rows."""
    readings = sorted(readings, key=_unevenness)
    regular = list(filter(_is_regular, readings))
    if as_filed := list(filter(_is_sorted, readings)):
        # Sorted but irregular, against regular but unsorted, is what sorting dates as text gives.
        evenest = [days for days in regular if _unevenness(days) < 1.02 * _unevenness(regular[0])]
        likely = list(filter(_is_sorted, evenest)) or as_filed + regular
    elif has_year:
        likely = regular or readings
    else:  # A break may be where the year turns.
        likely = [days for days in regular if _break(np.sort(days)) is None]
    if len({np.argsort(days, kind="stable").tobytes() for days in likely}) != 1:
        raise InputError(
            f"{where(0)} holds {labels[0]!r}, and the order of the rows depends on how such dates "
            f"are read; {way_out}"
        )
    return likely[0]


def _break(days: Floats) -> tuple[int, int] | None:
    """The place after the longest gap in sorted days, and its length, if it is out of line."""
    gaps = np.floor(np.diff(days) + 1e-9)
    if len(gaps) > 1 and gaps.max() > max(5 * np.median(gaps), 10):
        return int(gaps.argmax()) + 1, int(gaps.max())
    return None


def _is_regular(days: Floats) -> bool:
    """Evenly spaced, and at least quarterly: days taken for years are even too."""
    return _unevenness(days) <= _MOST_UNEVEN and float(np.ptp(days)) < 100 * len(days)


def _unevenness(days: Floats) -> float:
    """The mean gap between days over a short one, which is not thrown by the odd stray date."""
    gaps = np.diff(np.unique(np.floor(days)))
    return float(gaps.mean() / np.quantile(gaps, 0.05, method="lower")) if len(gaps) else 1.0


def _is_sorted(keys: Floats | list[float] | list[tuple[float, ...]]) -> bool:
    return list(keys) in (sorted(keys), sorted(keys, reverse=True))


def _numbered(labels: list[str], where: Where) -> list[tuple[float, ...]] | None:
    """The numbers in labels that differ in nothing else, with the weightiest first."""
    if len({_NUMBER.sub("#", label) for label in labels}) > 1:
        return None
    keys = [tuple(map(float, _NUMBER.findall(label))) for label in labels]
    if _is_sorted(keys) or sum(len(set(each)) > 1 for each in zip(*keys, strict=True)) < 2:
        return keys
    if keys[0][0] > 1000 or ":" in labels[0]:  # As in 2024-W05 or 09:30.
        return keys
    if _is_sorted(backwards := [key[::-1] for key in keys]):
        return backwards
    raise InputError(
        f"{where(0)} holds {labels[0]!r}, and the rows are in no order of such labels; "
        "sort them, or give the --date-format"
    )
