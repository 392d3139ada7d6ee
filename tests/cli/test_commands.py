import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from .. import twins
from ..commands import answer, call

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def table():
    Path("pool.csv").write_text("name,beta\n" + "".join(f"s{b},{b}\n" for b in twins.CHECK_BETA))
    return "pool.csv"


def test_run_answers_all_three_and_records_its_inputs(table):
    result = answer("run", table, "--out", "out", "--seed", 7)
    assert result == json.loads(Path("out/result.json").read_text())
    assert (result["version"], result["seed"]) == (1, 7)
    assert result["inputs"]["pool"]["beta"] == twins.CHECK_BETA
    assert result["assembly"]["survivors"] == ["s0.7", "s0.8", "s0.9", "s1.0", "s1.1"]
    assert (result["count"]["exact"], result["count"]["survivors"]["exact"]) == (136, 31)
    assert pd.read_csv("out/counts.csv")["count"].tolist() == [8, 28, 56, 40, 4]
    assert result["perturbation"] == answer("perturb", table, "--seed", 7)["perturbation"]
    page = Path("out/report.html").read_text()
    assert page.count('src="data:image/svg') == page.count("src=") >= 4
    assert "<script" not in page


def test_results_are_never_replaced_unasked(table):
    assert call("count", table, "--out", "out").exit_code == 0
    Path("out/counts.csv").write_text("mine")
    refused = call("count", table, "--out", "out")
    assert (refused.exit_code, "--overwrite" in refused.stderr) == (2, True)
    for name in ("result.json", "report.html"):
        Path("out", name).unlink()
    assert call("count", table, "--out", "out").exit_code == 2
    assert os.listdir("out") == ["counts.csv"]
    assert Path("out/counts.csv").read_text() == "mine"
    assert call("count", table, "--out", "out", "--overwrite").exit_code == 0
    assert Path("out/counts.csv").read_text().startswith("size")


def test_the_built_in_pool_goes_to_a_new_folder():
    Path("ecolv-results").mkdir()
    assert "at a stable equilibrium" in call("run", "--replicates", 4).stdout
    assert Path("ecolv-results-2/report.html").exists()


def test_parts_that_are_out_of_reach_do_not_stop_the_others():
    Path("a.csv").write_text("-1,2\n2,-1\n")
    result = answer("run", "a.csv", "--growth", 1)
    assert result["assembly"]["status"] == "diverged"
    assert result["count"]["exact"] == 2
    assert "no equilibrium" in result["perturbation"]["skipped"]


def test_a_thousand_species_are_answered_in_full():
    result = answer("run", "--size", 1000, "--sigma", 0.05, "--replicates", 4)
    assert result["count"]["method"] == "estimate"
    assert (
        result["count"]["log_bounds"][0] < result["count"]["log"] < result["count"]["log_bounds"][1]
    )
    survivors, log_count = result["theory"]["comparison"][:2]
    assert survivors["measured"] == pytest.approx(survivors["theory"], rel=0.25)
    assert log_count["measured"] == pytest.approx(log_count["theory"], rel=0.05)
    assert "skipped" not in json.dumps(result)


def test_theory():
    assert answer("theory", "--chi", 10)["theory"]["sparsity"] == pytest.approx(
        [0.183436], abs=1e-6
    )
    sized = answer("theory", "--size", 4000, "--sigma", 0.05, "--law", "uniform")["theory"]
    assert round(sized["published"]["log_count"]) == 789
    assert answer("theory", "--mu", -3, "--sigma", 1)["theory"]["mean"] is None
    assert call("theory", "--mu", 1).exit_code == call("theory", "--chi", 0).exit_code == 2


def test_figures_come_with_their_data(table):
    words = (
        "figures",
        "--out",
        "out",
        "--quick",
        "--betas",
        table,
        "--only",
        "fit",
        "--only",
        "crossover",
    )
    assert list(answer(*words)["figures"]) == ["fit", "crossover"]
    assert Path("out/fit.png").read_bytes().startswith(b"\x89PNG")
    laplace = pd.read_csv("out/crossover.csv").query(
        "series == 'b = 1' and kind == 'theory' and x > 2"
    )
    assert (laplace.x * laplace.y).to_numpy() == pytest.approx(1)
    assert "--overwrite" in call(*words).stderr


