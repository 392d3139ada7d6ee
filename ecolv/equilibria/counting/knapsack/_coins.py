"""Tossing the tilted coins of one knapsack, in time proportional to the items that come up."""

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
        self._costs, self._columns = costs[live], knapsack.items[movable][live]
        self._chance, self._rate = chances(self._costs, tilt.rate), tilt.rate
        self._hazard = -np.log1p(-self._chance)
        self._log_scale = min(tilt.rate + float(self._hazard.sum()) - tilt.log_bound, 0.0)
        self._lightest = lightest

    def toss(self, n: int, floor: float, rng: np.random.Generator) -> Iterator[tuple[Mask, Floats]]:
        """Those of n proposals that fit, in blocks, with their weights.

        A weight below `floor` is raised to it or dropped, at odds that keep its mean. So a floor
        of 1 is rejection sampling.
        """
        rows = max(1, min(n, _FLAGS_PER_BLOCK // len(self._lightest)))
        coins = self._costs, self._chance, self._hazard, self._columns, self._lightest
        while n:
            subsets, weights = np.empty((rows, len(self._lightest)), dtype=bool), np.empty(rows)
            n, kept = _toss(rng, n, *coins, self._rate, self._log_scale, floor, subsets, weights)
            yield subsets[:kept], weights[:kept]


@kernel
def _toss(
    rng: np.random.Generator,
    n: int,
    costs: Floats,
    chance: Floats,
    hazard: Floats,
    columns: Ints,
    lightest: Mask,
    rate: float,
    log_scale: float,
    floor: float,
    subsets: Mask,
    weights: Floats,
) -> tuple[int, int]:
    """Propose until `subsets` is full. Returns how many are left to propose, and the rows filled.

    The chances fall along the items. Among the rare ones it skips a geometric number, at the
    chance of the first skipped, and thins to that of the item reached (Miller and Hagberg 2011).
    """
    common, kept = np.searchsorted(-chance, -_RARE), 0
    flipped = np.empty(len(costs) + 1, dtype=np.int64)
    for done in range(n):
        if kept == len(subsets):
            return n - done, kept
        flips = 0
        for item in range(common):
            flipped[flips] = item
            flips += rng.random() < chance[item]
        item = common
        while item < len(costs):
            skip = rng.standard_exponential() / hazard[item]
            if skip >= len(costs) - item:
                break
            reached = item + int(skip)
            flipped[flips] = reached
            flips += rng.random() * chance[item] < chance[reached]
            item = reached + 1
        slack = 1.0
        for at in range(flips):
            slack -= costs[flipped[at]]
        weight = math.exp(log_scale - rate * slack) if slack > 0 else 0.0
        if weight > floor * rng.random():
            subset = subsets[kept]
            for column in range(len(lightest)):
                subset[column] = lightest[column]
            for at in range(flips):
                subset[columns[flipped[at]]] ^= True
            weights[kept] = max(weight, floor)
            kept += 1
    return 0, kept
