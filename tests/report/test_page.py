"""The page, from a command and from Python, and the same sections in notebooks and terminals."""

import dataclasses
import html
import inspect
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import ecolv
from ecolv import InputError, RankOnePool, report, write_report
from ecolv._types import Displayed
from ecolv.cli import _terminal
from ecolv.report import Section, _write_report
from ecolv.report._dispatch import job_for
from ecolv.report._paths import without_folders

from ..commands import answer, call

pytestmark = pytest.mark.usefixtures("in_empty_folder")
POOL = RankOnePool([0.7, 0.9, 1.1, 1.6], names=["ash", "beech", "cedar", "larch"])


def page_of(subject, **options):
    return write_report(subject, "page.html", overwrite=True, **options).read_text("utf-8")


def words(page):
    return html.unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", "", page))


def command_in(folder):
    return words(re.search("<pre>.*</pre>", Path(folder, "report.html").read_text("utf-8"))[0])


def test_findings_come_first_and_lead_to_sections_even_if_keys_repeat():
    sections = [
        Section("methods", f"Part {i}", [f"Line {i}."], {}, finding=f"Found {i}.", method="Did it.")
        for i in range(3)
    ]
    sections[2].caveats.append("Mind this.")
    sections.append(Section("x", "Gone", ["Not available: too slow."], {"skipped": "too slow"}))
    page = page_of(sections)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(set(ids)) == len(ids) == 6
    assert set(re.findall('href="#([^"]+)"', page)) == set(ids)
    text = words(page)
    order = "Found 0.", "Found 2.", "too slow", "Mind this.", "Contents", "Line 0.", "Did it."
    places = list(map(text.index, order))
    assert places == sorted(places)
    assert text.count("Did it.") == 1
    assert "seed" not in text  # The results had their own.


def test_a_pool_gets_the_page_of_the_command():
    ecolv.write_pool(POOL, "pool.json")
    assert call("run", "pool.json", "--seed", 3, "--out", "out").exit_code == 0
    pages = Path("out/report.html").read_text("utf-8"), page_of(POOL, seed=3)
    command, python = (
        re.sub(r"Data: .*", "", words(page[page.index("<main>") : page.index("<h3>")])).split()
        for page in pages
    )
    assert command == python
    assert "ecolv.write_report(pool, 'page.html', seed=3)" in words(pages[1])
    assert page_of([POOL]).count("<h2>") < pages[1].count("<h2>") - 3


def test_a_class_may_bring_its_own_overview(monkeypatch):
    def overview(subject, seed):
        yield Section("a", "A", [f"{subject.exact} with {seed}."], {})

    monkeypatch.setattr("ecolv.report._count.overview", overview, raising=False)
    result = ecolv.count(POOL)
    assert f"{result.exact} with 5." in page_of(result, seed=5)


def test_refusals_come_before_the_work(monkeypatch):
    monkeypatch.setattr(_write_report, "overview", pytest.fail)
    Path("mine.html").write_text("mine")
    for subject, path, options, cause in [
        (POOL, "mine.html", {}, "overwrite=True"),
        (POOL, ".", {"overwrite": True}, "is a folder"),
        (POOL, "mine.html/page.html", {}, "not a writable folder"),
        (POOL, "new.html", {"seed": -1}, "seed"),
        (POOL, "new.html", {"title": 3}, "title"),
        ([], "new.html", {}, "nothing to report"),
        ("pool.csv", "new.html", {}, "no section for a str"),
    ]:
        with pytest.raises(InputError, match=cause):
            write_report(subject, path, **options)
    assert (os.listdir(), Path("mine.html").read_text()) == (["mine.html"], "mine")


@pytest.mark.parametrize("start", ["{0}/", "", "./", "../{0.name}/"])
def test_no_folder_of_the_user_is_on_the_page(tmp_path, start):
    Path("secret plans/it's").mkdir(parents=True)
    names = [f"secret plans/it's/{name}.csv" for name in ("a b", "r")]
    Path(names[0]).write_text("a,b\n1,0.2\n0.3,1\n")  # Its signs draw a warning that names it.
    Path(names[1]).write_text("1\n1\n")
    matrix, growth = (start.format(tmp_path) + name for name in names)
    result = call("count", matrix, "--growth", growth, "--out", tmp_path / "out")
    assert "secret plans" in result.stderr
    text = words(Path("out/report.html").read_text("utf-8"))
    assert "s a b.csv was read" in text
    assert [part for part in ("secret", "it's", tmp_path.name) if part in text] == []


def test_full_paths_are_cut_though_nobody_named_them(tmp_path):
    (folder := tmp_path / "my data").mkdir()
    assert without_folders(f"Read {folder}/p.csv ({folder}/q).") == "Read p.csv (q)."
    for text in ("Escherichia/Shigella", "a / b", "1/2 of /nowhere/x", "doi:10.1088/1742"):
        assert without_folders(text) == text


def test_the_command_on_the_page_repeats_the_run():
    Path("data").mkdir()
    ecolv.write_pool(RankOnePool([0.7, 0.9, 1.1], names=["a b", "$c", "d"]), "data/my pool.json")
    options = "--including", "a b", "--including", "$c", "--method", "auto", "--stable"
    first = answer("count", "data/my pool.json", *options, "--seed", 0, "--out", "out")
    line = command_in("out")
    assert "--method" not in line
    assert "--seed" not in line
    os.chdir("data")
    assert answer(*shlex.split(line)[1:])["count"] == first["count"]
    answer("theory", "--chi", "2,30.5", "--seed", 4, "--out", "out")
    assert command_in("out") == "ecolv theory --chi 2,30.5 --seed 4 --out results"


