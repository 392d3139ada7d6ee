"""Long-only portfolios: each is a pool's uninvadable state, scaled to sum to 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Mask, PerSpecies, Result, Seed
from .._work import progress, refuse_if_slow
from ..assembly import assembly_seconds
from ..perturbation import Reshuffle, check_perturbation, perturbed, reshuffle_by
from ..pools import Pool, altered, model_of, species_of
from ._factor_model import FactorModel, asset_rows, checked, loading_columns

_TRIALS = 32
_FEWEST_PERIODS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Result):
    """Long-only weights that sum to 1. Returns and variances are per period of the data.

    Attributes:
        weights: In the model's order of assets.
        variance: Under the model.
        threshold: For minimum variance under one factor, the beta at which assets stop being held.
        expected_return: For maximum Sharpe.
        sharpe: For maximum Sharpe: the return above the risk-free one, over the volatility.
        model: The model.
        realised_variance: What these weights really had on the model's own returns, rebalanced
            each period. It is NaN if fewer than 10 periods have a return for every asset held.
        realised_periods: The number of such periods.
    """

    weights: Floats
    variance: float
    model: FactorModel
    threshold: float | None = None
    expected_return: float | None = None
    sharpe: float | None = None
    realised_variance: float = math.nan
    realised_periods: int = 0

    @property
    def held(self) -> Mask:
        """The assets with a positive weight."""
        return self.weights > 0

    @property
    def exposures(self) -> Floats:
        """The portfolio's loading on each factor."""
        return self.weights @ self.model.loadings

    @property
    def risk_by_factor(self) -> Floats:
        """Each factor's part of `variance`. The rest is the assets' own risk.

        Correlated factors halve what they share, so one that hedges the others has a negative part.
        """
        return self.exposures * (self.model.factor_covariance @ self.exposures)

    def to_frame(self) -> Frame:
        """A row for each asset."""
        betas = loading_columns(self.model, "beta", self.model.loadings)
        return asset_rows(self.model, weight=self.weights, **betas)

    def __repr__(self) -> str:
        held = f"{self.held.sum():,} of {counted(self.weights.size, 'asset')}"
        real = f", realised {self.realised_variance:.6g}" * math.isfinite(self.realised_variance)
        return f"Portfolio({held}, variance {self.variance:.6g}{real})"


@dataclass(frozen=True, eq=False, repr=False)
class Blend(Result):
    """The mean of the minimum-variance portfolios of perturbed models, beside the optimum.

    The last four fields are means over 32 fresh perturbations, which stand for the next estimate
    of the model.

    Attributes:
        weights: The blend's.
        variance: The blend's, under the model as fitted.
        optimum: The unblended portfolio.
        turnover: The share of the blend that must be traded to follow a perturbation.
        optimum_turnover: The same for the optimum.
        perturbed_variance: The variance of the blend, untraded, after a perturbation.
        optimum_perturbed_variance: The same for the optimum.
    """

    weights: Floats
    variance: float
    optimum: Portfolio
    turnover: float
    optimum_turnover: float
    perturbed_variance: float
    optimum_perturbed_variance: float

    def to_frame(self) -> Frame:
        """A row for each asset."""
        return asset_rows(self.optimum.model, blend=self.weights, optimum=self.optimum.weights)

    def __repr__(self) -> str:
        return (
            f"Blend(variance {self.variance:.4g} against {self.optimum.variance:.4g}, "
            f"turnover {self.turnover:.1%} against {self.optimum_turnover:.1%})"
        )


def _weights(pool: Pool) -> Floats:
    """The uninvadable state's conditions are those of the optimum, and the pool proves them."""
    if (x := model_of(pool).proved_point(np.ones(pool.size, dtype=bool))) is None:
        own = pool.self_regulation
        names = species_of(pool).names_at(np.flatnonzero(own <= max(own.min(), 1e-8 * own.max())))
        raise InputError(
            "no single best portfolio could be proved, as assets with next to no risk of their "
            f"own copy or cancel each other ({listing(names)}); leave some of them out"
        )
    return x / x.sum()


def _uptake(pool: Pool) -> tuple[str, Floats]:
    """A pool's loadings on uncorrelated factors of variance 1, and its constructor's word."""
    return next(iter(model_of(pool).parameters().items()))


def variance_of(pool: Pool, weights: Floats) -> float:
    """The variance of some weights under the model that a pool stands for."""
    shared = np.einsum("i,i...", weights, _uptake(pool)[1])
    return float(np.sum(pool.self_regulation * weights**2) + np.sum(shared**2))


