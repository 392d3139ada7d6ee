"""Locked stores, broken plotting, and clusters whose workers are wrong or gone."""

import pickle
import platform
import shutil
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

from ecolv import InputError, sweep
from ecolv.sweeps import _store, _sweep, _versions, _workers

from ..commands import call
from .test_sweep import GRID, LOOPBACK, wait_until

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def finished(in_empty_folder):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "sweep-v1", "out")
    plan = "measure = 'sparsity'\nreplicates = 2\ngrid = {size = [200, 400], sigma = 0.02}"
    Path("plan.toml").write_text(plan)


@pytest.fixture
def client():
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@pytest.mark.usefixtures("finished")
@pytest.mark.parametrize("lock", ["EXCLUSIVE", "IMMEDIATE"])
def test_a_locked_store_is_called_locked(monkeypatch, lock):
    monkeypatch.setattr(_store, "_LOCK_SECONDS", 0.01)
    with closing(sqlite3.connect("out/sweep.sqlite")) as viewer:
        viewer.execute(f"BEGIN {lock}")
        with pytest.raises(InputError, match=r"sweep\.sqlite is locked by another program"):
            sweep("sparsity", GRID, replicates=3, out="out", workers=1)
    assert sweep("sparsity", GRID, replicates=2, out="out").computed == 0


@pytest.mark.usefixtures("finished")
def test_a_failure_to_draw_costs_only_the_picture(monkeypatch):
    def render(*_):
        raise RuntimeError(f"no latex for {len(pd.read_csv('out/table.csv'))} rows")

    monkeypatch.setattr(_sweep, "render", render)
    Path("out/sweep.png").write_text("from an earlier run")
    result = call("sweep", "plan.toml", "--out", "out")
    assert (result.exit_code, Path("out/sweep.png").exists()) == (0, False)
    assert "Wrote table.csv and summary.csv in" in result.stdout
    assert result.stderr.startswith("Warning: the tables are saved")
    with pytest.warns(UserWarning, match="no latex for 4 rows"):
        assert len(sweep("sparsity", GRID, replicates=2, out="out").summary) == 2


def test_workers_with_other_versions_are_refused_before_any_task(client):
    mishaps = {
        "has ecolv 0.0.1": lambda: setattr(__import__("ecolv"), "__version__", "0.0.1"),
        "cannot import ecolv": lambda: sys.modules.update(ecolv=None),
        "has Python 3.9.1": lambda: setattr(platform, "python_version", lambda: "3.9.1"),
    }
    for message, mishap in mishaps.items():
        client.run(mishap)
        with pytest.raises(InputError, match=f"the worker at tcp://127.0.0.1:.* {message}"):
            sweep(lambda pool: 1, GRID, client=client)


def test_a_worker_that_joins_unchecked_never_loads_the_task(monkeypatch):
    class Bomb:
        def __reduce__(self):
            return pytest.fail, ("loaded",)

    harmless, deadly = _versions.sealed(lambda: 7), _versions.sealed(Bomb())
    major, minor, _ = platform.python_version_tuple()
    monkeypatch.setattr(platform, "python_version", lambda: f"{major}.{minor}.99")
    assert pickle.loads(harmless) == 7
    monkeypatch.setattr(_versions, "__version__", "0.0.1")
    with pytest.raises(InputError, match=r"a worker has ecolv 0\.0\.1"):
        pickle.loads(deadly)
    monkeypatch.setattr(platform, "python_version", lambda: "3.9.1")
    with pytest.raises(InputError, match=r"a worker has Python 3\.9\.1"):
        pickle.loads(deadly)


def test_losing_the_last_worker_is_said_and_a_later_one_finishes(client, caplog, monkeypatch):
    monkeypatch.setattr(_workers, "_POLL_SECONDS", 0.05)
    started, go_on = Path("started").absolute(), Path("go on").absolute()

    def measure(pool):
        import time

        started.touch()
        while not go_on.exists():
            time.sleep(0.01)
        return pool.size

    def queue():
        try:
            wait_until(started.exists)
            client.cluster.scale(0)
            wait_until(lambda: "has no workers" in caplog.text)
        finally:
            go_on.touch()
            client.cluster.scale(1)

    with ThreadPoolExecutor(1) as background:
        queued = background.submit(queue)
        result = sweep(measure, GRID, replicates=2, client=client)
        queued.result()
    assert (result.summary["value"].tolist(), result.failures) == ([200, 400], {})
    assert [caplog.text.count(words) for words in ("has no workers", "has joined")] == [1, 1]
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        sweep(lambda pool: lock.locked(), GRID, client=client)