def test_landscape(table):
    result = answer("landscape", table, "--out", "out")["landscape"]
    assert (result["subsets"], len(result["largest"])) == (136, 5)
    assert result["runners_up"][0]["without"] == ["s1.1"]


def test_simulate_to_a_time(table):
    result = answer("simulate", table, "--t-end", 2, "--start", 0)["simulation"]
    assert (result["status"], result["final"]) == ("completed", [0] * 8)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "nowhere.csv"], "cannot read nowhere.csv"),
        (["run", "."], "cannot read"),
        (["run", "pool.csv", "--size", 5], "--size describes a random pool"),
        (["run", "pool.csv", "--out", "pool.csv/x"], "not a writable folder"),
        (["run", "pool.csv", "--epsilon", "-1"], "epsilon is -1"),
        (["run", "--growth", 1], "needs a POOL"),
        (["count", "--size", 0], "size is 0"),
        (["simulate", "--t-end", "nan"], "t_end is nan"),
        (["simulate", "--start", "-1"], "is -1"),
        (["perturb", "--epsilon", "x"], "not a list of numbers"),
    ],
)
def test_errors_are_one_clear_message(table, words, message):
    result = call(*words)
    assert (result.exit_code, message in result.stderr) == (2, True), result.output
    assert os.listdir() == [table]


