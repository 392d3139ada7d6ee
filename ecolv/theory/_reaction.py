"""The cavity equations for k resources, with the reaction of the k − 1 transverse loads.

With ``B = (mean + σu)/√k`` and ``s = σ/√k``, a species has ``β = mean + s t`` along the mean load
R. In units of sR, its surplus in a pool without it is ``y = f − t + τ √Q η``, with η standard
normal, and it settles at ``x = sR y₊ / (z + s² Q g)``. docs/theory.md has the equations for f, for
the compliance g of a transverse load, and for its spread τ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr, owens_t

from .. import _checks as check
from .._errors import InputError
from .._types import Floats
from ..pools import Law
from ._numerics import accepted, bell, positive, positive_part
from ._rows import Rows, rows_of

_GROUPS = 12
_RAREST = 1e-10  # The least share of survivors that the rule over rows resolves.


class State(NamedTuple):
    """A solution: f, g and τ², with the equations' largest relative imbalance."""

    threshold: float
    compliance: float
    noise: float
    sparsity: float
    residual: float


def resource_counts(resources: ArrayLike) -> Floats:
    """An array of numbers of resources."""
    counts = positive(resources, "resources")
    check.require((counts % 1 == 0) & (counts <= 1e9), counts, "resources", "whole, and up to 1e9")
    return counts


def _root(excess: Callable[[float], float], start: float, step: float) -> float:
    """Where a function rises through zero."""
    side = -1 if excess(start) > 0 else 1
    for _ in range(60):
        if side * excess(far := start + side * step) >= 0:
            return float(brentq(excess, start, far, xtol=1e-13, rtol=1e-11, disp=False))
        start, step = far, 2 * step
    raise InputError("the cavity equation has no solution for these parameters")


