"""Predicted against realised risk, on periods that the fit never saw."""

from functools import partial

import numpy as np
import pandas as pd

from .._text import sentence
from .._types import Figure, Floats
from ..drawing import COLOURS, panels
from ..portfolio import HoldOut
from ._portfolio import MOST_APART
from ._section import Section, fields_of

_SURE = 1.96  # Standard errors, for 95%.


def _interval(result: HoldOut) -> Floats:
    """The lower and upper bounds of realised volatility, whose errors are relative."""
    relative = result.realised_error / np.where(result.realised > 0, result.realised, 1)
    return result.realised * np.exp(np.outer([-_SURE, _SURE], relative))


def _against(result: HoldOut, row: int) -> str:
    gap, doubt = result.realised[0] - result.realised[row], _SURE * result.difference_error[0, row]
    name = result.portfolios[row]
    rival = "Equal weights" if row == len(result.portfolios) - 1 else "The one-factor portfolio"
    verdict = f"these periods cannot tell {result.portfolios[0]} from {name}"
    if abs(gap) > doubt:
        verdict = f"{result.portfolios[0]} proved {'less' if gap < 0 else 'more'} risky than {name}"
    return (
        f"{rival} had {result.realised[row]:.2%}, with {result.predicted[row]:.2%} predicted. The "
        f"gap is {abs(100 * gap):.2g} points (± {100 * doubt:.2g} at 95%), so {verdict}."
    )


def section(result: HoldOut) -> Section:
    """Whether the model's risk came true, and whether its portfolio beat simpler ones."""
    (low, high), predicted, realised = _interval(result), result.predicted, result.realised
    start = f", from {result.start} on" if result.start else ""
    finding = (
        f"Over {len(result.returns):,} later periods, the minimum-variance portfolio had a "
        f"volatility of {realised[0]:.2%} (95% interval {low[0]:.2%} to {high[0]:.2%}), where the "
        f"model predicted {predicted[0]:.2%}."
    )
    lines = [
        f"The model was fitted again on up to {result.model.observations.max():,} earlier returns, "
        f"and its weights were then kept through the rest{start}.",
        finding,
    ]
    if low[0] > predicted[0] and realised[0] > MOST_APART * predicted[0]:
        lines.append(
            f"That is {realised[0] / predicted[0]:.1f} times the prediction. For equal weights, "
            "which are not tuned to the model's errors, the ratio was "
            f"{realised[-1] / predicted[-1]:.1f}."
        )
    lines += [_against(result, row) for row in range(1, len(result.portfolios))]
    data = fields_of(result, "portfolios predicted realised realised_error difference_error start")
    data |= {"periods": len(result.returns), "assets": result.model.names}
    data |= fields_of(result, "weights notes")
    table = result.to_frame()
    section = Section(
        "hold_out", "Held-out risk", lines, data, {"hold_out": table}, finding=finding
    )
    columns = {
        "Assets held": table["held"].to_numpy(),
        "Predicted (%)": 100 * predicted,
        "Realised (%)": 100 * realised,
        "Standard error": 100 * result.realised_error,
        "Realised / predicted": realised / predicted,
    }
    section.shown["Volatility a period, in the periods held out."] = pd.DataFrame(
        columns, pd.Index(result.portfolios, name="Portfolio")
    )
    section.figures["Predicted and realised volatility, and its course."] = partial(figure, result)
    section.caveats = list(map(sentence, result.notes))
    section.method = (
        "Factors, betas and weights were estimated on the earlier periods alone, and the weights "
        "rebalanced in each later one. Errors of realised volatility are Newey and West's, and "
        "intervals cover 95%."
    )
    return section


def figure(result: HoldOut) -> Figure:
    figure, (left, right) = panels(2, height=3.3)
    bounds, periods = 100 * _interval(result), len(result.returns)
    window = int(np.clip(periods // 6, 10, 250))
    moving = 100 * pd.DataFrame(result.returns).rolling(window).std().to_numpy()
    colours = [*COLOURS[: len(result.portfolios) - 1], COLOURS[-1]]
    for row, colour in enumerate(colours):
        realised, predicted = 100 * result.realised[row], 100 * result.predicted[row]
        reach = abs(bounds[:, row, None] - realised)
        left.errorbar(row + 0.1, realised, reach, fmt="o", color=colour, capsize=3)
        left.plot(row - 0.1, predicted, "D", color=colour, mfc="white")
        right.plot(1 + np.arange(periods), moving[:, row], color=colour, lw=1.3)
        right.axhline(predicted, color=colour, lw=1, ls="--")
    left.plot([], "D", color="black", mfc="white", label="predicted")
    left.plot([], "o", color="black", label="realised, with 95% interval")
    right.plot([], color="black", lw=1.3, label=f"over the last {window} periods")
    right.plot([], "--", color="black", lw=1, label="predicted")
    left.set_xticks(range(len(colours)), result.portfolios)
    left.set(xlim=(-0.5, len(colours) - 0.5), ylabel="volatility (% a period)")
    right.set(xlabel="periods since the fit", xlim=(0, periods))
    top = 1.3 * max(bounds.max(), np.nanmax(moving), 100 * result.predicted.max())
    for axes in (left, right):
        axes.set_ylim(0, top)
        axes.legend(frameon=False, loc="upper left", fontsize=8)
    rows = zip(result.portfolios, result.predicted, result.realised, strict=True)
    risks = "; ".join(f"{name}, {model:.2%} and {real:.2%}" for name, model, real in rows)
    figure.set_label(f"Predicted and realised volatility: {risks}.")
    return figure