def test_long_tables_are_cut_and_say_where_the_rest_is():
    frame = pd.DataFrame({"size": np.arange(1234)}, pd.RangeIndex(1234, name="row"))
    section = Section("a", "A", [], {}, {"sizes": frame}, shown={"Sizes.": frame.copy()})
    page = report.report_html(report.Page("T", "ecolv", has_files=True), [section], [])
    assert "The first 12 of 1,234 rows. All are in sizes.csv." in page
    assert (page.count('scope="row"'), page.count('scope="col"')) == (200, 2)
    assert "sizes.csv" not in page_of(section)


def test_cells():
    frame = pd.DataFrame(
        {
            "name": ["a", None, "c"],
            "flag": [True, False, True],
            "whole": [1200.0, np.nan, -0.0],
            "share": [0.5, 0.03, np.inf],
            "range": ["1 to 2", "3 ± 1", "12%"],
        }
    )
    table = report.text_table(frame, 5)
    assert table.rows == [
        ("a", "yes", "1,200", "0.50", "1 to 2"),
        ("", "no", "", "0.03", "3 ± 1"),
        ("c", "yes", "0", "∞", "12%"),
    ]
    assert table.is_number == [False, False, True, True, True]


@given(st.lists(st.floats(1e-12, 1e12) | st.floats(-5, -0.01), min_size=1, max_size=6))
def test_a_number_keeps_two_digits_whatever_its_neighbours(values):
    cells = report.text_table(pd.DataFrame({"x": values}), 6).rows
    assert [float(cell.replace(",", "")) for (cell,) in cells] == pytest.approx(values, 0.05, 0)


def public_results():
    """The public dataclasses that some public function returns."""
    modules = ecolv, ecolv.portfolio, ecolv.theory
    public = [getattr(module, name) for module in modules for name in module.__all__]
    returned = " ".join(
        str(inspect.get_annotations(each).get("return")) for each in public if callable(each)
    )
    kinds = filter(dataclasses.is_dataclass, public)
    return [kind for kind in kinds if re.search(rf"\b{kind.__name__}\b", returned)]


@pytest.mark.parametrize("kind", [*public_results(), RankOnePool, ecolv.MatrixPool])
def test_every_public_result_has_a_section_and_shows_itself(kind):
    assert issubclass(kind, Displayed)
    assert job_for((float if issubclass(kind, float) else object).__new__(kind), "section")


def test_a_notebook_gets_a_fragment_whose_styles_stay_inside_it():
    fragment = POOL._repr_html_()
    assert "larch" in fragment
    assert "<body" not in fragment
    sheet = re.sub(r"(?s)/\*.*?\*/|@media[^{]*{", "", fragment.split("style>")[1])
    selectors = ",".join(re.findall(r"([^{}]+){", sheet)).split(",")
    assert all(selector.strip().startswith(".ecolv") for selector in selectors)


def test_showing_a_result_starts_no_work_that_was_put_off():
    for result in (ecolv.assemble(POOL), ecolv.assemble([POOL, POOL])):
        assert "ash" in result._repr_html_()
        assert "time" not in vars(result)
    assert "ash" in ecolv.simulate([POOL, POOL], t_end=1)._repr_html_()


def test_a_batch_is_summed_up_over_the_runs_that_have_an_end():
    pools = [ecolv.MatrixPool([[-1, a], [a, -1]], [1, 1]) for a in (0, 0.5, 2)]
    section = report.describe(ecolv.assemble(pools))
    assert section.finding == "A batch of 3 runs: 2 settled, 1 diverged."
    assert section.caveats == ["Abundances in the long run are unknown for 1 run."]
    (table,) = section.shown.values()
    assert table.iloc[0, -4:].tolist() == pytest.approx([2, 1.5, 1, 2])


def test_a_notebook_falls_back_on_plain_text(monkeypatch):
    monkeypatch.setattr("ecolv.report._count.section", lambda _: 1 / 0)
    assert ecolv.count(POOL)._repr_html_() is None


def test_each_section_is_printed_before_the_next_is_begun(monkeypatch):
    def overview(*_):
        yield Section("a", "First", ["Ready."], {})
        raise KeyboardInterrupt

    monkeypatch.setattr(report, "overview", overview)
    result = call("run")
    assert (result.exit_code, "First\n  Ready." in result.stdout, os.listdir()) == (130, True, [])


def test_a_run_ends_with_its_findings(monkeypatch):
    sections = [Section(key, key, ["Line."], {}, finding=f"Found {key}.") for key in "ab"]
    monkeypatch.setattr(report, "overview", lambda *_: sections)
    assert "Findings\n  - Found a.\n  - Found b.\n\nWrote" in call("run").stdout


def test_a_terminal_gets_wrapped_sentences_and_aligned_tables(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "50")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    frame = pd.DataFrame({"Name": ["大腸菌", "\x1b[2J", *"abcdefghij"], "Mean " * 12: [10.5] * 12})
    _terminal.show(Section("a", "A", ["word " * 40], {}, shown={"T.": frame}, caveats=["Mind."]))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) < 50
    assert {"  Caution: Mind.", "    ... and 4 more rows"} <= set(lines)
    rows = [line.replace("大腸菌", "123456") for line in lines if line.endswith("10.5")]
    assert (len(rows), len(set(map(len, rows))), "\x1b" in "".join(rows)) == (8, 1, False)


def test_a_path_is_drawn_and_not_tabulated():
    turns = ecolv.MatrixPool([[-1, -0.8, -1.5], [-1.5, -1, -0.8], [-0.8, -1.5, -1]], 1)
    end = ecolv.assemble(turns, [0.3, 0.2, 0.1])
    assert end.regime == "heteroclinic"
    assert end._repr_html_().count("<table") == 1
