"""Putting the rows of a time series in order, however their dates are spelt."""

import re
import warnings
from collections.abc import Callable
from datetime import date
from itertools import pairwise
from statistics import median
from typing import Any

from .._errors import InputError

_DAY_AND_MONTH = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d{2})\b[ T,]*(.*)")
_DATE_LIKE = re.compile(
    r"(?i)\d{4}\D+\d|\d\D+\d{4}|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
)
_NUMBER = re.compile(r"\d+(?:\.\d+)?")

_Where = Callable[[int], str]


def chronological(
    labels: list[str], where: _Where, dayfirst: bool | None, notes: list[str]
) -> list[int]:
    """The order of the rows in time. Labels such as T1, T2 go by their numbers."""
    labels = [re.sub(r"\s+", " ", label.strip()) for label in labels]
    if "" in labels:
        raise InputError(f"{where(labels.index(''))} has no date; fill it in or remove the row")
    if any(map(_DAY_AND_MONTH.fullmatch, labels)):
        keys = _days_and_months(labels, where, dayfirst)
    elif any(map(_DATE_LIKE.search, labels)) and not re.search(r"(?i)\dW\d|-W\d", labels[0]):
        keys = _timestamps(labels, where)
    elif len({_NUMBER.sub("#", label) for label in labels}) == 1:
        keys = [tuple(map(float, _NUMBER.findall(label))) for label in labels]
    else:
        notes.append(f"{where(0)} is not a date, so the rows were taken as oldest first")
        return list(range(len(labels)))
    order = sorted(range(len(keys)), key=keys.__getitem__)
    for first, second in pairwise(order):
        if keys[first] == keys[second]:
            raise InputError(f"{where(second)} repeats the date {labels[second]!r}; keep one row")
    if len(keys) > 2 and not isinstance(keys[0], tuple):
        days = [(keys[second] - keys[first]).days for first, second in pairwise(order)]
        if max(days) > max(5 * median(days), 10):
            row = order[days.index(max(days)) + 1]
            gap = f"a break of {max(days):,} days"
            notes.append(f"{where(row)} comes after {gap}, which counts as one period")
    return order


def _timestamps(labels: list[str], where: _Where) -> list[Any]:
    import pandas as pd

    spelt = [re.sub(r"[年月]", "-", label).replace("日", "") for label in labels]
    with warnings.catch_warnings(action="ignore"):
        # "Jan-20" is a month; left alone it would be read as the twentieth day.
        is_month = all(re.fullmatch(r"[A-Za-z]{3}-\d\d", label) for label in labels)
        times = pd.to_datetime(
            spelt, format="%b-%y" if is_month else "mixed", errors="coerce", utc=True
        )
    if times.hasnans:
        row = int(times.isna().argmax())
        raise InputError(f"{where(row)} holds {labels[row]!r}, which is not a date; use 2024-01-31")
    return list(times)


def _days_and_months(labels: list[str], where: _Where, dayfirst: bool | None) -> list[Any]:
    """Day first or month first, whichever is valid, so long as the choice is not a guess."""
    readings, failures = [], []
    for is_day_first in (True, False) if dayfirst is None else (dayfirst,):
        try:
            spelt = [_iso(label, is_day_first, where(row)) for row, label in enumerate(labels)]
            readings.append(_timestamps(spelt, where))
        except InputError as error:
            failures.append(error)
    if not readings:
        raise failures[0]
    orders = [sorted(range(len(labels)), key=keys.__getitem__) for keys in readings]
    if len(readings) == 1 or orders[0] == orders[1]:
        return readings[0]
    for keys, order in zip(readings, orders, strict=True):
        if order in (sorted(order), sorted(order, reverse=True)):  # The file is sorted this way.
            return keys
    raise InputError(
        f"{where(0)} holds {labels[0]!r}, which could be day or month first; "
        "pass --dayfirst or --monthfirst"
    )


def _iso(label: str, is_day_first: bool, place: str) -> str:
    if not (parts := _DAY_AND_MONTH.fullmatch(label)):
        return label
    first, second, year = (int(part) for part in parts.groups()[:3])
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        day = date(year, second, first) if is_day_first else date(year, first, second)
    except ValueError:
        raise InputError(f"{place} holds {label!r}, which is not a date like the others") from None
    return f"{day} {parts[4]}".strip()
