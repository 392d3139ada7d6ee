"""The growth rate of the count with N, from the knapsack form of viability.

The subsets whose least tolerant member has u = t number, to exponential order, their Chernoff
bound. With ``d = t − u`` over ``u ≤ t``, the log of that bound per species is

    quenched:  min over λ ≥ 0 of  λ/χ + ⟨log(1 + exp(−λd))⟩
    annealed:  min over λ ≥ 0 of  λ/χ + log(1 + ⟨exp(−λd)⟩)

and the complexity is its maximum over t. At finite σ the knapsack's true weights make
``d = (1 + σu)(t − u)``, which is negative where β is.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._types import Floats, Numbers
from ..pools import GeneralizedNormal, Law, LawLike
from ._numerics import LEVELS, accepted, each, law_with_moments, positive, rule_below

# From λ, distances and weights: the entropy, the share of species in a subset, and the mean and
# variance of their summed distance.
_Average = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats, Floats]]
# `_minimise`, for one χ, σ, law and average.
_Bound = Callable[[Floats, int, float], Floats]


def chernoff_sums(
    rate: Floats, d: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The quenched average, for each row."""
    exponent = rate[:, None] * d
    odds = np.exp(-np.minimum(abs(exponent), 700))
    held = weights * np.where(d < 0, 1, odds) / (1 + odds)
    entropy = np.sum(weights * (np.log1p(odds) - np.minimum(exponent, 0)), axis=1)
    variance = np.sum(weights * odds * (d / (1 + odds)) ** 2, axis=1)
    return entropy, held.sum(axis=1), np.sum(held * d, axis=1), variance


def _annealed(rate: Floats, d: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    held = weights * np.exp(-np.minimum(rate[:, None] * d, 700))
    odds = held.sum(axis=1)
    mean = np.sum(held * d, axis=1) / (1 + odds)
    variance = np.sum(held * d**2, axis=1) / (1 + odds) - mean**2
    return np.log1p(odds), odds / (1 + odds), mean, variance


_MOST_ATOMS, _EDGE = 5000, 1e-13
_AVERAGES = {"quenched": chernoff_sums, "annealed": _annealed}


def _minimise(
    chi: float, sigma: float, law: Law, average: _Average, p: Floats, level: int, guess: float
) -> Floats:
    """Rows of the bound, the typical share and λ, for thresholds at the quantiles p."""
    top = law._quantile(p)
    d, weights = rule_below(law, top, level)
    return least_bound(chi, d * (1 + sigma * (top[:, None] - d)), weights, average, guess)


def least_bound(chi: float, d: Floats, weights: Floats, average: _Average, guess: float) -> Floats:
    """The bound, the typical share and λ, for each row of distances and a capacity of 1/χ."""
    binds = chi * average(np.zeros(len(d)), d, weights)[2] > 1
    rate, low, high = np.where(binds, guess, 0.0), np.zeros(len(d)), np.full(len(d), np.inf)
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
    accepted(float(abs(imbalance).max()))
    return np.array([rate / chi + entropy, share, rate])


def _saddle(chi: float, sigma: float, law: Law, average: _Average) -> tuple[float, float]:
    """The complexity and the typical share, at the best threshold."""
    atoms, bound = law._atoms(), partial(_minimise, chi, sigma, law, average)
    if atoms and len(atoms[0]) <= _MOST_ATOMS:  # The best threshold is one of them.
        p = np.cumsum(atoms[1]) - atoms[1] / 2
        parts = np.array_split(p, 1 + len(p) // 64)
        value, share, _ = np.hstack([bound(part, 0, np.sqrt(chi)) for part in parts])
        return value.max(), share[value.argmax()]
    p = _thresholds(law)
    value = bound(p, 1, np.sqrt(chi))[0]
    padded = np.pad(value, 1)
    peaks = np.flatnonzero((value > padded[:-2]) & (value >= padded[2:]))
    has_one_peak = isinstance(law, GeneralizedNormal) and not sigma
    best = peaks[np.argsort(-value[peaks])[: 1 if has_one_peak else 3]]
    top, share, residual = max(_zoom(chi, bound, p[max(i - 1, 0) : i + 2]) for i in best)
    accepted(residual)
    return top, share


def _thresholds(law: Law) -> Floats:
    """Quantiles to scan: even ones, and more just past each narrow mode that the law may have."""
    if isinstance(law, GeneralizedNormal):
        return np.linspace(_EDGE, 1 - _EDGE, 17)
    p, fine = [np.linspace(0, 1, 33)], np.linspace(0, 1, 4097)[1:-1]
    spacing = np.diff(law._quantile(fine))
    for _ in range(4):
        mode = int(spacing.argmin())
        p.append(fine[mode] + np.append(0, np.geomspace(1 / 4096, 1 / 32, 8)))
        spacing[max(mode - 128, 0) : mode + 128] = np.inf
    return np.unique(np.clip(np.concatenate(p), _EDGE, 1 - _EDGE))


def _zoom(chi: float, bound: _Bound, bracket: Floats) -> tuple[float, float, float]:
    """The maximum within a bracket of quantiles, its share, and its change under a finer rule."""
    for level in range(1, LEVELS + 1):
        p, guess = bracket, np.sqrt(chi)
        while True:
            p = np.unique(np.concatenate([p, (p[:-1] + p[1:]) / 2]))
            value, _, rate = bound(p, level, guess)
            best = int(value.argmax())
            near = slice(max(best - 1, 0), best + 2)
            p, top, guess = p[near], p[[best]], rate[best] or guess
            if value[best] - value[near].min() <= 1e-8 * value[best] or np.ptp(p) < 1e-12:
                break
        finer, share, _ = bound(top, level + 1, guess)[:, 0]
        if (residual := abs(finer / value[best] - 1)) < 1e-6:
            break
    return finer, share, residual


def _solve(chi: ArrayLike, law: LawLike, average: str, sigma: ArrayLike = 0.0) -> list[Any]:
    function = _AVERAGES[check.choice(average, "average", _AVERAGES)]
    sigmas = positive(sigma, "sigma", or_zero=True)
    parsed = law_with_moments(law, 2 if sigmas.any() else 1)
    if average == "annealed" and np.any(-1 / parsed._quantile(0.0).clip(max=-1e-300) < sigmas):
        raise InputError(
            "at this sigma the law allows a negative β, and rare pools that have some can rule "
            "the mean count; use the quenched average, sigma=0, or a law bounded below"
        )
    return each(
        lambda x, s: _saddle(x, s, parsed, function), positive(chi, "chi"), sigmas, outputs=2
    )


def complexity(
    chi: ArrayLike,
    law: LawLike = "gaussian",
    *,
    average: Literal["quenched", "annealed"] = "quenched",
    sigma: ArrayLike = 0.0,
) -> Numbers:
    """The log of the number of viable subsets, per species, as N → ∞ at fixed `chi`.

    "quenched" is the value in a typical pool, and "annealed" comes from the mean count over pools.
    `sigma` is the spread of ``β = 1 + σu``, and 0 is the scaling limit. With it, `chi` is σN/z for
    an even self-regulation z. The factor of the count that is not exponential in N is left out.
    """
    return _solve(chi, law, average, sigma)[0]


def typical_size(
    chi: ArrayLike,
    law: LawLike = "gaussian",
    *,
    average: Literal["quenched", "annealed"] = "quenched",
) -> Numbers:
    """The share of the pool's species in a typical viable subset."""
    return _solve(chi, law, average)[1]
