"""The sweep command."""

import warnings
from pathlib import Path
from typing import Any

import click

from .._text import counted
from . import _options as options

_MOST_ROWS, _WIDEST = 20, 110


@click.command()
@click.argument("plan", type=options.PATH)
@options.path_option("--out", "DIR", "Keep the work here. Running again resumes.", required=True)
@click.option("--workers", type=int, help="Local processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@click.option("--seed", type=click.IntRange(0), help="Use this seed instead of the plan's.")
@click.option("--retry-failed", is_flag=True, help="Run the tasks that failed again.")
@options.JSON
def sweep(
    plan: Path,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    seed: int | None,
    retry_failed: bool,
    as_json: bool,
) -> None:
    """Average a measure over a grid of random pools.

    PLAN is a TOML file with a measure, replicates and a [grid].
    """
    from ..io import json_text, keyed, read_toml
    from ..sweeps import censoring_note, sweep

    settings: dict[str, Any] = keyed(
        read_toml(plan), str(plan), ["measure", "grid"], ["replicates", "seed"]
    )
    if seed is not None:
        settings["seed"] = seed
    with warnings.catch_warnings():
        warnings.showwarning = lambda note, *_, **__: click.echo(f"Warning: {note}", err=True)
        result = sweep(
            **settings, out=out, workers=workers, client=scheduler, retry_failed=retry_failed
        )
    summary = result.summary
    tasks, failed = map(int, summary[["replicates", "failed"]].sum())
    if as_json:
        counts = {"tasks": tasks, "computed": result.computed, "failures": result.failures}
        click.echo(json_text(counts | {"summary": summary.to_dict("records")}), nl=False)
    else:
        shown = summary.drop(columns=[c for c in summary if c == "replicates" or c.endswith("_n")])
        if sum(len(title) + 2 for title in shown) > _WIDEST:  # The plan has what does not vary.
            shown = shown.drop(columns=[c for c in result.parameters if shown[c].nunique() == 1])
            shown = shown.drop(
                columns=[f"{c}_error" for c in result.quantities[1:]], errors="ignore"
            )
        click.echo(shown.to_string(index=False, max_rows=_MOST_ROWS, float_format="{:.4g}".format))
        done = f"{result.computed:,} ran now and {failed:,} failed"
        click.echo(f"\nOf {counted(tasks, 'task')}, {done}.")
        rest = (
            ", summary.csv and sweep.png" if (out / "sweep.png").is_file() else " and summary.csv"
        )
        click.echo(f"Wrote table.csv{rest} in {out}.")
    if note := censoring_note(result):
        click.echo(f"Caution: {note}", err=True)
    for cause, times in list(result.failures.items())[:3]:
        click.echo(f"Warning: {times:,} failed with {cause}", err=True)
    if failed == tasks:
        raise SystemExit(1)


COMMANDS = (sweep,)
