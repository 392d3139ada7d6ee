"""An optimal portfolio, in words that speak of assets."""

import math
from functools import partial

import numpy as np
import pandas as pd

from .._text import counted, readable
from .._types import Figure, Floats
from ..drawing import COLOURS, GREY, labels, panels, ranked_bars
from ..pools import names_in
from ..portfolio import FactorModel, Portfolio
from ._section import Section, fields_of, ranked, species_table

MOST_APART = 1.25
_MOST_COLUMNS, _MOST_FACTORS, _OWN = 5, 24, "own risk"


def _model_name(model: FactorModel) -> str:
    """Such as "one-factor model"."""
    return f"{len(model.factors) if len(model.factors) > 1 else 'one'}-factor model"


def beta_columns(model: FactorModel) -> dict[str, Floats]:
    """The betas on the first few factors, for a reader's table."""
    if len(model.factors) == 1:
        return {"Beta": model.beta}
    first = model.factors[:_MOST_COLUMNS]
    return {f"Beta on {name}": model.loadings[:, a] for a, name in enumerate(first)}


def _record(title: str, result: Portfolio) -> tuple[str, str | None]:
    """The volatility that the weights really had, and a warning if the model's is far from it."""
    if result.model.returns is None:
        return "Its real volatility is unknown, as the model has no returns.", None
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
    if modelled / MOST_APART <= real <= modelled * MOST_APART:
        return line, None
    return line, (
        f"The {title} weights may be far from the best: the {_model_name(result.model)} "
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
        **beta_columns(model),
        "Residual volatility (%)": 100 * np.sqrt(model.residual_variance),
    }
    order = np.argsort(-result.weights, kind="stable")[:held]
    section.shown["The holdings, the largest first."] = species_table(
        model.pool, order, columns, "Asset"
    )
    section.figures["The weights."] = partial(figure, result)
    _add_exposures(section, result)
    section.method = (
        f"The long-only {kind} portfolio was found under a {_model_name(model)} of returns"
        f"{', with betas fitted by least squares' * bool(model.observations.any())}."
    )
    return section


def _shares(result: Portfolio) -> Floats:
    """The percentage of the variance that comes from each factor, and last from the assets."""
    own = np.sum(result.model.residual_variance * result.weights**2)
    return 100 * np.append(result.risk_by_factor, own) / result.variance


def _add_exposures(section: Section, result: Portfolio) -> None:
    factors, shares = result.model.factors, _shares(result)
    section.data |= {"factors": factors} | fields_of(result, "exposures risk_by_factor")
    if len(factors) == 1:
        return
    top = int(result.risk_by_factor.argmax())
    section.lines.append(
        f"Of its modelled variance, {shares[:-1].sum():.0f}% comes from the factors and "
        f"{shares[-1]:.0f}% from the assets' own risk. The largest factor is {factors[top]}, with "
        f"an exposure of {result.exposures[top]:.2f} and {shares[top]:.0f}% of the variance"
        f"{', some of which the others hedge' * bool(shares[top] > shares[:-1].sum() + 1)}."
    )
    columns = {"exposure": result.exposures, "variance": result.risk_by_factor}
    section.tables[f"{section.key}_factors"] = pd.DataFrame(
        columns, pd.Index(factors, name="factor")
    )
    shown = {"Exposure": np.append(result.exposures, np.nan), "Share of the variance (%)": shares}
    caption = "Its risk by factor. A negative share is a hedge against the other factors."
    section.shown[caption] = pd.DataFrame(shown, pd.Index([*factors, _OWN], name="Factor"))
    section.figures["Its exposures, and its risk by factor."] = partial(_exposures_figure, result)


def _exposures_figure(result: Portfolio) -> Figure:
    model, shares = result.model, _shares(result)
    order = np.sort(np.argsort(-abs(shares[:-1]), kind="stable")[:_MOST_FACTORS])
    names, places = [*(model.factors[a] for a in order), _OWN], np.arange(len(order) + 1)
    figure, (left, right) = panels(2, height=1.5 + 0.26 * len(names))
    left.barh(places[:-1], result.exposures[order], label="this portfolio")
    equal = model.loadings.mean(axis=0)[order]
    left.plot(equal, places[:-1], "D", ms=4, color=COLOURS[1], label="equal weights")
    right.barh(places, shares[[*order, -1]], color=[*[COLOURS[0]] * len(order), GREY])
    left.set_yticks(places, labels(names), fontsize=8)
    right.set_yticks(places, [""] * len(names))
    part = f" (the largest {len(order)} factors)" * (len(order) < len(model.factors))
    for axes, title in ((left, "exposure"), (right, f"share of the variance (%){part}")):
        axes.axvline(0, color="black", lw=0.6)
        axes.set(xlabel=title, ylim=(len(names) - 0.4, -0.6))
    figure.legend(frameon=False, loc="outside upper left", ncols=2, reverse=True)
    top = int(shares[:-1].argmax())
    figure.set_label(
        f"Bars of each factor's exposure and share of the variance. The largest share is that of "
        f"{model.factors[top]}, {shares[top]:.0f}%."
    )
    return figure


def figure(result: Portfolio) -> Figure:
    pool = result.model.pool
    figure = ranked_bars(
        names_in(pool, result.held), 100 * result.weights[result.held], "weight (%)"
    )
    figure.set_label(
        f"Bars of the weights, the largest first: {ranked(pool, result.weights, '.1%', 3)}."
    )
    return figure