def test_long_work_shows_progress_and_stops_on_ctrl_c():
    command = [sys.executable, "-m", "ecolv", "count", "--size", "72", "--sigma", "0.02", "--force"]
    with subprocess.Popen(
        [*command, "--out", "out"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | {"ECOLV_PROGRESS": "1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert b"counting" in process.stderr.read(10)
            process.send_signal(signal.SIGINT)
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, b"Traceback" in rest, os.listdir()) == (130, False, [])


@pytest.fixture
def rivals():
    Path("a.csv").write_text("a,b\n-1,-2\n-2,-1\n")
    return "a.csv", "--growth", 1


def test_experiments_on_two_rivals(rivals):
    found = answer("states", *rivals, "--starts", 20, "--out", "s")["states"]
    assert (sorted(s["members"] for s in found["states"]), found["exhaustive"]) == (
        [["a"], ["b"]],
        True,
    )
    assert sum(basin["share"] for basin in found["basins"]) == pytest.approx(1)
    assert (
        answer("history", *rivals, "--order", "b", "--order", "a", "--out", "h")["history"][
            "outcomes"
        ][0]["members"]
        == "b"
    )
    assert answer("graph", *rivals, "--out", "g")["graph"]["verdict"] == "not permanent"
    Path("start.csv").write_text("b,1\na,0.1\n")
    result = answer("sensitivity", *rivals, "--start", "start.csv", "--out", "k")
    assert (
        result["sensitivity"]["return_rate"],
        result["keystones"]["removals"][0]["entered"],
    ) == (1, 1)


def test_allee_options(table):
    result = answer("run", table, "--additive-allee", "0.02,0.01", "--replicates", 2)
    assert (result["count"]["exact"], len(result["states"]["states"])) == (29, 34)
    assert "threshold is 5" in call("states", table, "--cubic-allee", 5).stderr


def test_a_scenario(rivals):
    Path("s.toml").write_text(
        "start = {a = 1}\nextinction_threshold = 1e-6\n[[pulse]]\ntime = 5\nadd = {b = 0.01}\n"
        "[[press]]\nstart = 5\nend = 30\ninteractions = [{source = 'a', target = 'b', value = 2}]\n"
    )
    assert answer("simulate", *rivals, "--scenario", "s.toml")["assembly"]["survivors"] == ["b"]
    run = answer("simulate", *rivals, "--scenario", "s.toml", "--t-end", 99)["simulation"]
    assert [name for name, _ in run["losses"]] == ["a"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t_ned = 1", "did you mean 't_end'"),
        ("t_end = 1\n[[pulse]]\ntime = 2\nadd = 1", "outside the time span"),
        ("[[pulse]]\ntime = 2\nadd = {c = 1}", "'c', which is not in the pool"),
        ("[[pulse]]\ntime = 2", "exactly one of"),
        ("[[press]]\nstart = 2", "needs the key 'end'"),
        ("[[dilution]]\nperiod = 1\nfactor = 2\n" * 2, "only one SerialDilution"),
        ("[allee]\nstrength = 1", "half_saturation"),
        ("times = [1]", "needs t_end"),
        ("version = 3", "version 3; this ecolv reads versions 1 and 2"),
        ("pulse = 3", "must be a table"),
        ("t_end = ", "not valid TOML"),
    ],
)
def test_bad_scenarios(rivals, text, message):
    Path("s.toml").write_text(text)
    result = call("simulate", *rivals, "--scenario", "s.toml")
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


def test_overwriting_spares_inputs_and_names_older_tables(table):
    Path(table).rename("species.csv")
    before = Path("species.csv").read_text()
    result = call("simulate", "species.csv", "--out", ".", "--overwrite")
    assert ("is an input" in result.stderr, Path("species.csv").read_text()) == (True, before)
    assert call("simulate", "species.csv", "--out", "out").exit_code == 0
    assert answer("simulate", "species.csv", "--start", "out/species.csv")["assembly"]["time"] < 20
    assert "not from this run: species.csv" in call("count", "--out", "out", "--overwrite").stderr


def test_a_failed_simulation_has_an_exit_code(rivals):
    result = call("simulate", *rivals, "--start", "1,2", "--t-end", 1e3, "--max-steps", 3)
    assert (result.exit_code, "--max-steps" in result.stdout) == (1, True)


def test_dilution_and_immigration_settle_in_commands_and_scenarios():
    Path("p.csv").write_text("species,a,b,growth\na,-1,-0.5,1\nb,-0.6,-1,0.8\n")
    Path("s.toml").write_text("[dilution]\nperiod = 10\nfactor = 10\n")
    for words in (["simulate", "--scenario", "s.toml"], ["run", "--dilution", "10,10"]):
        found = answer(*words, "p.csv")["assembly"]
        assert found["abundance"] == pytest.approx([0.887429, 0.234005], abs=1e-6)
    Path("p.csv").write_text("species,a,b,growth\na,-1,-0.5,1\nb,-2,-1,1\n")
    Path("s.toml").write_text("immigration = 0.01")
    for words in (["--scenario", "s.toml"], ["--immigration", 0.01]):
        found = answer("simulate", "p.csv", *words)["assembly"]
        assert found["abundance"] == pytest.approx([1.005047, 0.009805], abs=1e-6)
    for command in ("perturb", "states", "history", "sensitivity"):
        assert call(command, "p.csv", "--extinction-threshold", 1e-9, "--rtol", 1e-5).exit_code == 0


def test_the_example_has_two_states_and_says_that_it_is_made_up(tmp_path):
    printed = call("states", "--example", "--starts", 0).output
    assert "made up" in printed
    assert "Stonewort" in printed
    found = json.loads(call("run", "--example", "--json", "--out", tmp_path).stdout)
    assert len(found["states"]["states"]) == 2
    assert "theory" not in found
    for clash in (["a.csv"], ["--size", 3]):
        result = call("run", "--example", *clash)
        assert result.exit_code == 2
        assert "--example" in result.output


@pytest.mark.parametrize(
    "rows",
    [
        "a,b,growth\na,-1,2,1\nb,2,-1,1",
        "a,b,c,growth\na,-1,-0.6,-1.8,1\nb,-1.8,-1,-0.6,1\nc,-0.6,-1.8,-1,1",
    ],
    ids=["diverging", "heteroclinic"],
)
def test_sensitivity_without_an_equilibrium_gives_what_it_can(rows):
    Path("p.csv").write_text(f"species,{rows}\n")
    found = answer("sensitivity", "p.csv", "--start", "0.1,0.2" + ",0.3" * ("c," in rows))
    assert "no equilibrium" in found["sensitivity"]["skipped"]
    assert "skipped" in found["keystones"]
    assert "skipped" not in found["feasibility"]
    assert call("sensitivity", "p.csv", "--start", -1).exit_code == 2
