"""The commands that experiment on a community."""

from typing import Any

import click

from . import _options as options


@click.command()
@options.POOL
@click.option(
    "--method",
    type=click.Choice(["auto", "exhaustive", "starts"]),
    default="auto",
    help="auto is exhaustive where that is quick.",
)
@click.option("--starts", type=int, default=200, help="Random starts for the basins; 0 for none.")
@options.OUTPUT
def states(**given: Any) -> None:
    """List the alternative stable states and measure their basins."""
    from . import _findings as findings
    from ._job import PoolJob

    job = PoolJob(given)
    job.finish(findings.states(job.pool, given["method"], given["starts"], job.seed))


@click.command()
@options.POOL
@click.option(
    "--order", metavar="NAME", multiple=True, help="Repeat it to give one order of arrival."
)
@click.option("--replicates", type=int, default=100, help="Random orders of arrival.")
@options.OUTPUT
def history(**given: Any) -> None:
    """Let species arrive one at a time, and tally the outcomes."""
    from . import _findings as findings
    from ._job import PoolJob

    job = PoolJob(given)
    job.finish(findings.history(job.pool, given["order"] or None, given["replicates"], job.seed))


@click.command()
@options.POOL
@options.OUTPUT
def graph(**given: Any) -> None:
    """Build the invasion graph, and say whether the pool is permanent."""
    from . import _findings as findings
    from ._job import PoolJob

    job = PoolJob(given)
    job.finish(findings.graph(job.pool))


@click.command()
@options.POOL
@options.START
@options.OUTPUT
def sensitivity(**given: Any) -> None:
    """Find the keystones, return rate and feasibility domain of a community."""
    from ..experiments._settling import resting_state
    from . import _findings as findings
    from ._job import PoolJob, attempt

    job = PoolJob(given)
    state = resting_state(job.pool, job.start())
    job.finish(
        attempt("sensitivity", "Sensitivity", findings.response, state),
        attempt("keystones", findings.KEYSTONES, findings.removals, state),
        attempt("feasibility", findings.FEASIBILITY, findings.feasibility, job.pool, job.seed),
    )


@click.command()
@options.POOL
@options.START
@options.OUTPUT
def approximate(**given: Any) -> None:
    """Fit a rank-one pool to a matrix, to see whether the fast theory applies."""
    from . import _findings as findings
    from ._job import PoolJob

    job = PoolJob(given)
    job.finish(findings.approximation(job.pool, job.start()))


COMMANDS = (states, history, graph, sensitivity, approximate)
