"""Exact counts, by size, of the viable subsets of a rank-one pool.

A knapsack's items are dealt into two halves, and the task is to count the pairs of subsets, one
from each, that fit together. In every such pair at least one takes under half the capacity, and
such *light* subsets are rare, since each knapsack counts a tail. So a large knapsack is two
searches, each of one half's light subsets against all of the other half, less the pairs where both
are light. The light side is so short that it can carry a few of the other's items too, and each
of those halves the long side.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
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
from ._meet_in_the_middle import (
    SIZES,
    VALUE_SIZES,
    VALUE_SPAN,
    count_below,
    count_pairs,
    subset_sums,
)
from ._reduction import Knapsack, Ladder

_UNITS = 1 << 52  # The capacity, in integer units: their rounding is far inside the tie band.
_CEILING = (_UNITS + 2) * SIZES
_MOST_CARRIED = 6
_LIST_SUMS = 1 << 23
_SUMS_PER_TASK = 1 << 24
_SUMS_WORTH_THREADS = 1 << 21
_SUMS_WORTH_SPLITTING = 1 << 20
_SECONDS_PER_SUM = 6e-9
_LIGHT = 0.5 - 2.0**-12  # Off the half, where sums of typed decimals tie.
_MAX_EXACT_SPECIES = 10_000
_BEYOND_REACH = "this exact count is beyond reach, even when forced"


@lru_cache(maxsize=64)
def binomials(n: int) -> Array:
    """The coefficients of ``(1 + y)^n``, as Python integers."""
    row = [1]
    for k in range(n):
        row.append(row[-1] * (n - k) // (k + 1))
    return np.array(row, dtype=object)


def _fitting(weights: Floats, capacity: float = 1.0) -> float:
    """Roughly how many subsets of `weights` fit in `capacity`, which is at most 1."""
    if len(weights) <= 20 and capacity == 1:
        return 2.0 ** len(weights)
    cells = int(512 * capacity)
    ways = np.zeros(cells + 1)
    ways[0] = 1
    steps = np.rint(np.minimum(abs(weights[:1000]), 2) * 512).astype(int)
    for step in steps[steps <= cells]:
        ways[step:] += ways[: cells + 1 - step].copy()
    return float(ways.sum())


@dataclass(frozen=True)
class _Search:
    """A count of the pairs of a value and a query that fit together.

    A query is a subset of `queries`. A value is a subset of `values`, which may have to be lighter
    than a `cap`, joined to any subset of `carried`.
    """

    values: Floats
    queries: Floats
    cap: float | None = None
    carried: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def sums(self) -> float:
        """Roughly how many values there are, together with the queries that need a look-up."""
        if self.cap is None:
            return _fitting(self.values) + _fitting(self.queries)
        always_fit = _fitting(self.queries, max(1 - self.cap - abs(self.carried).sum(), 0))
        values = _fitting(self.values, self.cap) * 2.0 ** len(self.carried)
        return values + max(_fitting(self.queries) - always_fit, 1)

    @property
    def seconds(self) -> float:
        """The estimated time on two cores."""
        # Past this many sums the outer lists outgrow a window, and scanning them takes over.
        return _SECONDS_PER_SUM * self.sums * (1 + min(self.sums / 2.0**35, 1e6))

    @property
    def fits_rows(self) -> bool:
        """Whether the sizes of its values and queries fit in their rows of counts."""
        span = _size_span(self.values / (self.cap or 1)) + len(self.carried)
        return span < VALUE_SPAN and _size_span(self.queries) < SIZES - VALUE_SIZES

    @property
    def offset(self) -> int:
        """What its lists add to each change of size."""
        return _offset(self.values, self.cap) + _offset(self.queries) + int(sum(self.carried < 0))

    @property
    def _pieces(self) -> int:
        return math.ceil(self.sums / _SUMS_PER_TASK)

    def tasks(self, limit: int) -> Iterator[Callable[[], tuple]]:
        """The searches of successive ranges of weight, for sums below `limit` units."""
        top = _CEILING // SIZES
        if self.cap:
            top = min(top, int((self.cap + abs(self.carried).sum()) * _UNITS) + 2 * _MOST_CARRIED)
        if self._pieces == 1:  # Then the lists are a good part of the work: a thread builds them.
            yield lambda: self._searcher(limit, top)(0, top)
        else:
            search = self._searcher(limit, top)
            edges = [top * i // self._pieces for i in range(self._pieces + 1)]
            yield from (partial(search, low, high) for low, high in pairwise(edges))

    def _searcher(self, limit: int, top: int) -> Callable[[int, int], tuple]:
        outer, inner = _sum_lists(self.values, self.cap)
        carried = subset_sums(_keys(self.carried), _CEILING, _LIST_SUMS)[0][:-1]
        carried += sum(self.carried < 0)
        caps = np.repeat(carried // SIZES * SIZES + _ceiling(self.cap), len(outer))
        values = np.add.outer(carried, outer).ravel(), inner, caps
        queries, limits = _sum_lists(self.queries), (limit, _UNITS + 1)

        def search(low: int, high: int) -> tuple:
            band = (limits[1] - limit) * SIZES
            found = count_pairs(values, queries, limit * SIZES, band, low * SIZES, high * SIZES)
            if high < top or not self.cap:
                return *found, []
            return *found, [count_below(*queries, (each - top + 1) * SIZES) for each in limits]

        return search

    def polynomials(self, results: Iterator[tuple]) -> Array:
        """Counts by size, without ties and with them, from the results of `tasks`."""
        totals = np.zeros((2, SIZES + VALUE_SIZES - 1), dtype=object)
        lighter = np.zeros(VALUE_SIZES, dtype=object)
        for _ in range(self._pieces):
            pairs, asked, seen, always_fit = next(results)
            diagonals = np.zeros(totals.shape, dtype=np.int64)
            for size in np.flatnonzero(seen):
                diagonals[:, size : size + SIZES] += pairs[:, :, size]
            totals += diagonals.astype(object)
            if lighter.any():
                totals += [np.convolve(row.astype(object), lighter) for row in asked]
            lighter += seen.astype(object)
            if always_fit:
                totals += [np.convolve(row.astype(object), lighter) for row in always_fit]
        return totals


def _light_search(light: Floats, other: Floats, cap: float) -> _Search:
    """The cheapest search of the subsets of `light` below `cap`, against all those of `other`."""
    best = _Search(light, other, cap)
    for carried in range(1, min(_MOST_CARRIED, len(other)) + 1):
        search = _Search(light, other[carried:], cap, other[:carried])
        if search.seconds >= best.seconds:
            break
        best = search
    return best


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
        if len(weights):
            ordered = weights[np.argsort(abs(weights))] / top
            self.halves = [ordered[1::2], ordered[::2]]
            self._limit = math.ceil(max(room - band, 0) / top * _UNITS)

    @cached_property
    def _plan(self) -> list[_Search]:
        """One search, or if it is cheaper, one for the light subsets of each half."""
        if not self.halves:
            return []
        odd, even = self.halves
        whole = _Search(odd, even)
        if not _SUMS_WORTH_SPLITTING < whole.sums < 2.0**44:
            return [whole]
        rest = 1 - _LIGHT + 1 / _UNITS
        split = [_light_search(odd, even, _LIGHT), _light_search(even, odd, rest)]
        is_cheaper = sum(search.seconds for search in split) < whole.seconds
        return split if is_cheaper and all(search.fits_rows for search in split) else [whole]

    @property
    def seconds(self) -> float:
        """The estimated time on two cores."""
        return sum(search.seconds for search in self._plan)

    @cached_property
    def _light(self) -> list[Array] | None:
        """By size, the light subsets of each half; None if a pair of them might tie."""
        if len(self._plan) < 2:
            return None
        counts, is_clear = [], False
        for search in self._plan:
            lists = _sum_lists(search.values, search.cap, outer_items=12)
            ceiling, band = _ceiling(search.cap), (_UNITS + 1 - self._limit) * SIZES
            counts.append(count_below(*lists, ceiling))
            is_clear |= np.array_equal(counts[-1], count_below(*lists, ceiling - band))
        return [row[:VALUE_SIZES].astype(object) for row in counts] if is_clear else None

    @cached_property
    def searches(self) -> list[_Search]:
        """The searches to run: those planned, unless ties or sizes forbid it."""
        if self._light or not self.halves:
            return self._plan
        values, queries = self.halves
        while _size_span(values) >= VALUE_SPAN:
            values, queries = values[1:], np.append(values[0], queries)
        if not _Search(values, queries).fits_rows:
            raise LimitError(_BEYOND_REACH)
        return [_Search(values, queries)]

    def tasks(self) -> Iterator[Callable[[], tuple]]:
        """The tasks of each search in turn."""
        return (task for search in self.searches for task in search.tasks(self._limit))

    def polynomials(self, results: Iterator[tuple]) -> Iterator[tuple[int, Array]]:
        """Parts of the counts by size, without ties and with them, each after its first size.

        They come from the results of `tasks`, and leave out the `free` items.
        """
        if not self.halves:
            yield self.fixed, np.array([[int(self.any_fits)], [1]], dtype=object)
        lightest = self.fixed + sum(int(np.sum(half < 0)) for half in self.halves)
        for search in self.searches:
            yield lightest - search.offset, search.polynomials(results)
        if self._light:
            offset = sum(_offset(search.values, search.cap) for search in self.searches)
            yield lightest - offset, -np.array(2 * [np.convolve(*self._light)])


def _flips(weights: Floats) -> int:
    """The most of `weights` that fit together."""
    return int(np.searchsorted(np.cumsum(np.sort(abs(weights))), 1 + 1e-9, side="right"))


def _size_span(weights: Floats) -> int:
    """How far apart the sizes of subsets that fit can be."""
    return _flips(weights[weights > 0]) + _flips(weights[weights < 0])


def _offset(weights: Floats, cap: float | None = None) -> int:
    """The most by which a subset that fits can lower the size.

    A negative item starts packed, and flipping it lowers the size. Sizes are stored above the
    least that can fit, so that they stay in their bits.
    """
    return _flips(weights[weights < 0] / (cap or 1))


def _ceiling(cap: float | None) -> int:
    return int(cap * _UNITS) * SIZES if cap else _CEILING


def _keys(weights: Floats) -> Ints:
    return np.rint(abs(weights) * _UNITS).astype(np.int64) * SIZES + np.where(weights > 0, 1, -1)


def _sum_lists(
    weights: Floats, cap: float | None = None, outer_items: int = 7
) -> tuple[Ints, Ints]:
    """The outer and inner lists of one half."""
    # Under a cap few heavy items fit together, so the inner list has room for more of them.
    keys, ceiling = _keys(weights[::-1] if cap else weights), _ceiling(cap)
    inner_items = len(keys) - min(len(keys) // 3, outer_items)
    inner, used = subset_sums(keys[:inner_items], ceiling + SIZES, _LIST_SUMS)
    outer, rest = subset_sums(keys[used:], ceiling + SIZES, _LIST_SUMS)
    if used + rest < len(keys):
        raise LimitError(_BEYOND_REACH)
    return outer[:-1] + _offset(weights, cap), inner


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
        sums = sum(search.sums for term in terms for search in term.searches)
        mapper: Any = thread_map if sums > _SUMS_WORTH_THREADS else map
        with progress("counting", sums) as report:

            def finished() -> Iterator[tuple]:
                for result in mapper(lambda task: task(), tasks):
                    report(result[1][0].sum() + result[2].sum())
                    yield result

            results = finished()
            for term in terms:
                for first, part in term.polynomials(results):
                    part = part[:, : 1 + np.flatnonzero(part[1]).max(initial=0)]
                    # Ties leave the viable count and join the other, whichever way the term points.
                    for total, counts in zip(totals, part[:: term.sign], strict=True):
                        counts = np.convolve(counts, binomials(term.free))
                        total[first:][: len(counts)] += term.sign * counts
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
