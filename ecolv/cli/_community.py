"""The commands that work on one pool."""

from typing import Any

import click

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
    from . import _sections as sections
    from ._job import PoolJob, attempt

    job = PoolJob(given, default_folder="ecolv-results")
    pool, x0 = job.pool, job.start()
    check_perturbation(given["epsilon"], given["replicates"])
    assembled, survivors = sections.assembly(pool, x0)
    job.finish(
        assembled,
        attempt("count", sections.COUNT, sections.counts, pool, survivors),
        attempt(
            "perturbation", sections.PERTURBATION, sections.perturbation,
            pool, x0, given["epsilon"], given["replicates"], job.seed,
        ),
    )  # fmt: skip


@click.command()
@options.POOL
@options.START
@click.option("--t-end", type=float, help="Stop at this time.  [default: once settled]")
@click.option("--rtol", type=float, default=1e-6, help="Relative error allowed in each step.")
@options.OUTPUT
def simulate(**given: Any) -> None:
    """Follow abundances through time."""
    from . import _sections as sections
    from ._job import PoolJob

    job = PoolJob(given)
    if given["t_end"] is None:
        job.finish(sections.assembly(job.pool, job.start(), rtol=given["rtol"])[0])
    else:
        job.finish(
            sections.simulation(job.pool, job.start(), t_end=given["t_end"], rtol=given["rtol"])
        )


@click.command()
@options.POOL
@click.option("--stable", is_flag=True, help="Count only the subsets that are stable too.")
@click.option("--force", is_flag=True, help="Run an exact count however long it takes.")
@options.OUTPUT
def count(**given: Any) -> None:
    """Count the subsets of species that can coexist."""
    from . import _sections as sections
    from ._job import PoolJob

    job = PoolJob(given)
    job.finish(sections.one_count(job.pool, stable=given["stable"], force=given["force"]))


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


COMMANDS = (run, simulate, count, perturb)
