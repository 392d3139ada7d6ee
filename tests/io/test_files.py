import csv
import io
import json
import warnings
from base64 import b64decode
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

from ecolv import (
    AdditiveAllee,
    CubicAllee,
    InputError,
    LimitError,
    MatrixPool,
    RankOnePool,
    portfolio,
    read_pool,
    write_pool,
)
from ecolv.io import _cells
from ecolv.pools import altered

from ..commands import call

pytestmark = pytest.mark.usefixtures("in_empty_folder")

AWKWARD_NAMES = ["=1+1", "<b>", "$x_1$", "'=2", "_under", "a,b;c", 'say "hi"', "大腸菌"]
NAMES = [
    "E. coli",
    "Müller",
    "Bacteroides sp 2",
    "k__B;p__F",
    "alpha",
    "beta",
    "x1",
    "B-12",
    "#7",
    "r",
]
NUMBERS = st.floats(-1e6, 1e6).map(lambda x: float(f"{x:.6g}") if abs(x) > 1e-30 else 0.0)


def read(text, **options):
    Path("pool.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_pool("pool.csv", **options)


def assert_same(pool, other, names=True):
    assert type(pool) is type(other)
    np.testing.assert_array_equal(pool.to_frame().to_numpy(), other.to_frame().to_numpy())
    assert pool.names == other.names or not names


@st.composite
def spellings(draw):
    """A function that writes rows of names and numbers in one of the supported ways."""
    delimiter = draw(st.sampled_from([",", ";", "\t", " ", "|", "xlsx"]))
    comma = delimiter == ";" and draw(st.booleans())
    minus, title, blank = draw(st.sampled_from("-−")), draw(st.booleans()), draw(st.booleans())
    encoding = draw(
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
    )
    line_end = draw(st.sampled_from(["\n", "\r\n", "\r"]))

    def write(rows, path):
        rows = [["Fitted parameters"]] * title + [[]] * blank + rows + [[]] * blank
        if delimiter == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            return book.save(path)
        sign, text = "-" if encoding == "cp1252" else minus, io.StringIO()
        spelt = [
            [
                c if isinstance(c, str) else repr(c).replace("-", sign).replace(".", ".,"[comma])
                for c in row
            ]
            for row in rows
        ]
        csv.writer(text, delimiter=delimiter, lineterminator=line_end).writerows(spelt)
        return Path(path).write_bytes(text.getvalue().encode(encoding))

    return write


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(
    st.data(),
    spellings(),
    st.integers(2, 5),
    st.sampled_from(["named", "r", "header", "bare", "column", "long"]),
)
def test_any_matrix_in_any_spelling_reads_back(data, write, n, layout):
    names = data.draw(st.permutations(NAMES))[:n]
    a = data.draw(st.lists(st.lists(NUMBERS, min_size=n, max_size=n), min_size=n, max_size=n))
    r, order = (
        data.draw(st.lists(NUMBERS, min_size=n, max_size=n)),
        data.draw(st.permutations(range(n))),
    )
    rows = {
        "named": [["species", *names]] + [[names[i], *a[i]] for i in order],
        "r": [names] + [[names[i], *a[i]] for i in order],
        "header": [names, *a],
        "bare": a,
        "column": [["species", *names, "Growth Rate"]] + [[names[i], *a[i], r[i]] for i in order],
        "long": [["Source", "Target", "Value"]]
        + [[names[j], names[i], a[i][j]] for j in range(n) for i in range(n)],
    }[layout]
    write(rows, "a")
    order = range(n) if layout == "bare" else order
    by_row, by_column = (
        [[names[i] for i in order], [r[i] for i in order]],
        [[names[i], r[i]] for i in order],
    )
    write(data.draw(st.sampled_from([by_row, by_column, [["species", "growth"], *by_column]])), "r")
    assert_same(
        read_pool("a", growth=None if layout == "column" else "r"), MatrixPool(a, r, names=names)
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=200)
@given(st.data(), spellings(), st.integers(1, 6))
def test_any_species_table_in_any_spelling_reads_back(data, write, n):
    names = data.draw(st.permutations(NAMES))[:n]
    beta, growth, z = (
        data.draw(st.lists(x, min_size=n, max_size=n))
        for x in (NUMBERS, NUMBERS, NUMBERS.map(lambda x: abs(x) or 1.0))
    )
    case = data.draw(st.sampled_from([str.lower, str.upper, str.title]))
    columns = data.draw(
        st.permutations(
            [["name", *names], ["beta", *beta], ["growth", *growth], ["self regulation", *z]]
        )
    )
    header, *rows = zip(*columns, strict=True)
    write([list(map(case, header)), *map(list, rows)], "t")
    assert_same(read_pool("t"), RankOnePool(beta, growth=growth, self_regulation=z, names=names))


PIECES = [
    b",",
    b";",
    b"\n",
    b"\r",
    b"\t",
    b" ",
    b'"',
    b"#",
    b"1",
    b"-0.5",
    b"0",
    b"1,5",
    b"1e999",
    b"NA",
    b"a",
    b"b",
    b"beta",
    b"name",
    b"growth",
    b"k",
    b"source,target,value\n",
    b"\xff\xfe",
    b"\0",
    b"PK\x03\x04",
    b"sep=",
    b"{\n",
    b"2020-01-02",
    b"1/2/20",
    b"%",
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=1500)
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join))
def test_arbitrary_bytes_give_a_result_or_our_error(content):
    Path("f").write_bytes(content)
    Path("m").write_text("a,b\n-1,0\n0,-1\n")
    for attempt in (
        lambda: read_pool("f"),
        lambda: read_pool("f", growth=1),
        lambda: read_pool("m", growth="f"),
        lambda: portfolio.read_prices("f", market="a", min_observations=3).pool,
    ):
        try:
            pool = attempt()
        except InputError:
            continue
        assert np.isfinite(pool.to_frame().to_numpy()).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150)
