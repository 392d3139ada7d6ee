"""Tables of measurements: one experiment, saved in many ways."""

import numpy as np
import pandas as pd
import pytest

import ecolv
from ecolv.fitting import load_measurements as load

pytestmark = pytest.mark.usefixtures("in_empty_folder")
NAMES = ["Ant", "Bee", "Cod", "Doe"]
DESIGN = np.array(
    [[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 0, 0], [0, 1, 1, 1], [1, 0, 1, 1], [1, 1, 1, 1]]
)


def experiment(seed=0, times=(0, 12, 24, 48)):
    rng = np.random.default_rng(seed)
    rows = [
        [f"c{i}", t, *(given * (rng.uniform(0.1, 0.9, 4).round(4) if t else 0.01))]
        for i, given in enumerate(DESIGN)
        for t in times
    ]
    return pd.DataFrame(rows, columns=["Community", "Time", *NAMES])


WIDE = experiment()
LONG = WIDE.melt(["Community", "Time"], var_name="species", value_name="abundance")
TOTAL = WIDE[NAMES].sum(axis=1)
SHARES = WIDE.assign(**WIDE[NAMES].div(TOTAL, axis=0))
TWICE = pd.concat([WIDE.assign(rep=1), experiment(1).assign(rep=2)], ignore_index=True)


def saved(frame, name="m.csv", **options):
    frame.to_csv(name, **{"index": False} | options)
    return name


def assert_holds(data, frame=WIDE, by="Community", rtol=1e-9):
    """The same series as the frame's, in any order and under any labels."""
    assert sorted(data.names) == NAMES
    table = np.c_[data.times, data.abundance[:, np.argsort(data.names)]]
    found = [table[data.series == i] for i in range(len(data.labels))]
    wanted = [x[["Time", *NAMES]].to_numpy(float) for _, x in frame.groupby(by)]
    assert len(found) == len(wanted)
    for each in wanted:
        assert any(
            x.shape == each.shape and np.allclose(x, each, rtol, 0, equal_nan=True) for x in found
        )


def said(data):
    return " ".join(data.notes)


def titled(**titles):
    return WIDE.rename(columns=titles)


DATES = pd.Timestamp("2024-01-20") + pd.to_timedelta(WIDE.Time, "D")
PLAIN = {
    "wide": WIDE,
    "long": LONG,
    "long without absent species": LONG[LONG.abundance > 0],
    "long under other titles": LONG.set_axis(["Treatment", "Day", "Strain", "OD600"], axis=1),
    "long with row ids": LONG.assign(id=range(len(LONG))),
    "long with any title for values": LONG.rename(columns={"abundance": "y"}),
    "columns in any order": WIDE[["Doe", "Time", "Ant", "Cod", "Community", "Bee"]],
    "numbered subjects": titled(Community="subjectID").assign(subjectID=WIDE.index // 4),
    "plate and well": WIDE.assign(plate=WIDE.index // 12, well=WIDE.index // 4 % 3).iloc[:, 1:],
    "sample names": WIDE.assign(SampleID=[f"s{i}" for i in WIDE.index]),
    "unknown title of labels": titled(Community="Ansatz"),
    "worded times": WIDE.assign(Time=[f"Day {t}" for t in WIDE.Time]),
    "mixed units": WIDE.assign(Time=WIDE.Time.replace({0: "0 h", 12: "12h", 24: "1 d", 48: "2d"})),
    "clock times": WIDE.assign(Time=[f"{t}:00:00" for t in WIDE.Time]),
    "dates": WIDE.assign(Time=DATES).rename(columns={"Time": "Date"}),
    "day first": WIDE.assign(Time=DATES.dt.strftime("%d/%m/%Y")),
    "dates in parts": WIDE.drop(columns="Time").assign(
        Year=DATES.dt.year, Month=DATES.dt.month, Day=DATES.dt.day
    ),
    "below detection": WIDE.astype(object).replace({"Ant": {0: "ND"}, "Cod": {0: "<LOD"}}),
    "blank where absent": WIDE.replace(dict.fromkeys(NAMES, 0), np.nan),
    **{
        title: titled(Time=title)
        for title in ["Time (h)", "day", "hours", "t", "T", "week", "time_h", "Zeit", "t (d)"]
    },
}


@pytest.mark.parametrize("kind", PLAIN)
def test_plain_tables_in_any_order_of_rows_are_read_without_a_note(kind):
    for source in (PLAIN[kind], saved(PLAIN[kind].sample(frac=1, random_state=1))):
        data = load(source)
        assert_holds(data)
        assert data.notes == ()


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "encoding": "utf-16"},
        {"index": True},
        {"sep": " "},
    ],
)
def test_files_are_read_however_they_were_saved(options):
    assert_holds(load(saved(WIDE, **options)))
    assert_holds(load(saved(LONG, "m.csv.gz", **options)))


