"""Rows come out in order of time, or the reader stops: it never guesses an order."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings, strategies as st

from ecolv import InputError
from ecolv.io.prices._dates import chronological

MONTHLY = ["%m/%y", "%y/%m", "%m-%y", "%m.%y", "%b %y", "%b-%y", "%y-%b", "%b'%y", "%b%y", "%B %y",
           "%m/%Y", "%Y-%m", "%Y%m", "%YM%m", "%b %Y", "%m/%d/%Y", "%d/%m/%y"]  # fmt: skip
DAILY = ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d-%b-%y", "%y-%b-%d", "%d%b%y", "%a %d/%m/%Y",
         "%m%d%Y", "%d%m%Y", "%y%m%d", "%m/%d", "%d.%m", "%b %d", "%d %b"]  # fmt: skip


def ordered(labels, dayfirst=None, date_format=None):
    notes = []
    order = chronological(list(labels), "row {}".format, dayfirst, date_format, notes)
    assert notes == []
    return order


@pytest.mark.parametrize(
    ("spelling", "step"), [(s, "MS") for s in MONTHLY] + [(s, "B") for s in DAILY]
)
@pytest.mark.parametrize("start", ["2019-01-01", "1999-10-01", "1967-06-01"])
def test_sorted_rows_keep_their_order_without_a_warning(spelling, step, start):
    labels = pd.date_range(start, periods=90, freq=step).strftime(spelling)
    assert ordered(labels) == list(range(90))
    assert ordered(labels[::-1]) == list(range(90))[::-1]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from([(s, "MS") for s in MONTHLY] + [(s, "B") for s in DAILY[:9]]),
    st.integers(1990, 2024),
    st.integers(1, 12),
    st.integers(14, 200),
    st.sampled_from(["shuffled", "sorted as text"]),
)
@example(("%m/%y", "MS"), 2001, 1, 76, "sorted as text")
@example(("%m/%y", "MS"), 2003, 1, 106, "sorted as text")
def test_unsorted_rows_are_put_right_or_refused(kind, year, month, size, how):
    spelling, step = kind
    labels = pd.date_range(f"{year}-{month}-01", periods=size, freq=step).strftime(spelling)
    mixed = list(np.random.default_rng(size).permutation(labels))
    mixed = mixed if how == "shuffled" else sorted(mixed)
    try:
        order = ordered(mixed)
    except InputError:
        order = ordered(mixed, date_format=spelling)
    assert [mixed[i] for i in order] == list(labels)


def test_months_sorted_as_text_name_the_flag():
    labels = sorted(pd.date_range("2019-01-01", periods=48, freq="MS").strftime("%m/%y"))
    with pytest.raises(InputError, match="--date-format"):
        ordered(labels)
    assert ordered(labels, date_format="%m/%y")[:3] == [0, 4, 8]
    with pytest.raises(InputError, match=r"row 0.*does not fit"):
        ordered(labels, date_format="%Y-%m")


@pytest.mark.parametrize(
    "spelling", ["Q{q} {y}", "{q}Q{y}", "20{y}Q{q}", "Q{q}-20{y}", "P{q} Y{y}"]
)
def test_quarters_go_by_year_first(spelling):
    labels = [spelling.format(q=q, y=y) for y in range(19, 24) for q in range(1, 5)]
    assert ordered(labels[::-1]) == list(range(20))[::-1]
