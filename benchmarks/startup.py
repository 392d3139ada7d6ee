"""How long the command keeps a user waiting."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from .harness import Row, benchmark, best, data_folder, once, span, within


def python(folder, *arguments):
    """A new process in `folder`, which holds its caches too."""
    caches = {"ECOLV_CACHE_DIR": folder, "NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}
    call = [sys.executable, *arguments]
    subprocess.run(call, cwd=folder, env=os.environ | caches, check=True, capture_output=True)


def command(folder, *arguments):
    python(folder, "-m", "ecolv", *arguments)


def first_noisy_call(noise):
    code = f"import ecolv as e; e.simulate(e.example_pool(), t_end=1, noise=e.{noise})"
    with tempfile.TemporaryDirectory() as folder:
        first, second = (span(once(partial(python, folder, "-c", code))[0]) for _ in range(2))
    return Row("A first process, which compiles, and a second", f"{first}, {second}")


@benchmark
def start_up():
    with tempfile.TemporaryDirectory() as folder:
        yield within("`ecolv --help`", best(lambda: command(folder, "--help"))[0], 0.4)
        yield Row(
            "A first `ecolv run`, with nothing cached",
            span(once(lambda: command(folder, "run"))[0]),
        )
        yield within("A second `ecolv run`", once(lambda: command(folder, "run"))[0], 8)

        def assemble():
            code = "import ecolv as e; e.assemble(e.MatrixPool.random(12, mu=4, sigma=1, seed=1))"
            python(folder, "-c", code)

        yield Row("A first process that assembles 12 species", span(once(assemble)[0]))
        yield within("A second such process, from start to exit", best(assemble, 4)[0], 1.5)


@benchmark
def whole_runs():
    data = data_folder()
    stein, modules = data / "stein2013", data.parent / "cases" / "pools" / "modules.csv"
    runs = {
        "Stein's 11 species": ([stein / "a_matrix.csv", "--growth", stein / "r_vector.csv"], 4),
        "140 made-up taxa in modules": ([modules], 30),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (arguments, target) in runs.items():
            run = partial(command, folder, "run", *arguments)
            yield Row(f"A first `ecolv run` on {name}", span(once(run)[0]))
            yield within(f"A second `ecolv run` on {name}", best(run, 6)[0], target)
