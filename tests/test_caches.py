"""A cache can never break a run, and it heals."""

import os
import resource
import runpy
import subprocess
import sys
from contextlib import contextmanager

import numba
import pytest

from ecolv._numba import is_ready, make_ready

SOURCE = """
from ecolv._numba import kernel

@kernel
def scaled(value):
    return {} * value
"""


@contextmanager
def disk_with_room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernels.py").write_text(SOURCE.format(2))
    return tmp_path / "kernels.py"


def call(module, value=3):
    """A kernel's answer as a new process would get it, and whether it came from the cache."""
    scaled = runpy.run_path(str(module), run_name=__name__)["scaled"]
    return scaled(value), bool(scaled.stats.cache_hits)


def flip_machine_code(contents):
    start = contents.index(b"\x7fELF") + 64 if b"\x7fELF" in contents else len(contents) // 2
    return contents[:start] + bytes(b ^ 255 for b in contents[start:][:64]) + contents[start + 64 :]


DAMAGE = {
    "empty": lambda contents: b"",
    "truncated": lambda contents: contents[: len(contents) // 2],
    "zeroed": lambda contents: bytes(len(contents)),
    "flipped": flip_machine_code,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_numba_file_heals(module, kind, damage):
    assert call(module) == (6, False)
    (file,) = module.parent.rglob(f"*.{kind}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [call(module), call(module)] == [(6, False), (6, True)]


@pytest.mark.parametrize("room", [0, 3000])
def test_numba_runs_on_a_full_disk_and_caches_once_there_is_room(module, room):
    with disk_with_room_for(room):
        answer = call(module)
    assert [answer, call(module), call(module)] == [(6, False), (6, False), (6, True)]


def test_an_index_saved_without_its_kernel_does_not_revive_an_older_one(module):
    call(module)
    (index,) = module.parent.rglob("*.nbi")
    before = index.read_bytes()
    module.write_text(SOURCE.format(20))
    with disk_with_room_for(3000):
        call(module)
    assert index.read_bytes() != before
    assert [call(module), call(module)] == [(60, False), (60, True)]


JAX_RUN = """
import jax, numpy as np, resource, sys
from ecolv.dynamics._xla import compiled, own_settings

def scaled(factor, values):
    return factor * values

scaled.__module__ = "ecolv.dynamics._example"
if "full" in sys.argv:
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
with own_settings():
    print(compiled(scaled)(2, np.ones(1)))
if "mine" in sys.argv:
    jax.jit(lambda x: x + 1)(1)
"""


def test_jax_kernels_outlast_a_full_disk_and_damage_to_both_caches(tmp_path):
    ours, theirs = tmp_path / "kernels", tmp_path / "jax"
    settings = {
        "ECOLV_CACHE_DIR": str(tmp_path),
        "JAX_COMPILATION_CACHE_DIR": str(theirs),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "JAX_RAISE_PERSISTENT_CACHE_ERRORS": "1",
    }

    def run(*words):
        command = [sys.executable, "-B", "-c", JAX_RUN, *words]
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
        assert (done.returncode, done.stdout, done.stderr) == (0, "[2.]\n", "")

    run("full")
    assert not list(ours.iterdir())
    run("mine")
    (entry,), (users,) = ours.iterdir(), theirs.glob("*-cache")
    assert "lambda" in users.name
    for file in (entry, users):
        file.write_bytes(file.read_bytes()[:200])
    run()
    assert entry.stat().st_size > 200


def test_a_kernel_is_rebuilt_when_a_helpers_file_changes(module, monkeypatch):
    monkeypatch.syspath_prepend(module.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    head = "from ecolv._numba import helper, kernel\n"
    module.write_text(head + "from aid import aid\n@kernel\ndef scaled(x): return aid(x)")
    for factor, is_cached in (2, False), (2, True), (5, False):
        module.with_name("aid.py").write_text(head + f"@helper\ndef aid(x): return {factor} * x")
        assert call(module) == (3 * factor, is_cached)
        del sys.modules["aid"]


def test_ctrl_c_stops_the_compiler(module, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    scaled = runpy.run_path(str(module), run_name=__name__)["scaled"]
    monkeypatch.setattr("ecolv._numba.wait", interrupt)
    with pytest.raises(KeyboardInterrupt):
        make_ready(scaled, 3)
    assert not is_ready(scaled)
    assert scaled(3) == 6
