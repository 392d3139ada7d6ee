"""The commands for theory and for the paper's figures."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .. import report
from .._errors import InputError
from . import _options as options

if TYPE_CHECKING:
    from ._job import Output


@click.command()
@click.option("--chi", type=options.Numbers(), help="Values of chi = sigma N.  [default: 1,10,100]")
@click.option("--size", type=int, help="With --sigma: the predictions for a pool of this size.")
@click.option("--sigma", type=float, help="The spread of beta, or of random interactions.")
@click.option("--resources", type=int, default=1, help="The number of resources, k.")
@options.LAW
@click.option("--epsilon", type=float, default=0.1, help="The perturbation, for the overlap.")
@click.option("--mu", type=float, help="With --sigma: solve a random matrix of this mean instead.")
@click.option("--gamma", type=float, default=0.0, help="The symmetry of a random matrix, -1 to 1.")
@options.with_output
def theory(
    output: "Output",
    chi: list[float] | None,
    size: int | None,
    sigma: float | None,
    resources: int,
    law: str | None,
    epsilon: float,
    mu: float | None,
    gamma: float,
) -> None:
    """Print the predictions for large random pools."""
    from ._job import Job

    job, law = Job(output), law or "gaussian"
    if gamma and mu is None:
        raise InputError("--gamma describes a random matrix; give --mu and --sigma with it")
    if resources != 1 and mu is not None:
        raise InputError("a random matrix has no resources; give either --resources or --mu")
    if sigma is not None and mu is not None and chi is size is None:
        job.finish([report.theory_for_matrix(mu, sigma, gamma)])
    elif sigma is not None and size is not None and chi is mu is None:
        job.finish([report.theory_for_size(size, sigma, law, epsilon, resources)])
    elif size is sigma is mu is None:
        job.finish([report.theory_for_chi(chi or [1, 10, 100], law, epsilon, resources)])
    else:
        raise InputError("give --chi alone, or --sigma with either --size or --mu")


@click.command()
@options.path_option("--out", "DIR", "Write each figure here, as PNG and CSV.", required=True)
@click.option("--quick", is_flag=True, help="Use fewer replicates: about a minute.")
@options.path_option(
    "--betas", "FILE", "Measured betas to fit laws to: a column, or a species table."
)
@click.option(
    "--only", metavar="NAME", multiple=True, help="Draw just this figure; may be repeated."
)
@options.SEED
@options.OVERWRITE
@options.JSON
def figures(
    out: Path,
    quick: bool,
    betas: Path | None,
    only: tuple[str, ...],
    seed: int,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Redraw the figures of Garnier-Brun et al. (2021)."""
    from .._checks import choice
    from ..drawing import render
    from ..io import check_folder, csv_bytes, json_text, read_vector, refuse_to_replace, write_files
    from ..report import Paper, fitted_laws, paper_figure
    from ._job import Job, Output

    job = Job(Output(seed, None, overwrite, as_json))
    work = Paper(quick=quick, seed=seed).tables()
    if betas:
        notes: list[str] = []
        fit = fitted_laws(read_vector(betas, "beta", None, notes)[0])
        job.introduce(None, notes)
        work = {"fit": lambda: fit, **work}
    elif "fit" in only:
        raise InputError("the figure 'fit' needs measured values; give --betas FILE")
    names = [choice(name, "--only", work) for name in dict.fromkeys(only or work)]
    paths = {name: (out / f"{name}.png", out / f"{name}.csv") for name in names}
    check_folder(out)
    if not overwrite:
        refuse_to_replace(path for pair in paths.values() for path in pair)

    for number, (name, (picture, data)) in enumerate(paths.items(), 1):
        table = work[name]()
        write_files({data: csv_bytes(table)}, overwrite=overwrite)
        write_files({picture: render(paper_figure(name, table), "png")}, overwrite=overwrite)
        job.say(f"[{number}/{len(paths)}] Wrote {picture} and {data.name}.")
    if not betas and not only:
        job.say("For the fit of a law to measured β, give --betas FILE.")
    if as_json:
        click.echo(json_text({"seed": seed, "figures": paths}), nl=False)


COMMANDS = (theory, figures)
