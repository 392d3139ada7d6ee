"""Tables of measurements that invite a misreading."""

import numpy as np
import pandas as pd
import pytest

import ecolv
from ecolv.fitting import load_measurements as load

from .test_measurements import (
    DESIGN,
    LONG,
    NAMES,
    RISING,
    SHARES,
    TOTAL,
    TWICE,
    WIDE,
    assert_holds,
    changed,
    said,
    saved,
    titled,
)

pytestmark = pytest.mark.usefixtures("in_empty_folder")
KEYS = WIDE[["Community", "Time"]]
ENDS = WIDE[WIDE.Time == 48].drop(columns="Time").reset_index(drop=True)


def flattened(frame, spelling):
    return frame.set_axis([spelling.format(*title) for title in frame], axis=1).reset_index()


BESIDE = TWICE[TWICE.Community == "c5"].pivot(index="Time", columns="rep", values=NAMES)
MEANS = TWICE.groupby(["Community", "Time"], as_index=False)[NAMES].mean()
LABELLED = WIDE.assign(Community=WIDE.Community + "_T" + WIDE.Time.astype(str))
CLOCK = WIDE.Time.map({0: "09:00", 12: "21:00", 24: "03:00", 48: "08:00"})
REFUSED = {
    "replicates in titles": (flattened(BESIDE, "{}_{}"), "as well as a species"),
    "times in titles": (
        flattened(WIDE.pivot(index="Community", columns="Time"), "{}_{}h"),
        "as well as a species",
    ),
    "cultures in titles": (titled(Ant="Bee alone"), "as well as a species"),
    "means among replicates": (pd.concat([TWICE, MEANS.assign(rep="mean")]), "no sample"),
    "units in cells": (WIDE.assign(Doe=[f"{x} g" for x in WIDE.Doe]), "plain numbers"),
    "errors in cells": (WIDE.assign(Doe=[f"{x} ± 0.1" for x in WIDE.Doe]), "plain numbers"),
    "nines for a gap": (changed({(10, "Ant"): 9999}), "write NA"),
    "times in labels": (LABELLED.drop(columns="Time"), "seem to hold them"),
    "times under any title": (titled(Time="Visit").iloc[:, ::-1], "'Visit'.*time="),
    "times of day": (WIDE.assign(Time=CLOCK), "time of day"),
    "two spellings": (changed({(9, "species"): "ant"}, LONG), "spell each species one way"),
    "two widths": (changed({(9, "species"): "\uff21nt"}, LONG), "spell each species one way"),
    "two units": (LONG.assign(unit=["cells/mL", "cells/µL"] * 48), "several units"),
    "tables in two units": (
        [WIDE[:12], WIDE[12:].assign(**1e9 * WIDE[NAMES])],
        "convert them to one unit",
    ),
    "a table for each species": ([KEYS.join(WIDE[x]) for x in NAMES], "in one table"),
    "totals of other samples": ([WIDE, KEYS.assign(Community="z", OD=1)], "names no species"),
    "proportions after set starts": (SHARES.where(WIDE.Time > 0, WIDE), "proportions"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_would_be_misread_is_refused(kind):
    source, message = REFUSED[kind]
    with pytest.raises(ecolv.InputError, match=message):
        load(source)


def test_the_ways_out_work():
    strains = ["Ant 1", "Ant 2", "Bee 1", "Bee 2"]
    assert load(WIDE.set_axis([*KEYS, *strains], axis=1), species=strains).names == (*strains,)
    assert_holds(load(REFUSED["times under any title"][0], time="Visit"))
    assert load(LABELLED.drop(columns="Time"), ignore="Community").times is None
    assert_holds(load(WIDE.assign(Plate=[1, 1, 2, 2] * 6), community="Community"))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (WIDE.assign(Foo=1 + RISING), "also hold 'Foo'"),
        (WIDE.assign(Plate=[1, 1, 2, 2] * 6), "'Plate' was taken to start a new series"),
        (WIDE.assign(dilution=10 ** (WIDE.index % 4)), "not multiplied"),
        (TWICE.rename(columns={"rep": "Medium"}), "differ in 'Medium'"),
        ([WIDE[WIDE.Time < 20], WIDE[WIDE.Time > 20]], "kept apart"),
        (WIDE.assign(**(1e4 * WIDE[NAMES]).round(), OD600=RISING), "counts of reads"),
        ([KEYS.assign(OD=WIDE[x]) for x in NAMES], "no table names its species"),
    ],
)
def test_what_may_be_meant_otherwise_gets_a_note(source, words):
    assert words in said(load(source))


@pytest.mark.parametrize(
    "title", ["A600", "final pH", "Lactic acid", "Residual glucose", "CO2", "Chl a", "Volume (mL)"]
)
def test_other_assays_are_no_species(title):
    assert_holds(data := load(WIDE.assign(**{title: 2 + RISING / 50})))
    assert repr(title) in said(data)


def test_species_may_be_titled_like_labels_or_units():
    names = ("Host", "Donor", "Dap", "Chl")
    assert load(saved(WIDE.set_axis([*KEYS, *names], axis=1))).names == names


def test_each_time_may_have_its_own_file():
    days = list(WIDE.groupby("Time"))
    assert_holds(load([saved(x.iloc[:, :: 1 if t else -1], f"day{t}.csv") for t, x in days]))
    with pytest.raises(ecolv.InputError, match="named for their times"):
        load([saved(x.drop(columns="Time"), f"day{t}.csv") for t, x in days])
    assert load([saved(ENDS, f"plate{k}.csv") for k in (1, 2)]).times is None


def test_totals_may_have_their_own_table():
    totals = KEYS.assign(Time=1.0 * WIDE.Time, OD600=TOTAL, pH=7)[::-1]
    assert_holds(load([totals, SHARES]))
    assert_holds(load([WIDE, totals]))


def test_starts_may_be_absolute_among_proportions():
    assert_holds(load(SHARES.where(WIDE.Time > 0, WIDE).assign(OD=TOTAL + 5 * (WIDE.Time == 0))))


def test_a_mark_on_the_titles_of_one_table_makes_no_new_species():
    assert_holds(load([WIDE[:12], WIDE[12:].rename(columns={x: f"{x}_OD" for x in NAMES})]))


def test_blank_wells_are_no_cultures():
    assert_holds(load(pd.concat([WIDE, WIDE[:4].assign(Community="Blank 1", Bee=0.04)])))


def test_time_may_title_the_corner():
    across = WIDE[20:].set_index("Time")[NAMES].T.rename_axis("Time")
    assert_holds(load(saved(across, index=True)), WIDE[20:])


def test_long_tables_give_densities_and_whole_names():
    counted = LONG.rename(columns={"abundance": "CFU_per_mL"})
    counted.insert(0, "count", LONG.index + 30)
    assert_holds(load(counted))
    shared = LONG.assign(Genus=LONG.species, species="sp.")
    assert load(shared).names == tuple(f"{name} sp." for name in NAMES)


def test_endpoints_know_a_species_that_was_lost():
    lost = changed({(2, "Bee"): 0}, ENDS)
    listing = lost.assign(Community=["+".join(np.array(NAMES)[row > 0]) for row in DESIGN])
    for frame in (listing, lost[NAMES].where(DESIGN > 0)):
        data = load(saved(frame))
        assert (data.present == DESIGN).all()
        assert (data.abundance == lost[NAMES]).all(axis=None)


def test_endpoints_are_not_joined_by_columns_that_count():
    assert load(ENDS.assign(Position=range(1, 7), S=DESIGN.sum(axis=1))).names == tuple(NAMES)