def _portfolio(weights: Floats, variance: float, model: FactorModel, **more: float) -> Portfolio:
    """A portfolio, with its record over the periods in which all that it holds has a return."""
    held = weights > 0
    record = np.empty(0) if model.returns is None else model.returns[:, held] @ weights[held]
    record = record[~np.isnan(record)]
    realised = float(record.var(ddof=1)) if len(record) >= _FEWEST_PERIODS else math.nan
    return Portfolio(
        weights, variance, model, **more, realised_variance=realised, realised_periods=len(record)
    )


def minimum_variance(model: FactorModel) -> Portfolio:
    """The long-only portfolio of least variance, exactly."""
    weights = _weights(pool := checked(model).pool)
    variance = variance_of(pool, weights)
    if len(model.factors) > 1:
        return _portfolio(weights, variance, model)
    pull = model.market_variance * float(np.sum(model.beta * weights))
    # An asset is held when its covariance with the portfolio, through the market, is below that.
    threshold = variance / pull if pull else math.inf
    return _portfolio(weights, variance, model, threshold=threshold)


def maximum_sharpe(
    model: FactorModel, expected_returns: PerSpecies, *, risk_free: float = 0.0
) -> Portfolio:
    """The long-only portfolio with the highest Sharpe ratio, exactly.

    `expected_returns` are per period, in the model's order or labelled by asset.
    """
    pool = checked(model).pool
    excess = species_of(pool).values(expected_returns, "expected_returns") - check.number(
        risk_free, "risk_free"
    )
    if excess.max() <= 0:
        raise InputError(
            "no asset's expected return is above the risk-free one, so none is worth holding"
        )
    weights = _weights(altered(pool, growth=excess))
    variance, gain = variance_of(pool, weights), float(np.sum(excess * weights))
    sharpe = gain / math.sqrt(variance)
    return _portfolio(weights, variance, model, expected_return=gain + risk_free, sharpe=sharpe)


def _perturbation(
    model: FactorModel, epsilon: Any
) -> Callable[[Any, float, np.random.Generator], Any]:
    if epsilon is not None:
        return perturbed
    if np.isnan(model.loading_error).any():
        raise InputError("this model has no standard errors; give an epsilon, such as 0.1")
    # Loadings on correlated factors have correlated errors. On the pool's own factors, an asset's
    # errors are independent and of one size: exactly so if it has no gaps.
    precision = np.linalg.inv(model.factor_covariance).diagonal()
    errors = np.sqrt(np.mean(model.loading_error**2 / precision, axis=1))

    def redrawn(pool: Pool, size: float, rng: np.random.Generator) -> Pool:
        key, uptake = _uptake(pool)
        return altered(
            pool, **{key: uptake + (size * errors * rng.standard_normal(uptake.shape).T).T}
        )

    return redrawn


def reshuffle(
    model: FactorModel, epsilon: ArrayLike | None = None, *, replicates: int = 64, seed: Seed = None
) -> Reshuffle:
    """How the assets held by the minimum-variance portfolio change with the betas.

    `epsilon` is as for `ecolv.reshuffle`. Without it, each asset's betas are redrawn about their
    estimates within their standard errors, and the result's `epsilon` is 1.
    """
    pool = checked(model).pool
    sizes = 1 if epsilon is None else epsilon
    return reshuffle_by(_perturbation(model, epsilon), pool, sizes, replicates, seed)


def blend(
    model: FactorModel, epsilon: float | None = None, *, replicates: int = 64, seed: Seed = None
) -> Blend:
    """Average the minimum-variance portfolios of perturbed models (Garnier-Brun et al. 2021).

    The perturbation is as for `reshuffle`.
    """
    pool, perturb = altered(checked(model).pool, names=None), _perturbation(model, epsilon)
    size = 1.0 if epsilon is None else check.number(epsilon, "epsilon")
    _, replicates = check_perturbation(size, replicates)
    seconds = (_TRIALS + 1) * replicates * assembly_seconds(pool)
    refuse_if_slow(f"blending {replicates:,} models", seconds, "use fewer replicates")
    rng, optimum = check.generator(seed), minimum_variance(model)
    shared = rng.integers(2**63)

    def blended(centre: Pool) -> Floats:
        # Every blend takes the same draws, so that their noise is not counted as turnover.
        draws = np.random.default_rng(shared)
        optima = (_weights(perturb(centre, size, draws)) for _ in range(replicates))
        return sum(optima, np.zeros(pool.size)) / replicates

    weights, trials = blended(pool), []
    with progress("blending", _TRIALS) as report:
        for _ in range(_TRIALS):
            moved = perturb(pool, size, rng)
            trades = (
                abs(new - old).sum() / 2
                for new, old in ((blended(moved), weights), (_weights(moved), optimum.weights))
            )
            trials.append(
                [*trades, variance_of(moved, weights), variance_of(moved, optimum.weights)]
            )
            report(1)
    return Blend(weights, variance_of(pool, weights), optimum, *np.mean(trials, axis=0).tolist())
