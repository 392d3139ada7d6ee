import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from filelock import FileLock

from ecolv import InputError, sweep

from ..commands import answer, call

pytestmark = pytest.mark.usefixtures("in_empty_folder")

GRID = {"size": [200, 400], "sigma": 0.02}
LOOPBACK = {
    "host": "127.0.0.1",
    "scheduler_port": 0,
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}
PLAN = """
measure = "overlap"
replicates = 150
grid = {size = [2000, 4000], sigma = 0.02, epsilon = 0.1, perturbations = 30}
"""


def stored(folder):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/sweep.sqlite?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM tasks").fetchone()[0]
    return 0


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "plan.toml").write_text(PLAN)
    answer("sweep", folder / "plan.toml", "--out", folder)
    return (folder / "table.csv").read_bytes()


def test_the_summary_is_the_table_averaged_and_lies_on_the_theory():
    result = sweep("sparsity", GRID, replicates=50, out="out")
    table, summary = result.to_frame(), result.summary
    plain = table.groupby("size")["sparsity"].agg(["mean", "sem"])
    np.testing.assert_allclose(summary[["sparsity", "sparsity_error"]], plain)
    np.testing.assert_allclose(summary["sparsity"], summary["theory"], rtol=0.03)
    np.testing.assert_allclose(pd.read_csv("out/table.csv")["sparsity"], table["sparsity"])
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("measure", "grid"),
    [("count", {"size": 300, "sigma": 0.02}), ("assembly", {"size": 100, "sigma": 0.8, "mu": 4})],
)
def test_the_other_measures_lie_near_their_theory(measure, grid):
    result = sweep(measure, grid, replicates=6, workers=1)
    assert result.summary[result.quantities[0]][0] == pytest.approx(
        result.summary["theory"][0], rel=0.06
    )


def test_a_widened_grid_reuses_what_is_done_and_equals_a_fresh_run():
    sweep("sparsity", GRID, replicates=3, out="out", workers=1)
    wider = {"sigma": [0.1, 0.02], "size": np.array([400.0, 200])}
    again = sweep("sparsity", wider, replicates=4, out="out", workers=2)
    assert again.computed == 16 - 6
    pd.testing.assert_frame_equal(
        again.to_frame(), sweep("sparsity", wider, replicates=4).to_frame()
    )
    assert again.to_frame()["sparsity"].nunique() > 8
    assert len(sweep("sparsity", GRID, replicates=1, out="out").to_frame()) == 2


def test_failed_and_deadly_tasks_are_recorded_and_the_rest_go_on():
    def measure(pool, fate, seed):
        if fate == "raise" and not Path("mended").exists():
            raise ZeroDivisionError("no good")
        if fate == "die":
            os._exit(1)
        return {"beta": pool.beta[0], "draw": seed % 1000}

    grid = {"size": 3, "sigma": 0.1, "fate": ["live", "raise", "die", "live too"]}
    table = sweep(measure, grid, replicates=2, out="out").to_frame().set_index("fate")
    assert table["failure"].str[:15].tolist() == 2 * [""] + 2 * ["ZeroDivisionErr"] + 2 * [
        "its worker died"
    ] + 2 * [""]
    assert table["beta"]["live"].tolist() == table["beta"]["live too"].tolist()
    assert table["draw"].nunique() == 4
    Path("mended").touch()
    assert sweep(measure, grid, replicates=2, out="out").computed == 0
    assert (
        sum(sweep(measure, grid, replicates=2, out="out", retry_failed=True).failures.values()) == 2
    )
    with pytest.raises(InputError, match="different plan, with measure"):
        sweep(lambda pool, fate: 1, grid, out="out")


def test_other_plans_folders_in_use_and_users_files_are_refused():
    shutil.copytree(Path(__file__).parents[1] / "stored" / "sweep-v1", "out")
    kept = sweep("sparsity", GRID, replicates=2, out="out")
    assert kept.computed == 0
    pd.testing.assert_frame_equal(kept.to_frame(), sweep("sparsity", GRID, replicates=2).to_frame())
    with pytest.raises(InputError, match="with seed 0 and not 1"):
        sweep("sparsity", GRID, seed=1, out="out")
    with FileLock("out/sweep.lock"), pytest.raises(InputError, match="in use"):
        sweep("sparsity", GRID, out="out")
    with closing(sqlite3.connect("out/sweep.sqlite")) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="upgrade"):
        sweep("sparsity", GRID, out="out")
    Path("table.csv").write_text("mine")
    with pytest.raises(InputError, match="not from a sweep"):
        sweep("sparsity", GRID, out=".")


@pytest.mark.parametrize("mishap", ["kill", "ctrl-c", "full disk"])
def test_the_command_resumes_with_nothing_lost_or_doubled(undisturbed, mishap):
    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if mishap == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    Path("plan.toml").write_text(PLAN)
    command = [sys.executable, "-B", "-m", "ecolv", "sweep", "plan.toml", "--out", "out"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=prepare
    ) as process:
        if mishap != "full disk":
            wait_until(lambda: stored("out") >= 20)
            os.killpg(process.pid, signal.SIGKILL if mishap == "kill" else signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == {"kill": -9, "ctrl-c": 130, "full disk": 2}[mishap]
    assert "Traceback" not in errors
    assert 0 < answer("sweep", "plan.toml", "--out", "out")["computed"] < 300
    assert Path("out/table.csv").read_bytes() == undisturbed


def test_dask_with_a_worker_killed_gives_the_local_table(undisturbed):
    Path("plan.toml").write_text(PLAN)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        cluster.get_client() as client,
    ):
        victim, done_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_until(lambda: stored("out") >= 20)
            os.kill(victim, signal.SIGKILL)
            done_at_kill.append(stored("out"))

        killer = threading.Thread(target=kill)
        killer.start()
        result = answer(
            "sweep", "plan.toml", "--out", "out", "--scheduler", cluster.scheduler_address
        )
        killer.join()
        assert sweep(lambda pool: pool.size, GRID, client=client).summary["value"].tolist() == [
            200,
            400,
        ]
    assert (done_at_kill[0] < 300, result["failures"]) == (True, {})
    assert Path("out/table.csv").read_bytes() == undisturbed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("measure = 'sparsity'", "needs the key 'grid'"),
        ("measure = 'richness'\n[grid]\nsize = 1", "choose from"),
        ("measure = 'count'\nreplicate = 3\n[grid]", "did you mean 'replicates'"),
        ("measure = 'count'\n[grid]\nsize = 5", "value of sigma"),
        ("measure = 'count'\n[grid]\nsize = 2.5\nsigma = 1", "size is 2.5"),
        ("measure = 'count'\n[grid]\nsize = 5\nsigma = 1\nsgima = 2", "'sgima'"),
        ("measure = 'overlap'\n[grid]\nsize = 5\nsigma = 1", "'epsilon'"),
        ("measure = 'count'\nreplicates = 1e9\n[grid]\nsize = 5\nsigma = 1", "split it"),
    ],
)
def test_bad_plans_are_refused_before_any_work(text, message):
    Path("plan.toml").write_text(text)
    result = call("sweep", "plan.toml", "--out", "out")
    assert (result.exit_code, message in result.stderr, os.listdir()) == (2, True, ["plan.toml"]), (
        result.output
    )
