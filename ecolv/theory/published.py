"""The forms of Garnier-Brun, Benzaquen, Ciliberti and Bouchaud (2021), as published, for z̄ = 1.

Their count is good for small σN and too high beyond; docs/theory.md compares each with
measurement.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq
from scipy.special import expit, gammaln, logit, logsumexp

from .. import _checks as check
from .._errors import InputError, LimitError
from .._types import Floats, Numbers
from ..pools import GeneralizedNormal, Law, LawLike, as_law
from ._cavity import Traits, inverses, solve_threshold, sparsity
from ._finite import smooth_step, survivor_rule
from ._numerics import each, law_with_moments, positive, rule_below, sizes_of

__all__ = [
    "characteristic",
    "complexity",
    "complexity_asymptote",
    "dominant_sparsity",
    "inclusion",
    "log_count",
    "log_count_by_size",
    "sparsity_asymptote",
    "typical_log_count",
]

_MAX_SIZE = 10**7


def _sparsity_curve(chi: Floats, law: Law) -> Floats:
    """m at many ascending χ.

    The equation gives χ from f directly, and ``df/d log χ = −1/(χ m)``, so a spline through a
    grid of f inverts it without a solve for each χ.
    """
    f = [solve_threshold(x, Traits(law))[0] for x in (chi[0], 1.001 * chi[-1])]
    if law._atoms():
        grid = np.unique([*f, *np.clip(law._atoms()[0], f[1], f[0])])  # type: ignore[index]
        shortfall = np.append(0, np.cumsum(np.diff(grid) * law._cdf(grid[:-1]))) + 1 / (
            1.001 * chi[-1]
        )
        return law._cdf(np.interp(1 / chi, shortfall, grid))
    low, high = law._cdf(np.array(f[::-1]))
    odds = np.linspace(logit(min(low, 1 - 1e-12)), logit(min(high, 1 - 1e-12)), 200)
    grid = np.unique([*f, *np.clip(law._quantile(expit(odds)), f[1], f[0])])
    d, weights = rule_below(law, grid, 0)
    shortfall, first = np.unique(np.sum(d * weights, axis=1), return_index=True)
    grid, mass = grid[first], law._cdf(grid[first])
    return law._cdf(CubicHermiteSpline(shortfall, grid, 1 / mass)(1 / chi))


def _log_by_size(size: int, sigma: float, law: Law) -> Floats:
    if size > _MAX_SIZE:
        raise LimitError(f"size is {size:,}; the recursion is limited to {_MAX_SIZE:,}")
    k = np.arange(1.0, size + 1)
    m = _sparsity_curve(sigma * k, law)
    log_factors = np.log(m) + (k - 1) * np.log1p(np.diff(m, prepend=1))
    # The factor depends on K alone, so the recursion sums to a binomial times their product.
    return np.append(
        0, gammaln(size + 1) - gammaln(k + 1) - gammaln(size - k + 1) + np.cumsum(log_factors)
    )


def _over_pools(function: Any, size: ArrayLike, sigma: ArrayLike, law: LawLike) -> Any:
    parsed = law_with_moments(law, 1)
    return each(lambda n, s: function(int(n), s, parsed), sizes_of(size), positive(sigma, "sigma"))


def log_count_by_size(size: int, sigma: float, law: LawLike = "gaussian") -> Floats:
    """log 𝒩(K, N) for K = 0, …, N, from the paper's recursion.

    That is ``𝒩(K, N+1) = 𝒩(K, N) + m(σK) [1 − p(σ, K)]^(K−1) 𝒩(K−1, N)``, with
    ``p = m(σ(K−1)) − m(σK)``.
    """
    size, sigma = check.integer(size, "size"), check.number(sigma, "sigma", above=0)
    return _log_by_size(size, sigma, law_with_moments(law, 1))


def log_count(size: ArrayLike, sigma: ArrayLike, law: LawLike = "gaussian") -> Numbers:
    """The log of the mean number of viable subsets, from the recursion."""
    return _over_pools(lambda *pool: logsumexp(_log_by_size(*pool)[1:]), size, sigma, law)


def complexity(size: ArrayLike, sigma: ArrayLike, law: LawLike = "gaussian") -> Numbers:
    """The annealed complexity Σ from the recursion: `log_count` per species."""
    return log_count(size, sigma, law) / sizes_of(size)


def dominant_sparsity(size: ArrayLike, sigma: ArrayLike, law: LawLike = "gaussian") -> Numbers:
    """u*: the K/N at which 𝒩(K, N) is largest."""
    return _over_pools(
        lambda n, *rest: (1 + _log_by_size(n, *rest)[1:].argmax()) / n, size, sigma, law
    )


def characteristic(size: ArrayLike, sigma: ArrayLike, law: LawLike = "gaussian") -> Numbers:
    """x at t = N on the characteristic of the advection form, ``dx/dt = φ exp(x dφ/dx)``.

    Since ``d log z/dt`` has the same right side, x is both the dominant K and the log count.
    """

    def solve(n: int, sigma: float, parsed: Law) -> float:
        log_x = np.linspace(math.log(min(1e-6 / sigma, 1e-6)), math.log(n), 20_000)
        x = np.exp(log_x)
        phi = _sparsity_curve(sigma * x, parsed)
        t = x[0] + cumulative_trapezoid(np.exp(-np.gradient(phi, log_x)) / phi, x, initial=0)
        return float(np.interp(n, t, x))

    if as_law(law)._atoms():
        raise InputError("the advection form needs a continuous law; fit one with theory.fit_law")
    return _over_pools(solve, size, sigma, law)


def _shape(law: LawLike, allowed: tuple[float, ...] = ()) -> float:
    parsed = as_law(law)
    if not isinstance(parsed, GeneralizedNormal) or (allowed and parsed.shape not in allowed):
        others = "" if allowed else ", or a GeneralizedNormal"
        raise InputError(
            f"the paper gives this form for 'gaussian', 'uniform' or 'laplace'{others}"
        )
    return parsed.shape


def _large(chi: float) -> float:
    if chi <= 1:
        raise InputError(f"chi is {chi:g}; this asymptote needs it greater than 1")
    return chi


def sparsity_asymptote(chi: ArrayLike, law: LawLike = "gaussian") -> Numbers:
    """The paper's m for large χ.

    Gaussian: ``√(2 log χ)/χ``. Uniform: ``min(1, (√2 χ)^(−1/2))``, exact. Laplace: ``1/(√2 χ)``,
    exact for χ ≥ √2. Another shape b: ``y^(1−1/b) / (2 Γ(1/b) x)``, where
    ``y^(2−2/b) exp(y) = x = χ/(√2 b Γ(1/b))``.
    """
    b = _shape(law)

    def form(chi: float) -> float:
        if b == math.inf:
            return min(1, (math.sqrt(2) * chi) ** -0.5)
        if b in (1, 2):
            return (math.sqrt(2 * math.log(_large(chi))) if b == 2 else math.sqrt(0.5)) / chi
        x, power = chi / (math.sqrt(2) * b * math.gamma(1 / b)), 2 - 2 / b

        def excess(log_y: float) -> float:
            return power * log_y + math.exp(log_y) - math.log(x)

        lowest = math.log(-power) if power < 0 else -1e6
        if excess(lowest) > 0:
            raise InputError(f"chi is {chi:g}, too small for the asymptote of shape {b:g}")
        return math.exp(brentq(excess, lowest, 10) * (1 - 1 / b)) / (2 * math.gamma(1 / b) * x)

    return each(form, positive(chi, "chi"))


def complexity_asymptote(chi: ArrayLike, law: LawLike = "gaussian") -> Numbers:
    """The paper's Σ for large χ.

    Gaussian: ``√2 (log χ)^(1/4)/√χ``. Uniform: ``(3/(2^(5/4) √χ))^(2/3)``. For Laplace it gives
    only the order; its characteristic equation makes that ``2^(1/4)/√χ``.
    """
    forms = {
        2.0: lambda chi: math.sqrt(2 / chi) * math.log(_large(chi)) ** 0.25,
        math.inf: lambda chi: (3 / (2**1.25 * math.sqrt(chi))) ** (2 / 3),
        1.0: lambda chi: 2**0.25 / math.sqrt(chi),
    }
    return each(forms[_shape(law, tuple(forms))], positive(chi, "chi"))


def typical_log_count(size: ArrayLike, sigma: ArrayLike, law: LawLike = "gaussian") -> Numbers:
    """The paper's conjecture for the log count of a typical pool: N m, up to a constant factor."""
    return _over_pools(lambda n, s, parsed: n * sparsity(n * s, parsed), size, sigma, law)


def inclusion(
    beta: ArrayLike,
    size: int,
    sigma: float,
    law: LawLike = "gaussian",
    *,
    mean: float = 1.0,
    self_regulation: ArrayLike | None = None,
) -> Numbers:
    """F_N with the paper's width γ/√N, its averages cut sharply at β⁺."""
    centre, values, weights = survivor_rule(size, sigma, law, mean, self_regulation)
    first, second = (np.mean(inverses(self_regulation, None) ** power) for power in (1, 2))
    ratio = (weights @ values**2) / (weights @ values)
    variance = second * (weights @ (values * (values - ratio)) ** 2)
    return smooth_step(beta, centre, math.sqrt(variance / size) / (first * (weights @ values)))
