"""The cavity equation in the scaling limit, ``χ ∫_{u<f} (f − u) ρ(u) du = 1``."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._types import Floats, Numbers
from ..pools import Law, LawLike, as_law
from ._numerics import checked_root, each, landmarks, law_with_moments, positive, rule, rule_below
from ._reaction import RandomRows, resource_counts


@dataclass(frozen=True)
class UnevenGrowth:
    """Growth rates ``μ = 1 + σy``, with ``y = spread · (c u + √(1 − c²) v)``.

    Here u is the deviation of β, v is drawn independently from `law`, and c is `correlation`.
    When v has the law of u, `spread` is the ratio of the standard deviations of μ and β, and c
    is their correlation.
    """

    spread: float
    correlation: float = 0.0
    law: LawLike = "gaussian"

    def __post_init__(self) -> None:
        check.number(self.spread, "spread", least=0)
        check.number(self.correlation, "correlation", least=-1, most=1)
        as_law(self.law)


@dataclass(frozen=True)
class Traits:
    """The joint law of u and ``y = shared · u + own · v``."""

    law: Law
    shared: float = 0.0
    own: float = 0.0
    own_law: Law | None = None

    @classmethod
    def parse(
        cls, law: LawLike, growth: UnevenGrowth | None, order: int, *, both_tails: bool = False
    ) -> "Traits":
        """From a user's arguments, with the moments that a formula needs."""
        if growth is None:
            return cls(law_with_moments(law, order, both_tails=both_tails))
        if not isinstance(growth, UnevenGrowth):
            raise InputError(f"growth is {growth!r}; give an UnevenGrowth(spread, correlation)")
        parsed, own_law = (law_with_moments(x, order, both_tails=True) for x in (law, growth.law))
        c = growth.correlation
        return cls(parsed, growth.spread * c, growth.spread * math.sqrt(1 - c**2), own_law)

    def survivors(
        self, intercept: float, slope: float, level: int
    ) -> tuple[Floats, Floats, Floats]:
        """A rule over the species with a positive ``intercept − slope · u + own · v``.

        Returns u, that surplus, and the weights.
        """
        if not self.own or self.own_law is None:
            u, weights = rule(self.law, level, [intercept / slope] if slope else [])
            surplus = intercept - slope * u
            return u, np.maximum(surplus, 0), weights * (surplus > 0)
        cuts = (intercept + self.own * landmarks(self.own_law)) / slope if slope else np.array([])
        u, weights = rule(self.law, level, cuts)
        mirrored, top = self.own_law._mirrored(), (intercept - slope * u) / self.own
        # About half of the outer nodes hold too few survivors to count, whatever their surplus.
        bulk = weights * mirrored._cdf(top) * (1 + abs(top))
        u, weights, top = (part[bulk >= 1e-18 * bulk.max()] for part in (u, weights, top))
        reach, inner = rule_below(mirrored, top, max(level - 1, 0))
        return u[:, None], self.own * reach, weights[:, None] * inner


def solve_threshold(chi: float, traits: Traits) -> tuple[float, float]:
    """The threshold f and the sparsity."""
    slope = 1 - traits.shared

    @cache
    def sums(f: float, level: int) -> tuple[float, float]:
        """The share of species that survive, and their total surplus."""
        _, surplus, weights = traits.survivors(f, slope, level)
        return float(weights.sum()), np.sum(weights * surplus)

    def excess(f: float, level: int) -> float:
        return 8 * ((chi * sums(f, level)[1]) ** 0.125 - 1)  # The root straightens tails.

    start = float(traits.law._quantile(np.clip(1 / chi, 1e-12, 0.5))) + 1 / chi
    f, level, _ = checked_root(excess, start, 0.5)
    return f, min(sums(f, level)[0], 1.0)


def inverses(self_regulation: ArrayLike | None, carrying_capacity: ArrayLike | None) -> Floats:
    """The sample of 1/z, or of carrying capacities."""
    if carrying_capacity is not None and self_regulation is not None:
        raise InputError("give self_regulation or carrying_capacity, not both")
    if carrying_capacity is not None:
        values = positive(carrying_capacity, "carrying_capacity")
    else:
        values = 1 / positive(1 if self_regulation is None else self_regulation, "self_regulation")
    if not values.size:
        raise InputError("self_regulation or carrying_capacity is empty; give at least one value")
    return np.asarray(values)


def resources_with(resources: ArrayLike, growth: UnevenGrowth | None) -> Floats:
    """The numbers of resources, if the theory covers them with this growth."""
    counts = resource_counts(resources)
    if growth is not None and np.any(counts > 1):
        raise InputError(
            "UnevenGrowth is for one resource; with several, build the pool and use for_pool"
        )
    return counts


def _solve(
    chi: ArrayLike,
    law: LawLike,
    growth: UnevenGrowth | None,
    softness: Floats,
    resources: ArrayLike = 1,
) -> list[Any]:
    counts = resources_with(resources, growth)
    traits = Traits.parse(law, growth, 1, both_tails=bool(np.any(counts > 1)))

    def solve(chi: float, k: float) -> tuple[float, float]:
        if k == 1:
            return solve_threshold(chi, traits)
        state = RandomRows.of(k, chi, 0, traits.law).solve()
        return state.threshold, state.sparsity

    return each(solve, positive(chi, "chi") * softness.mean(), counts, outputs=2)


def sparsity(
    chi: ArrayLike,
    law: LawLike = "gaussian",
    *,
    growth: UnevenGrowth | None = None,
    self_regulation: ArrayLike | None = None,
    carrying_capacity: ArrayLike | None = None,
    resources: ArrayLike = 1,
) -> Numbers:
    """The share m of species in the uninvadable state, as N → ∞ at fixed ``chi = σN``.

    `self_regulation` (the portfolio form) or `carrying_capacity` (the ecological form) is a
    number, or a sample of values independent of β and μ. They multiply `chi` by the mean of 1/z
    or of k, and in this limit the two forms differ in nothing else.

    With k `resources`, used as in `ResourcePool.random`, the limit is at fixed k. It needs far
    more survivors than resources; `cavity` does not.
    """
    return _solve(chi, law, growth, inverses(self_regulation, carrying_capacity), resources)[1]


def threshold(
    chi: ArrayLike,
    law: LawLike = "gaussian",
    *,
    growth: UnevenGrowth | None = None,
    self_regulation: ArrayLike | None = None,
    carrying_capacity: ArrayLike | None = None,
) -> Numbers:
    """The f such that species with ``β/μ < 1 + σf`` survive on one resource; see `sparsity`."""
    return _solve(chi, law, growth, inverses(self_regulation, carrying_capacity))[0]
