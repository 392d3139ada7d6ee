"""The cavity solution for random interaction matrices (Bunin 2017)."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .. import _checks as check
from .._errors import InputError
from .._types import Numbers, PerMember, Result
from ._numerics import checked_root, each, positive


@dataclass(frozen=True, eq=False)
class RandomMatrix(Result):
    """The state of `MatrixPool.random` as N → ∞. Where growth is unbounded, the numbers are NaN.

    Attributes:
        phase: "unique", "multiple" (attractors; the numbers are then approximate) or "unbounded".
        surviving: The share of species that survive.
        mean: The mean abundance, the extinct included.
        second_moment: The mean squared abundance.
        location: Abundances are a Gaussian with this mean, with negative values set to zero.
        scale: That Gaussian's standard deviation.
        sigma_boundary: The σ past which the fixed point is no longer unique.
        mu_boundary: The μ below which growth is unbounded.
    """

    phase: PerMember[Literal["unique", "multiple", "unbounded"]]
    surviving: Numbers
    mean: Numbers
    second_moment: Numbers
    location: Numbers
    scale: Numbers
    sigma_boundary: Numbers
    mu_boundary: Numbers

    def density(self, abundance: ArrayLike) -> Numbers:
        """The density of positive abundances. It integrates to `surviving`."""
        if np.any(self.scale == 0):
            raise InputError("with sigma = 0 all abundances equal the mean, so there is no density")
        x = check.floats(abundance, "abundance")
        return (x >= 0) * _normal((x - self.location) / self.scale) / self.scale


def _normal(s: Any) -> Any:
    return np.exp(-(s**2) / 2) / math.sqrt(2 * math.pi)


def _partial_moments(delta: float) -> tuple[float, float, float]:
    """w₀, w₁ and w₂: the moments of max(Δ + s, 0) for standard normal s."""
    w0 = float(ndtr(delta))
    w1 = delta * w0 + _normal(delta)
    return w0, w1, w0 + delta * w1


def _solve(mu: float, sigma: float, gamma: float) -> tuple[float, ...]:
    """The numeric fields of `RandomMatrix`, in order."""
    critical = math.sqrt(2) / (1 + gamma) if gamma > -1 else math.inf
    if sigma == 0:
        mean = 1 / (1 + mu) if mu > -1 else math.nan
        return mean / mean, mean, mean**2, mean, 0 * mean, critical, -1

    def excess(delta: float, level: int) -> float:
        w0, _, w2 = _partial_moments(max(delta, -30))
        return sigma * (w2 + gamma * w0) / math.sqrt(w2) - 1

    delta, _, _ = checked_root(excess, 0.0, 1.0)
    w0, w1, w2 = _partial_moments(delta)
    v = sigma * math.sqrt(w2)
    d = v * delta + mu * w1
    moments = (w0, w1 / d, w2 / d**2, delta / d, 1 / d) if d > 0 else (math.nan,) * 5
    return *moments, critical, -v * delta / w1


def random_matrix(mu: ArrayLike, sigma: ArrayLike, gamma: ArrayLike = 0.0) -> RandomMatrix:
    """Solve ``dx_i/dt = x_i (1 − x_i − Σ_{j≠i} α_ij x_j)`` for N → ∞.

    The α have mean `mu`/N and variance `sigma`²/N, and α_ij and α_ji have correlation `gamma`.
    """
    mus, gammas = (
        check.finite(check.floats(x, label), label) for x, label in ((mu, "mu"), (gamma, "gamma"))
    )
    check.require(abs(gammas) <= 1, gammas, "gamma", "between -1 and 1")
    sigmas = positive(sigma, "sigma", or_zero=True)
    fields = each(_solve, mus, sigmas, gammas, outputs=7)
    phase = np.select(
        [np.isnan(fields[0]), sigmas < fields[5]], ["unbounded", "unique"], "multiple"
    )
    return RandomMatrix(phase if phase.ndim else phase.item(), *fields)
