"""A rank-one pool as a ladder of tolerances, which turns viability into knapsack problems.

At a load R, species j holds the share ``w_j(R) = β_j x_j(R)`` of it, which falls as R rises. A
subset's own load solves ``Σ w_j(R) = R``. A *consumer* (β > 0) is positive only below its
tolerance ``μ/β``, and a *supplier* (β < 0) only above. Sort the species by tolerance, into
rungs. The load of a subset is below rung k exactly when ``Σ w_j(R_k) < R_k``: a knapsack.

Take any gap in the ladder. The species that could live in it are the consumers above and the
suppliers below. Start from all subsets of those, and walk outwards: each rung passed adds or
removes the subsets that hold its species and whose load lies beyond it. So the count is a power
of two plus one signed knapsack count for each rung, whatever the signs of β and μ. Starting at
the typical load keeps every term a tail, so that little cancels.

With an Allee effect the same holds for the states with every member on its upper root: the
tolerance is where the two roots meet, and the share there is not zero.

The sum is an identity for each subset, so it also counts those that hold some required species:
they are packed into every knapsack beforehand.
"""

from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._types import Floats, Ints, Mask
from ....pools import EPS, MARGIN, OneResource

NO_RUNG = -1


class Knapsack(NamedTuple):
    """The subsets that hold one rung's species and whose load lies beyond that rung.

    They are the choices of `items` (rungs) whose `weights`, of any sign, sum to less than
    `capacity`. A sum within `band` of it is a tie. `sign` says whether they add to the count.
    The `packed` rungs, its own and the required ones, are in every subset and out of the capacity.
    """

    rung: int
    sign: int
    items: Ints
    weights: Floats
    capacity: float
    band: float
    packed: Ints

    @classmethod
    def empty(cls, rung: int, sign: int) -> "Knapsack":
        """One that nothing fits."""
        nothing = np.zeros(0, dtype=np.int64)
        return cls(rung, sign, nothing, np.zeros(0), -1.0, 0.0, nothing)

    @property
    def room(self) -> float:
        """The capacity once each negative item is packed, and taking it out is the choice."""
        return self.capacity - float(np.minimum(self.weights, 0).sum())

    @property
    def limit(self) -> float:
        """The capacity for a count of viable subsets, which ties must never add to."""
        return self.capacity - self.sign * self.band


