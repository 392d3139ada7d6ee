"""The portfolio command."""

from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from . import _options as options


@click.command()
@click.argument("prices", type=click.Path(path_type=Path))
@click.option("--market", required=True, metavar="COLUMN", help="The title of the market's column.")
@click.option("--returns", is_flag=True, help="The table holds simple returns, not prices.")
@click.option("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2024, if in doubt.")
@click.option(
    "--min-observations", type=int, default=10, help="Leave out assets with fewer returns."
)
@click.option(
    "--expected-returns",
    metavar="FILE|mean",
    help="Also find the maximum-Sharpe portfolio; 'mean' takes the sample means.",
)
@click.option("--risk-free", type=float, default=0.0, help="The risk-free return for each period.")
@options.ENCODING
@options.PERTURBATION
@options.OUTPUT
def portfolio(**given: Any) -> None:
    """Find the long-only minimum-variance portfolio, and see how fragile it is.

    PRICES has a row for each date and a column for each asset.
    """
    from ..io._prices import load_prices
    from ..io._stored import pool_record
    from ..io._vectors import read_values
    from . import _holdings as holdings
    from ._job import Job, attempt

    if given["risk_free"] and not given["expected_returns"]:
        raise InputError("--risk-free is for the Sharpe ratio; give --expected-returns with it")
    job = Job(given)
    keys = ("prices", "market", "returns", "dayfirst", "min_observations", "encoding")
    model = load_prices(*(given[key] for key in keys))
    job.title, job.inputs["pool"] = (
        f"Portfolios from {given['prices'].name}",
        pool_record(model.pool),
    )
    job.introduce(
        f"Read {given['prices']} as {'returns' if given['returns'] else 'prices'} of "
        f"{len(model.names):,} assets, with up to {model.observations.max():,} returns each, "
        f"against the market {given['market']}.",
        list(model.notes),
    )
    sections = [holdings.least_variance(model)]
    if source := given["expected_returns"]:
        expected, notes = model.mean_returns, list[str]()
        if source != "mean":
            expected, _ = read_values(
                source,
                "expected returns",
                list(model.names),
                len(model.names),
                given["prices"],
                given["encoding"],
                notes,
                ignore=model.left_out,
            )
        job.introduce(None, notes)
        sections.append(holdings.best_sharpe(model, expected, given["risk_free"]))
    job.finish(
        *sections,
        attempt("count", holdings.VIABLE, holdings.viable, model, job.seed),
        holdings.fragility(model, given["epsilon"], given["replicates"], job.seed),
        attempt("blend", holdings.BLEND, holdings.blended, model, given["replicates"], job.seed),
    )


COMMANDS = (portfolio,)