def test_a_workbook_is_read_past_its_notes_with_merged_labels():
    with pd.ExcelWriter("m.xlsx") as book:
        pd.DataFrame({"About": ["An experiment"]}).to_excel(book, sheet_name="Notes")
        WIDE.set_index(["Community", "Time"]).to_excel(book, sheet_name="Data", startrow=2)
    assert_holds(load("m.xlsx"))


@pytest.mark.parametrize("spelling", ["{}", "Day {}", "T{}"])
def test_times_may_run_across(spelling):
    across = LONG.pivot(index=["Community", "species"], columns="Time", values="abundance")
    assert_holds(load(saved(across.rename(columns=spelling.format), index=True)))


def test_a_frame_of_measurements_reads_back():
    assert_holds(load(load(WIDE).to_frame()))


def test_files_may_differ_in_species_order_layout_and_unit(tmp_path):
    first = WIDE[:12].drop(columns=["Cod", "Doe"]).rename(columns={"Time": "hours"})
    second = LONG[LONG.Community > "c2"].replace({"c3": "c0", "Ant": "ant"})
    second = second.assign(Time=second.Time / 24).rename(columns={"Time": "days"})
    paths = [saved(first, "a.csv"), saved(second, "b.csv")]
    for sources in (paths, tmp_path, "*.csv", [first, "b.csv"], [*paths, "a.csv"]):
        assert_holds(data := load(sources))
    assert {"c0 (a.csv)", "c0 (b.csv)", "c1"} < set(data.labels)
    assert "days were converted to hours" in said(data)


def test_one_series_needs_no_label():
    assert_holds(load(saved(WIDE[20:].drop(columns="Community"))), WIDE[20:])
    assert load(WIDE[:4][["Time", "Ant"]].rename(columns={"Ant": "OD"})).names == ("OD",)


@pytest.mark.parametrize("title", ["rep", "Mouse", "temperature", "carbon", None])
def test_replicate_series_are_told_apart(title):
    frame = TWICE.rename(columns={"rep": title}) if title else TWICE.drop(columns="rep")
    long = frame.melt([x for x in frame if x not in NAMES], var_name="taxon")
    for each in (frame, long):
        assert_holds(load(each), TWICE, ["Community", "rep"])


def test_replicates_may_stand_side_by_side():
    long = TWICE.melt(["Community", "Time", "rep"], var_name="species")
    beside = long.pivot(index=["Community", "Time", "species"], columns="rep", values="value")
    beside = beside.add_prefix("rep")
    wider = beside.unstack()
    wider.columns = [f"{name}_{rep}" for rep, name in wider.columns]
    for frame in (beside, wider):
        assert_holds(load(saved(frame, index=True)), TWICE, ["Community", "rep"])


def test_rows_may_name_their_own_species():
    pairs = pd.DataFrame(
        [
            ["Ant", "Bee", 0, 1, 2],
            ["Ant", "Bee", 1, 3, 4],
            ["Bee", None, 0, 5, None],
            ["Bee", None, 1, 6, None],
        ],
        columns=["Species1", "Species2", "Day", "OD1", "OD2"],
    )
    data = load(saved(pairs))
    assert (data.names, data.labels) == (("Ant", "Bee"), ("Ant+Bee", "Bee"))
    assert data.abundance.tolist() == [[1, 2], [3, 4], [0, 5], [0, 6]]


