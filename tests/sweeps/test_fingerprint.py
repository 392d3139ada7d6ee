"""The same function resumes its sweep, wherever it stands, and another is refused."""

import itertools
import json
import linecache
import os
import runpy
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from scipy import stats

from ecolv import InputError
from ecolv.sweeps import Plan
from ecolv.sweeps._fingerprint import fingerprint
from ecolv.sweeps._store import open_store

_cells = itertools.count()


def from_cell(text, has_source=True):
    """The `f` that some code defines, with its source kept as a notebook keeps it."""
    name, names = f"<cell {next(_cells)}>", {"__name__": __name__}
    if has_source:
        linecache.cache[name] = len(text), None, text.splitlines(keepends=True), name
    exec(compile(text, name, "exec"), names)
    return names["f"]


def test_a_lambda_may_move_and_be_reformatted():
    cells = [
        "f = lambda pool: np.sum(pool.beta) + 1",
        "import numpy as np\n\nf, replicates = (lambda pool:np.sum( pool.beta )+1), 8  # more",
        "g, f, h = lambda pool: 0, lambda pool: np.sum(pool.beta) + 1, lambda pool: 2",
        "f = dict(\n  a=1, b=lambda pool: np.sum(\n    pool.beta\n  ) + 1,\n)['b']",
        "f = (lambda: lambda pool: np.sum(pool.beta) + 1)()",
        "def g():\n    return [lambda pool: np.sum(pool.beta) + 1 for _ in 'a']\nf = g()[0]",
    ]
    assert len({fingerprint(from_cell(cell)) for cell in cells}) == 1


def test_the_fingerprint_is_the_same_on_every_python():
    f = from_cell("f = lambda p, k=2: {f'{x:.1f}': [y**k for y in p] for x in p if x in {1, 'a'}}")
    assert fingerprint(f) == "<lambda> 93cb4b17"


@pytest.mark.parametrize("has_source", [True, False])
def test_different_functions_differ(has_source):
    cells = [
        "f, g = lambda p: p + 1, lambda p: p - 1",
        "g, f = lambda p: p + 1, lambda p: p - 1",
        "f = lambda p: p + 1.0",
        "f = lambda p: sum(x + 1 for x in p)",
        "f = lambda p: sum(x + 2 for x in p)",
        *(f"k = {k}\nf = lambda p, k=k: p * k" for k in (1, 2)),
        *(f"k = {k}\ndef f(p, *, k=k): return p * k" for k in (1, 2)),
        *(f"f = (lambda k: lambda p: k)({k})" for k in (1, 2, [1], [2], "lambda: 1", "lambda: 2")),
    ]
    assert len({fingerprint(from_cell(cell, has_source)) for cell in cells}) == len(cells)


def test_bound_objects_count_by_their_contents_and_not_their_addresses():
    class Setting:
        def __init__(self, value):
            self._value, self.itself = value, self

    def values():
        long = [np.arange(5000) == index for index in (2000, 2001)]
        return [Setting(1), Setting(2), stats.norm(1), stats.norm(2), np.mean, np.std, *long]

    first, second = values(), values()
    prints = [[fingerprint(partial(max, key=v)) for v in each] for each in (first, second)]
    assert prints[0] == prints[1]
    assert len(set(prints[0])) == len(first)


def test_hash_seeds_do_not_matter():
    code = (
        "from functools import partial; from ecolv.sweeps._fingerprint import fingerprint;"
        "print(fingerprint(partial(lambda p, k: p in {'a', 'b', 'c', 'd'}, k=set('wxyz'))))"
    )
    prints = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    }
    assert len(prints) == 1


@pytest.mark.parametrize("edit", ["+ 2", "- 1"])
def test_a_lambda_is_not_taken_for_what_its_file_now_says(tmp_path, edit):
    file = tmp_path / "measure.py"
    file.write_text("f = lambda pool: pool.size + 1")
    loaded = runpy.run_path(str(file))["f"]
    file.write_text(f"f = lambda pool: pool.size {edit}\n")
    assert fingerprint(loaded) != fingerprint(runpy.run_path(str(file))["f"])


def test_a_store_from_the_first_release_resumes_and_gains_the_stable_fingerprint(tmp_path):
    def reopen(cell):
        plan = Plan(from_cell(cell), {"size": 3, "sigma": 0.1}, 1, 0)
        with open_store(tmp_path, plan):
            return plan.identity

    cell = "def f(pool):\n    return pool.size\n"
    identity = reopen(cell)
    first = {"measure": "f 80713b8b", "seed": 0, "parameters": ["law", "sigma", "size"]}
    with closing(sqlite3.connect(tmp_path / "sweep.sqlite")) as db:
        with db:
            db.execute("UPDATE plan SET identity = ?", [json.dumps(first)])
        with pytest.raises(InputError, match="different plan, with measure"):
            reopen(cell.replace("size", "size + 1"))
        reopen(cell)
        assert json.loads(db.execute("SELECT identity FROM plan").fetchone()[0]) == identity
