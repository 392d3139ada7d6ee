"""Fitting a factor model to returns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Ints, Mask
from .._work import progress
from ._common_factor import common_factor, further_components, like_an_index
from ._factor_model import FactorModel, Sample

_STALE_PERIODS = 10


class Factors(NamedTuple):
    """A user's choice of factors: columns, returns from elsewhere, or a number in all."""

    columns: Sequence[int] = ()
    values: Floats | None = None
    titles: Sequence[str] = ()
    number: int | None = None


def fit_returns(
    returns: ArrayLike,
    *,
    market: str | int | None = None,
    factors: int | str | Sequence[str] | ArrayLike | None = None,
    min_observations: int = 10,
) -> FactorModel:
    """Fit a factor model to simple returns: a data frame or array with a column for each asset.

    `market` is the name or index of the market's column. `factors` holds the names of further
    columns, or the factors' own returns, or the number of factors, which principal components make
    up. Two data frames are matched by their index. With neither argument, the assets' own common
    factor is used, and the model's `notes` say so. NaN marks a gap.
    """
    values = check.floats(returns, "returns")
    if values.ndim != 2:
        raise InputError(f"returns has shape {values.shape}; give a column for each asset")
    size = values.shape[1]
    names = list(check.species_names(check.labels_of(returns) or range(size), size) or ())

    def column(title: Any, label: str) -> int:
        if str(title) not in names and title not in range(size):
            raise InputError(f"{label} is {title!r}, but the columns are {listing(names)}")
        return names.index(str(title)) if str(title) in names else int(title)

    factors = [factors] if isinstance(factors, str) else factors
    if factors is None:
        chosen = Factors()
    elif np.isscalar(factors):
        chosen = Factors(number=check.integer(factors, "factors"))
    elif isinstance(factors, Sequence) and all(isinstance(each, str) for each in factors):
        chosen = Factors([column(title, "a factor") for title in factors])
    else:
        chosen = _beside(factors, returns, len(values))
    first = None if market is None else column(market, "market")
    model = factor_model(sample_of(values, names, first, chosen, min_observations), [])
    assets = set(model.names)
    return replace(model, left_out=tuple(name for name in names if name not in assets))


def _beside(factors: Any, returns: Any, periods: int) -> Factors:
    """The factors' returns, in the rows of the assets'."""
    if hasattr(factors, "reindex"):
        factors = factors.to_frame() if factors.ndim == 1 else factors
        if hasattr(returns, "reindex") and not factors.index.equals(returns.index):
            if not factors.index.is_unique or not returns.index.isin(factors.index).any():
                raise InputError(
                    "the index of factors repeats itself, or shares nothing with that of returns; "
                    "index both by the same dates, or give arrays with the same rows"
                )
            factors = factors.reindex(returns.index)
    values = check.floats(check.values_of(factors), "factors")
    values = values.T if isinstance(factors, dict) else values
    if values.ndim not in (1, 2) or len(values) != periods or not values.size:
        raise InputError(
            f"factors has shape {values.shape}, but returns has {periods:,} rows; give the "
            "factors' returns with the same rows, the names of columns, or a number"
        )
    values = values.reshape(periods, -1)
    titles = check.labels_of(factors) or [f"F{a + 1}" for a in range(values.shape[1])]
    return Factors(values=values, titles=titles)


def sample_of(
    returns: Floats, names: list[str], market: int | None, factors: Factors, least: int
) -> Sample:
    """The columns of a table, parted into assets and factors."""
    least = check.integer(least, "min_observations", least=3)
    check.require(~(abs(returns) > 1e9), returns, "a return", "below 1e9 in size", names)
    columns = list(dict.fromkeys([*([] if market is None else [market]), *factors.columns]))
    given, titles = returns[:, columns], [names[i] for i in columns]
    if (more := factors.values) is not None:
        check.require(~(abs(more) > 1e9), more, "a factor", "below 1e9 in size", factors.titles)
        given = np.hstack([given, more])
        titles = _named(titles, factors.titles)
    assets = [i for i in range(len(names)) if i not in columns]
    components = max((factors.number or 1) - len(titles), 0)
    names = [names[i] for i in assets]
    return Sample(returns[:, assets], names, given, titles, market is not None, components, least)


def _named(titles: list[str], more: Sequence[str]) -> list[str]:
    """Both lists of titles, with a prime on any that is taken."""
    titles = titles.copy()
    for title in more:
        titles.append(title + "′" * sum(each.rstrip("′") == title for each in titles))
    return titles


