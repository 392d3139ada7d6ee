"""Pools as other people and programs save them."""

import bz2
import gzip
import io
import lzma
import struct
import tracemalloc
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse
from scipy.io import savemat

from ecolv import InputError, LimitError, count, read_pool
from ecolv.io import _cells, load

from ..commands import call

pytestmark = pytest.mark.usefixtures("in_empty_folder")

CASES = Path(__file__).parent / "cases"
CLEAN = (CASES / "clean.csv").read_bytes()
NAMES = ["alder", "birch", "cedar"]
A = np.array([[-1, -0.5, -0.2], [-0.6, -1, -0.3], [0.2, -1.4, -1]])
R = np.array([1, 0.8, 0.6])
PAIRS = [(i, j) for j in range(3) for i in range(3)]


def read(text, **options):
    Path("f.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load("f.csv", **options)


def assert_clean(reading, names=NAMES, said=None):
    """It is the pool of clean.csv, and there is a warning only if one is expected."""
    np.testing.assert_array_equal(reading.pool.interactions, A)
    np.testing.assert_array_equal(reading.pool.growth, R)
    assert names is None or list(reading.pool.names) == names
    assert said in " ".join(reading.notes) if said else not reading.notes


def long_table(header, row="{source},{target},{value}"):
    rows = [
        row.format(source=NAMES[j], target=NAMES[i], value=A[i, j], i=i + 1, j=j + 1)
        for i, j in PAIRS
    ]
    return "\n".join([header, *rows]) + "\n"


def parameters(header, growth, pair, row='"{}",{},0.1', index=(1, 2, 3)):
    rows = [(growth.format(i=index[i]), R[i]) for i in range(3)]
    rows += [(pair.format(i=index[i], j=index[j]), A[i, j]) for i, j in PAIRS]
    return "\n".join([header, *(row.format(*each) for each in rows)]) + "\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("b.xlsx")
    return "b.xlsx"


@pytest.mark.parametrize(
    ("name", "growth", "names", "said"),
    [
        ("clean.csv", None, NAMES, None),
        ("accounting.csv", None, NAMES, None),
        ("donor_recipient.csv", "growth.csv", NAMES, None),
        ("focal_neighbour.csv", "growth.csv", NAMES, "'site', 'lower', 'upper'"),
        ("parameter_list.csv", None, None, "not used: lp__"),
        ("extra_columns.csv", None, NAMES, "'family', 'n_plots'"),
        ("names_last.csv", None, NAMES, "'Drought'"),
        ("sheets.xlsx", None, NAMES, None),
        ("matrix.npy", "growth.csv", NAMES, None),
        ("workspace.mat", None, None, "not used: t"),
        ("shift_jis.csv", None, ["ハンノキ", "カバノキ", "ヒマラヤスギ"], "cp932"),
    ],
)
def test_the_made_up_files(name, growth, names, said):
    assert_clean(load(CASES / name, growth=growth and CASES / growth), names, said)


def test_published_parameter_files(data):
    beem = load(data / "beem2019/DA.params.txt").pool
    assert (beem.size, beem.interactions[1, 0]) == (27, 3.75871710172033e-07)
    assert count(beem.subset(beem.names[:18])).exact == 60
    assert count(load(data / "sulaiman2024/params/DSM.csv").pool).exact == 140


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("From,To,Weight", "{source},{target},{value}", None),
        ("effect_of,effect_on,mean", "{source},{target},{value}", None),
        ("Receiver species,Sender species,strength", "{target},{source},{value}", None),
        ("species,competitor,alpha", "{target},{source},{value}", None),
        ("row,col,value", "{target},{source},{value}", None),
        ("species_i,species_j,a_ij", "{target},{source},{value}", "--transpose"),
        ("i,j,value", "{i},{j},{value}", "--transpose"),
        ("donor,recipient,fitted", "{source},{target},{value}", "'fitted' was taken"),
        ("site,plot,year,focal,neighbor,est", "n,a,dry,{target},{source},{value}", "'site'"),
        ("source,target,value,donor,mean", "{source},{target},{value},x,7", "'donor', 'mean'"),
    ],
)
def test_long_tables_under_other_titles(header, row, said):
    assert_clean(read(long_table(header, row), growth=R), None, said)


