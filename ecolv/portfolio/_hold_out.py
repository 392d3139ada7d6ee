"""Predicted against realised risk, on periods that the fit never saw."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Result
from ._common_factor import FEWEST_ASSETS
from ._factor_model import FactorModel, Sample, checked, sample_behind
from ._fit import factor_model, is_stale
from ._optima import minimum_variance, variance_of

_FEWEST_PERIODS, _RECENT = 20, 10


@dataclass(frozen=True, eq=False, repr=False)
class HoldOut(Result):
    """Portfolios chosen on the earlier periods, and the risk that they had in the later ones.

    Risks are volatilities per period, with a value for each of `portfolios`. The realised ones are
    estimates. Their errors allow for heavy tails and clustered volatility (Newey–West), and not for
    a market that changes its ways.

    Attributes:
        portfolios: The minimum-variance portfolio of the model, then that of one factor if the
            model has several, and last equal weights.
        weights: As [portfolio, asset], in the order of `model`.
        predicted: By each one's own model; for equal weights, by `model`.
        realised: In the periods held out, rebalanced each period.
        realised_error: The standard error of that.
        difference_error: The standard error of the difference between two of those, as
            [portfolio, portfolio]. Both met the same market, so it is usually smaller than theirs.
        returns: In the periods held out, as [period, portfolio].
        model: The model, fitted on the earlier periods alone.
        start: The date or label of the first period held out, if periods have any.
        notes: What that fit left out, and any gaps in the later periods.
    """

    portfolios: tuple[str, ...]
    weights: Floats
    predicted: Floats
    realised: Floats
    realised_error: Floats
    difference_error: Floats
    returns: Floats
    model: FactorModel
    start: str | None
    notes: tuple[str, ...]

    def to_frame(self) -> Frame:
        """A row for each portfolio."""
        import pandas as pd

        fields = "predicted", "realised", "realised_error"
        columns = {"held": np.count_nonzero(self.weights, axis=1)}
        columns |= {name: getattr(self, name) for name in fields}
        return pd.DataFrame(columns, pd.Index(self.portfolios, name="portfolio"))

    def __repr__(self) -> str:
        rows = zip(self.portfolios, self.realised, self.realised_error, self.predicted, strict=True)
        risks = "; ".join(f"{n} {r:.2%} ± {e:.2%}, predicted {p:.2%}" for n, r, e, p in rows)
        return f"HoldOut(volatility over {counted(len(self.returns), 'period')}: {risks})"


def hold_out(model: FactorModel, periods: float = 0.5) -> HoldOut:
    """Fit the model again without its last `periods`, and test its least-risk portfolio on them.

    `periods` is a number of periods or, below 1, a share of them. Principal components, loadings
    and the choice of assets all come from the earlier periods alone. Where an asset has no return
    later on, its weight is shared among the other holdings.
    """
    (earlier, later), notes = _parted(model, periods), list[str]()
    earlier = _still_traded(earlier, notes)
    try:
        fitted = factor_model(earlier, [])
        models = [fitted]
        if len(fitted.factors) > 1:
            models.append(factor_model(_with_one_factor(earlier, fitted.names), []))
    except InputError as error:
        kept = counted(len(earlier.returns), "period")
        raise InputError(f"on the {kept} before those held out, {error}") from None
    size, places = len(fitted.names), {name: i for i, name in enumerate(fitted.names)}
    weights, variances = np.zeros((len(models) + 1, size)), []
    for row, each in zip(weights, models, strict=False):
        best = minimum_variance(each)
        row[[places[name] for name in each.names]] = best.weights
        variances.append(best.variance)
    weights[-1] = 1 / size
    variances.append(variance_of(fitted.pool, weights[-1]))
    notes += [f"before the periods held out, {n}" for n in fitted.notes if n not in model.notes]
    returns = _record(_only(later, fitted.names), weights, notes)
    realised, influence = _volatility(returns)
    return HoldOut(
        portfolios=(*(counted(len(each.factors), "factor") for each in models), "equal weights"),
        weights=weights,
        predicted=np.sqrt(variances),
        realised=realised,
        realised_error=_error_of_mean(influence),
        difference_error=_error_of_mean(influence[:, :, None] - influence[:, None]),
        returns=returns,
        model=fitted,
        start=later.dates[0] if later.dates else None,
        notes=tuple(notes),
    )


def _parted(model: FactorModel, periods: float) -> tuple[Sample, Sample]:
    """The earlier and the later of the periods that have all the given factors."""
    if (sample := sample_behind(checked(model))) is None:
        raise InputError("this model has no returns to hold out; fit one with read_prices")
    usable = np.flatnonzero(~np.isnan(sample.given).any(axis=1))
    share = check.number(periods, "the hold-out", above=0)
    later = round(share * len(usable)) if share < 1 else check.integer(periods, "the hold-out")
    needed = sample.least + len(model.factors) - 1
    most = len(usable) - needed
    if not _FEWEST_PERIODS <= later <= most:
        raise InputError(
            f"{later:,} of {counted(len(usable), 'period')} cannot be held out, as the test needs "
            f"{_FEWEST_PERIODS} and the fit {needed:,}; "
            + (
                f"hold out from {_FEWEST_PERIODS} to {most:,}, or a share such as 0.5"
                if most >= _FEWEST_PERIODS
                else "use a longer history"
            )
        )
    return sample.during(usable[:-later]), sample.during(usable[-later:])


def _still_traded(earlier: Sample, notes: list[str]) -> Sample:
    """Without the assets that could no longer be bought when the fit ends."""
    known = ~np.isnan(earlier.returns) & ~is_stale(earlier.returns)
    is_gone = np.asarray(known.any(axis=0) & ~known[-_RECENT:].any(axis=0))
    if is_gone.any():
        gone = listing(compress(earlier.names, is_gone))
        notes.append(f"assets left out, with no return in the fit's last {_RECENT} periods: {gone}")
    return _only(earlier, tuple(compress(earlier.names, ~is_gone)))


def _only(sample: Sample, assets: tuple[str, ...]) -> Sample:
    chosen = np.isin(sample.names, assets)
    return sample._replace(returns=sample.returns[:, chosen], names=list(assets))


def _with_one_factor(sample: Sample, assets: tuple[str, ...]) -> Sample:
    """The same assets, on the market or else on their own common factor."""
    k = int(sample.has_market or len(assets) < FEWEST_ASSETS)
    given, titles = sample.given[:, :k], sample.titles[:k]
    return _only(sample, assets)._replace(given=given, titles=titles, components=1 - k)


def _record(later: Sample, weights: Floats, notes: list[str]) -> Floats:
    """Each portfolio's returns, in the periods in which at least half of every one has a return."""
    known = ~np.isnan(later.returns) & ~is_stale(later.returns)
    present = known @ weights.T
    usable = np.all(present >= 0.5, axis=1)
    if usable.sum() < _FEWEST_PERIODS:
        raise InputError(
            f"only {usable.sum():,} of the periods held out have returns for half of every "
            f"portfolio, and the test needs {_FEWEST_PERIODS}; hold out more periods"
        )
    if not usable.all():
        lost = counted(int(np.sum(~usable)), "period")
        notes.append(f"left out {lost} of the test, in which half of a portfolio had no return")
    if (absent := np.flatnonzero(~known[usable].all(axis=0))).size:
        notes.append(
            "assets with gaps in the periods held out, whose weight then went to the other "
            f"holdings: {listing(later.names[i] for i in absent)}"
        )
    return np.where(known, later.returns, 0)[usable] @ weights.T / present[usable]


def _volatility(returns: Floats) -> tuple[Floats, Floats]:
    """Each column's standard deviation, and each period's first-order effect on it."""
    spread, squares = returns.std(axis=0, ddof=1), (returns - returns.mean(axis=0)) ** 2
    return spread, squares / np.where(spread > 0, 2 * spread, 1)


def _error_of_mean(series: Floats) -> Floats:
    """By Newey and West's estimator, with Bartlett's weights over √n lags."""
    n, centred = len(series), series - series.mean(axis=0)
    width, total = math.isqrt(n), np.sum(centred**2, axis=0)
    for lag in range(1, width):
        total += 2 * (1 - lag / width) * np.sum(centred[lag:] * centred[:-lag], axis=0)
    # Removing the mean costs about one degree of freedom for each lag.
    return np.sqrt(np.maximum(total, 0) / n / (n - width))