@given(st.sampled_from(["p.npz", "p.json"]), st.integers(0, 10**6), st.integers(0, 255))
def test_damaged_saved_pools_give_a_pool_or_our_error(path, place, byte):
    write_pool(RankOnePool([1, 2], allee=CubicAllee(0.1), names=["a", "b"]), path, overwrite=True)
    content = bytearray(Path(path).read_bytes())
    content[place % len(content)] = byte
    Path(path).write_bytes(content)
    try:
        pool = read_pool(path)
    except InputError:
        return
    assert pool.size == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,beta\na,1\nb,NA\n", r"pool.csv, row 3, column 2 \('beta'\) has no value"),
        ("name,beta\na,\nb,1\n", "row 2, column 2.* has no value"),
        ("name,beta\na,1\nb,1.2.3\n", "row 3, column 2.*'1.2.3'"),
        ("name,beta\na,1\nb,inf\n", "row 3, column 2.*finite"),
        ("name,beta\na,1\n\na,2\n", "row 4, column 1.*repeats the name 'a'"),
        ("name,beta,beta\na,1,2\n", "columns 2, 3 all give beta"),
        ("name,beta,growht\na,1,2\n", "meant to be 'growth'"),
        ("name,beta,z\na,1,0\n", "pool.csv: self_regulation is 0 for 'a'"),
        ('name,beta\na,"1,234"\n', "row 2, column 2.*decimals or thousands"),
        ("name;beta\na;1,5\nb;2.5\n", "row 3, column 2.*decimal mark"),
        ("a,b,c\n1,2,3\n4,5\n7,8,9\n", "row 3 has 2 cells.*column 3"),
        ("a,b\n1,2\n3,4,5\n", "row 2 has 2 cells|row 1 has 2 cells|row 3 has 3 cells"),
        ("a,a\n1,2\n3,4\n", "row 1, column 2 repeats"),
        (",a,b\na,1,2\nc,3,4\n", "'b' is in its header but is missing"),
        ("1,2,3\n4,5,6\n", "must be square"),
        ("1,2\n3,4\n", "without growth rates"),
        ("source,target,value\na,a,1\na,a,2\n", "row 3.*second time"),
        ("name,beta\na,1\nTotal,1\n", "row 3 is a 'Total' row"),
        ("name,beta\n", "no rows of numbers"),
        (" \n", "is empty"),
    ],
)
def test_doubts_are_reported_with_their_place(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_growth_is_matched_by_name_or_refused():
    Path("r.csv").write_text("E..coli,X2b\n1,2\n")  # As R's make.names leaves them.
    assert read("2b,E. coli\n-1,0\n0,-1\n", growth="r.csv").growth.tolist() == [2, 1]
    with pytest.raises(InputError, match=r"'Blautia' is in pool\.csv but is missing from r\.csv"):
        read("Blautia,E. coli\n-1,0\n0,-1\n", growth="r.csv")


@pytest.mark.parametrize(
    "text",
    [
        ",0,1\n0,-1,-2\n1,-3,-4\n",
        "0,1\n-1,-2\n-3,-4\n",
        '"V1" "V2"\n"1" -1 -2\n"2" -3 -4\n',
        "# a b\n-1 -2\n-3 -4\n",
        "sep=;\n;;\n;-1;-2\n;-3;-4\n",
    ],
)
def test_what_pandas_r_numpy_and_excel_write(text):
    assert read(text, growth=1).interactions.tolist() == [[-1, -2], [-3, -4]]


def test_labels_may_be_in_any_column_and_remarks_are_passed_over():
    Path("r.csv").write_text("growth,species\n2,b\n1,a\n")
    with pytest.warns(UserWarning, match="'Notes' was not used"):
        pool = read("a,b,species,Notes\n-3,-4,b,\n-1,-2,a,checked\n", growth="r.csv")
    assert_same(pool, MatrixPool([[-1, -2], [-3, -4]], [1, 2], names=["a", "b"]))


def test_long_tables_are_read_as_carefully_as_short_ones():
    rows = "name,beta\n" + "".join(f"s{i} , {i}\n" for i in range(3000))
    pool = read(rows + "\n# the end\n , \nlast,−1,\n")
    assert (pool.names[-2:], pool.beta[-2:].tolist()) == (("s2999", "last"), [2999, -1])
    with pytest.raises(InputError, match=r"row 3002, column 1.*repeats"):
        read(rows + "s2000,1\n")


def test_conventions():
    with pytest.warns(UserWarning, match="--competition"):
        read("1,2\n3,4\n", growth=1)
    with warnings.catch_warnings(action="error"):
        pool = read("1,2\n3,4\n", growth=[1, 2], competition=True, transpose=True)
    assert pool.interactions.tolist() == [[-1, -3], [-2, -4]]
    result = call("count", "pool.csv", "--growth", 1, "--transpose")
    assert "effect of its row on its column, and negative is harm" in result.stdout
    assert "--competition" in result.stderr


def test_users_arrays_and_code_pages():
    np.savez("u.npz", A=[[-1, 0], [2, -1]], r=[1, 2], names=["a", "b"])
    assert_same(read_pool("u.npz"), MatrixPool([[-1, 0], [2, -1]], [1, 2], names=["a", "b"]))
    np.savez("u.npz", beta=np.array([1, None]))
    with pytest.raises(InputError, match="plain arrays"):
        read_pool("u.npz")
    with pytest.warns(UserWarning, match="--encoding"):
        read("name,beta\nжук,1\n".encode("cp1251"))
    assert read_pool("pool.csv", encoding="cp1251").names == ("жук",)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".csv"])
