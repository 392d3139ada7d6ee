"""Fixed points of a rank-one pool with an Allee effect.

At a load R each member sits on the upper or the lower root of ``g_j(x) = β_j R``. The load solves
``Φ(R) = Σ β_j x_j(R) − R = 0``. With every member on its upper root Φ falls, so there is at most
one solution, and it is stable. With one on its lower root, the solutions at which Φ rises are
stable. With two, none is.
"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._types import Floats, Ints, Mask
from ._allee import Hump

_INVASIONS = 20
_VALUES_PER_BATCH = 1 << 18


class AlleeRoots:
    """The roots of each species' own growth, as functions of the load."""

    def __init__(self, beta: Floats, hump: Hump) -> None:
        self.beta, self.hump = beta, hump
        self.peak = hump.peak()
        self.best = hump.growth - hump.regulation * self.peak + hump.extra(self.peak)
        self.tolerance = self.best / np.where(beta == 0, 1, beta)

    def take(self, index: Any) -> "AlleeRoots":
        """The same for some of the species."""
        return AlleeRoots(self.beta[index], type(self.hump)(*(part[index] for part in self.hump)))

    def abundances(self, load: Any, branch: Any = 1) -> Floats:
        """Each species' root at a load, or a row of them for each load in a column."""
        deficit = np.where(self.beta == 0, self.best, self.beta * (self.tolerance - load))
        return self.hump.root(np.maximum(deficit, 0), branch)

    def _range(self, subsets: Mask) -> tuple[Floats, Floats]:
        """The loads at which every member has a root. It is empty where low ≥ high."""
        consumers, suppliers = subsets & (self.beta > 0), subsets & (self.beta < 0)
        low = np.where(suppliers, self.tolerance, -np.inf).max(axis=1)
        high = np.where(consumers, self.tolerance, np.inf).min(axis=1)
        doomed = (subsets & (self.beta == 0) & (self.best <= 0)).any(axis=1)
        return np.where(suppliers.any(axis=1), low, 0), np.where(
            doomed, -np.inf, np.where(consumers.any(axis=1), high, 0)
        )

    def _imbalance(self, load: Floats, subsets: Mask, branch: Any) -> Floats:
        return np.sum(subsets * self.beta * self.abundances(load[:, None], branch), axis=1) - load

    def _bisect(self, positive: Floats, negative: Floats, subsets: Mask, branch: Any) -> Floats:
        """The abundances at the root between loads where Φ is positive and negative."""
        for _ in range(64 * bool(len(subsets))):
            middle = (positive + negative) / 2
            is_positive = self._imbalance(middle, subsets, branch) > 0
            positive, negative = (
                np.where(is_positive, middle, positive),
                np.where(is_positive, negative, middle),
            )
        return subsets * self.abundances(positive[:, None], branch)

    def upper_states(self, subsets: Mask) -> Floats:
        """Abundances, for those of the subsets that have a state with all on upper roots."""
        low, high = self._range(subsets)
        possible = low <= high
        subsets, low, high = subsets[possible], low[possible], high[possible]
        brackets = (self._imbalance(low, subsets, 1) > 0) & (self._imbalance(high, subsets, 1) < 0)
        exists = np.where((subsets & (self.beta != 0)).any(axis=1), brackets, subsets.any(axis=1))
        return self._bisect(low[exists], high[exists], subsets[exists], 1)

    def lower_states(self, subsets: Mask) -> Iterator[Floats]:
        """Batches of the subsets' stable states with one member on its lower root."""
        low, high = self._range(subsets)
        rows, species = np.nonzero(
            subsets & (self.beta != 0) & (self.peak > 0) & (low < high)[:, None]
        )
        # A lower root is positive only while βR exceeds the species' growth when rare.
        rare = (self.hump.growth + self.hump.extra(0.0))[species] / self.beta[species]
        rare += 1e-12 * abs(self.hump.growth[species]) / self.beta[species]  # Past rounding.
        low = np.where(self.beta[species] > 0, np.maximum(low[rows], rare), low[rows])
        high = np.where(self.beta[species] < 0, np.minimum(high[rows], rare), high[rows])
        cases = np.flatnonzero(low < high)
        for batch in np.array_split(cases, 1 + cases.size * self.beta.size // _VALUES_PER_BATCH):
            yield self._rising_roots(subsets[rows[batch]], species[batch], low[batch], high[batch])

    def _rising_roots(self, subsets: Mask, species: Ints, low: Floats, high: Floats) -> Floats:
        """Isolate them by splitting intervals, so that none is missed.

        Each term of Φ, and of its slope, is monotone in R, so their values at the ends of an
        interval bound them within it.
        """
        branches = np.where(np.arange(self.beta.size) == species[:, None], -1, 1)
        cases, found = np.arange(len(subsets)), []
        for depth in range(45):
            members, branch = subsets[cases], branches[cases]
            x = self.abundances(np.stack([low, high])[..., None], branch)
            terms = members * self.beta * x
            steepness = np.maximum(abs(self.hump.extra_slope(x) - self.hump.regulation), 1e-150)
            slopes = members * -branch * self.beta**2 / steepness
            may_vanish = (terms.min(axis=0).sum(axis=1) <= high) & (
                terms.max(axis=0).sum(axis=1) >= low
            )
            may_rise, must_rise = (
                extreme(slopes, axis=0).sum(axis=1) > 1 for extreme in (np.max, np.min)
            )
            is_resolved = must_rise | (depth == 44)
            rises = is_resolved & (terms[0].sum(axis=1) <= low) & (terms[1].sum(axis=1) > high)
            found.append(self._bisect(high[rises], low[rises], members[rises], branch[rises]))
            split = may_vanish & may_rise & ~is_resolved
            if not split.any():
                break
            middle = (low + high)[split] / 2
            cases = np.tile(cases[split], 2)
            low, high = np.append(low[split], middle), np.append(middle, high[split])
        return np.concatenate(found)

    def fixed_point(self) -> Floats | None:
        """A stable state of all the species: on upper roots if there is one."""
        everyone = np.ones((1, self.beta.size), dtype=bool)
        if len(upper := self.upper_states(everyone)):
            return upper[0]
        return next((batch[0] for batch in self.lower_states(everyone) if len(batch)), None)

    def most_tolerant(self) -> Mask:
        """The subset from admitting species in order of tolerance, then any invaders that fit.

        It is stable or empty, but it need not be uninvadable.
        """
        coupled = np.flatnonzero(self.beta)
        order = coupled[np.argsort(self.tolerance[coupled], kind="stable")]

        def residents(gap: int) -> Mask:
            mask = (self.beta == 0) & (self.best > 0)
            mask[order] = (np.arange(order.size) >= gap) == (self.beta[order] > 0)
            return mask

        def is_past_root(gap: int) -> bool:
            return bool(
                self._imbalance(self.tolerance[order[[gap]]], residents(gap)[None], 1)[0] < 0
            )

        gap = bisect_left(range(order.size), True, key=is_past_root)
        # The root may lie in the jump at the last rung, whose species then need not fit.
        members = residents(gap)
        choices = members, members & residents(max(gap - 1, 0)), np.zeros_like(members)
        members, load = next((m, load) for m in choices if (load := self._load(m)) is not None)
        rare = self.hump.growth + self.hump.extra(0.0)
        for _ in range(_INVASIONS):
            rates = np.where(members, 0, rare - self.beta * load)
            invaders = np.argsort(-rates, kind="stable")[: min(np.sum(rates > 0), _INVASIONS)]
            larger = (members | (np.arange(members.size) == i) for i in invaders)
            if not (
                found := next(((m, r) for m in larger if (r := self._load(m)) is not None), None)
            ):
                break
            members, load = found
        return members

    def _load(self, members: Mask) -> float | None:
        """The load in a stable state of these members, if they have one."""
        if not members.any():
            return 0.0
        x = self.take(members).fixed_point()
        return None if x is None else float(self.beta[members] @ x)