def factor_model(sample: Sample, notes: list[str]) -> FactorModel:
    """Regress each asset on the factors, over the periods in which all of them have a return.

    Gaps are never filled in. Variances have one degree of freedom removed.
    """
    returns, factors, titles = _with_factors(sample, notes)
    names, k = sample.names, len(titles)
    least, stale = sample.least + k - 1, is_stale(returns)
    known = ~np.isnan(returns) & ~stale
    n, returns_known = known.sum(axis=0), np.where(known, returns, np.nan)
    fit = _regression(returns_known, factors, least)
    is_short, floor = n < least, 1e-14 * n * factors[:, 0].var()
    is_replica = ~(fit.residual > floor)
    # The market's double is no asset. A fund that is one of several factors is, and it has risk.
    may_be_replica = k > 1 or not (sample.has_market or sample.components)
    is_riskless = ~(fit.total > floor) if may_be_replica else is_replica
    is_riskless |= _is_one_way(returns, n)
    is_unclear = np.isnan(fit.residual) & ~is_short & ~is_riskless
    kept = ~is_short & ~is_riskless & ~is_unclear
    for chosen, what in (
        (is_short, f"left out, with fewer than {least} returns"),
        (~is_short & is_riskless, "left out, as one-way or with no risk of their own"),
        (is_unclear, "left out, as the factors cannot be told apart in their periods"),
        (
            kept & stale.any(axis=0),
            f"unchanged for {_STALE_PERIODS} periods or more, which were skipped",
        ),
        (kept & ~known[0], "listed late, and fitted on the periods that they have"),
        (
            kept & (n + stale.sum(axis=0) < len(returns) - known.argmax(axis=0)),
            "with gaps, which were skipped",
        ),
        (
            kept & may_be_replica & (is_replica | (fit.residual < 1e-4 * fit.total)),
            "that are a factor, or a mix of factors, and so have next to no risk of their own",
        ),
        (
            kept & (k > 1) & (n <= 5 * k),
            f"with at most 5 returns for each of the {k} factors, whose own risk is understated",
        ),
    ):
        if chosen.any():
            notes.append(f"assets {what}: {listing(names[i] for i in np.flatnonzero(chosen))}")
    if not kept.any():
        raise InputError("no asset can be fitted" + "".join(f"; {note}" for note in notes))
    n, residual = n[kept], np.where(is_replica, 0, fit.residual)[kept]
    assets = [names[i] for i in np.flatnonzero(kept)]
    if not sample.titles:
        notes += ["no market was named, so the assets' own common factor stands for it"] * (k == 1)
        if indices := like_an_index(assets, residual / fit.total[kept]):
            notes.append(
                f"taken for an asset, but looks like an index: {listing(indices)}; "
                "if it is the market, name it with --market"
            )
    loadings = fit.loadings[kept]
    errors = np.sqrt((residual / (n - k - 1))[:, None] * fit.leverage[kept])
    covariance = np.atleast_2d(np.cov(factors.T))
    return FactorModel(
        names=tuple(assets),
        beta=loadings[:, 0],
        beta_error=errors[:, 0],
        residual_variance=residual / (n - 1),
        market_variance=float(covariance[0, 0]),
        mean_returns=fit.means[kept],
        observations=n,
        left_out=tuple(names[i] for i in np.flatnonzero(~kept)),
        notes=tuple(notes),
        returns=returns_known[:, kept],
        factors=tuple(titles),
        loadings=loadings,
        loading_error=errors,
        factor_covariance=covariance,
        _sample=sample,
    )


def _with_factors(sample: Sample, notes: list[str]) -> tuple[Floats, Floats, list[str]]:
    """The returns and the factors in the periods that have every factor, and the factors' names."""
    returns, factors, titles, least = sample.returns, sample.given, sample.titles, sample.least
    k = len(titles) + sample.components
    lack = "no market return" if sample.has_market and len(titles) == 1 else "a factor missing"
    if not titles:
        factors, titles = common_factor(_live(returns, least))[:, None], ["PC1"]
        lack = "too few returns for a common factor"
    further, is_whole = k - len(titles), ~np.isnan(factors).any(axis=1)
    if not is_whole.all():
        notes.append(f"left out {counted(int(np.sum(~is_whole)), 'period')} with {lack}")
    returns, factors = returns[is_whole], factors[is_whole]
    if k > 1 and len(returns) < least + k - 1:
        raise InputError(
            f"{k:,} factors need at least {least + k - 1:,} periods in which all of them have a "
            f"return, and there are {len(returns):,}; use fewer factors, or a longer history"
        )
    if len(returns) < least or np.ptp(factors, axis=0).max() < 1e-12:
        who = "the factor" if sample.titles and not sample.has_market else "the market"
        raise InputError(
            f"{who} needs at least {least} returns that vary, and has {len(returns)} in all"
        )
    if further:
        live = _live(returns, least + k - 1)
        if live.shape[1] <= 2 * k:
            raise InputError(
                f"{k:,} factors by principal components need more than {2 * k:,} assets with "
                f"enough returns, and there are {live.shape[1]:,}; use fewer factors"
            )
        fit = _regression(live, factors, least)
        left = live - factors @ np.nan_to_num(fit.loadings).T
        factors = np.hstack([factors, further_components(left, np.nanstd(live, axis=0), further)])
        titles = _named(titles, [f"PC{a + 1}" for a in range(len(titles), k)])
    kept = _distinct(factors, titles, notes)
    return returns, factors[:, kept], [titles[a] for a in kept]


