"""Disjoint families of subsets that together hold every viable subset of a rank-one pool.

A stratum fixes the member that is closest to exclusion: the lowest consumer if it lies below the
ladder's centre, or the highest supplier if it lies above. A central stratum takes the rest.
Each is one knapsack, so it can be listed or sampled; `confirm` applies the bound on the other
side. Neighbouring strata can be sampled as one, through a looser knapsack that spans them.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...._numba import kernel
from ...._types import Floats, Ints, Mask
from ....pools import OneResource
from ._reduction import NO_RUNG, Knapsack, Ladder

CENTRAL = NO_RUNG


class Partition:
    """A pool's strata. Their subsets are masks over rungs, followed by the free species."""

    def __init__(self, pool: OneResource, *, required: Mask | None = None) -> None:
        self.ladder = ladder = Ladder(pool, required=required)
        self.columns = np.concatenate([ladder.species, ladder.free, ladder.held])
        binding = (np.arange(ladder.size) < ladder.centre) == ladder.consumes
        self.rungs = [CENTRAL, *(rung for rung in ladder.rungs if binding[rung])]
        self._bound = lru_cache(maxsize=min(64, 4 + (1 << 24) // pool.size))(ladder.knapsack)
        self._weakest_first = {
            side: np.flatnonzero(ladder.consumes == (side == 1))[::side].copy() for side in (1, -1)
        }

    def knapsack(self, rung: int, last: int | None = None) -> Knapsack:
        """The knapsack of a stratum, or of those up to `last`. Free species weigh nothing."""
        ladder = self.ladder
        if last is not None and last != rung:
            knapsack = ladder.span(rung, last)
        elif rung != CENTRAL:
            knapsack = ladder.knapsack(rung)
        elif (items := ladder.base) is None:
            knapsack = Knapsack.empty(CENTRAL, 1)
        else:
            packed = np.flatnonzero(ladder.required)
            knapsack = Knapsack(CENTRAL, 1, items, np.zeros(len(items)), 1.0, 0.0, packed)
        if not len(ladder.free):
            return knapsack
        return knapsack._replace(
            items=np.append(knapsack.items, ladder.size + np.arange(len(ladder.free))),
            weights=np.append(knapsack.weights, np.zeros(len(ladder.free))),
        )

    def subsets(self, knapsack: Knapsack, chosen: Mask) -> Mask:
        """Whole subsets, from choices of a knapsack's items."""
        subsets = np.zeros((len(chosen), len(self.columns)), dtype=bool)
        subsets[:, knapsack.items] = chosen
        subsets[:, knapsack.packed] = True
        subsets[:, len(self.columns) - len(self.ladder.held) :] = True
        return subsets

    def confirm(self, rung: int, subsets: Mask, last: int | None = None) -> Mask:
        """Which subsets that fit the knapsack of a stratum, or of those up to `last`, belong."""
        is_single = rung != CENTRAL and last in (None, rung)
        sides = [-1 if self.ladder.consumes[rung] else 1] if is_single else [1, -1]
        pivots = {side: _first_held(subsets, self._weakest_first[side]) for side in sides}
        if rung == CENTRAL:
            viable = np.asarray(subsets.any(axis=1))
        elif is_single:
            viable = np.ones(len(subsets), dtype=bool)
        else:
            binding = pivots[1 if self.ladder.consumes[rung] else -1]
            ordered = (pivots[1] == NO_RUNG) | (pivots[-1] < pivots[1])
            viable = (rung <= binding) & (binding <= last) & ordered
        for side in sides:
            for pivot in np.unique(pivots[side][viable & (pivots[side] != NO_RUNG)]):
                rows = np.flatnonzero(viable & (pivots[side] == pivot))
                bound = self._bound(int(pivot), side)
                viable[rows] = _totals(subsets, rows, bound.items, bound.weights) < bound.limit
        return viable

    def in_species_order(self, subsets: Mask) -> Mask:
        """The same subsets as masks over the pool's species."""
        ordered = np.zeros((len(subsets), self.ladder.pool.size), dtype=bool)
        ordered[:, self.columns] = subsets
        return ordered

    def blocks(self) -> Iterator[Mask]:
        """Every viable subset once, in blocks of bounded size."""
        for rung in self.rungs:
            knapsack = self.knapsack(rung)
            for chosen in _packings(knapsack, max(1, (1 << 20) // self.ladder.pool.size)):
                subsets = self.subsets(knapsack, chosen)
                yield self.in_species_order(subsets[self.confirm(rung, subsets)])


def weigh(chosen: Mask, weights: Floats) -> Floats:
    """The total weight of each row. Unlike BLAS, it rounds alike on any number of threads."""
    return np.einsum("ij,j->i", chosen, weights)


@kernel
def _first_held(subsets: Mask, rungs: Ints) -> Ints:
    """The first of `rungs` in each subset."""
    found = np.full(len(subsets), NO_RUNG)
    for row in range(len(subsets)):
        for rung in rungs:
            if subsets[row, rung]:
                found[row] = rung
                break
    return found


@kernel
def _totals(subsets: Mask, rows: Ints, items: Ints, weights: Floats) -> Floats:
    """The weight of the `items` in some subsets, without copying them out."""
    totals = np.zeros(len(rows))
    for at, row in enumerate(rows):
        # Short partial sums keep the rounding of a million terms inside the tie band.
        for start in range(0, len(items), 256):
            part = 0.0
            for item in range(start, min(start + 256, len(items))):
                part += subsets[row, items[item]] * weights[item]
            totals[at] += part
    return totals


def _packings(knapsack: Knapsack, block: int) -> Iterator[Mask]:
    """Every choice of items that fits: a table of the light ones, under a walk of the heavy."""
    room, costs = knapsack.room - knapsack.band, abs(knapsack.weights)
    if room <= 0:
        return
    order = np.argsort(costs)
    sums, table, light = np.zeros(1), (knapsack.weights < 0)[None], 0
    while light < len(order) and len(sums) < block and costs[order[light]] < room:
        item = order[light]
        fits = sums + costs[item] < room
        flipped = table[fits]
        flipped[:, item] ^= True
        sums, table = np.append(sums, sums[fits] + costs[item]), np.vstack([table, flipped])
        light += 1
    ascending = np.argsort(sums)
    sums, table = sums[ascending], table[ascending]

    stack: list[tuple[int, float, list[int]]] = [(light, room, [])]
    while stack:
        start, left, flips = stack.pop()
        chosen = table[: np.searchsorted(sums, left)].copy()
        chosen[:, flips] ^= True
        yield chosen
        for position in range(start, len(order)):
            item = int(order[position])
            if costs[item] >= left:
                break
            stack.append((position + 1, left - costs[item], [*flips, item]))