@pytest.mark.parametrize("titles", ["predator,prey", "sp1,sp2", "Var1,Var2", "resident,invader"])
def test_titles_that_do_not_tell_the_direction_need_the_flag(titles):
    one, other = titles.split(",")
    with pytest.raises(InputError, match=f"--columns source={one},target={other}"):
        read(long_table(f"{titles},value"), growth=R)
    with warnings.catch_warnings(action="error"):
        pool = read_pool("f.csv", growth=R, columns={"source": one, "target": other})
    np.testing.assert_array_equal(pool.interactions, A)
    result = call("count", "f.csv", "--growth", 1, "--columns", f"source={other},target={one}")
    assert f"effect of its '{other}' on its '{one}'" in result.stdout.splitlines()[0]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (long_table(""), {"source": 1, "target": 2, "value": 3}),
        (long_table("to,from,value"), "source=to,target=from"),
        (long_table("from,to,x,y", "{source},{target},9,{value}"), {"value": "y"}),
    ],
)
def test_chosen_columns_overrule_titles(text, columns):
    assert_clean(read(text, growth=R, columns=columns), said="'x'" if "x,y" in text else None)


def test_lookalike_names_in_a_long_table():
    assert read("from,to,value\n\u00e9,e\u0301,-1\n", growth=1).pool.names == ("\u00e9",)
    notes = read("from,to,value\nash,ash,-1\nAsh,Ash,-1\n", growth=1).notes
    assert "different species: 'ash', 'Ash'" in notes[0]


def test_growth_amid_unlabelled_species_is_warned_of():
    assert "both sides of 'r'" in read("a,r,b\n-1,1,0\n0,1,-1\n").notes[0]


def test_traits_and_growth_can_be_chosen():
    assert_clean(read(CLEAN.replace(b"growth", b"rate"), columns="growth=rate"))
    pool = read("u,code\n2,7\n3,9\n", columns={"beta": "u", "name": "code"}).pool
    assert (pool.names, pool.beta.tolist()) == (("7", "9"), [2, 3])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (parameters("name,Mean,MCSE", "r.{i}", "A.{i}.{j}"), None),
        (parameters(",mean,sd", "r[{i}]", "A[{i}, {j}]", index=(0, 1, 2)), None),
        (parameters(",mean,sd", "mu[{i}]", "A[{i}, {j}]", index=NAMES), None),
        (parameters("name,Mean,StdDev,5%,50%,95%", "r[{i}]", "a[{i}][{j}]", "{},{},1,2,3,4"), None),
        (parameters("", "growth_rate_{i}", "alpha_{i}_{j}", "{},{}"), None),
        (parameters("term,estimate,se", "r{i}", "a{i}{j}"), None),
        (parameters("name,value", "r[{i}]", "A[{i},{j}]", "{},{}") + "beta,.3\n", "used: beta"),
        (parameters("    mean  sd", "r[{i}]", "A[{i}, {j}]", "{}  {}  0.1", (0, 1, 2)), None),
        (parameters(",Estimate,Est.Error", "b_{i}_Intercept", "b_{i}_{j}", index=NAMES), None),
        (parameters("parameter,value,sd", "alpha({i})", "beta({i},{j})"), "'beta' was taken"),
        (parameters("Param name,Param value,x", "{i}", "{i}*{j}", index=NAMES), "--transpose"),
        (parameters("parameter,mean,sd", "r[{i}]", "A[{i},{j}]") + '"y[1,1]",3,1\n', "y[1,1]"),
    ],
)
def test_parameter_lists(text, said):
    assert_clean(read(text), NAMES if "alder" in text else None, said)


