"""The portfolio command."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import io, report
from .._errors import InputError
from . import _options as options

if TYPE_CHECKING:
    from ._job import Output


@click.command()
@click.argument("prices", type=options.PATH)
@click.option(
    "--market",
    metavar="COLUMN",
    help="The market's title or symbol. Without it, the assets' common factor is used.",
)
@click.option("--returns", is_flag=True, help="The table holds simple returns, not prices.")
@click.option("--percent", is_flag=True, help="The table holds returns in percent: 1 for 1%.")
@click.option(
    "--columns",
    metavar="[DATE,SYMBOL,]PRICE",
    help="The titles of a long table's columns, or of the price to use out of several.",
)
@click.option("--transpose", is_flag=True, help="The table has a row for each asset.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--date-format", metavar="FORMAT", help="How dates are spelt, such as %m/%y.")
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
    expected_returns: str | None,
    risk_free: float,
    encoding: str | None,
    epsilon: list[float],
    replicates: int,
    **reading: Any,
) -> None:
    """Find the long-only minimum-variance portfolio, and see how fragile it is.

    PRICES has a column for each asset, a row for each asset, or a row for each date and asset.
    """
    from ..portfolio import read_prices
    from ._job import Job

    if risk_free and not expected_returns:
        raise InputError("--risk-free is for the Sharpe ratio; give --expected-returns with it")
    job, notes = Job(output), list[str]()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They are in its notes.
        model = read_prices(prices, encoding=encoding, **reading)
    job.title, job.inputs["pool"] = f"Portfolios from {prices.name}", io.pool_record(model.pool)
    job.introduce(model.read_as, list(model.notes))
    expected = model.mean_returns if expected_returns else None
    if expected_returns and expected_returns != "mean":
        assets = list(model.names), len(model.names), prices
        expected, _ = io.read_values(
            expected_returns, "expected returns", *assets, encoding, notes, ignore=model.left_out
        )
        job.introduce(None, notes)
    sections = report.portfolio_overview(model, expected, risk_free, epsilon, replicates, job.seed)
    job.introduce(None, [each.data["warning"] for each in sections if each.data.get("warning")])
    job.finish(sections)


COMMANDS = (portfolio,)
