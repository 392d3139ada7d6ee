"""`Measurements`, and its part of the report."""

from dataclasses import replace

import numpy as np
import pytest

import ecolv
from ecolv.report import describe

DATA = ecolv.Measurements(
    names=("a", "b", "c"),
    abundance=[[1, 2, 0], [3, np.nan, 0], [0, 0, 1], [0, 0, 0], [2, 1, 0], [4, 5, 0]],
    times=[0, 1, 0, 2, 0, 3],
    series=[0, 0, 1, 1, 2, 2],
    present=[[1, 1, 0], [0, 0, 1], [1, 1, 0]],
    labels=("x", "y", "z"),
)


def test_series_with_the_same_species_are_one_community():
    assert DATA.communities.tolist() == [0, 1, 0]
    assert repr(DATA) == "Measurements(3 species, 2 communities, 3 time series, 6 samples)"


@pytest.mark.parametrize("which", [[1, 2], ["z", "y"], np.array([False, True, True])])
def test_taking_series_numbers_them_afresh(which):
    some = DATA.take(which)
    assert (some.labels, some.series.tolist()) == (("y", "z"), [0, 0, 1, 1])
    assert some.to_frame().loc[("z", 3)].tolist() == [4, 5, 0]


@pytest.mark.parametrize(
    ("which", "message"), [(3, "no series 3"), ("w", "'w'"), ([True], "mask"), ([], "at least one")]
)
def test_unknown_series_are_refused(which, message):
    with pytest.raises(ecolv.InputError, match=message):
        DATA.take(which)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"names": ("a", "b")}, "abundance has the shape"),
        ({"names": ("a", "a", "c")}, "repeats"),
        ({"series": [0, 0, 2, 2, 1, 1]}, "in order from 0"),
        ({"series": [0.5] * 6}, "whole"),
        ({"times": [1, 0, 0, 2, 0, 3]}, "in order within"),
        ({"abundance": -DATA.abundance}, "not negative"),
    ],
)
def test_fields_are_checked(change, message):
    with pytest.raises(ecolv.InputError, match=message):
        replace(DATA, **change)


def test_the_callers_arrays_stay_theirs():
    mine = DATA.abundance.copy()
    held = replace(DATA, abundance=mine)
    mine[0, 0] = 9
    assert held.abundance[0, 0] == 1


def test_the_section_counts_what_was_put_in():
    section = describe(DATA)
    assert "Of 10 readings, 1 is below detection." in section.lines
    assert "Of 10 readings, 1 is missing." in section.lines
    assert "2 pairs of species never shared a community." in section.lines
    assert "3 of 3 series" in ecolv.plot(DATA).get_label()
    assert "6 samples" in ecolv.plot(replace(DATA, times=None)).get_label()
