"""The commands for theory and for the paper's figures."""

from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from . import _options as options


@click.command()
@click.option("--chi", type=options.Numbers(), help="Values of chi = sigma N.  [default: 1,10,100]")
@click.option("--size", type=int, help="With --sigma: the predictions for a pool of this size.")
@click.option("--sigma", type=float, help="The spread of beta, or of random interactions.")
@options.LAW
@click.option("--epsilon", type=float, default=0.1, help="The perturbation, for the overlap.")
@click.option("--mu", type=float, help="With --sigma: solve a random matrix of this mean instead.")
@click.option("--gamma", type=float, default=0.0, help="The symmetry of a random matrix, -1 to 1.")
@options.OUTPUT
def theory(**given: Any) -> None:
    """Print the predictions for large random pools."""
    from . import _predictions as predictions
    from ._job import Job

    job, law = Job(given), given["law"] or "gaussian"
    chosen = {name for name in ("chi", "size", "sigma", "mu") if given[name] is not None}
    if given["gamma"] and "mu" not in chosen:
        raise InputError("--gamma describes a random matrix; give --mu and --sigma with it")
    if chosen == {"mu", "sigma"}:
        job.finish(predictions.for_matrix(given["mu"], given["sigma"], given["gamma"]))
    elif chosen == {"size", "sigma"}:
        job.finish(predictions.for_size(given["size"], given["sigma"], law, given["epsilon"]))
    elif chosen <= {"chi"}:
        job.finish(predictions.for_chi(given["chi"] or [1, 10, 100], law, given["epsilon"]))
    else:
        raise InputError("give --chi alone, or --sigma with either --size or --mu")


@click.command()
@click.option(
    "--out",
    metavar="DIR",
    required=True,
    type=click.Path(path_type=Path),
    help="Write each figure here, as PNG and CSV.",
)
@click.option("--quick", is_flag=True, help="Use fewer replicates: about a minute.")
@click.option(
    "--betas",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Measured betas to fit laws to: a column, or a species table.",
)
@click.option(
    "--only", metavar="NAME", multiple=True, help="Draw just this figure; may be repeated."
)
@options.SEED
@options.OVERWRITE
@options.JSON
def figures(**given: Any) -> None:
    """Redraw the figures of Garnier-Brun et al. (2021)."""
    from ..experiments._paper import Paper, fitted_laws
    from ..io._vectors import read_vector
    from ..io._write import csv_bytes, json_text, refuse_to_replace, write_files
    from ..plots._curves import paper_figure
    from ..plots._style import render
    from ..pools._checks import choice
    from ._job import Job, check_folder

    job, folder = Job(given | {"out": None}), given["out"]
    work = Paper(quick=given["quick"], seed=given["seed"]).tables()
    if given["betas"]:
        notes: list[str] = []
        fit = fitted_laws(read_vector(given["betas"], "beta", None, notes)[0])
        job.introduce(None, notes)
        work = {"fit": lambda: fit, **work}
    elif "fit" in given["only"]:
        raise InputError("the figure 'fit' needs measured values; give --betas FILE")
    names = [choice(name, "--only", work) for name in dict.fromkeys(given["only"] or work)]
    paths = {name: (folder / f"{name}.png", folder / f"{name}.csv") for name in names}
    check_folder(folder)
    if not given["overwrite"]:
        refuse_to_replace(path for pair in paths.values() for path in pair)

    for number, (name, (picture, data)) in enumerate(paths.items(), 1):
        table = work[name]()
        write_files(
            {picture: render(paper_figure(name, table), "png"), data: csv_bytes(table)},
            overwrite=given["overwrite"],
        )
        job.say(f"[{number}/{len(paths)}] Wrote {picture} and {data.name}.")
    if not given["betas"] and not given["only"]:
        job.say("For the fit of a law to measured β, give --betas FILE.")
    if given["as_json"]:
        click.echo(json_text({"seed": given["seed"], "figures": paths}), nl=False)


COMMANDS = (theory, figures)
