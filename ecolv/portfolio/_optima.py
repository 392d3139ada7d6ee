"""Long-only portfolios: each is a rank-one pool's uninvadable state, scaled to sum to 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._types import Floats, Frame, Mask, PerSpecies, Result, Seed
from .._work import progress, refuse_if_slow
from ..assembly import assembly_seconds
from ..perturbation import Reshuffle, check_perturbation, perturbed, reshuffle_by
from ..pools import RankOnePool, altered, single_optimum, species_of
from ._factor_model import FactorModel, asset_rows

_TRIALS = 32
_FEWEST_PERIODS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Result):
    """Long-only weights that sum to 1. Returns and variances are per period of the data.

    Attributes:
        weights: In the model's order of assets.
        variance: Under the model.
        threshold: For minimum variance, the beta at which assets stop being held.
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

    def to_frame(self) -> Frame:
        """A row for each asset."""
        return asset_rows(self.model, weight=self.weights, beta=self.model.beta)

    def __repr__(self) -> str:
        held = f"{self.held.sum():,} of {self.weights.size:,} assets"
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


def _pool_of(model: FactorModel) -> RankOnePool:
    if not isinstance(model, FactorModel):
        raise InputError(f"expected a FactorModel, not a {type(model).__name__}; see read_prices")
    return model.pool


def _weights(pool: RankOnePool) -> Floats:
    x = single_optimum(pool, "a portfolio").attractor()
    return x / x.sum()


def _variance(pool: RankOnePool, weights: Floats) -> float:
    return float(np.sum(pool.self_regulation * weights**2) + np.sum(pool.beta * weights) ** 2)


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
    weights = _weights(pool := _pool_of(model))
    variance, exposure = _variance(pool, weights), float(np.sum(model.beta * weights))
    # An asset is held when its covariance with the portfolio, through the market, is below that.
    threshold = variance / (model.market_variance * exposure) if exposure else math.inf
    return _portfolio(weights, variance, model, threshold=threshold)


def maximum_sharpe(
    model: FactorModel, expected_returns: PerSpecies, *, risk_free: float = 0.0
) -> Portfolio:
    """The long-only portfolio with the highest Sharpe ratio, exactly.

    `expected_returns` are per period, in the model's order or labelled by asset.
    """
    pool = _pool_of(model)
    excess = species_of(pool).values(expected_returns, "expected_returns") - check.number(
        risk_free, "risk_free"
    )
    if excess.max() <= 0:
        raise InputError(
            "no asset's expected return is above the risk-free one, so none is worth holding"
        )
    weights = _weights(altered(pool, growth=excess))
    variance, gain = _variance(pool, weights), float(np.sum(excess * weights))
    sharpe = gain / math.sqrt(variance)
    return _portfolio(weights, variance, model, expected_return=gain + risk_free, sharpe=sharpe)


def _perturbation(
    model: FactorModel, epsilon: Any
) -> Callable[[Any, float, np.random.Generator], Any]:
    if epsilon is not None:
        return perturbed
    errors = model.beta_error * math.sqrt(model.market_variance)
    return lambda pool, size, rng: altered(
        pool, beta=pool.beta + size * errors * rng.standard_normal(pool.size)
    )


def reshuffle(
    model: FactorModel, epsilon: ArrayLike | None = None, *, replicates: int = 64, seed: Seed = None
) -> Reshuffle:
    """How the assets held by the minimum-variance portfolio change with the betas.

    `epsilon` is as for `ecolv.reshuffle`. Without it, each beta is redrawn about its estimate
    with its own standard error, and the result's `epsilon` is 1.
    """
    pool = _pool_of(model)
    sizes = 1 if epsilon is None else epsilon
    return reshuffle_by(_perturbation(model, epsilon), pool, sizes, replicates, seed)


def blend(
    model: FactorModel, epsilon: float | None = None, *, replicates: int = 64, seed: Seed = None
) -> Blend:
    """Average the minimum-variance portfolios of perturbed models (Garnier-Brun et al. 2021).

    The perturbation is as for `reshuffle`.
    """
    pool, perturb = altered(_pool_of(model), names=None), _perturbation(model, epsilon)
    size = 1.0 if epsilon is None else check.number(epsilon, "epsilon")
    _, replicates = check_perturbation(size, replicates)
    seconds = (_TRIALS + 1) * replicates * assembly_seconds(pool)
    refuse_if_slow(f"blending {replicates:,} models", seconds, "use fewer replicates")
    rng, optimum = check.generator(seed), minimum_variance(model)
    shared = rng.integers(2**63)

    def blended(centre: RankOnePool) -> Floats:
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
            trials.append([*trades, _variance(moved, weights), _variance(moved, optimum.weights)])
            report(1)
    return Blend(weights, _variance(pool, weights), optimum, *np.mean(trials, axis=0).tolist())
