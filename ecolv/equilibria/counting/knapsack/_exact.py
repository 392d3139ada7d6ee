"""Exact counts, by size, of the viable subsets of a rank-one pool."""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...._errors import LimitError
from ...._types import Array, Floats, Ints, Mask
from ...._work import progress, refuse_if_slow, thread_map
from ....pools import OneResource
from ._chernoff import tilting_seconds
from ._largest import growing_packings, is_viable
from ._meet_in_the_middle import SIZES, VALUE_SIZES, count_pairs, subset_sums
from ._reduction import Knapsack, Ladder

_UNITS = 1 << 52  # The capacity, in integer units: their rounding is far inside the tie band.
_CEILING = (_UNITS + 2) * SIZES
_LIST_SUMS = 1 << 22
_SUMS_PER_TASK = 1 << 24
_SUMS_WORTH_THREADS = 1 << 21
_SECONDS_PER_SUM = 1e-8
_MAX_EXACT_SPECIES = 10_000
_BEYOND_REACH = "this exact count is beyond reach, even when forced"


@lru_cache(maxsize=64)
def binomials(n: int) -> Array:
    """The coefficients of ``(1 + y)^n``, as Python integers."""
    row = [1]
    for k in range(n):
        row.append(row[-1] * (n - k) // (k + 1))
    return np.array(row, dtype=object)


def _fitting(weights: Floats) -> float:
    """Roughly how many subsets of `weights` fit in a capacity of 1."""
    if len(weights) <= 20:
        return 2.0 ** len(weights)
    cells = 512
    ways = np.zeros(cells + 1)
    ways[0] = 1
    for step in np.rint(np.minimum(weights[:1000], 1) * cells).astype(int):
        ways[step:] += ways[: cells + 1 - step].copy()
    return float(ways.sum())


class _Term:
    """One knapsack, cut down to the items that need a search."""

    def __init__(self, knapsack: Knapsack) -> None:
        self.sign = knapsack.sign
        weights, room, band = knapsack.weights, knapsack.room, knapsack.band
        top = room + band
        self.is_empty = top < 0
        # An item too heavy to flip stays in its lightest state: out, or in if it is negative.
        movable = (weights != 0) & (abs(weights) <= top)
        self.fixed = len(knapsack.packed) + int(np.sum(~movable & (weights < 0)))
        self.free = int(np.sum(weights == 0))
        weights = weights[movable]
        self.any_fits = room - band > 0
        if abs(weights).sum() < room - band:
            self.free, weights = self.free + len(weights), weights[:0]
        self.halves: list[Floats] = []
        self.sums = 0.0
        if len(weights):
            ordered = weights[np.argsort(abs(weights))] / top
            self.halves = [ordered[1::2], ordered[::2]]
            self.strict = max(room - band, 0) / top
            self.sums = sum(_fitting(abs(half)) for half in self.halves)

    @property
    def seconds(self) -> float:
        """The estimated time on two cores."""
        # Past this many sums the outer lists outgrow a window, and scanning them takes over.
        return _SECONDS_PER_SUM * self.sums * (1 + min(self.sums / 2.0**37, 1e6))

    @property
    def _pieces(self) -> int:
        return math.ceil(self.sums / _SUMS_PER_TASK)

    @cached_property
    def _sides(self) -> list[Floats]:
        """The items that give values, few enough for a row of counts, and those for queries."""
        if not self.halves:
            return []
        values, queries = self.halves
        while _size_span(values) >= VALUE_SIZES:
            values, queries = values[1:], np.append(values[0], queries)
        if _size_span(queries) >= SIZES - VALUE_SIZES:
            raise LimitError(_BEYOND_REACH)
        return [values, queries]

    def tasks(self) -> Iterator[Callable[[], tuple]]:
        """The searches of successive ranges of weight."""
        if self._pieces == 1:  # Then the lists are a good part of the work: a thread builds them.
            yield lambda: self._search()(0, _CEILING)
        elif self._pieces:
            search = self._search()
            edges = [_CEILING // SIZES * i // self._pieces * SIZES for i in range(self._pieces + 1)]
            yield from (partial(search, low, high) for low, high in pairwise(edges))

    def _search(self) -> Callable[[int, int], tuple]:
        limit = math.ceil(self.strict * _UNITS)
        band = _UNITS + 1 - limit
        return partial(count_pairs, *map(_sum_lists, self._sides), limit * SIZES, band * SIZES)

    @property
    def smallest(self) -> int:
        """The size of subset that `polynomials` starts from."""
        negatives = [side[side < 0] for side in self._sides]
        return self.fixed + sum(len(items) - _flips(items) for items in negatives)

    def polynomials(self, results: Iterator[tuple]) -> list[Array]:
        """Counts by size without ties and with them, from the results of `tasks`.

        They leave out the `free` items.
        """
        if not self.halves:
            return [np.array([int(self.any_fits)], dtype=object), np.array([1], dtype=object)]
        totals = np.zeros((2, SIZES + VALUE_SIZES - 1), dtype=object)
        lighter = np.zeros(VALUE_SIZES, dtype=object)
        for _ in range(self._pieces):
            pairs, asked, seen = next(results)
            diagonals = np.zeros(totals.shape, dtype=np.int64)
            for size in np.flatnonzero(seen):
                diagonals[:, size : size + SIZES] += pairs[:, :, size]
            totals += diagonals.astype(object)
            if lighter.any():
                totals += [np.convolve(row.astype(object), lighter) for row in asked]
            lighter += seen.astype(object)
        return list(totals[:, : 1 + np.flatnonzero(totals[1]).max(initial=0)])


def _flips(weights: Floats) -> int:
    """The most of `weights` that fit together."""
    return int(np.searchsorted(np.cumsum(np.sort(abs(weights))), 1 + 1e-9, side="right"))


def _size_span(weights: Floats) -> int:
    """How far apart the sizes of subsets that fit can be."""
    return _flips(weights[weights > 0]) + _flips(weights[weights < 0])


def _sum_lists(weights: Floats) -> tuple[Ints, Ints]:
    """The outer and inner lists of one half.

    A negative item starts packed, and flipping it lowers the size. Sizes are stored above the
    least that can fit, so that they stay in their bits.
    """
    keys = np.rint(abs(weights) * _UNITS).astype(np.int64) * SIZES + np.where(weights > 0, 1, -1)
    inner, used = subset_sums(keys[: len(keys) - min(len(keys) // 3, 7)], _CEILING, _LIST_SUMS)
    outer, rest = subset_sums(keys[used:], _CEILING, _LIST_SUMS)
    if used + rest < len(keys):
        raise LimitError(_BEYOND_REACH)
    return outer[:-1] + _flips(weights[weights < 0]), inner


class ExactCount:
    """The plan of an exact count, whose cost is known before it is run."""

    algorithm = "knapsack, meeting in the middle"

    def __init__(self, pool: OneResource, *, required: Mask | None = None) -> None:
        self._pool = pool
        strict, loose = (Ladder(pool, loose=each, required=required) for each in (False, True))
        same = np.array_equal(strict.species, loose.species) and strict.gaps == loose.gaps
        self._ladders = [strict] if same else [strict, loose]
        self._term = cache(lambda ladder, rung: _Term(ladder.knapsack(rung)))
        self._free = len(strict.free), len(loose.free)

    def seconds(self) -> float:
        """The estimated time on two cores, judged from a sample of the rungs."""
        ladder = self._ladders[0]
        if ladder.size > _MAX_EXACT_SPECIES:
            return math.inf
        rungs = ladder.rungs
        stride = max(1, len(rungs) // 64)
        total = 2e-7 * ladder.size**2
        for rung in rungs[(min(ladder.centre, rungs.stop - 1) - rungs.start) % stride :: stride]:
            total += stride * len(self._ladders) * self._term(ladder, rung).seconds
        return total

    def run(self) -> tuple[list[int], int]:
        """The viable subsets by size, and the number of marginal ones."""
        sums = [self._signed_sums(ladder) for ladder in self._ladders]
        viable = np.convolve(sums[0][0], binomials(self._free[0]))
        marginal = (sum(sums[-1][1]) << self._free[1]) - sum(viable)
        by_size = [0, *([0] * len(self._ladders[0].held) + list(viable))[1 : self._pool.size + 1]]
        return by_size + [0] * (self._pool.size + 1 - len(by_size)), int(marginal)

    def _signed_sums(self, ladder: Ladder) -> Array:
        """By size, the viable subsets of the rungs, and the viable or marginal ones."""
        terms = [self._term(ladder, rung) for rung in ladder.rungs]
        terms = [term for term in terms if not term.is_empty]
        totals = np.zeros((2, ladder.size + 1), dtype=object)
        if (base := ladder.base) is not None:
            totals[:, ladder.required.sum() :][:, : len(base) + 1] = binomials(len(base))

        tasks = (task for term in terms for task in term.tasks())
        sums = sum(term.sums for term in terms)
        mapper: Any = thread_map if sums > _SUMS_WORTH_THREADS else map
        with progress("counting", sums) as report:

            def finished() -> Iterator[tuple]:
                for result in mapper(lambda task: task(), tasks):
                    report(result[1][0].sum() + result[2].sum())
                    yield result

            results = finished()
            for term in terms:
                # Ties leave the viable count and join the other, whichever way the term points.
                for total, counts in zip(
                    totals, term.polynomials(results)[:: term.sign], strict=True
                ):
                    counts = np.convolve(counts, binomials(term.free))
                    total[term.smallest :][: len(counts)] += term.sign * counts
        return totals


def is_barren(pool: OneResource, *, required: Mask | None = None) -> bool:
    """Whether no subset that holds the `required` species is viable."""
    if required is not None and required.any():
        if is_viable(pool, required):
            return False
        # Only a species with the other sign of β can make room for one that is excluded.
        if pool.beta.min() >= 0 or pool.beta.max() <= 0:
            return True
        work = "finding whether any subset with these species is viable"
        refuse_if_slow(work, tilting_seconds(pool.size), "use a smaller pool")
        return next(growing_packings(pool, required), None) is None
    if pool.viable_alone().any():
        return False
    # Only with an Allee effect and both signs of β can a group live where no species can alone.
    if pool.roots is None or pool.beta.min() >= 0 or pool.beta.max() <= 0:
        return True
    plan = ExactCount(pool)
    refuse_if_slow("finding whether any subset is viable", plan.seconds(), "use basins instead")
    return not any(plan.run()[0])
