"""The commands that work on one pool."""

from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from . import _options as options


@click.command()
@options.POOL
@options.START
@options.PERTURBATION
@options.OUTPUT
def run(**given: Any) -> None:
    """Assemble a community, count its subcommunities and perturb it.

    POOL is a species table or an interaction matrix. Without it, a seeded random pool is used.
    Results go to --out, or else to a new folder, ecolv-results.
    """
    from ..experiments._reshuffle import check_perturbation
    from . import _findings as findings
    from . import _sections as sections
    from ._job import PoolJob, attempt
    from ._predictions import beside

    job = PoolJob(given, default_folder="ecolv-results")
    pool, x0 = job.pool, job.start()
    check_perturbation(given["epsilon"], given["replicates"])
    assembled, state = sections.assembly(pool, x0)
    survivors = state.members if state else None
    counted = attempt("count", sections.COUNT, sections.counts, pool, survivors, seed=job.seed)
    settings = pool, x0, given["epsilon"], given["replicates"], job.seed
    perturbed = attempt("perturbation", sections.PERTURBATION, sections.perturbation, *settings)
    law = None if given["pool"] else given["law"] or "gaussian"
    job.finish(
        assembled,
        counted,
        perturbed,
        attempt("states", findings.STATES, findings.quick_states, pool, job.seed),
        attempt("keystones", findings.KEYSTONES, findings.quick_removals, state),
        *beside(pool, law, counted.data, perturbed.data),
    )


@click.command()
@options.POOL
@options.START
@click.option(
    "--scenario",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A TOML file of settings and interventions.",
)
@click.option("--t-end", type=float, help="Stop at this time.  [default: once settled]")
@click.option("--max-steps", type=int, help="Give up after this many steps.")
@click.option("--rtol", type=float, default=1e-6, help="Relative error allowed in each step.")
@options.OUTPUT
def simulate(**given: Any) -> None:
    """Follow abundances through time, with any interventions."""
    from ..io._scenario import read_scenario
    from . import _sections as sections
    from ._job import PoolJob

    job = PoolJob(given)
    settings: dict[str, Any] = {}
    if given["scenario"]:
        job.inputs["scenario"], settings = read_scenario(given["scenario"])
    if "allee" in settings:
        job.add_allee(settings.pop("allee"))
    overrides = {
        "start": job.start(),
        "t_end": given["t_end"],
        "rtol": given["rtol"],
        "max_steps": given["max_steps"],
    }
    settings |= {key: value for key, value in overrides.items() if value is not None}
    x0 = job.pool._amounts(settings.pop("start"), "start") if "start" in settings else None
    if "t_end" in settings:
        section = sections.simulation(job.pool, x0, **settings)
    elif needy := sorted(settings.keys() & {"times", "immigration"}):
        raise InputError(f"a scenario with {needy[0]} needs t_end (or --t-end)")
    else:
        section, _ = sections.assembly(job.pool, x0, **settings)
    job.finish(section)
    if section.data["status"] == "failed":
        raise SystemExit(1)


@click.command()
@options.POOL
@click.option(
    "--method",
    type=click.Choice(["auto", "exact", "bounds", "estimate"]),
    default="auto",
    help="auto is exact where that is quick.",
)
@click.option("--width", type=float, help="The width of bracket wanted, in the natural log.")
@click.option("--error", type=float, default=0.02, help="The standard error wanted, in the log.")
@click.option("--stable", is_flag=True, help="Count only the subsets that are stable too.")
@click.option("--force", is_flag=True, help="Count however long it takes.")
@options.OUTPUT
def count(**given: Any) -> None:
    """Count the subsets of species that can coexist."""
    from . import _sections as sections
    from ._job import PoolJob

    job = PoolJob(given)
    settings = {key: given[key] for key in ("method", "width", "error", "stable", "force", "seed")}
    job.finish(sections.one_count(job.pool, **settings))


@click.command()
@options.POOL
@options.START
@options.PERTURBATION
@options.OUTPUT
def perturb(**given: Any) -> None:
    """Perturb the interactions and see who is lost and who enters."""
    from . import _sections as sections
    from ._job import PoolJob

    job = PoolJob(given)
    job.finish(
        sections.perturbation(
            job.pool, job.start(), given["epsilon"], given["replicates"], job.seed
        )
    )


@click.command()
@options.POOL
@click.option(
    "--method",
    type=click.Choice(["auto", "exact", "sample", "pruning"]),
    default="auto",
    help="auto is exact where that is quick; pruning is not uniform.",
)
@click.option("--samples", type=int, default=10_000, help="Subsets to draw.")
@click.option("--p", type=float, help="For pruning: the chance of dropping a negative species.")
@click.option("--runners-up", type=int, default=5, help="Next best subsets to find.")
@options.OUTPUT
def landscape(**given: Any) -> None:
    """Map the viable subsets of a rank-one pool around its optimum."""
    from . import _sections as sections
    from ._job import PoolJob

    job = PoolJob(given)
    settings = {key: given[key] for key in ("method", "samples", "p", "runners_up", "seed")}
    job.finish(sections.solution_space(job.pool, **settings))


COMMANDS = (run, simulate, count, perturb, landscape)
