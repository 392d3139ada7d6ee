"""Kernels on disk: used when they are right, and harmless when they are not."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from ecolv.dynamics import _kernel_store as store
from ecolv.dynamics._xla import _Kernel, own_settings


def scaled(factor, values):
    return factor * values


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty store that takes `scaled` for one of the package's kernels."""
    monkeypatch.setenv("ECOLV_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(scaled, "__module__", "ecolv.dynamics._example")
    return tmp_path / "kernels"


def call(factor=2, size=3, dtype=float):
    """Call a kernel as a new process would."""
    with own_settings():
        result = _Kernel(scaled)(factor, np.ones(size, dtype))
    np.testing.assert_array_equal(result, np.full(size, factor, dtype), strict=True)


def test_each_version_has_an_entry_that_is_reused(folder, monkeypatch):
    versions = [{}, {"factor": 3}, {"size": 4}, {"dtype": np.float32}]
    for version in versions:
        call(**version)
    assert len(list(folder.iterdir())) == 4
    monkeypatch.setattr(store, "save", lambda *_: pytest.fail("compiled again"))
    for version in versions:
        call(**version)


@pytest.mark.parametrize("damage", ["empty", "truncated", "another's"])
def test_a_damaged_entry_heals(folder, damage):
    call(3)
    (other,) = folder.iterdir()
    call()
    (entry,) = set(folder.iterdir()) - {other}
    contents = {"empty": b"", "truncated": entry.read_bytes()[:-9], "another's": other.read_bytes()}
    entry.write_bytes(contents[damage])
    assert store.load(entry) is None
    call()
    assert store.load(entry) is not None


def test_a_failed_write_leaves_nothing(folder, monkeypatch):
    def full(*_):
        raise OSError("no space left on device")

    monkeypatch.setattr(store.os, "replace", full)
    call()
    assert not list(folder.iterdir())


def test_the_least_recently_used_go_first(folder, monkeypatch):
    call()
    (used,) = folder.iterdir()
    call(3)
    (unused,) = set(folder.iterdir()) - {used}
    os.utime(used, (1, 1))
    os.utime(unused, (2, 2))
    call()
    monkeypatch.setattr(store, "MAX_BYTES", 2.5 * used.stat().st_size)
    call(4)
    assert (used.exists(), unused.exists(), len(list(folder.iterdir()))) == (True, False, 2)


def test_changed_sources_change_the_entry(folder, monkeypatch):
    before = store.entry_for((scaled,))
    monkeypatch.setattr(store, "_SOURCES", "edited")
    assert store.entry_for((scaled,)) != before


class Own(NamedTuple):
    values: np.ndarray

    def __rmul__(self, factor):
        return factor * self.values


def test_a_users_class_is_never_stored(folder):
    with own_settings():
        assert _Kernel(scaled)(2, Own(np.ones(1))) == 2
    assert not folder.exists()


def test_a_second_process_runs_a_stiff_kernel_without_tracing():
    run = (
        "import ecolv; pool = ecolv.MatrixPool.random(4, mu=1, sigma=0.5, seed=1);"
        "print(ecolv.simulate(pool, t_end=9, method='stiff').final.tolist())"
    )
    untraceable = "import ecolv.dynamics._kernel as kernel; del kernel._attempt;"
    first, second = (
        subprocess.check_output([sys.executable, "-c", code]) for code in (run, untraceable + run)
    )
    assert first == second
