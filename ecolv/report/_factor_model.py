"""The factor model of returns."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._text import counted, sentence
from .._types import Figure, Floats
from ..drawing import COLOURS, labels, panels
from ..portfolio import FactorModel
from ._portfolio import beta_columns
from ._portfolio_overview import portfolio_overview
from ._section import EPSILON, REPLICATES, Section, fields_of, species_table

_MOST_BOXES = 24


def overview(model: FactorModel, seed: int) -> list[Section]:
    """The model, and then the whole analysis of `ecolv portfolio`."""
    return [section(model), *portfolio_overview(model, None, 0.0, EPSILON, REPLICATES, seed)]


def _explained(model: FactorModel) -> Floats:
    """The share of each asset's variance that comes from the factors."""
    shared = np.sum(model.loadings @ model.factor_covariance * model.loadings, axis=1)
    return shared / (shared + model.residual_variance)


def section(result: FactorModel) -> Section:
    """The assets' betas, and the risk that the factors leave unexplained."""
    k, most = len(result.factors), result.observations.max()
    only = "market" if result.factors[0] in (*result.left_out, "market", "PC1") else "factor"
    lines = [
        f"The model covers {counted(len(result.names), 'asset')}"
        f"{f' over up to {most:,} returns' if most else ''}. The "
        f"{f'{k:,} factors explain' if k > 1 else f'{only} explains'} "
        f"{np.median(_explained(result)):.0%} of the median asset's variance."
    ]
    data = fields_of(result, "names beta beta_error residual_variance market_variance")
    data |= fields_of(result, "factors loadings loading_error factor_covariance")
    section = Section("model", "Factor model", lines, data, {"assets": result.to_frame()})
    if k == 1:
        lines.append(f"The {only}'s volatility is {result.market_variance**0.5:.2%} a period.")
    else:
        _add_factors(section, result)
    columns = dict[str, Any](beta_columns(result))
    columns |= {"Standard error": result.beta_error} if k == 1 and most else {}
    columns["Residual volatility (%)"] = 100 * np.sqrt(result.residual_variance)
    if most:
        columns |= {"Mean return (%)": 100 * result.mean_returns, "Returns": result.observations}
    first = f" on {result.factors[0]}" * (k > 1)
    section.shown[f"The assets, the lowest beta{first} first."] = species_table(
        result.pool, np.argsort(result.beta, kind="stable"), columns, "Asset"
    )
    caption = "The assets' betas, and how much of their risk the factors explain."
    section.figures[caption if k > 1 else f"Each asset's {only} risk and its own risk."] = partial(
        figure, result
    )
    section.finding, section.caveats = lines[0], list(map(sentence, result.notes))
    section.method = (
        f"Each asset's returns were regressed on {counted(k, 'factor')} by least squares."
        if most
        else "The loadings, the factors' covariance and the assets' own variances were given."
    )
    return section


def _add_factors(section: Section, model: FactorModel) -> None:
    covariance, names = model.factor_covariance, list(model.factors)
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.maximum(np.outer(spread, spread), np.finfo(float).tiny)
    np.fill_diagonal(correlation, 0)
    a, b = np.unravel_index(abs(correlation).argmax(), correlation.shape)
    if abs(correlation[a, b]) > 0.5:
        section.lines.append(
            f"The factors move together, most of all {names[a]} and {names[b]} (correlation "
            f"{correlation[a, b]:.2f}), so a beta on one of them says little alone."
        )
    section.tables["factor_covariance"] = pd.DataFrame(
        covariance, pd.Index(names, name="factor"), names
    )
    low, middle, high = np.quantile(model.loadings, [0, 0.5, 1], axis=0)
    columns = {"Volatility (%)": 100 * spread, "Lowest beta": low, "Median beta": middle}
    section.shown["The factors, and the assets' betas on them."] = pd.DataFrame(
        columns | {"Highest beta": high}, pd.Index(names, name="Factor")
    )


def figure(result: FactorModel) -> Figure:
    if len(result.factors) > 1:
        return _several(result)
    figure, axes = panels(height=3.4)
    own = 100 * np.sqrt(result.residual_variance)
    axes.plot(result.beta, own, "o", ms=5 if own.size < 100 else 2.5, rasterized=own.size > 2000)
    axes.set(xlabel="beta", ylabel="residual volatility (% a period)")
    axes.set_ylim(0, 1.08 * own.max() or 1)
    figure.set_label(
        f"Residual volatility against beta, which runs from {result.beta.min():.2f} to "
        f"{result.beta.max():.2f}."
    )
    return figure


def _several(model: FactorModel) -> Figure:
    names, explained = list(model.factors[:_MOST_BOXES]), 100 * _explained(model)
    figure, (left, right) = panels(2, height=max(2.8, 1.2 + 0.22 * len(names)))
    low, lower, middle, upper, high = np.quantile(
        model.loadings[:, : len(names)], [0, 0.25, 0.5, 0.75, 1], axis=0
    )
    places = np.arange(len(names))
    left.axvline(0, color="black", lw=0.6)
    left.hlines(places, low, high, COLOURS[0], lw=1)
    left.hlines(places, lower, upper, COLOURS[0], lw=6)
    left.plot(middle, places, "|", color="white", ms=6)
    left.set_yticks(places, labels(names), fontsize=8)
    part = f"\nthe first {len(names)} factors" * (len(names) < len(model.factors))
    left.set(xlabel=f"betas: range, quartiles and median{part}", ylim=(len(names) - 0.4, -0.6))
    right.hist(np.clip(explained, 0, 100), np.linspace(0, 100, 21), rwidth=0.9)
    right.set(xlabel="variance explained (%)", ylabel="assets")
    right.locator_params("y", integer=True)
    figure.set_label(
        f"The spread of the betas on each factor, and a histogram of the variance explained, which "
        f"runs from {explained.min():.0f}% to {explained.max():.0f}%."
    )
    return figure