def _distinct(factors: Floats, titles: list[str], notes: list[str]) -> list[int]:
    """The factors that vary in some way in which the earlier ones do not."""
    centred = factors - factors.mean(axis=0)
    basis, kept, close = np.empty((len(factors), 0)), [], []
    for a, column in enumerate(centred.T):
        own = column - basis @ (column @ basis)
        own -= basis @ (own @ basis)
        if np.ptp(column) >= 1e-12 and (share := own @ own / (column @ column)) > 1e-10:
            basis = np.column_stack([basis, own / np.linalg.norm(own)])
            kept.append(a)
            close += [titles[a]] * bool(share < 0.01)
    if dropped := [title for a, title in enumerate(titles) if a not in kept]:
        notes.append(f"factors left out, as constant or a mix of earlier ones: {listing(dropped)}")
    if close:
        notes.append(
            "factors that earlier ones explain to over 99%, which blurs the loadings but not the "
            f"total risk: {listing(close)}"
        )
    return kept


class _Regression(NamedTuple):
    """For each asset. `leverage` is the diagonal of (XᵀX)⁻¹; the last two are sums of squares."""

    means: Floats
    loadings: Floats
    leverage: Floats
    residual: Floats
    total: Floats


def _regression(returns: Floats, factors: Floats, least: int) -> _Regression:
    """Least squares with an intercept, on each asset's own periods. NaN where it has no answer."""
    known, size, k = ~np.isnan(returns), returns.shape[1], factors.shape[1]
    means, residual, total = np.full((3, size), np.nan)
    loadings, leverage = np.full((2, size, k), np.nan)
    spread, alike = factors.std(axis=0), defaultdict[bytes, list[int]](list)
    for asset in np.flatnonzero(known.sum(axis=0) >= least):
        alike[known[:, asset].tobytes()].append(int(asset))
    with progress("fitting", len(alike)) as report:
        for assets in alike.values():
            rows = known[:, assets[0]]
            x, y = factors[rows] / spread, returns[:, assets][rows]
            means[assets] = y.mean(axis=0)
            y -= means[assets]
            total[assets] = np.sum(y**2, axis=0)
            left, values, right = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
            if values[-1] > 1e-8 * np.sqrt(len(x)):
                scores, inverse = left.T @ y, right / values[:, None] / spread
                loadings[assets], leverage[assets] = scores.T @ inverse, np.sum(inverse**2, axis=0)
                residual[assets] = np.sum((y - left @ scores) ** 2, axis=0)
            report(1)
    return _Regression(means, loadings, leverage, residual, total)


def _live(returns: Floats, least: int) -> Floats:
    """The columns that can be assets, with NaN where they stand still."""
    live = np.where(is_stale(returns), np.nan, returns)
    n = np.sum(~np.isnan(live), axis=0)
    live = live[:, (n >= least) & ~_is_one_way(returns, n)]
    return live[:, np.nanstd(live, axis=0) > 1e-12] if live.size else live


def _is_one_way(returns: Floats, n: Ints) -> Mask:
    """A calendar or an interest rate among the assets would take the whole portfolio."""
    return (n >= 20) & ~(np.any(returns < 0, axis=0) & np.any(returns > 0, axis=0))


def is_stale(returns: Floats) -> Mask:
    """The returns in long runs of zeros, as when a price is carried on after delisting."""
    run = np.zeros(returns.shape, dtype=int)
    for t, row in enumerate(returns):
        run[t] = np.where(row == 0, run[t - 1] + 1, 0)
    for t in range(len(returns) - 2, -1, -1):
        run[t] = np.where(run[t] > 0, np.maximum(run[t], run[t + 1]), 0)
    return run >= _STALE_PERIODS
