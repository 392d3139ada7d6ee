"""The commands that work on one pool, or on an ensemble."""

from itertools import chain
from typing import TYPE_CHECKING

import click

from .. import assembly, equilibria, fitting, perturbation, report
from ._command_line import refuse_given
from ._options import (
    ACCURACY,
    CULTURE,
    ENSEMBLE,
    NOISE,
    PERTURBATION,
    SCOPE,
    START,
    Ranks,
    method,
    on_pool,
)
from ._simulate import noisy_sections, persistence, simulate

if TYPE_CHECKING:
    from ..equilibria import CountMethod, LandscapeMethod
    from ._pool_job import PoolJob


@on_pool(
    ENSEMBLE,
    START,
    CULTURE,
    ACCURACY,
    PERTURBATION,
    NOISE,
    click.option(
        "--t-end",
        type=click.FloatRange(0, min_open=True),
        help="With noise: how long to follow it.",
    ),
    default_folder="ecolv-results",
)
def run(
    job: "PoolJob", start: str | None, epsilon: list[float], replicates: int, t_end: float | None
) -> None:
    """Assemble a community, count its subcommunities and perturb it.

    POOL is a table of species, resources or interactions. Without it, a random pool is used.
    A fit or a sampler's draws, with any MORE files of them, gets probabilities for answers.
    With --noise or --volume, and --t-end, it also finds how long the community lasts.
    Results go to --out, or else to a new folder, ecolv-results.
    """
    law = None if job.source.pool or job.source.example else job.source.law or "gaussian"
    x0, conditions = job.start(start), assembly.Conditions(**job.settings())
    noisy = noisy_sections(job, x0, t_end)
    if job.ensemble:
        refuse_given(("epsilon", "replicates"), "perturbs one pool; draws are perturbed already")
        sections = report.ensemble_overview(job.ensemble, x0, job.seed, conditions)
    else:
        sections = report.overview(job.pool, x0, epsilon, replicates, job.seed, law, conditions)
    job.finish(chain(sections, noisy))


@on_pool(
    ENSEMBLE,
    method("auto", "exact", "bounds", "estimate", help="auto is exact where that is quick."),
    click.option("--width", type=float, help="The width of bracket wanted, in the natural log."),
    click.option(
        "--error", type=float, default=0.02, help="The standard error wanted, in the log."
    ),
    click.option("--stable", is_flag=True, help="Count only the subsets that are stable too."),
    click.option("--force", is_flag=True, help="Count however long it takes."),
    SCOPE,
)
def count(
    job: "PoolJob",
    method: "CountMethod",
    width: float | None,
    error: float,
    stable: bool,
    force: bool,
    including: tuple[str, ...],
    excluding: tuple[str, ...],
) -> None:
    """Count the subsets of species that can coexist."""
    result = equilibria.count(
        job.subject,
        method=method,
        width=width,
        error=error,
        stable=stable,
        force=force,
        seed=job.seed,
        including=including,
        excluding=excluding,
    )
    job.finish([report.describe(result)])


@on_pool(
    ENSEMBLE,
    click.option(
        "--members", metavar="NAME", multiple=True, help="A species of the subset; repeat it."
    ),
    click.option(
        "--probability", type=float, default=0.9, help="Without --members: the least chance."
    ),
    click.option("--stable", is_flag=True, help="Without --members: ask for stability too."),
    SCOPE,
)
def viability(
    job: "PoolJob",
    members: tuple[str, ...],
    probability: float,
    stable: bool,
    including: tuple[str, ...],
    excluding: tuple[str, ...],
) -> None:
    """Give the chance that species can coexist, or find the subsets that probably can.

    POOL is a fit, a sampler's draws, or one pool. Name the species as --members A --members B, or
    as --members A,B.
    """
    from ..pools import Ensemble

    ensemble = job.ensemble or Ensemble([job.pool])
    if members:
        search = "probability", "stable", "including", "excluding"
        refuse_given(search, "is for a search among the subsets; leave it or --members out")
        known = set(ensemble.names)  # A name may have a comma of its own.
        chosen = [
            x.strip() for text in members for x in ([text] if text in known else text.split(","))
        ]
        job.finish([report.describe(equilibria.viability(ensemble, chosen))])
    else:
        found = equilibria.subcommunities(
            ensemble,
            probability=probability,
            stable=stable,
            including=including,
            excluding=excluding,
        )
        job.finish([report.describe(found)])


