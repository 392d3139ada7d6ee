"""The fit command."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import fitting, io, report
from .._errors import InputError
from . import _options as options

if TYPE_CHECKING:
    from ._job import Output

_STORED = "fit.npz"


@click.command()
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@click.option(
    "--model",
    type=click.Choice(["matrix", "rank one", "rank-one"]),
    default="matrix",
    help="Any pairwise interactions, or one shared resource.",
)
@click.option(
    "--folds",
    type=click.IntRange(0),
    help="Groups of communities to leave out in turn; 0 for none.  [default: 10, or fewer if slow]",
)
@click.option("--species", metavar="TITLE", multiple=True, help="Read this species; repeat it.")
@click.option("--ignore", metavar="TITLE", multiple=True, help="Leave this column out; repeat it.")
@click.option("--time", metavar="TITLE", help="The column of times or dates.")
@click.option(
    "--community",
    metavar="TITLE",
    multiple=True,
    help="A column that tells series apart; repeat it.",
)
@click.option(
    "--total",
    metavar="TITLE|NUMBER",
    multiple=True,
    help="The total abundance, which turns proportions into abundances.",
)
@click.option("--sheet", metavar="NAME", help="The workbook's sheet that holds the measurements.")
@options.ENCODING
@click.option("--force", is_flag=True, help="Allow work that would take over ten minutes.")
@options.with_output
def fit(
    output: "Output",
    files: tuple[Path, ...],
    model: str,
    folds: int | None,
    force: bool,
    total: tuple[str, ...],
    **reading: Any,
) -> None:
    """Fit a community to measurements, with error bars, and test it on what it has not seen.

    FILES hold time series or endpoints of many communities. Results go to --out, or else to a new
    folder, ecolv-fit. `ecolv run` opens the fit.npz in it.
    """
    from ._job import Job

    if folds == 1:
        raise InputError("--folds 1 would leave nothing to fit; give 2 or more, or 0 for none")
    job = Job(output, "ecolv-fit")
    if output.out and not output.overwrite:
        io.refuse_to_replace([output.out / _STORED])
    given = {name: value or None for name, value in reading.items()}
    data = fitting.load_measurements(list(files), total=_total(total), **given)
    more = f" and {len(files) - 1} more" * (len(files) > 1)
    job.title = f"A community fitted to {files[0].name}{more}"
    job.introduce(None, list(data.notes))

    def sections() -> Iterator[report.Section]:
        measured = report.describe(data)
        measured.caveats.clear()  # They have been given as warnings.
        yield measured
        result = fitting.fit(data, model=model.replace("-", " "), seed=job.seed, force=force)
        job.attached[_STORED] = fitting.stored_fit(result)
        yield from report.fit_overview(result, folds, job.seed, force)

    job.finish(sections())
    assert job.folder is not None
    job.say("Next, see who survives across all the pools that the data allow:")
    click.echo(f"  ecolv run {shlex.quote(str(job.folder / _STORED))}", err=output.as_json)


def _total(words: tuple[str, ...]) -> tuple[str, ...] | float | None:
    """The titles of the columns of totals, or one number."""
    try:
        (word,) = words
        return float(word)
    except ValueError:
        return words or None


COMMANDS = (fit,)
