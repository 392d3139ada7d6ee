"""An optimal portfolio, in words that speak of assets."""

import math
from functools import partial

import numpy as np

from .._text import counted, readable
from .._types import Figure
from ..drawing import ranked_bars
from ..pools import names_in
from ..portfolio import Portfolio
from ._section import Section, fields_of, ranked, species_table

_MOST_APART = 1.25


def _record(title: str, result: Portfolio) -> tuple[str, str | None]:
    """The volatility that the weights really had, and a warning if the model's is far from it."""
    if math.isnan(result.realised_variance):
        shared = (
            f"every asset held has a return in only {counted(result.realised_periods, 'period')}"
        )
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
        f"The {title} weights may be far from the best: the one-factor model "
        f"{'understates' if real > modelled else 'overstates'} their risk (volatility "
        f"{modelled:.2%} in the model, {real:.2%} in fact)."
    )


def _least_variance(result: Portfolio) -> Section:
    volatility, variance = math.sqrt(result.variance), readable(f"{result.variance:.6g}")
    line = f"Under the model its volatility is {volatility:.2%} a period (variance {variance})."
    if result.threshold and math.isfinite(result.threshold):
        side = "below" if result.threshold > 0 else "above"
        line += f" It holds every asset with a beta {side} {result.threshold:.4g}."
    section = Section(
        "minimum_variance", "Minimum variance", [line], fields_of(result, "threshold")
    )
    section.tables["assets"] = result.model.to_frame()
    return section


def _best_sharpe(result: Portfolio) -> Section:
    line = f"Its expected return is {result.expected_return:.3%} a period, "
    line += f"and its Sharpe ratio is {result.sharpe:.3f} a period."
    data = fields_of(result, "expected_return sharpe")
    return Section("maximum_sharpe", "Maximum Sharpe ratio", [line], data)


def section(result: Portfolio) -> Section:
    """The holdings, and the risk that they had under the model and in fact."""
    is_safest, model, held = result.sharpe is None, result.model, int(result.held.sum())
    section = _least_variance(result) if is_safest else _best_sharpe(result)
    kind = "minimum-variance" if is_safest else "maximum-Sharpe"
    record, warning = _record(kind, result)
    holds = f"The {kind} portfolio holds {held:,} of {counted(len(model.names), 'asset')}"
    section.finding = f"{holds}, with a modelled volatility of {result.variance**0.5:.2%} a period."
    section.lines = [f"{holds}, with no short positions.", *section.lines]
    if warning:
        section.caveats.append(warning)
    section.lines.append(record)
    section.data |= fields_of(result, "weights variance realised_variance realised_periods")
    section.data |= {"assets": model.names, "held": held, "warning": warning}
    section.tables[section.key] = result.to_frame()
    columns = {
        "Weight (%)": 100 * result.weights,
        "Beta": model.beta,
        "Residual volatility (%)": 100 * np.sqrt(model.residual_variance),
    }
    order = np.argsort(-result.weights, kind="stable")[:held]
    section.shown["The holdings, the largest first."] = species_table(
        model.pool, order, columns, "Asset"
    )
    section.figures["The weights."] = partial(figure, result)
    section.method = (
        f"The long-only {kind} portfolio was found under a one-factor model of returns, with betas "
        "fitted by least squares."
    )
    return section


def figure(result: Portfolio) -> Figure:
    pool = result.model.pool
    figure = ranked_bars(
        names_in(pool, result.held), 100 * result.weights[result.held], "weight (%)"
    )
    figure.set_label(
        f"Bars of the weights, the largest first: {ranked(pool, result.weights, '.1%', 3)}."
    )
    return figure
