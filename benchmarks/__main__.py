"""Run benchmarks by name, or all of them, and put their rows in docs/performance.md."""

import os
import tempfile

import click

from . import (
    assembly,
    counting,
    demographic,
    dynamics,
    endpoints,
    ensembles,
    experiments,
    files,
    fitting,
    noise,
    portfolios,
    resources,
    sampling,
    startup,
    sweeps,
    tempering,
    theory,
)
from .harness import BENCHMARKS, Skipped, publish

__all__ = [
    "assembly",
    "counting",
    "demographic",
    "dynamics",
    "endpoints",
    "ensembles",
    "experiments",
    "files",
    "fitting",
    "noise",
    "portfolios",
    "resources",
    "sampling",
    "startup",
    "sweeps",
    "tempering",
    "theory",
]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
def main(names):
    os.environ["ECOLV_PROGRESS"] = "0"
    # An empty cache, so that a first call is one that compiles.
    cache = click.get_current_context().with_resource(tempfile.TemporaryDirectory())
    os.environ["ECOLV_CACHE_DIR"] = cache
    for name in names or BENCHMARKS:
        try:
            rows = list(BENCHMARKS[name]())
        except Skipped as reason:
            click.echo(f"{name}: skipped, {reason}")
        else:
            publish("performance.md", name, ("Work", "Measured"), [row[:2] for row in rows])
            for row in rows:
                if row.target and not row.met:
                    click.echo(f"Short of its target, {row.target}: {row.work}")


if __name__ == "__main__":
    main()