def test_the_covariance_beside_a_parameter_list_is_not_the_matrix():
    pool = read("term,value,a,a*a\na,2,0.1,0.01\na*a,-3,0.01,0.1\n").pool
    assert (pool.interactions.tolist(), pool.growth.tolist()) == ([[-3]], [2])


def test_an_unknown_parameter_needs_the_flag():
    with pytest.raises(InputError, match="--columns interactions=NAME"):
        read(parameters("parameter,mean,sd", "q[{i}]", "W[{i},{j}]"))
    assert_clean(load("f.csv", columns={"interactions": "W", "growth": "q"}), None)


@settings(max_examples=30)
@given(st.data(), st.integers(2, 12), st.integers(0, 1))
def test_parameters_go_by_their_indices_in_any_order(data, n, first):
    a = -np.arange(1.0, n * n + 1).reshape(n, n)
    rows = [f"A.{i + first}.{j + first},{a[i, j]}" for i, j in np.ndindex(n, n)]
    rows += [f"r.{i + first},{i}" for i in range(n)]
    pool = read("\n".join(["parameter,mean", *data.draw(st.permutations(rows))])).pool
    assert (pool.interactions.tolist(), pool.growth.tolist()) == (a.tolist(), list(range(n)))


@settings(max_examples=60)
@given(st.permutations(range(6)), st.permutations(range(3)))
def test_other_columns_may_stand_anywhere(columns, rows):
    titles = [*NAMES, "growth", "family", "plots"]
    cells = [[*A[i], R[i], "Pinaceae", 12] for i in range(3)]
    lines = [["species", *(titles[j] for j in columns)]]
    lines += [[NAMES[i], *(str(cells[i][j]) for j in columns)] for i in rows]
    reading = read("\n".join(map(",".join, lines)))
    order = [reading.pool.names.index(name) for name in NAMES]
    np.testing.assert_array_equal(reading.pool.interactions[np.ix_(order, order)], A)
    np.testing.assert_array_equal(reading.pool.growth[order], R)
    assert "'plots'" in reading.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\nb,-3,-4\na,-1,-2\ngrowth,1,2\n",
        "a,-1,-2,1\nb,-3,-4,2\n,a,b,r\n",
        "family,code,a,b,r\nF,a,-1,-2,1\nG,b,-3,-4,2\n",
        "lp__,r.1,r.2,A.1.1,A.1.2,A.2.1,A.2.2\n-9,1,2,-1,-2,-3,-4\n",
        ",otu_1_1,otu_1_2,r,reads\notu_1_1,-1,-2,1,9\notu_1_2,-3,-4,2,9\n",
        "name,alpha,beta,r,plots\nalpha,-1,-2,1,9\nbeta,-3,-4,2,9\n",
        "species,donor,recipient,growth\ndonor,-1,-2,1\nrecipient,-3,-4,2\n",
        "species;a;b;r\na;(1,0);(2);1\nb;( 3 );(400%);2\n",
    ],
)
def test_more_matrices(text):
    pool = read(text).pool
    assert (pool.interactions.tolist(), pool.growth.tolist()) == ([[-1, -2], [-3, -4]], [1, 2])


