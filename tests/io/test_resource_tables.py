"""Tables of species by resources, as users hold them."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.io import savemat

import ecolv
from ecolv import InputError, MatrixPool, RankOnePool, ResourcePool, read_pool, write_pool

pytestmark = pytest.mark.usefixtures("in_empty_folder")

NAMES, RESOURCES = ["ash", "elm", "oak"], ["light", "water"]
UPTAKE, IMPACT = np.array([[0.7, 0.2], [0.8, 1.1], [0, 1.2]]), np.array([[1, 2], [3, 0], [5, 6.0]])
GROWTH, LABELS = [1, 0.9, 1.5], {"names": NAMES, "resources": RESOURCES}
POOL = ResourcePool(UPTAKE, growth=GROWTH, **LABELS)
WIDE = "species,light,water,growth\nash,0.7,0.2,1\nelm,0.8,1.1,0.9\noak,0,1.2,1.5\n"
BARE = "species,light,water\nash,0.7,0.2\nelm,0.8,1.1\noak,0,1.2\n"
LONG = "species,resource,uptake,growth\nash,light,.7,1\nash,water,.2,1\nelm,water,1.1,\n"
LONG += "elm,light,.8,.9\noak,water,1.2,1.5\n"


def read(text, **options):
    Path("t.csv").write_text(text)
    with warnings.catch_warnings(action="ignore"):
        return read_pool("t.csv", **options)


def assert_same(pool, expected):
    assert type(pool) is type(expected)
    pd.testing.assert_frame_equal(pool.to_frame(), expected.to_frame())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WIDE, {}),
        (WIDE.replace(",", ";").replace(".", ","), {}),
        (BARE, {"resources_in": "columns", "growth": GROWTH}),
        (LONG, {}),
        (LONG.replace("species", "strain"), {}),
        (LONG.replace("species,resource,uptake", "consumer,substrate,value"), {}),
        (WIDE.replace("light,water", "uptake.light,uptake_water"), {}),
        ("resource,ash,elm,oak\nlight,.7,.8,0\nwater,.2,1.1,1.2\n", {"growth": GROWTH}),
        (",ash,elm,oak\nlight,.7,.8,0\ngrowth,1,.9,1.5\nwater,.2,1.1,1.2\n", {}),
        (WIDE.replace("oak,0,", "oak,NA,"), {"missing": 0}),
        (WIDE.replace("growth", "speed"), {"columns": {"growth": "speed"}}),
        (
            "species,family,light,height,water,r\nash,a,.7,9,.2,1\nelm,b,.8,8,1.1,.9\n"
            "oak,c,0,7,1.2,1.5\n",
            {"columns": {"uptake": RESOURCES}},
        ),
    ],
)
def test_every_layout_gives_the_same_pool(text, options):
    assert_same(read(text, **options), POOL)


def test_a_guess_is_said_and_the_option_silences_it():
    Path("t.csv").write_text(WIDE)
    with pytest.warns(UserWarning, match="light, water were taken for resources"):
        read_pool("t.csv")
    with warnings.catch_warnings(action="error"):
        read_pool("t.csv", resources_in="columns")


@pytest.mark.parametrize(
    "text",
    [
        "species,light,water,growth\nash,.7,.2,1\nelm,.8,1.1,.9\n",
        "resource,ash,elm\nlight,.7,.8\nwater,.2,1.1\n",
        BARE,
        "0.7,0.2\n0.8,1.1\n0,1.2\n",
        "0.7,0.2\n0.8,1.1\n",
    ],
)
def test_square_and_unlabelled_tables_need_the_option(text):
    with pytest.raises(InputError, match="--resources-in"):
        read(text)
    lie = "rows" if text.startswith("resource") else "columns"
    np.testing.assert_array_equal(read(text, resources_in=lie).uptake[:2], UPTAKE[:2])


def test_a_second_spelling_in_a_long_table_is_pointed_out():
    Path("t.csv").write_text(LONG.replace("oak,water", "oak,Water"))
    with pytest.warns(UserWarning, match="row 6.*'Water' was taken to differ from 'water'"):
        read_pool("t.csv")


def test_other_pools_stay_what_they_were():
    assert isinstance(read("0.7,0.2\n0.8,1.1\n", growth=1), MatrixPool)
    assert isinstance(read("resource,a,b\na,-1,0\nb,0,-1\n", growth=1), MatrixPool)
    assert isinstance(read("name,beta,uptake:x,supply\na,1,2,3\n"), RankOnePool)
    np.savez("both.npz", A=-np.eye(3), r=GROWTH, uptake=UPTAKE)
    savemat("square.mat", {"consumption": -np.eye(3), "r": GROWTH})
    with pd.ExcelWriter("book.xlsx") as book:
        POOL.to_frame().to_excel(book, sheet_name="diet")
        faulty = pd.DataFrame({"species": "a", "resource": "x", "uptake": [1, 2, 3, 4]})
        faulty.to_excel(book, sheet_name="assays", index=False)
        POOL.to_matrix().to_frame().to_excel(book, sheet_name="model")
    for name in ("both.npz", "square.mat", "book.xlsx"):
        with pytest.warns(UserWarning, match="not|resources-in"):
            assert isinstance(read_pool(name), MatrixPool)


@pytest.mark.parametrize(
    "impact",
    [
        "species,water,light\noak,6,5\nash,2,1\nelm,0,3\n",
        ",ash,elm,oak\nwater,2,0,6\nlight,1,3,5\n",
        "species,resource,impact\noak,water,6\noak,light,5\nash,light,1\nash,water,2\nelm,light,3\n",
        "1,2\n3,0\n5,6\n",
    ],
)
def test_impact_from_a_second_file(impact):
    Path("c.csv").write_text(impact)
    Path("z.csv").write_text("species,z\noak,3\nelm,2\nash,0\n")
    expected = ResourcePool(
        UPTAKE, impact=IMPACT, growth=GROWTH, self_regulation=[0, 2, 3], **LABELS
    )
    assert_same(read(WIDE, impact="c.csv", self_regulation="z.csv"), expected)


def test_a_workbook_with_a_sheet_for_each_part():
    index = pd.Index(NAMES, name="species")
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame(UPTAKE, index, RESOURCES).to_excel(book, sheet_name="Uptake")
        pd.DataFrame(IMPACT, index, RESOURCES)[::-1].to_excel(book, sheet_name="impact")
        pd.Series(GROWTH, index, name="growth").to_excel(book, sheet_name="growth")
    for options in ({}, {"resources_in": "columns"}):
        expected = ResourcePool(UPTAKE, impact=IMPACT, growth=GROWTH, **LABELS)
        assert_same(read_pool("book.xlsx", **options), expected)


def test_macarthurs_tables():
    costs = [0.5, 0.9, 0.6]
    expected = ResourcePool.macarthur(UPTAKE, [2, 3], costs, **LABELS)
    wide = "species,light,water,maintenance\nash,.7,.2,.5\nelm,.8,1.1,.9\noak,0,1.2,.6\n"
    assert_same(read(wide + "supply,2,3,\n"), expected)
    Path("s.csv").write_text("resource,supply\nwater,3\nlight,2\n")
    assert_same(read(wide, supply="s.csv"), expected)
    assert_same(read(BARE, resources_in="columns", supply=[2, 3], maintenance=costs), expected)
    rows = (
        "resource,ash,elm,oak,supply\nlight,.7,.8,0,2\nwater,.2,1.1,1.2,3\nmaintenance,.5,.9,.6,\n"
    )
    assert_same(read(rows), expected)
    richer = ResourcePool.macarthur(UPTAKE, [2, 3], costs, value=[1, 2], renewal=[4, 5], **LABELS)
    assert_same(read(wide + "supply,2,3,\nvalue,1,2,\nrenewal,4,5,\n"), richer)


@pytest.mark.parametrize("save", [lambda x: np.savez("p.npz", **x), lambda x: savemat("p.mat", x)])
def test_arrays(save):
    def saved(**arrays):
        save(arrays | {"growth": GROWTH} | LABELS)
        return next(Path().glob("p.*"))

    assert_same(read_pool(saved(uptake=UPTAKE)), POOL)
    assert_same(read_pool(saved(B=UPTAKE.T), resources_in="rows"), POOL)
    assert_same(read_pool(saved(B=UPTAKE), columns={"uptake": "B"}), POOL)
    with pytest.raises(InputError, match="uptake=NAME"):
        read_pool(saved(B=UPTAKE))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE.replace("oak,0,", "oak,,"), {}, r"row 4, column 2 \('light'\).*--missing 0"),
        (WIDE.replace("0.9", ""), {"missing": 0}, r"row 3, column 4 \('growth'\) has no value"),
        ("species,N,P,K,growth\na,1,2,3,1\nb,2,1,3,1\nc,1,1,1,1\nd,1,1,1,1\n", {}, "'K' could be"),
        (LONG + "ash,light,1,1\n", {}, "row 7.*repeats the pair 'ash', 'light'"),
        (LONG.replace(".7", "#DIV/0!"), {}, "row 2, column 3"),
        (LONG + "oak,light,1,2\n", {}, "row 7.*'oak' a second growth"),
        (WIDE, {"transpose": True}, "are for matrices"),
        (WIDE, {"supply": 1}, "needs maintenance"),
        (WIDE, {"supply": 1, "maintenance": 1}, "derives growth"),
        (WIDE, {"resources_in": "across"}, "resources_in"),
        ("name,beta\na,1\n", {"supply": 1}, "is for resource tables"),
        ("0,1\n0.5,0.2\n0.1,0.3\n", {"resources_in": "columns"}, "titles or values"),
        ("resource,uptake\nsugar,1\nacid,2\nfat,3\n", {}, "--resources-in"),
        ("species,impact:a\nash,1\n", {}, "no uptake"),
    ],
)
def test_faults_are_named(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(1, 5), st.booleans(), st.booleans(), st.booleans())
def test_round_trips_of_any_shape(tmp_path_factory, size, count, has_impact, is_named, has_allee):
    uptake, impact = np.random.default_rng([size, count]).normal(size=(2, size, count))
    labels = {"names": range(1, size + 1), "resources": ["growth", "=K", "a:b", "7", "β"][:count]}
    pool = ResourcePool(
        uptake,
        impact=impact if has_impact else None,
        allee=ecolv.CubicAllee(0.1) if has_allee else None,
        **(labels if is_named else {}),
    )
    folder = tmp_path_factory.mktemp("trip")
    pool.to_frame().to_csv(folder / "frame.csv")
    for name in ("p.json", "p.npz", "p.csv"):
        write_pool(pool, folder / name)
    for path in folder.iterdir():
        assert_same(read_pool(path), pool)


def test_only_resource_pools_take_the_new_version():
    for pool, version in ((POOL, 2), (POOL.to_matrix(), 1), (RankOnePool([1]), 1)):
        write_pool(pool, "p.json", overwrite=True)
        assert json.loads(Path("p.json").read_text())["version"] == version


def test_an_ensemble_in_a_table():
    draws = ecolv.Ensemble(ResourcePool(UPTAKE * k, impact=IMPACT, **LABELS) for k in (1, 2, 3))
    draws.to_frame().to_csv("draws.csv")
    pd.testing.assert_frame_equal(ecolv.read_ensemble("draws.csv").to_frame(), draws.to_frame())
