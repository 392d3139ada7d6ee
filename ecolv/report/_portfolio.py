"""Portfolios, as sections that speak of assets."""

import math
from functools import partial

import numpy as np

from .._types import Figure, Floats
from ..drawing import ranked_bars
from ..equilibria import count
from ..pools import names_in, species_of
from ..portfolio import FactorModel, Portfolio, blend, maximum_sharpe, minimum_variance, reshuffle
from ._count import count_data, figure as count_figure
from ._reshuffle import figure as reshuffle_figure, overlap_text
from ._section import Section, attempt, fields_of, ranked

VIABLE, BLEND = "Viable portfolios", "Blend"
_MOST_APART = 1.25


def _record(title: str, result: Portfolio) -> tuple[str, str | None]:
    """The volatility that the weights really had, and a warning if the model's is far from it."""
    if math.isnan(result.realised_variance):
        shared = f"only {result.realised_periods} periods have a return for every asset held"
        return f"Its real volatility is unknown: {shared}.", None
    real, modelled = math.sqrt(result.realised_variance), math.sqrt(result.variance)
    both = f"a volatility of {real:.2%}, against the model's {modelled:.2%}"
    periods = f"the same {result.realised_periods:,} returns"
    if result.realised_periods < result.model.observations.max():
        periods = f"the {result.realised_periods:,} periods with a return for every asset held"
    line = f"Over {periods}, these weights really had {both}."
    if modelled / _MOST_APART <= real <= modelled * _MOST_APART:
        return line, None
    return line, (
        f"{title}: the weights really had {both}; one factor "
        f"{'understates' if real > modelled else 'overstates'} their risk, so they may be far "
        "from the best"
    )


def _holdings(key: str, title: str, result: Portfolio, line: str, *fields: str) -> Section:
    model = result.model
    held = f"Holds {result.held.sum():,} of {len(model.names):,} assets: "
    held += f"{ranked(model.pool, result.weights, '.1%')}."
    data = {name: getattr(result, name) for name in ("weights", "variance", *fields)}
    record, warning = _record(title, result)
    data |= {"assets": model.names, "held": int(result.held.sum()), "warning": warning}
    data |= fields_of(result, "realised_variance realised_periods")
    figures = {"The weights.": partial(figure, result)}
    return Section(key, title, [held, line, record], data, {key: result.to_frame()}, figures)


def _least_variance(model: FactorModel) -> Section:
    """The minimum-variance portfolio."""
    result = minimum_variance(model)
    volatility = math.sqrt(result.variance)
    line = f"Its variance is {result.variance:.6g} a period (volatility {volatility:.2%})."
    if result.threshold and math.isfinite(result.threshold):
        side = "below" if result.threshold > 0 else "above"
        line += f" It holds every asset with a beta {side} {result.threshold:.4g}."
    section = _holdings("minimum_variance", "Minimum variance", result, line, "threshold")
    section.tables["assets"] = model.to_frame()
    return section


def _best_sharpe(model: FactorModel, expected: Floats, risk_free: float) -> Section:
    """The maximum-Sharpe portfolio."""
    result = maximum_sharpe(model, expected, risk_free=risk_free)
    line = f"Its expected return is {result.expected_return:.3%} a period, "
    line += f"and its Sharpe ratio {result.sharpe:.3f}."
    return _holdings(
        "maximum_sharpe", "Maximum Sharpe ratio", result, line, "expected_return", "sharpe"
    )


def _viable(model: FactorModel, seed: int) -> Section:
    """The number of viable portfolios."""
    result = count(model.pool, seed=seed)
    line = f"Sets of assets whose minimum-variance portfolio needs no short position: {result}."
    figures = {"Viable portfolios by size.": partial(count_figure, result, "number of assets")}
    return Section(
        "count", VIABLE, [line], count_data(result), {"counts": result.to_frame()}, figures
    )


def _fragility(model: FactorModel, epsilon: list[float], replicates: int, seed: int) -> Section:
    """How the holdings change with the betas."""
    noise, scan = (reshuffle(model, e, replicates=replicates, seed=seed) for e in (None, epsilon))
    rows = [("Within the betas' estimation error", noise.summary().iloc[0])]
    rows += [(f"ε = {size:g}", row) for size, row in scan.summary().iterrows()]
    lines = [f"Means over {replicates} perturbed models. An overlap of 1 is the same holdings."]
    lines += [
        f"{label}: {overlap_text(row)}; {row.lost:.1f} assets sold, {row.entered:.1f} bought"
        for label, row in rows
    ]
    data = fields_of(scan, "epsilon overlap overlap_error")
    data["estimation_error"] = {"overlap": noise.overlap, "chance_held": noise.survival}
    chances = species_of(model.pool).frame(held=noise.baseline.members, chance_held=noise.survival)
    tables = {"overlap": scan.summary(), "chance_held": chances.rename_axis("asset")}
    figures = {
        "How much of the portfolio outlasts a change in the betas.": partial(reshuffle_figure, scan)
    }
    return Section("reshuffling", "Reshuffling", lines, data, tables, figures)


def _blended(model: FactorModel, replicates: int, seed: int) -> Section:
    """The blend over the betas' estimation error."""
    result = blend(model, replicates=replicates, seed=seed)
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


def figure(result: Portfolio) -> Figure:
    names = names_in(result.model.pool, result.held)
    return ranked_bars(names, result.weights[result.held], "weight")


def portfolio_overview(
    model: FactorModel,
    expected: Floats | None,
    risk_free: float,
    epsilon: list[float],
    replicates: int,
    seed: int,
) -> list[Section]:
    """The optima, the viable portfolios, how fragile the holdings are, and their blend."""
    return [
        _least_variance(model),
        *([] if expected is None else [_best_sharpe(model, expected, risk_free)]),
        attempt("count", VIABLE, lambda: _viable(model, seed)),
        _fragility(model, epsilon, replicates, seed),
        attempt("blend", BLEND, lambda: _blended(model, replicates, seed)),
    ]
