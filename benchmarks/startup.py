"""How long the command keeps a user waiting."""

import os
import subprocess
import sys
import tempfile

from .harness import Row, benchmark, best, once, span, within


@benchmark
def start_up():
    with tempfile.TemporaryDirectory() as folder:
        caches = {"ECOLV_CACHE_DIR": folder, "NUMBA_CACHE_DIR": folder}

        def command(word):
            call = [sys.executable, "-m", "ecolv", word]
            subprocess.run(
                call, cwd=folder, env=os.environ | caches, check=True, capture_output=True
            )

        yield within("`ecolv --help`", best(lambda: command("--help"))[0], 0.4)
        yield Row("A first `ecolv run`, with nothing cached", span(once(lambda: command("run"))[0]))
        yield within("A second `ecolv run`", once(lambda: command("run"))[0], 8)

        def assemble():
            code = "import ecolv as e; e.assemble(e.MatrixPool.random(12, mu=4, sigma=1, seed=1))"
            subprocess.run([sys.executable, "-c", code], env=os.environ | caches, check=True)

        yield Row("A first process that assembles 12 species", span(once(assemble)[0]))
        yield within("A second such process, from start to exit", best(assemble, 4)[0], 1.5)