@pytest.mark.parametrize("dense", [False, True])
def test_pools_survive_saving(suffix, dense):
    pool = RankOnePool.random(
        8, sigma=0.3, seed=0, names=AWKWARD_NAMES, allee=AdditiveAllee(0.1, 1 / 3)
    )
    if dense:
        pool = altered(pool.to_matrix(), allee=None if suffix == ".csv" else CubicAllee(0.01))
    write_pool(pool, f"p{suffix}")
    assert_same(read_pool(f"p{suffix}"), pool)
    with pytest.raises(InputError, match="overwrite"):
        write_pool(pool, f"p{suffix}")


def test_a_table_that_would_lose_something_is_refused():
    with pytest.raises(InputError, match=r"use \.json"):
        write_pool(RankOnePool([1], names=[" padded "]), "p.csv")
    assert not Path("p.csv").exists()


def test_version_1_files_open_and_newer_ones_are_refused():
    stored = Path(__file__).parents[1] / "stored"
    expected = RankOnePool([0.5, 1.5], growth=[1, 2], allee=CubicAllee(0.25), names=["a", "=b"])
    for name in ("pool-v1.json", "pool-v1.npz", "result-v1.json"):
        assert_same(read_pool(stored / name), expected)
    Path("p.json").write_text(
        json.dumps(json.loads((stored / "pool-v1.json").read_text()) | {"version": 3})
    )
    with pytest.raises(InputError, match="upgrade"):
        read_pool("p.json")


