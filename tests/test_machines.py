"""Consoles, inherited settings, containers, and runs at the same time."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ecolv
from ecolv import _work
from ecolv.cli import _job
from ecolv.io import _write
from ecolv.report import _count

from .commands import call
from .twins import BISTABLE, CHECK_BETA, LIMIT_CYCLE

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def python(*words, **environment):
    run = subprocess.run(
        [sys.executable, *words], env=os.environ | environment, capture_output=True
    )
    assert (run.returncode, run.stderr) == (0, b"")
    return run.stdout.decode("cp1252")


def test_every_result_prints_on_a_western_console():
    pool = ecolv.RankOnePool(CHECK_BETA)
    questions = (ecolv.assemble, ecolv.count, ecolv.landscape, ecolv.keystones, ecolv.sensitivity)
    results = [question(pool) for question in (*questions, ecolv.feasibility_domain, ecolv.largest)]
    results += [ecolv.reshuffle(pool, 0.1), ecolv.count(pool, method="estimate"), pool]
    results += [ecolv.basins(BISTABLE, 4), ecolv.alternative_states(BISTABLE)]
    results += [ecolv.assembly_history(pool, replicates=2), ecolv.assemble(LIMIT_CYCLE, 1)]
    assert [
        text for result in results for text in (str(result), repr(result)) if not text.isascii()
    ] == []


def test_the_command_spells_out_what_a_console_lacks():
    printed = python("-m", "ecolv", "perturb", "--size", "8", PYTHONIOENCODING="cp1252")
    assert "Error epsilon" in printed
    assert "?" not in printed
    printed = python("-m", "ecolv", "count", "--size", "44", PYTHONIOENCODING="cp1252")
    assert "10^13" in printed
    assert "\\u" not in printed


def test_a_notebooks_backend_and_a_missing_latex_do_not_stop_a_report():
    Path("matplotlibrc").write_text("text.usetex: True\n")
    python("-m", "ecolv", "count", "--size", "8", "--out", "out", MPLBACKEND="absent", PATH="")
    assert "data:image/svg" in Path("out/report.html").read_text("utf-8")


def test_a_figure_that_fails_costs_only_itself(monkeypatch):
    saved = []

    def fail(result):
        saved.extend(sorted(os.listdir("out")))
        raise RuntimeError("no fonts")

    monkeypatch.setattr(_count, "figure", fail)
    result = call("count", "--size", 8, "--out", "out")
    assert (result.exit_code, saved) == (0, ["counts.csv", "result.json"])
    assert "no fonts" in result.stderr
    assert "could not be drawn" in Path("out/report.html").read_text("utf-8")


def test_runs_that_start_together_get_a_folder_each(monkeypatch):
    finish = _job.Job.finish

    def overtaken(job, *sections):
        monkeypatch.setattr(_job.Job, "finish", finish)
        assert call("run", "--size", 5).exit_code == 0
        finish(job, *sections)

    monkeypatch.setattr(_job.Job, "finish", overtaken)
    assert call("run", "--size", 6).exit_code == 0
    sizes = [ecolv.read_pool(f"ecolv-results{end}/result.json").size for end in ("", "-2")]
    assert sizes == [5, 6]


def test_a_file_that_appears_after_the_check_is_not_replaced(monkeypatch):
    refuse = _write.refuse_to_replace

    def then_taken(paths):
        refuse(paths)
        Path("p.json").write_text("theirs")

    monkeypatch.setattr(_write, "refuse_to_replace", then_taken)
    with pytest.raises(ecolv.InputError, match="exists"):
        ecolv.write_pool(BISTABLE, "p.json")
    assert (os.listdir(), Path("p.json").read_text()) == (["p.json"], "theirs")


@pytest.mark.parametrize("law", [stats.logistic, stats.Normal])
def test_a_law_needs_no_freezing(law):
    bare, frozen = (ecolv.RankOnePool.random(50, sigma=0.1, law=x, seed=0) for x in (law, law()))
    assert np.array_equal(bare.beta, frozen.beta)
    assert ecolv.theory.sparsity(10, law) == ecolv.theory.sparsity(10, law())
    with pytest.raises(ecolv.InputError, match="parameters filled in"):
        ecolv.RankOnePool.random(5, sigma=0.1, law=stats.gamma)


def test_threads_heed_a_containers_quota(monkeypatch):
    monkeypatch.delenv("ECOLV_THREADS", raising=False)
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda cores: 1)
    monkeypatch.setattr(_work, "_usable_cores", _work._usable_cores.__wrapped__)
    assert _work.thread_count() == 1