def test_monocultures_under_one_label_did_not_grow_together():
    alone = {"c0": "Monoculture", "c1": "Monoculture"}
    assert_holds(load(LONG[LONG.abundance > 0].replace(alone)))
    assert "separate cultures" in said(load(WIDE.replace({"c2": "Monoculture"})))


def test_replicate_samples_share_a_series():
    mixed = TWICE.sort_values(["Time", "rep"])
    harvested = mixed.drop(columns="rep").assign(well=range(len(mixed)))
    for frame in (mixed.drop(columns="rep"), harvested):
        assert_holds(data := load(frame), mixed)
        assert "replicate samples" in said(data)
    one_inoculum = mixed[(mixed.Time > 0) | (mixed.rep == 1)]
    assert_holds(load(one_inoculum), one_inoculum)
    assert_holds(load(mixed, community="Community", ignore="rep"), mixed)


def test_different_starts_under_no_label_are_refused():
    with pytest.raises(ecolv.InputError, match=r"different series.*community="):
        load(WIDE.sort_values("Time").drop(columns="Community"))


def changed(cells, frame=WIDE):
    frame = frame.copy()
    for (row, name), value in cells.items():
        frame.loc[row, name] = value
    return frame


@pytest.mark.parametrize("start", [0, np.nan])
def test_a_species_that_appears_was_put_in(start):
    frame = changed({(8, "Bee"): start, (13, "Cod"): np.nan, (15, "Doe"): 0})
    assert_holds(data := load(saved(frame, na_rep="NA")), frame)
    assert (data.present == DESIGN).all()
    assert "Bee in 'c2'" in said(data)


def test_contaminants_are_known_as_traces_or_by_the_label():
    listing = {f"c{i}": "-".join(np.array(NAMES)[row > 0]) for i, row in enumerate(DESIGN)}
    for frame in (changed({(2, "Doe"): 1e-4}), changed({(2, "Doe"): 0.3}).replace(listing)):
        assert_holds(data := load(frame))
        assert "contaminants" in said(data)


def test_the_noise_of_blanks_adds_no_species():
    noise = np.random.default_rng(0).uniform(-0.002, 0.002, (len(WIDE), 4))
    assert_holds(data := load(WIDE.assign(**WIDE[NAMES].where(WIDE[NAMES] > 0, noise))))
    assert "negative readings" in said(data)


def test_what_cannot_be_fitted_is_left_out_and_said():
    extra = [["blank", 0, 0, 0, 0, 0], ["blank", 9, 0, 0, 0, 0], ["once", 0, 1, 0, 0, 0]]
    extra = pd.DataFrame([*extra, ["c0", None, 1, 0, 0, 0]], columns=WIDE.columns)
    assert_holds(data := load(pd.concat([WIDE, extra]).assign(Eel=0)))
    assert all(word in said(data) for word in ("'blank'", "'once'", "without a time", "'Eel'"))


RISING = WIDE.Time * np.linspace(1, 2, len(WIDE))


