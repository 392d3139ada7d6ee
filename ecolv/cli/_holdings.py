"""Portfolios, as sections that speak of assets."""

import math

import numpy as np

from .. import portfolio
from .._types import Floats
from ..equilibria._count import count
from ..plots._report import Section
from ..portfolio import FactorModel, Portfolio
from ._phrases import count_data, drawing, overlap_text, ranked

VIABLE, BLEND = "Viable portfolios", "Blend"


def _holdings(key: str, title: str, result: Portfolio, line: str, *fields: str) -> Section:
    model = result.model
    held = f"Holds {result.held.sum():,} of {len(model.names):,} assets: "
    held += f"{ranked(model.pool, result.weights, '.1%')}."
    data = {name: getattr(result, name) for name in ("weights", "variance", *fields)}
    data |= {"assets": model.names, "held": int(result.held.sum())}
    return Section(
        key, title, [held, line], data, {key: result.to_frame()}, {"The weights.": drawing(result)}
    )


def least_variance(model: FactorModel) -> Section:
    """The minimum-variance portfolio."""
    result = portfolio.minimum_variance(model)
    volatility = math.sqrt(result.variance)
    line = f"Its variance is {result.variance:.6g} a period (volatility {volatility:.2%})."
    if result.threshold and math.isfinite(result.threshold):
        side = "below" if result.threshold > 0 else "above"
        line += f" It holds every asset with a beta {side} {result.threshold:.4g}."
    section = _holdings("minimum_variance", "Minimum variance", result, line, "threshold")
    section.tables["assets"] = model.to_frame()
    return section


def best_sharpe(model: FactorModel, expected: Floats, risk_free: float) -> Section:
    """The maximum-Sharpe portfolio."""
    result = portfolio.maximum_sharpe(model, expected, risk_free=risk_free)
    line = f"Its expected return is {result.expected_return:.3%} a period, "
    line += f"and its Sharpe ratio {result.sharpe:.3f}."
    return _holdings(
        "maximum_sharpe", "Maximum Sharpe ratio", result, line, "expected_return", "sharpe"
    )


def viable(model: FactorModel, seed: int) -> Section:
    """The number of viable portfolios."""
    result = count(model.pool, seed=seed)
    line = f"Sets of assets whose minimum-variance portfolio needs no short position: {result}."
    figures = {"Viable portfolios by size.": drawing(result, xlabel="number of assets")}
    return Section(
        "count", VIABLE, [line], count_data(result), {"counts": result.to_frame()}, figures
    )


def fragility(model: FactorModel, epsilon: list[float], replicates: int, seed: int) -> Section:
    """How the holdings change with the betas."""
    noise, scan = (
        portfolio.reshuffle(model, e, replicates=replicates, seed=seed) for e in (None, epsilon)
    )
    rows = [("Within the betas' estimation error", noise.summary().iloc[0])]
    rows += [(f"ε = {size:g}", row) for size, row in scan.summary().iterrows()]
    lines = [f"Means over {replicates} perturbed models. An overlap of 1 is the same holdings."]
    lines += [
        f"{label}: {overlap_text(row)}; {row.lost:.1f} assets sold, {row.entered:.1f} bought"
        for label, row in rows
    ]
    data = {"epsilon": scan.epsilon, "overlap": scan.overlap, "overlap_error": scan.overlap_error}
    data["estimation_error"] = {"overlap": noise.overlap, "chance_held": noise.survival}
    chances = model.pool._frame(held=noise.baseline.members, chance_held=noise.survival)
    tables = {"overlap": scan.summary(), "chance_held": chances.rename_axis("asset")}
    figures = {"How much of the portfolio outlasts a change in the betas.": drawing(scan)}
    return Section("reshuffling", "Reshuffling", lines, data, tables, figures)


def blended(model: FactorModel, replicates: int, seed: int) -> Section:
    """The blend over the betas' estimation error."""
    result = portfolio.blend(model, replicates=replicates, seed=seed)
    lines = [
        f"The mean of {replicates} optimal portfolios, with betas redrawn within their error, "
        f"holds {np.count_nonzero(result.weights):,} assets.",
        f"Its variance is {result.variance:.6g}, "
        f"{result.variance / result.optimum.variance - 1:.1%} above the optimum's.",
        f"When the betas are estimated afresh it turns over {result.turnover:.1%}, against "
        f"{result.optimum_turnover:.1%} for the optimum.",
    ]
    data = {key: value for key, value in vars(result).items() if key != "optimum"}
    return Section("blend", BLEND, lines, data, {"blend": result.to_frame()})