@dataclass(frozen=True)
class RandomRows:
    """Pools with independent entries. `chi` is Ns, and s = 0 is the scaling limit."""

    k: int
    chi: float
    s: float
    mean: float
    rows: Rows
    z: Floats

    @classmethod
    def of(
        cls, k: float, chi: float, sigma: float, law: Law, mean: float = 1, softness: ArrayLike = 1
    ) -> "RandomRows":
        """From χ = σN, and a sample of 1/z. The law's own mean is moved into `mean`."""
        centre, rows = rows_of(law, int(k))
        if (mean := mean + sigma * centre) <= 0:
            raise InputError(
                f"the mean uptake is {mean:.3g}, but with several resources it must be positive; "
                "raise the mean, or measure such a pool with equilibrium"
            )
        sample = np.sort(softness, axis=None)
        groups = np.array_split(sample, _GROUPS if np.ptp(sample) else 1)
        soft, shares = np.array([(g.mean(), g.size / sample.size) for g in groups if g.size]).T
        rows = rows._replace(weights=shares[:, None] * rows.weights)
        return cls(int(k), chi / math.sqrt(k), sigma / math.sqrt(k), mean, rows, 1 / soft[:, None])

    def _surplus(self, f: float, noise: float) -> tuple[Floats, Floats]:
        """The mean and standard deviation of y."""
        return f - self.rows.along, np.sqrt(self.rows.blur + noise * self.rows.across)

    def _softness(self, g: float) -> Floats:
        return 1 / (self.z + self.s**2 * g * self.rows.across)

    def _transverse(self, values: Floats) -> float:
        """``N s² ⟨Q · values⟩`` for each transverse load."""
        total = np.sum(self.rows.weights * self.rows.across * values)
        return float(self.chi * self.s * total / max(self.k - 1, 1))

    def _balance(self, f: float, noise: float, start: float) -> tuple[float, float, float, float]:
        """The g that goes with f and τ², the equations' imbalances for those two, and m."""
        rows, (alive, first, second) = self.rows, positive_part(*self._surplus(f, noise))
        g = start
        for _ in range(100):  # Newton's method, on a concave function.
            soft = self._softness(g)
            slope = 1 + self._transverse(alive * soft**2 * self.z)
            step = (g * (1 + self._transverse(alive * soft)) - 1) / slope
            g = max(g - step, g / 10)
            if abs(step) <= 1e-12 * g:
                break
        soft = self._softness(g)
        pulls = (self.mean + self.s * rows.along) * first - self.s * rows.blur * alive
        load = self.chi * float(np.sum(rows.weights * soft * pulls))
        made = (g * self.s) ** 2 * self._transverse(second * soft**2)
        return g, math.asinh(load - 1), made, float(np.sum(rows.weights * alive))

    def solve(self) -> State:
        """The one solution."""
        f, g, width = 0.0, 1.0, float(np.std(self.rows.along)) or 1.0

        def state(noise: float) -> State:
            nonlocal f, g
            f = _root(lambda f: self._balance(f, noise, g)[1], f, 0.02 * width)
            g, imbalance, made, share = self._balance(f, noise, g)
            return State(f, g, made, min(share, 1.0), abs(imbalance))

        found = state(0)
        if found.noise > 0:
            log = _root(lambda x: x - math.log(state(math.exp(x)).noise), math.log(found.noise), 1)
            found = state(math.exp(log))
            found = found._replace(residual=found.residual + abs(math.log(found.noise) - log))
        if found.sparsity < _RAREST:
            raise InputError(
                f"under {_RAREST:g} of the species survive, which is too few to resolve with "
                "several resources; lower chi, or the size"
            )
        accepted(found.residual)
        return found

    def overlap(self, epsilon: float) -> float:
        """The correlation between surviving here and in a copy with each entry perturbed."""
        rows, rho = self.rows, 1 / math.hypot(1, epsilon)
        added = (rho * epsilon) ** 2 * (rows.along**2 + rows.across) / self.k
        across, blur = rho**2 * rows.across + (self.k - 1) * added, rho**2 * rows.blur + added
        other = replace(self, rows=Rows(rho * rows.along, across, blur, rows.weights))
        one, two = self.solve(), other.solve()
        a, width = self._surplus(one.threshold, one.noise)
        b, other_width = other._surplus(two.threshold, two.noise)
        gain = rho * self.s**2 * one.compliance * two.compliance * width * other_width
        gain = gain * self._softness(one.compliance) * other._softness(two.compliance)
        most = math.sqrt(one.noise * two.noise)

        def together(shared: float) -> tuple[Floats, Floats]:
            """`shared` is the correlation between the transverse loads of the two copies."""
            covariance = rho * (rows.blur + shared * most * rows.across)
            return _jointly(a / width, b / other_width, covariance / (width * other_width))

        def excess(shared: float) -> float:
            return shared - self._transverse(gain * together(shared)[1]) / most

        shared = 1.0 if not most or excess(1) <= 0 else _root(excess, 1, 1)
        both = float(np.sum(rows.weights * together(shared)[0]))
        m, later = one.sparsity, two.sparsity
        if m + later - 2 * both < 1e-12 * both:
            return 1.0
        if max(m, later) > 1 - 1e-12:
            return math.nan
        return min((both - m * later) / math.sqrt(m * (1 - m) * later * (1 - later)), 1.0)


def _jointly(a: Floats, b: Floats, r: Floats) -> tuple[Floats, Floats]:
    """For unit normals of means a and b: the chance that both are positive, and ⟨y₊ ỹ₊⟩."""
    a, b, r = np.where(a, a, 1e-30), np.where(b, b, 1e-30), np.clip(r, 1e-15 - 1, 1 - 1e-15)
    root = np.sqrt(1 - r**2)
    b_given, a_given = (b - r * a) / root, (a - r * b) / root
    both = (ndtr(a) + ndtr(b) - (a * b < 0)) / 2 - owens_t(a, b_given / a) - owens_t(b, a_given / b)
    both = np.clip(both, 0, ndtr(np.minimum(a, b)))
    edges = bell(a) * (b * ndtr(b_given) + root * bell(b_given)) + a * bell(b) * ndtr(a_given)
    return both, (a * b + r) * both + edges
