"""The one-factor model of asset returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Ints, Mask, Result
from ..pools import RankOnePool, species_of
from ._common_factor import common_factor, like_an_index

_STALE_PERIODS = 10


@dataclass(frozen=True, eq=False, repr=False)
class FactorModel(Result):
    """Returns with covariance ``diag(residual_variance) + market_variance · β βᵀ``, per period.

    Attributes:
        names: The assets.
        beta: Their least-squares betas on the market.
        beta_error: The standard errors of those.
        residual_variance: The variance of what the market leaves unexplained.
        market_variance: The variance of the market's return.
        mean_returns: The assets' mean returns.
        observations: The number of returns behind each asset's estimates.
        left_out: The market, and the assets that could not be fitted.
        notes: Gaps, late listings and anything else that the user should know.
        returns: The returns behind the fit, as [period, asset], with NaN for gaps.
        read_as: How the file was read, if there was one.
    """

    names: tuple[str, ...]
    beta: Floats
    beta_error: Floats
    residual_variance: Floats
    market_variance: float
    mean_returns: Floats
    observations: Ints
    left_out: tuple[str, ...]
    notes: tuple[str, ...]
    returns: Floats | None = None
    read_as: str = ""

    @cached_property
    def pool(self) -> RankOnePool:
        """The pool whose viable subsets are the long-only minimum-variance portfolios.

        Its β are the betas times the market's standard deviation.
        """
        scaled = self.beta * np.sqrt(self.market_variance)
        return RankOnePool(scaled, self_regulation=self.residual_variance, names=self.names)

    def to_frame(self) -> Frame:
        """A row for each asset."""
        columns = ("beta", "beta_error", "residual_variance", "mean_returns", "observations")
        return asset_rows(self, **{name: getattr(self, name) for name in columns})

    def __repr__(self) -> str:
        most = self.observations.max()
        return f"FactorModel({len(self.names):,} assets, up to {most:,} returns each)"


def fit_returns(
    returns: ArrayLike, *, market: str | int | None = None, min_observations: int = 10
) -> FactorModel:
    """Fit a one-factor model to simple returns: a data frame or array with a column for each asset.

    `market` is the name or index of the market's column. Without it, the assets' own common factor
    is used, and the model's `notes` say so. NaN marks a gap.
    """
    values = check.floats(returns, "returns")
    if values.ndim != 2:
        raise InputError(f"returns has shape {values.shape}; give a column for each asset")
    names = (
        check.species_names(check.labels_of(returns) or range(values.shape[1]), values.shape[1])
        or ()
    )
    if market is None:
        return factor_model(values, list(names), None, min_observations, [])
    if str(market) not in names and market not in range(len(names)):
        raise InputError(f"market is {market!r}, but the columns are {listing(names)}")
    column = names.index(str(market)) if str(market) in names else int(market)
    return factor_model(values, list(names), column, min_observations, [])


def factor_model(
    returns: Floats, names: list[str], market: int | None, least: int, notes: list[str]
) -> FactorModel:
    """Regress each asset on the market over the periods in which both have a return.

    Gaps are never filled in. Variances have one degree of freedom removed.
    """
    least = check.integer(least, "min_observations", least=3)
    check.require(~(abs(returns) > 1e9), returns, "a return", "below 1e9 in size", names)
    factor = _factor_of(returns, least) if market is None else returns[:, market]
    has_market = ~np.isnan(factor)
    if not has_market.all():
        lack = "too few returns for a common factor" if market is None else "no market return"
        notes.append(f"left out {counted(int(np.sum(~has_market)), 'period')} with {lack}")
    returns, factor = returns[has_market], factor[has_market]
    if len(returns) < least or np.ptp(factor) < 1e-12:
        raise InputError(
            f"the market needs at least {least} returns that vary, and has {len(returns)} in all"
        )

    stale = _stale(returns)
    known = ~np.isnan(returns) & ~stale
    n = known.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.sum(returns, axis=0, where=known) / n
        y, x = np.where(known, returns - means, 0), known * factor[:, None]
        x = known * (x - x.sum(axis=0) / n)
        spread = np.sum(x**2, axis=0)
        beta = np.sum(x * y, axis=0) / spread
        residual = np.sum((y - beta * x) ** 2, axis=0)
    is_asset = np.arange(len(names)) != market
    is_short, is_riskless = n < least, ~(residual > 1e-14 * spread)
    is_riskless |= _is_one_way(returns, n)
    kept = is_asset & ~is_short & ~is_riskless
    is_late = ~known[0]
    for chosen, what in (
        (is_asset & is_short, f"left out, with fewer than {least} returns"),
        (is_asset & ~is_short & is_riskless, "left out, as one-way or with no risk of their own"),
        (
            kept & stale.any(axis=0),
            f"unchanged for {_STALE_PERIODS} periods or more, which were skipped",
        ),
        (kept & is_late, "listed late, and fitted on the periods that they have"),
        (
            kept & (n + stale.sum(axis=0) < len(returns) - known.argmax(axis=0)),
            "with gaps, which were skipped",
        ),
    ):
        if chosen.any():
            notes.append(f"assets {what}: {listing(names[i] for i in np.flatnonzero(chosen))}")
    if not kept.any():
        raise InputError("no asset can be fitted" + "".join(f"; {note}" for note in notes))
    n, residual = n[kept], residual[kept]
    assets = [names[i] for i in np.flatnonzero(kept)]
    if market is None:
        notes.append("no market was named, so the assets' own common factor stands for it")
        if indices := like_an_index(assets, residual / np.sum(y[:, kept] ** 2, axis=0)):
            notes.append(
                f"taken for an asset, but looks like an index: {listing(indices)}; "
                "if it is the market, name it with --market"
            )
    return FactorModel(
        names=tuple(assets),
        beta=beta[kept],
        beta_error=np.sqrt(residual / (n - 2) / spread[kept]),
        residual_variance=residual / (n - 1),
        market_variance=float(factor.var(ddof=1)),
        mean_returns=means[kept],
        observations=n,
        left_out=tuple(names[i] for i in np.flatnonzero(~kept)),
        notes=tuple(notes),
        returns=np.where(known, returns, np.nan)[:, kept],
    )


def _factor_of(returns: Floats, least: int) -> Floats:
    """The common factor of the columns that can be assets."""
    live = np.where(_stale(returns), np.nan, returns)
    n = np.sum(~np.isnan(live), axis=0)
    live = live[:, (n >= least) & ~_is_one_way(returns, n)]
    return common_factor(live[:, np.nanstd(live, axis=0) > 1e-12] if live.size else live)


def _is_one_way(returns: Floats, n: Ints) -> Mask:
    """A calendar or an interest rate among the assets would take the whole portfolio."""
    return (n >= 20) & ~(np.any(returns < 0, axis=0) & np.any(returns > 0, axis=0))


def _stale(returns: Floats) -> Mask:
    """The returns in long runs of zeros, as when a price is carried on after delisting."""
    run = np.zeros(returns.shape, dtype=int)
    for t, row in enumerate(returns):
        run[t] = np.where(row == 0, run[t - 1] + 1, 0)
    for t in range(len(returns) - 2, -1, -1):
        run[t] = np.where(run[t] > 0, np.maximum(run[t], run[t + 1]), 0)
    return run >= _STALE_PERIODS


def asset_rows(model: FactorModel, **columns: Any) -> Frame:
    """A table with a row for each asset."""
    return species_of(model.pool).frame(**columns).rename_axis("asset")