@on_pool(START, PERTURBATION, ACCURACY)
def perturb(job: "PoolJob", start: str | None, epsilon: list[float], replicates: int) -> None:
    """Perturb the interactions and see who is lost and who enters."""
    x0 = job.start(start)
    result = perturbation.reshuffle(
        job.pool, epsilon, replicates=replicates, seed=job.seed, x0=x0, **job.settings()
    )
    job.finish([report.describe(result)])


@on_pool(
    method(
        "auto",
        "exact",
        "sample",
        "pruning",
        help="auto is exact where that is quick; pruning is not uniform.",
    ),
    click.option("--samples", type=int, default=10_000, help="Subsets to draw."),
    click.option("--p", type=float, help="For pruning: the chance of dropping a negative species."),
    click.option("--runners-up", type=int, default=5, help="Next best subsets to find."),
    SCOPE,
)
def landscape(
    job: "PoolJob",
    method: "LandscapeMethod",
    samples: int,
    p: float | None,
    runners_up: int,
    including: tuple[str, ...],
    excluding: tuple[str, ...],
) -> None:
    """Map the viable subsets: the largest, who is in them, and any optimum."""
    result = equilibria.landscape(
        job.pool,
        method=method,
        samples=samples,
        p=p,
        runners_up=runners_up,
        seed=job.seed,
        including=including,
        excluding=excluding,
    )
    job.finish([report.describe(result)])


@on_pool(
    method("auto", "exhaustive", "starts", help="auto is exhaustive where that is quick."),
    click.option(
        "--starts", type=int, default=200, help="Random starts for the basins; 0 for none."
    ),
    ACCURACY,
)
def states(job: "PoolJob", method: str, starts: int) -> None:
    """List the alternative stable states and measure their basins."""
    job.finish(
        [
            report.states_and_basins(
                job.pool, method, starts, job.seed, assembly.Conditions(**job.settings())
            )
        ]
    )


@on_pool(
    click.option(
        "--order", metavar="NAME", multiple=True, help="Repeat it to give one order of arrival."
    ),
    click.option("--replicates", type=int, default=100, help="Random orders of arrival."),
    ACCURACY,
)
def history(job: "PoolJob", order: tuple[str, ...], replicates: int) -> None:
    """Let species arrive one at a time, and tally the outcomes."""
    result = assembly.assembly_history(
        job.pool, order or None, replicates=replicates, seed=job.seed, **job.settings()
    )
    job.finish([report.describe(result)])


@on_pool()
def graph(job: "PoolJob") -> None:
    """Build the invasion graph, and say whether the pool is permanent."""
    job.finish([report.describe(equilibria.invasion_graph(job.pool))])


@on_pool(ENSEMBLE, START, ACCURACY)
def sensitivity(job: "PoolJob", start: str | None) -> None:
    """Find the keystones, return rate and feasibility domain of a community."""
    x0, settings = job.start(start), job.settings()
    if job.ensemble:
        refuse_given(("start",), "is for one pool; each draw begins from its own default start")
        job.finish([report.describe(perturbation.keystones(job.ensemble, **settings))])
    else:
        conditions = assembly.Conditions(**settings)
        job.finish(report.sensitivity_overview(job.pool, x0, job.seed, conditions))


@on_pool(
    START,
    click.option("--rank", type=Ranks(), help="Fit 1 to k resources, or those numbers in a list."),
    click.option("--symmetric", is_flag=True, help="With --rank: make impact equal uptake."),
)
def approximate(
    job: "PoolJob", start: str | None, rank: int | list[int] | None, symmetric: bool
) -> None:
    """Find how many resources a matrix is worth.

    Without --rank, fit a rank-one pool, to see whether the fast theory applies.
    """
    x0 = job.start(start)
    if rank is None:
        refuse_given(("symmetric",), "needs --rank; the rank-one pool is symmetric already")
        result = fitting.approximate_rank_one(job.pool, x0)
    else:
        result = fitting.approximate(job.pool, rank, symmetric=symmetric, x0=x0, seed=job.seed)
    job.finish([report.describe(result)])


COMMANDS = [run, simulate, persistence, count, viability, perturb, landscape]
COMMANDS += [states, history, graph, sensitivity, approximate]
