"""The portfolio command."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .. import io, report
from .._errors import InputError
from . import _options as options

if TYPE_CHECKING:
    from ._job import Output


@click.command()
@click.argument("prices", type=options.PATH)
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
@options.with_output
def portfolio(
    output: "Output",
    prices: Path,
    market: str,
    returns: bool,
    dayfirst: bool | None,
    min_observations: int,
    expected_returns: str | None,
    risk_free: float,
    encoding: str | None,
    epsilon: list[float],
    replicates: int,
) -> None:
    """Find the long-only minimum-variance portfolio, and see how fragile it is.

    PRICES has a row for each date and a column for each asset.
    """
    from ..portfolio import read_prices
    from ._job import Job

    if risk_free and not expected_returns:
        raise InputError("--risk-free is for the Sharpe ratio; give --expected-returns with it")
    job, notes = Job(output), list[str]()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They are in its notes.
        model = read_prices(
            prices,
            market=market,
            returns=returns,
            dayfirst=dayfirst,
            min_observations=min_observations,
            encoding=encoding,
        )
    job.title, job.inputs["pool"] = f"Portfolios from {prices.name}", io.pool_record(model.pool)
    job.introduce(
        f"Read {prices} as {'returns' if returns else 'prices'} of {len(model.names):,} assets, "
        f"with up to {model.observations.max():,} returns each, against the market {market}.",
        list(model.notes),
    )
    expected = model.mean_returns if expected_returns else None
    if expected_returns and expected_returns != "mean":
        assets = list(model.names), len(model.names), prices
        expected, _ = io.read_values(
            expected_returns, "expected returns", *assets, encoding, notes, ignore=model.left_out
        )
        job.introduce(None, notes)
    job.finish(
        *report.portfolio_overview(model, expected, risk_free, epsilon, replicates, job.seed)
    )


COMMANDS = (portfolio,)
