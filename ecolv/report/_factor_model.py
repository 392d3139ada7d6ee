"""The one-factor model of returns."""

from functools import partial

import numpy as np

from .._text import counted, sentence
from .._types import Figure
from ..drawing import panels
from ..portfolio import FactorModel
from ._portfolio_overview import portfolio_overview
from ._section import EPSILON, REPLICATES, Section, fields_of, species_table


def overview(model: FactorModel, seed: int) -> list[Section]:
    """The model, and then the whole analysis of `ecolv portfolio`."""
    return [section(model), *portfolio_overview(model, None, 0.0, EPSILON, REPLICATES, seed)]


def section(result: FactorModel) -> Section:
    """The assets' betas, and the risk that the market leaves unexplained."""
    shared = result.beta**2 * result.market_variance
    explained = np.median(shared / (shared + result.residual_variance))
    lines = [
        f"The model covers {counted(len(result.names), 'asset')} over up to "
        f"{result.observations.max():,} returns. The market explains {explained:.0%} of the median "
        "asset's variance.",
        f"The market's volatility is {result.market_variance**0.5:.2%} a period.",
    ]
    data = fields_of(result, "names beta beta_error residual_variance market_variance")
    section = Section("model", "Factor model", lines, data, {"assets": result.to_frame()})
    columns = {
        "Beta": result.beta,
        "Standard error": result.beta_error,
        "Residual volatility (%)": 100 * np.sqrt(result.residual_variance),
        "Mean return (%)": 100 * result.mean_returns,
        "Returns": result.observations,
    }
    section.shown["The assets, the lowest beta first."] = species_table(
        result.pool, np.argsort(result.beta, kind="stable"), columns, "Asset"
    )
    section.figures["Each asset's market risk and its own risk."] = partial(figure, result)
    section.finding, section.caveats = lines[0], list(map(sentence, result.notes))
    section.method = "Each asset's returns were regressed on one market factor by least squares."
    return section


def figure(result: FactorModel) -> Figure:
    figure, axes = panels(height=3.4)
    own = 100 * np.sqrt(result.residual_variance)
    axes.plot(result.beta, own, "o", ms=5 if own.size < 100 else 2.5, rasterized=own.size > 2000)
    axes.set(xlabel="beta", ylabel="residual volatility (% a period)", ylim=(0, 1.08 * own.max()))
    figure.set_label(
        f"Residual volatility against beta, which runs from {result.beta.min():.2f} to "
        f"{result.beta.max():.2f}."
    )
    return figure