@pytest.mark.parametrize(
    "extra",
    [
        {"pH": 7 - RISING / 50},
        {"Temp (°C)": 37 + RISING / 99, "Glucose": 100 - RISING},
        {"Total OD": 1.3 * TOTAL, "Ant_sd": 0.1 * WIDE.Ant},
        {"Everything": TOTAL},
        {"Indole (mM)": 5 + RISING},
        {"Shaking": 200},
        {"Indole": RISING, "Mucin": 200 - RISING},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_columns_that_are_no_species_are_left_out_with_a_warning(extra):
    with pytest.warns(UserWarning, match="not taken as species"):
        data = ecolv.read_measurements(saved(WIDE.assign(**extra)))
    assert_holds(data)
    assert all(repr(title) in said(data) for title in extra)
    assert set(load("m.csv", species=[*NAMES, *extra]).names) == {*NAMES, *extra}


@pytest.mark.parametrize("spelling", ["{}_OD", "{} (cells/mL)", "CFU.{}", "{}_x"])
def test_a_shared_mark_tells_the_species(spelling):
    marked = {name: spelling.format(name) for name in NAMES}
    assert load(WIDE.assign(Foo=1 + RISING).rename(columns=marked)).names == (*marked.values(),)


@pytest.mark.parametrize(
    "names",
    [
        ["Bacteroides a", "Bacteroides b", "Bacteroides c", "Blautia"],
        ["PH", "T", "D", "sd"],
        ["sp1", "sp2", "sp3", "other"],
        ["001", "002", "10", "1e3"],
        ["B. longum", "E. coli", "S. aureus", "Lachnospiraceae"],
    ],
)
def test_species_are_not_lost_to_their_names(names):
    frame = WIDE.set_axis(["Community", "Time", *names], axis=1)
    assert load(saved(frame)).names == tuple(names)
    assert load(saved(frame.melt(["Community", "Time"], var_name="species"))).names == tuple(names)
    assert load(frame[frame.Time > 0][names]).names == tuple(names)


def test_keywords_settle_the_rest():
    frame = titled(Time="when", Community="who").assign(who=WIDE.index // 4, Foo=1 + RISING)
    assert_holds(load(frame, time="when", community="who", ignore="foo"))
    long = LONG.rename(columns={"species": "bug"}).assign(batch="x")
    assert_holds(load(long, species="bug"))
    assert load(LONG, species=["Bee", "Cod"]).names == ("Bee", "Cod")


@pytest.mark.parametrize(("whole", "digits"), [(1, 12), (1, 2), (100, 0), (5000, 0)])
def test_proportions_need_totals(whole, digits):
    frame = SHARES.assign(**(whole * SHARES[NAMES]).round(digits))
    for options in ({}, {"species": NAMES[:2]}):
        with pytest.raises(ecolv.InputError, match=r"proportions.*total="):
            load(frame, **options)
    with pytest.raises(ecolv.InputError, match="proportions"):
        load(frame.assign(Total=whole))
    rtol = 1e-9 if digits > 2 else 0.1
    assert_holds(load(frame.assign(OD600=TOTAL)), rtol=rtol)
    assert_holds(load(frame.assign(q=TOTAL), total="q"), rtol=rtol)
    assert_holds(load(frame, total=1), SHARES, rtol=rtol)


def test_leaving_species_out_does_not_inflate_the_rest():
    data = load(SHARES[8:].assign(OD=TOTAL), ignore="Doe")
    np.testing.assert_allclose(data.abundance, WIDE[8:][NAMES[:3]])


def test_a_long_table_may_hold_proportions_and_totals():
    long = SHARES.assign(OD=TOTAL).melt(["Community", "Time", "OD"], None, "taxon", "fraction")
    assert_holds(load(long))
    with pytest.raises(ecolv.InputError, match="proportions"):
        load(long.drop(columns="OD"))


def test_taxa_by_sample_are_joined_with_their_metadata():
    ids = pd.Index([f"10-D{i}" for i in WIDE.index], name="sampleID")
    reads = SHARES[NAMES].mul(1e9 * (1 + WIDE.index), axis=0).round().set_axis(ids).T
    saved(reads.iloc[:, ::-1].rename_axis("#OTU ID"), "counts.tsv", sep="\t", index=True)
    about = pd.DataFrame({"subject": WIDE.index // 4, "time": WIDE.Time, "BMI": RISING})
    saved(about.set_axis(ids), "metadata.tsv", sep="\t", index=True)
    totals = pd.DataFrame({"measurement1": 0.9 * TOTAL, "measurement2": 1.1 * TOTAL})
    with pytest.raises(ecolv.InputError, match="column for each sample"):
        load("counts.tsv")
    assert "counts of reads" in said(load("."))
    for table, index in ((totals.set_axis(ids)[::-1], True), (totals, False)):
        saved(table, "qpcr.tsv", sep="\t", index=index)
        assert_holds(load("."), rtol=1e-7)
    by_row = saved(WIDE[NAMES].set_axis(ids), index=True)
    assert_holds(load(["metadata.tsv", by_row]))


def test_endpoints_have_no_time_or_only_one():
    ends = TWICE[TWICE.Time == 48].drop(columns="rep")
    long = ends.melt(["Community", "Time"], var_name="species")
    for frame in (ends, ends[NAMES], ends[NAMES].replace(0, np.nan), long[long.value > 0]):
        data = load(saved(frame))
        order = np.argsort(data.names)
        assert data.times is None
        assert np.bincount(data.series).tolist() == [2] * 6
        assert sorted(data.abundance[:, order].tolist()) == sorted(ends[NAMES].to_numpy().tolist())
        assert (data.present[data.series] == (data.abundance > 0)).all()


def test_logarithms_that_look_like_abundances_get_a_note():
    logs = WIDE.assign(**np.log10(1 + 1e9 * WIDE[NAMES]))
    assert "logarithms" in said(load(logs))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (WIDE.assign(**np.log(WIDE[NAMES] + 1e-3)), {}, "logarithms"),
        (LONG.rename(columns={"abundance": "log10 CFU"}), {}, "logarithms"),
        (
            changed({(3, "Ant"): "lost"}, WIDE.astype(object)),
            {},
            "row 3, column 'Ant' holds 'lost'",
        ),
        (WIDE.assign(Time=[f"0{t // 12 + 1}/03/2024" for t in WIDE.Time]), {}, "which part is the"),
        (WIDE.assign(Time="early"), {}, "not a time"),
        (WIDE, {"time": "Tijd"}, "no column 'Tijd'"),
        (WIDE, {"species": ["Ant", "Eel"]}, "no column 'Eel'"),
        (WIDE, {"total": -1}, "positive"),
        (WIDE[["Community", "Time"]], {}, "no column of abundances"),
        (WIDE.set_axis(["Community", "Time", *"AABC"], axis=1), {}, "2 columns for 'A'"),
        ([WIDE, WIDE[NAMES]], {}, "has no times"),
        (WIDE[:0], {}, "empty"),
        ([], {}, "no measurements"),
        (".", {}, "holds no csv"),
        ("absent.csv", {}, "cannot read"),
        (3, {}, "expected the path"),
    ],
)
def test_errors_name_the_cause(source, options, message):
    with pytest.raises(ecolv.InputError, match=message):
        load(source, **options)


@pytest.mark.parametrize("seed", range(12))
def test_any_units_gaps_and_uneven_times_come_through(seed):
    rng = np.random.default_rng(seed)
    frame = experiment(seed, np.append(0, np.cumsum(rng.uniform(0.1, 9, 6))))
    frame[NAMES] *= 10.0 ** rng.integers(-9, 10)
    later = frame.Time.to_numpy() > 0
    is_gap = (rng.random((len(frame), 4)) < 0.1) & later[:, None] & (frame[NAMES] > 0)
    frame[NAMES] = frame[NAMES].mask(is_gap & (frame.Community > "c2").to_numpy()[:, None])
    frame = frame[~later | (rng.random(len(frame)) < 0.8)]
    table = frame.melt(["Community", "Time"], var_name="species") if seed % 2 else frame
    assert_holds(load(saved(table.sample(frac=1, random_state=seed))), frame)


def test_published_measurements(data):
    sulaiman = load(data / "sulaiman2024")
    assert (sulaiman.abundance.shape, len(sulaiman.labels), sulaiman.notes) == ((321, 8), 91, ())
    table = pd.read_csv(path := next((data / "baranwal2022").glob("*.csv")))
    baranwal = load(path)
    assert baranwal.names == tuple(table.columns[2:27])
    assert (baranwal.present == (table[table.Time == 0].iloc[:, 2:27] > 0)).all(axis=None)
    # With no help from titles, the metabolites give themselves away by how they behave.
    nameless = table.set_axis([*table.columns[:2], *(f"v{i}" for i in range(29))], axis=1)
    assert load(nameless).names == tuple(nameless.columns[2:27])
    for name, shape in {"natives": (140, 4), "temp_17": (126, 5), "cd_algae": (74, 5)}.items():
        ends = load(data / "endpoints" / f"{name}.csv")
        assert (ends.abundance.shape, ends.times, ends.notes) == (shape, None, ())
