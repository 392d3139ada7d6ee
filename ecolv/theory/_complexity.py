"""The growth rate of the count with N, from the knapsack form of viability.

The subsets whose least tolerant member has u = t number, to exponential order, their Chernoff
bound. With ``d = t − u`` over ``u ≤ t``, the log of that bound per species is

    quenched:  min over λ ≥ 0 of  λ/χ + ⟨log(1 + exp(−λd))⟩
    annealed:  min over λ ≥ 0 of  λ/χ + log(1 + ⟨exp(−λd)⟩)

and the complexity is its maximum over t.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..pools import _checks as check
from ..pools._laws import Law, LawLike
from ._numerics import LEVELS, accepted, each, law_with_moments, positive, rule_below

# From λ, distances and weights: the entropy, the share of species in a subset, and the mean and
# variance of their summed distance.
_Average = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats, Floats]]


def _quenched(rate: Floats, d: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    odds = np.exp(-np.minimum(rate[:, None] * d, 700))
    held = weights * odds / (1 + odds)
    entropy = np.sum(weights * np.log1p(odds), axis=1)
    return (
        entropy,
        held.sum(axis=1),
        np.sum(held * d, axis=1),
        np.sum(held * d**2 / (1 + odds), axis=1),
    )


def _annealed(rate: Floats, d: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    held = weights * np.exp(-np.minimum(rate[:, None] * d, 700))
    odds = held.sum(axis=1)
    mean = np.sum(held * d, axis=1) / (1 + odds)
    return (
        np.log1p(odds),
        odds / (1 + odds),
        mean,
        np.sum(held * d**2, axis=1) / (1 + odds) - mean**2,
    )


_AVERAGES = {"quenched": _quenched, "annealed": _annealed}


def _minimise(
    chi: float, law: Law, p: Floats, average: _Average, level: int, guess: float
) -> Floats:
    """Rows of the bound, the typical share and λ, for thresholds at the quantiles p."""
    d, weights = rule_below(law, law._quantile(p), level)
    binds = chi * average(np.zeros(len(p)), d, weights)[2] > 1
    rate, low, high = np.where(binds, guess, 0.0), np.zeros(len(p)), np.full(len(p), np.inf)
    for _ in range(200):
        entropy, share, mean, variance = average(rate, d, weights)
        imbalance = np.where(binds, chi * mean - 1, 0)
        if abs(imbalance).max() < 1e-9:
            break
        low, high = np.where(imbalance > 0, rate, low), np.where(imbalance < 0, rate, high)
        with np.errstate(all="ignore"):
            # Newton's method on mean^(−1/2), which is linear in λ when λ is large.
            newton = rate + 2 * mean * (np.sqrt(chi * mean) - 1) / variance
            fallback = np.where(high < np.inf, (low + high) / 2, 2 * rate)
        # Far above the root the mean decays exponentially, and Newton's steps would crawl.
        is_sound = (newton > low) & (newton < high) & (imbalance > -0.999)
        stepped = np.where(is_sound, newton, fallback)
        rate = np.where(abs(imbalance) < 1e-9, rate, stepped)
    accepted(abs(imbalance).max())
    return np.array([rate / chi + entropy, share, rate])


def _saddle(chi: float, law: Law, average: _Average) -> tuple[float, float]:
    """Scan thresholds and zoom in on the best, since a law may have several modes."""
    atoms = law._atoms()
    if atoms and len(atoms[0]) <= 300:  # Then the best threshold is one of them.
        p = np.cumsum(atoms[1]) - atoms[1] / 2
        value, share, _ = _minimise(chi, law, p, average, 0, np.sqrt(chi))
        return value.max(), share[value.argmax()]
    for level in range(1, LEVELS + 1):
        p, guess = np.linspace(1e-13, 1 - 1e-13, 17), np.sqrt(chi)
        while True:
            value, _, rate = _minimise(chi, law, p, average, level, guess)
            best = int(value.argmax())
            ends = [max(best - 1, 0), min(best + 1, len(p) - 1)]
            if value[best] - value[ends].min() < 1e-8 * value[best] or p[1] - p[0] < 1e-12:
                break
            p, guess = np.linspace(p[ends[0]], p[ends[1]], 7), rate[best] or guess
        finer, share, _ = _minimise(chi, law, p[[best]], average, level + 1, guess)[:, 0]
        residual = abs(finer / value[best] - 1)
        if residual < 1e-6:
            break
    accepted(residual)
    return finer, share


def _solve(chi: ArrayLike, law: LawLike, average: str) -> list[Any]:
    function, parsed = (
        _AVERAGES[check.choice(average, "average", _AVERAGES)],
        law_with_moments(law, 1),
    )
    return each(lambda x: _saddle(x, parsed, function), positive(chi, "chi"), outputs=2)


def complexity(chi: ArrayLike, law: LawLike = "gaussian", *, average: str = "quenched") -> Any:
    """The log of the number of viable subsets, per species, as N → ∞ at fixed `chi`.

    "quenched" is the value in a typical pool, and "annealed" comes from the mean count over pools.
    """
    return _solve(chi, law, average)[0]


def typical_size(chi: ArrayLike, law: LawLike = "gaussian", *, average: str = "quenched") -> Any:
    """The share of the pool's species in a typical viable subset."""
    return _solve(chi, law, average)[1]
