"""Run benchmarks by name, or all of them, and put their rows in docs/performance.md."""

import os
import re
from pathlib import Path

import click

from . import counting, dynamics, experiments, files, sampling, startup, sweeps, theory
from .harness import BENCHMARKS, Skipped

__all__ = [
    "counting",
    "dynamics",
    "experiments",
    "files",
    "sampling",
    "startup",
    "sweeps",
    "theory",
]
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
def main(names):
    os.environ["ECOLV_PROGRESS"] = "0"
    for name in names or BENCHMARKS:
        try:
            rows = ["| " + " | ".join(row.cells()) + " |" for row in BENCHMARKS[name]()]
        except Skipped as reason:
            click.echo(f"{name}: skipped, {reason}")
            continue
        table = "\n".join(["| Work | Measured | Target | Met |", "|---|---|---|---|", *rows])
        click.echo(f"{name}\n{table}\n")
        start, end = f"<!-- {name} -->\n", "\n<!-- end -->"
        block = re.compile(f"{start}.*?<!-- end -->", re.DOTALL)
        PAGE.write_text(block.sub((start + table + end).replace("\\", r"\\"), PAGE.read_text()))


if __name__ == "__main__":
    main()