class Ladder:
    """The rungs of a pool, for the subsets that hold the `required` species.

    `loose` orders tied rungs so as to let marginal subsets in.
    """

    def __init__(
        self, pool: OneResource, *, loose: bool = False, required: Mask | None = None
    ) -> None:
        required = np.zeros(pool.size, dtype=bool) if required is None else required
        self.pool = pool
        tolerance = pool.tolerances()
        free = pool.beta == 0
        lives = (tolerance >= 0) if loose else (tolerance > 0)
        self.free = np.flatnonzero(free & lives & ~required)
        """The species that ignore the load, and can join any subset."""
        self.held = np.flatnonzero(free & required)
        """The required species that ignore the load."""

        species = np.flatnonzero(~free)
        species = species[np.argsort(tolerance[species], kind="stable")]
        levels = tolerance[species]
        # Tolerances that differ only by rounding are equal.
        distinct = np.diff(levels, prepend=-np.inf) > 4 * EPS * abs(levels)
        levels = levels[distinct][np.cumsum(distinct) - 1]
        self.species = species[np.lexsort(((pool.beta[species] > 0) == loose, levels))]
        self.levels = levels
        self.consumes: Mask = pool.beta[self.species] > 0
        self.size = len(species)
        self._pull = (pool.beta**2 / pool.self_regulation)[self.species]

        self.required: Mask = required[self.species]
        lowest = int(np.flatnonzero(self.required & ~self.consumes).max(initial=-1)) + 1
        highest = int(np.flatnonzero(self.required & self.consumes).min(initial=self.size))
        self.gaps = range(lowest, highest + 1) if lives[self.held].all() else range(0)
        """The gaps where every required species could live."""
        self.rungs = range(max(lowest - 1, 0), min(highest + 1, self.size) if self.gaps else 0)
        """The rungs beside those gaps. The knapsacks of the others are empty."""

    def weights(self, rungs: Ints, load: float | Floats) -> Floats:
        """The shares of `load` that the species on `rungs` would hold."""
        if self.pool.roots:
            curves = self.pool.roots.take(self.species[rungs])
            return curves.beta * curves.hump.root(abs(curves.beta * (self.levels[rungs] - load)), 1)
        weights = self.levels.take(rungs, mode="clip")  # The mode skips a slower check of bounds.
        weights -= load
        weights *= self._pull.take(rungs, mode="clip")
        return weights

    def residents(self, gap: int) -> Mask:
        """The rungs whose species could live at a load just below rung `gap`."""
        return (np.arange(self.size) >= gap) == self.consumes

    @cached_property
    def centre(self) -> int:
        """The gap where the required species and half of the other residents make the load."""

        def is_above(rung: int) -> bool:
            level, items = self.levels[rung], np.flatnonzero(self.residents(rung))
            return bool(np.sum(self.weights(items, level) * (1 + self.required[items])) < 2 * level)

        return self.rungs.start + bisect_left(self.rungs, True, key=is_above)

    @property
    def base(self) -> Ints | None:
        """The rungs whose subsets, with the required ones added, start the sum; None if none do."""
        if self.centre not in self.gaps:
            return None
        return np.flatnonzero(self.residents(self.centre) & ~self.required)

    def knapsack(self, rung: int, side: int | None = None) -> Knapsack:
        """The term of a rung, for loads below it (`side` 1) or above it (−1).

        By default that is the side away from the centre.
        """
        side = side or (1 if rung < self.centre else -1)
        sign = side if self.consumes[rung] else -side
        if rung not in self.rungs:
            return Knapsack.empty(rung, sign)
        level = float(self.levels[rung])
        residents = self.residents(rung)
        residents[rung] = False
        items = np.flatnonzero(residents)
        weights = side * self.weights(items, level)
        capacity = side * (level - float(self.weights(np.array([rung]), level)[0]))
        # Typed decimals are rounded before their tolerances are subtracted.
        reach = abs(capacity) - np.minimum(weights, 0).sum()
        near = items[(weights != 0) & (weights <= 2 * reach)]
        rounding = 2 * EPS * np.sum(self._pull[near] * (abs(self.levels[near]) + abs(level)))
        band = MARGIN * abs(level) + 16 * EPS * reach + rounding
        packed = np.array([rung])
        if (taken := self.required[items]).any():
            packed, capacity = np.append(items[taken], rung), capacity - float(weights[taken].sum())
            items, weights = items[~taken], weights[~taken]
        return Knapsack(rung, sign, items, weights, capacity, float(band), packed)

    def span(self, first: int, last: int) -> Knapsack:
        """One knapsack that fits every viable subset whose binding member is on these rungs.

        The rungs at the ends are both consumers or both suppliers. Each species is given the
        least share that it could hold, so the fit loosens by about a factor of two for each rung.
        """
        side = 1 if self.consumes[first] else -1
        level = float(self.levels[last if side == 1 else first])
        below, above = self._optional
        below, above = below[: below.searchsorted(last + 1)], above[above.searchsorted(first) :]
        items, packed = np.concatenate([below, above]), np.flatnonzero(self.required)
        weights = self.weights(items, level)
        # The species that could not live at this load are taken at their own tolerances.
        if side == 1:
            passed = slice(len(below), len(below) + int(above.searchsorted(last)))
            helping = weights[: len(below)].sum()
        else:
            passed = slice(int(below.searchsorted(first)), len(below))
            helping = weights[len(below) :].sum()
        weights[passed] = self.weights(items[passed], self.levels[items[passed]])
        if side == -1:
            weights *= -1
        own = self.levels[packed]
        loads = np.where(self.consumes[packed], np.minimum(own, level), np.maximum(own, level))
        taken = side * self.weights(packed, loads)
        rounding = 1e-12 * (abs(level) + abs(taken).sum() + abs(helping))
        capacity = float(side * level - taken.sum() + rounding)
        return Knapsack(NO_RUNG, 1, items, weights, capacity, 0.0, packed)

    @cached_property
    def _optional(self) -> tuple[Ints, Ints]:
        """The rungs of the suppliers and of the consumers that are not required."""
        optional = np.flatnonzero(~self.required)
        return optional[~self.consumes[optional]], optional[self.consumes[optional]]
