"""The unscaled cavity equation, ``R = N ⟨β max(μ − βR, 0) / z⟩``, for the load R."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .. import _checks as check
from .._errors import InputError
from .._types import Floats, Numbers, Result
from ..pools import LawLike
from ._cavity import Traits, UnevenGrowth, inverses, resources_with
from ._numerics import checked_root, each, law_with_moments, positive, sizes_of
from ._reaction import RandomRows


@dataclass(frozen=True, eq=False)
class Cavity(Result):
    """The mean-field state of a finite random pool.

    Attributes:
        threshold: β⁺, the inverse of the load. Species with β/μ between 0 and it survive, as do
            those on the other side of 0. It is infinite if the load is zero.
        sparsity: The share of species that survive.
        load: The resource load R.
        residual: The equation's relative imbalance, under a finer rule than it was solved with.
            With several resources it is under the same rule, which is good to about 1e-3.
    """

    threshold: Numbers
    sparsity: Numbers
    load: Numbers
    residual: Numbers


def cavity(
    size: ArrayLike,
    sigma: ArrayLike,
    law: LawLike = "gaussian",
    *,
    mean: ArrayLike = 1.0,
    growth: UnevenGrowth | None = None,
    self_regulation: ArrayLike | None = None,
    carrying_capacity: ArrayLike | None = None,
    resources: ArrayLike = 1,
) -> Cavity:
    """Solve the self-consistent equation for `size` species with ``β = mean + sigma · u``.

    It holds for any mean and any share of negative β. With `self_regulation`, z is independent
    of μ (the portfolio form); with `carrying_capacity`, z = μ/k (the ecological form). Being a
    mean field, it is low by about one species, which matters only where few survive.

    With k `resources`, each entry of the uptake is ``(mean + sigma · u)/√k``, and k may be of any
    size beside the number of survivors. Then β and the load are the parts along (1, …, 1), and the
    other loads blur the threshold.
    """
    traits = Traits.parse(law, growth, 2, both_tails=True)
    sample, counts = inverses(self_regulation, carrying_capacity), resources_with(resources, growth)
    softness = float(sample.mean())
    is_ecological = carrying_capacity is not None and growth is not None

    def solve(n: float, sigma: float, mean: float, k: float) -> tuple[float, ...]:
        if k > 1:
            pools = RandomRows.of(k, n * sigma, sigma, traits.law, mean, sample)
            state = pools.solve()
            edge = pools.mean + pools.s * state.threshold
            return edge, state.sparsity, 1 / edge, state.residual
        if is_ecological:
            _check_positive_growth(traits, sigma)

        def excess(load: float, level: int) -> float:
            beta, surplus, weights = _survivors(traits, sigma, mean, load, level)
            if is_ecological:
                mu = surplus + beta * load
                surplus = np.divide(surplus, mu, out=np.zeros_like(mu), where=mu > 0)
            shares = n * softness * weights * beta * surplus
            return (load - shares.sum()) / (abs(load) + abs(shares).sum())

        load, level, residual = checked_root(
            excess, mean / (mean**2 + sigma**2), sigma / (mean**2 + sigma**2)
        )
        if abs(load) * math.hypot(mean, sigma) < 1e-14:
            load = 0.0
        share = min(_survivors(traits, sigma, mean, load, level)[2].sum(), 1)
        return 1 / load if load else math.inf, share, load, residual

    means = check.finite(check.floats(mean, "mean"), "mean")
    return Cavity(*each(solve, sizes_of(size), positive(sigma, "sigma"), means, counts, outputs=4))


def _survivors(
    traits: Traits, sigma: float, mean: float, load: float, level: int
) -> tuple[Floats, Floats, Floats]:
    """A rule over the species that can live at a load: β, μ − βR, and weights."""
    u, surplus, weights = traits.survivors((1 - mean * load) / sigma, load - traits.shared, level)
    return mean + sigma * u, sigma * surplus, weights


def _check_positive_growth(traits: Traits, sigma: float) -> None:
    doomed = 1 - traits.survivors(1 / sigma, -traits.shared, 0)[2].sum()
    if doomed > 1e-4:
        raise InputError(
            f"{doomed:.2%} of growth rates are not positive, so z = μ/k is undefined; "
            "lower sigma or the spread, or give self_regulation"
        )


def survivor_rule(
    size: float, sigma: float, law: LawLike, mean: float, z: ArrayLike | None
) -> tuple[float, Floats, Floats]:
    """With even growth: the threshold, and β and weights over the survivors."""
    parsed = law_with_moments(law, 4, both_tails=True)
    size, sigma = check.integer(size, "size"), check.number(sigma, "sigma", above=0)
    mean = check.number(mean, "mean", above=0)
    state = cavity(size, sigma, parsed, mean=mean, self_regulation=z)
    if state.load <= 0:
        raise InputError(
            "the mean of β is not positive under this law, so it has no upper threshold"
        )
    beta, _, weights = _survivors(Traits(parsed), sigma, mean, float(state.load), 2)
    return float(state.threshold), beta, weights


def inclusion(
    beta: ArrayLike,
    size: int,
    sigma: float,
    law: LawLike = "gaussian",
    *,
    mean: float = 1.0,
    self_regulation: ArrayLike | None = None,
) -> Numbers:
    """F_N: the chance that a species with this `beta` survives in a random pool of `size`.

    The threshold of one pool is a ratio of sums over its survivors, so it is nearly Gaussian
    about β⁺. Growth is even.
    """
    centre, values, weights = survivor_rule(size, sigma, law, mean, self_regulation)
    first, second = (np.mean(inverses(self_regulation, None) ** power) for power in (1, 2))
    terms = values * (centre - values)
    variance = second * (weights @ terms**2) - (first * (weights @ terms)) ** 2
    return smooth_step(beta, centre, math.sqrt(variance / size) / (first * (weights @ values)))


def smooth_step(beta: ArrayLike, centre: float, width: Any) -> Numbers:
    """The chance that a Gaussian threshold lies above `beta`."""
    return ndtr((centre - check.finite(check.floats(beta, "beta"), "beta")) / width)
