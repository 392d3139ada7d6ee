"""The portfolio command."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import io, report
from .._errors import InputError
from . import _options as options

if TYPE_CHECKING:
    from ..report import Section
    from ._job import Job, Output


@click.command()
@click.argument("prices", type=options.PATH)
@click.option(
    "--market",
    metavar="COLUMN",
    help="The market's title or symbol. Without any factors, the assets' common one is used.",
)
@click.option(
    "--factors",
    metavar="K|A,B,C|FILE",
    help="Several factors: their number, made up by principal components; the titles of their "
    "columns; or a second file of their prices or returns.",
)
@click.option(
    "--factor-kind",
    type=click.Choice(["prices", "returns", "percent"]),
    help="What the second file holds, if its values mislead.",
)
@click.option(
    "--hold-out",
    type=float,
    metavar="PERIODS|SHARE",
    help="Also fit without the last periods, such as 52 or 0.5, and test the risk on them.",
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
    hold_out: float | None,
    encoding: str | None,
    epsilon: list[float],
    replicates: int,
    **reading: Any,
) -> None:
    """Find the long-only minimum-variance portfolio, and see how fragile it is.

    PRICES has a column for each asset, a row for each asset, or a row for each date and asset.
    """
    from ..portfolio import hold_out as tested, read_prices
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
    test = None if hold_out is None else tested(model, hold_out)  # Quick, and it may refuse.
    settings = expected, risk_free, epsilon, replicates, job.seed
    sections = report.portfolio_overview(model, *settings, test)
    if len(model.factors) > 1:  # Its notes have been given already.
        sections = chain([report.describe(replace(model, notes=()))], sections)
    job.finish(_warning_once(sections, job))


def _warning_once(sections: Iterable["Section"], job: "Job") -> Iterator["Section"]:
    """A section's warning goes to the job's own, which reach standard error, JSON and the page."""
    for section in sections:
        warning = section.data.get("warning")
        section.caveats = [caveat for caveat in section.caveats if caveat != warning]
        yield section
        job.introduce(None, [warning] if warning else [])


COMMANDS = (portfolio,)