@pytest.mark.parametrize("text", ["(1),(2)\n-1,-2\n-3,-4\n", "(1),-1,-2\n(2),-3,-4\n"])
def test_bracketed_labels_are_not_negative_numbers(text):
    assert read(text, growth=1).pool.names == ("(1)", "(2)")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ((CASES / "visits.csv").read_text(), {}, "two kinds of species.*not a pool's interactions"),
        (",bee,fly\nash,1,2\nelm,3,4\n", {}, "two kinds of species"),
        ("plant,insect,n\nash,bee,3\nelm,fly,1\n", {}, "two kinds.*source=plant,target=insect"),
        (CLEAN.rpartition(b"cedar")[0], {}, "'cedar' looks like a species.*ignore=cedar"),
        (",a,b,r,K\na,1,2,1,9\nb,3,4,1,9\n", {}, "'K' gives carrying_capacity"),
        ("a,b\n-1,(0.2)\n-3,-4\n", {}, "row 2, column 2.*brackets"),
        ("x,y,z\n1,2,3\n4,5,6\n", {}, "2 rows of 3 cells.*'x', 'y', 'z'.*--columns"),
        ("A.1.1,A.1.2,A.2.1,A.2.2\n1,2,3,4\n1,2,3,5\n", {}, "draws"),
        ("donor,recipient,x,y\na,a,1,2\n", {}, "--columns value=TITLE"),
        ("p,mean\nA.1.1,-1\nA.2.2,-1\nr.1,1\n", {}, "none for 2"),
        (CLEAN.replace(b"0.8", b"NA"), {"missing": 0}, r"row 3, column 5 \('growth'\) has no"),
        (CLEAN, {"missing": np.nan}, "missing"),
        (CLEAN, {"sheet": "a"}, "not an xlsx"),
        (CLEAN, {"columns": "sauce=a"}, "ROLE is one of"),
        (CLEAN, {"columns": "growth=rate"}, "no single column 'rate'"),
        (CLEAN, {"columns": "source=alder,target=alder"}, "two roles"),
    ],
)
def test_refusals_say_what_was_seen(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_unmeasured_pairs():
    path = CASES / "unmeasured_pair.csv"
    with pytest.raises(InputError, match=r"row 2, column 4.*'cedar' on 'alder'.*--missing 0"):
        read_pool(path)
    with pytest.raises(InputError, match="'alder' on 'cedar'"):
        read_pool(path, transpose=True)
    assert_clean(load(path, missing=-0.2))
    assert "0 for 1 unmeasured pair" in call("count", path, "--missing", 0).stdout
    pool = read("from,to,value\na,a,-1\nb,b,-1\na,b,NA\n", growth=1, missing=7).pool
    assert pool.interactions.tolist() == [[-1, 0], [7, -1]]


def test_sheets():
    matrix, other = ([NAMES, *(k * A).tolist()] for k in (1, 2))
    rates = [["species", "r"], *reversed(list(zip(NAMES, R, strict=True)))]
    assert_clean(load(workbook(Rates=rates, Fit=matrix)))
    assert_clean(load(workbook(Fit=matrix, Errors=other), growth=R), said="not 'Errors'")
    path = workbook(Cover=[["By", "me"], ["Year", 2020]], Warm=other, Cold=matrix, Growth=rates)
    with pytest.raises(InputError, match=r"'Warm', 'Cold'.*--sheet"):
        load(path)
    assert_clean(load(path, sheet="cold"))
    assert "sheet 'Cold', growth from sheet" in call("count", path, "--sheet", "Cold").stdout
    with pytest.raises(InputError, match="no sheet 'Hot'"):
        load(path, sheet="Hot")
    with pytest.raises(InputError, match="sheet 'Fit', row 2, column 2"):
        load(workbook(Fit=[NAMES, [-1, "oops", 0], *matrix[2:]], Errors=other), growth=R)


@pytest.mark.parametrize("compress", [False, True])
def test_matlab_workspaces(compress):
    def saved(**variables):
        savemat("w.mat", variables, do_compression=compress)
        return "w.mat"

    cells = np.array(NAMES, dtype=object)
    assert_clean(load(saved(A=sparse.csc_array(A), r=R[:, None], names=cells)))
    assert_clean(load(saved(p={"A": A, "mu": R, "species": NAMES})))
    assert_clean(load(saved(A=A, r=R, beta=2, k=5, alpha=1, S=A * 2)), None, "beta, k, alpha, S")
    assert_clean(load(saved(M=A, r=R)), None, "only square matrix")
    with pytest.raises(InputError, match="which of M, S is interactions"):
        load(saved(M=A, S=2 * A, g=R))
    assert_clean(load("w.mat", columns="interactions=M,growth=g"), None, "not used: S")
    assert_clean(load(CASES / "matrix.npy", growth=saved(r=R, t=[1, 2])), None)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Müller", "é"]),
        ("cp1252", ["Þúfa", "Açaí", "Salix × rubens", "5µm", "größe"]),
        ("cp1252", ["‘Œillet’", "ÄÖ", "Hääyö"]),
        ("cp932", ["大腸菌", "乳酸菌", "枯草菌"]),
        ("cp932", ["スギ", "ブナ"]),
        ("cp1251", ["ольха", "берёза", "кедр"]),
        ("cp1251", ["Волк", "Заяц", "Лиса"]),
        ("gb18030", ["大肠杆菌", "乳酸菌", "枯草芽孢杆菌"]),
        ("cp949", ["오리나무", "자작나무", "삼나무"]),
        ("cp1253", ["πεύκο", "ελιά", "κέδρος"]),
    ],
)
def test_code_pages(encoding, names):
    reading = read("".join(["name,beta\n", *(f"{name},1\n" for name in names)]).encode(encoding))
    assert list(reading.pool.names) == names
    assert "--encoding" in reading.notes[0]