def test_names_stay_text_in_tables_pages_and_plots():
    write_pool(RankOnePool(np.ones(8), names=AWKWARD_NAMES), "p.json")
    assert call("simulate", "p.json", "--out", "out").exit_code == 0
    for path in Path("out").glob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
        assert "'=1+1" in cells
        assert not any(cell.startswith("=") for cell in cells)
    page = Path("out/report.html").read_text("utf-8")
    assert ("<b>" in page, "&lt;b&gt;" in page) == (False, True)
    picture = ElementTree.fromstring(b64decode(page.split("base64,")[1].split('"')[0]))
    assert set(AWKWARD_NAMES) <= set(picture.itertext())


def test_limits(monkeypatch):
    with Path("big.csv").open("wb") as file:
        file.truncate(_cells.MAX_FILE_BYTES + 1)
    with pytest.raises(LimitError, match="256 MB"):
        read_pool("big.csv")
    with pytest.raises(LimitError, match="10,000 species"):
        read("source,target,value\n" + "".join(f"s{i},s{i},-1\n" for i in range(10_001)), growth=1)
    monkeypatch.setattr(_cells, "MAX_CELLS", 3)
    with pytest.raises(LimitError, match="cells"):
        read("1,2\n3,4\n")


@pytest.mark.parametrize(
    ("matrix", "growth"),
    [
        ("X562,X1280\n-1,-.2\n-.4,-1\n", "id,growth\n1280,0.5\n562,1\n"),
        ("562,1280\n-1,-.2\n-.4,-1\n", "species,growth,k\n1280,0.5,9\n562,1,9\n"),
        (",V1,V2\n1,-1,-.2\n2,-.4,-1\n", ",x\n2,0.5\n1,1\n"),
        (",V1,V2\n2,-.4,-1\n1,-1,-.2\n", "1\n0.5\n"),
        (",V2,V1\n1,-.2,-1\n2,-1,-.4\n", "V2,V1\n0.5,1\n"),
        ("-1 -.2\n-.4 -1\n", ",0\n1,0.5\n0,1\n"),
        ("source,target,value\n2,1,-.2\n1,1,-1\n2,2,-1\n1,2,-.4\n", "1\n0.5\n"),
        (",species,a,b\n0,a,-1,-.2\n1,b,-.4,-1\n", "a,1\nb,0.5\n"),
    ],
)
def test_numbered_species_go_by_their_numbers(matrix, growth):
    Path("r.csv").write_text(growth)
    assert_same(
        read(matrix, growth="r.csv"), MatrixPool([[-1, -0.2], [-0.4, -1]], [1, 0.5]), names=False
    )


@pytest.mark.parametrize(
    ("matrix", "growth", "warning"),
    [
        ("source,target,value\nb,b,-1\na,a,-1\n", "1\n2\n", "went to b, a"),
        ("a,b\n-1,0\n0,-1\n", "species,carrying_capacity\na,1\nb,2\n", "was read as growth"),
    ],
)
def test_doubtful_growth_rates_are_warned_of(matrix, growth, warning):
    Path("r.csv").write_text(growth)
    with pytest.warns(UserWarning, match=warning):
        read(matrix, growth="r.csv")
