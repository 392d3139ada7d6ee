"""Tossing the tilted coins of one knapsack, in time proportional to the items that come up.

With many items, few proposals land close enough to the capacity to carry weight. So the items are
dealt into two hands, each hand is tossed m times, and all m² pairs are proposals. The pairs of such
a *batch* depend on each other, but each has the right law, and batches are independent.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...._numba import kernel
from ...._types import Floats, Ints, Mask
from ._chernoff import Tilt, chances, unit_costs
from ._reduction import Knapsack

_NEGLIGIBLE = 2.0**-54  # A smaller chance is below the resolution of a uniform random number.
_RARE = 0.1  # Below this chance, skipping ahead is cheaper than tossing every coin.
_FLAGS_PER_BLOCK = 1 << 23


class Coins:
    """The proposals of a knapsack that something fits.

    `lightest` is its subset before any flip. `tilt` may overstate the bound, and then the weights
    are lowered to match.
    """

    def __init__(self, knapsack: Knapsack, tilt: Tilt, lightest: Mask) -> None:
        costs, movable = unit_costs(knapsack)  # type: ignore[misc]
        live = np.flatnonzero(tilt.rate * costs < -math.log(_NEGLIGIBLE))
        live = live[np.argsort(costs[live], kind="stable")]
        costs, columns = costs[live], knapsack.items[movable][live]
        chance = chances(costs, tilt.rate)
        hazard = -np.log1p(-chance)
        self._hands = [
            [part[hand::2].copy() for part in (costs, chance, hazard)] for hand in (0, 1)
        ]
        self._columns = [columns[hand::2].copy() for hand in (0, 1)]
        self._log_scale = min(tilt.rate + float(hazard.sum()) - tilt.log_bound, 0.0)
        self._rate, self._lightest = tilt.rate, lightest

    def toss(
        self, batches: int, tosses: int, floor: float, rng: np.random.Generator
    ) -> Iterator[tuple[Mask, Floats, Ints]]:
        """The proposals that fit, in blocks: their subsets, weights and batches.

        A weight below `floor` is raised to it or dropped, at odds that keep its mean. So a floor
        of 1 is rejection sampling.
        """
        stride = max(1, _FLAGS_PER_BLOCK // (tosses * (len(self._columns[0]) + 32 * tosses)))
        rows = max(1, _FLAGS_PER_BLOCK // len(self._lightest))
        for start in range(0, batches, stride):
            n = min(stride, batches - start) * tosses
            flips, totals = zip(*(_toss(rng, n, *hand) for hand in self._hands), strict=True)
            slack = 1 - totals[0].reshape(-1, tosses, 1) - totals[1].reshape(-1, 1, tosses)
            weights = np.exp(self._log_scale - self._rate * abs(slack)) * (slack > 0)
            kept = weights > floor * rng.random(weights.shape)
            batch, *picks = np.nonzero(kept)
            weights = np.maximum(weights[kept], floor)
            for at in range(0, max(len(batch), 1), rows):
                block = slice(at, at + rows)
                subsets = np.tile(self._lightest, (len(batch[block]), 1))
                for flipped, pick, columns in zip(flips, picks, self._columns, strict=True):
                    _apply(subsets, flipped, batch[block] * tosses + pick[block], columns)
                yield subsets, weights[block], start + batch[block]


@kernel
def _toss(
    rng: np.random.Generator, n: int, costs: Floats, chance: Floats, hazard: Floats
) -> tuple[Mask, Floats]:
    """Which items come up in each of n tosses, and their total cost.

    The chances fall along the items. Among the rare ones it skips a geometric number, at the
    chance of the first skipped, and thins to that of the item reached (Miller and Hagberg 2011).
    """
    common = int(np.searchsorted(-chance, -_RARE))
    flips, totals = np.zeros((n, len(costs)), dtype=np.bool_), np.zeros(n)
    for row in range(n):
        flipped, total = flips[row], 0.0
        for item in range(common):
            flipped[item] = rng.random() < chance[item]
            total += flipped[item] * costs[item]
        item = common
        while item < len(costs):
            skip = rng.standard_exponential() / hazard[item]
            if skip >= len(costs) - item:
                break
            reached = item + int(skip)
            flipped[reached] = rng.random() * chance[item] < chance[reached]
            total += flipped[reached] * costs[reached]
            item = reached + 1
        totals[row] = total
    return flips, totals


@kernel
def _apply(subsets: Mask, flips: Mask, rows: Ints, columns: Ints) -> None:
    """Flip in each subset the items that came up in its row of `flips`."""
    for at, row in enumerate(rows):
        subset, flipped = subsets[at], flips[row]
        for item in range(len(columns)):
            subset[np.uint64(columns[item])] ^= flipped[item]