def zipped(content, *others):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("d/t.csv", "__MACOSX/d/._t.csv", *others):
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files_open_within_the_limit(pack, monkeypatch):
    assert_clean(read(pack(CLEAN)))
    Path("r.gz").write_bytes(pack((CASES / "growth.csv").read_bytes()))
    assert_clean(read(pack((CASES / "matrix.npy").read_bytes()), growth="r.gz"))
    with pytest.raises(InputError, match="damaged"):
        read(pack(CLEAN)[:-12])
    monkeypatch.setattr(_cells, "MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(LimitError, match="unpacks to over the limit of 1 MB"):
        read(pack(b"0" * (2 << 20)))


def test_a_zip_of_several_files_is_refused():
    with pytest.raises(InputError, match=r"d/t\.csv, u\.csv; unpack"):
        read(zipped(CLEAN, "u.csv"))


def test_arrays_are_measured_before_they_are_loaded(monkeypatch):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    with Path("claims.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile("claims.npz", "w") as archive:
        archive.write("claims.npy", "A.npy")
    savemat("zeros.mat", {"A": np.zeros((1500, 1500))}, do_compression=True)
    savemat("sparse.mat", {"A": sparse.eye_array(10_001).tocsc()})
    savemat("cells.mat", {"p": {"names": np.array(["a"] * 7, dtype=object)}})
    claim = Path("cells.mat").read_bytes()
    Path("cells.mat").write_bytes(
        claim.replace(struct.pack("ii", 1, 7), struct.pack("ii", 1, 10**7))
    )
    monkeypatch.setattr(_cells, "MAX_UNPACKED_BYTES", 1 << 20)
    for name in ("claims.npy", "claims.npz", "zeros.mat", "sparse.mat", "cells.mat"):
        tracemalloc.start()
        try:
            with pytest.raises(LimitError):
                read_pool(name, growth=1)
            assert tracemalloc.get_traced_memory()[1] < 12 << 20, name
        finally:
            tracemalloc.stop()


@settings(max_examples=300)
@given(st.sampled_from(sorted(set(CASES.glob("*.*")))), st.integers(0, 10**6), st.integers(0, 255))
def test_damaged_files_give_a_pool_or_our_error(path, place, byte):
    content = bytearray(path.read_bytes())
    content[place % len(content)] = byte
    for growth in (None, 1):
        try:
            pool = read(bytes(content), growth=growth).pool
        except InputError:
            continue
        assert np.isfinite(pool.to_frame().to_numpy()).all()
