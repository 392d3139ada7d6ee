"""Chernoff's bound on a knapsack count, and the biased coins that attain it.

For any λ ≥ 0, the subsets of costs c that fit in 1 number at most
``exp(λ) ∏ (1 + exp(−λ c_j))``. Taking item j with probability ``1 / (1 + exp(λ c_j))`` draws a
subset of total C with probability ``exp(λ (1 − C))`` over that bound. Any λ is valid; the best
one puts the mean total at the capacity.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...._numba import kernel
from ...._types import Floats, Ints, Mask
from ...._work import progress, thread_map
from ._reduction import Knapsack

_RUNGS_PER_TASK = 64
_DROPPED_BITS = 44  # Of a cost's 52, which leaves 256 bins to each doubling.
_MAGNITUDE = (1 << 63) - 1
_BINS = 40 << (52 - _DROPPED_BITS)


class Tilt(NamedTuple):
    """The λ of one knapsack, the log of its bound, and the scales that set the cost of work on it.

    `flips` is the mean number of items flipped, and `slope` is about how fast the log count grows
    with the capacity. That is zero if every subset fits or none does. `spread` is the standard
    deviation of the log weight of a proposal.
    """

    rate: float
    log_bound: float
    items: float
    flips: float
    slope: float
    spread: float


_NOTHING_FITS = Tilt(0.0, -math.inf, 0, 0.0, 0.0, 0.0)


def unit_costs(knapsack: Knapsack) -> tuple[Floats, Mask] | None:
    """What flipping each item that can be flipped costs, with capacity 1, and which they are.

    None if nothing fits.
    """
    room = knapsack.room - knapsack.sign * knapsack.band
    if room < 0 or (room == 0 and knapsack.sign > 0):
        return None
    costs = abs(knapsack.weights)
    movable = costs <= room
    return costs[movable] / (room or 1.0), movable


def chances(costs: Floats, rate: float) -> Floats:
    """Each item's chance of being flipped."""
    odds = np.exp(-np.minimum(rate * costs, 700))
    return odds / (1 + odds)


def find_tilt(knapsack: Knapsack, guess: float = 0.0) -> Tilt:
    """A nearly best λ, and its bound."""
    if (parsed := unit_costs(knapsack)) is None:
        return _NOTHING_FITS
    return _newton(parsed[0], np.ones(len(parsed[0])), guess)


def rough_tilt(knapsack: Knapsack, guess: float = 0.0) -> Tilt:
    """The same from a histogram of the costs, in one pass over them.

    Each item is shared between the edges of its bin so as to keep its cost. The log of the bound
    is convex in each cost, so that can only raise it, and does by under 1e-6 for each item.
    """
    room = knapsack.room - knapsack.sign * knapsack.band
    if room < 1e-250 or len(knapsack.items) < _BINS // 4:
        return find_tilt(knapsack, guess)
    lowest = (int(np.float64(room).view(np.int64)) >> _DROPPED_BITS) + 1 - _BINS
    edges = ((lowest + np.arange(_BINS + 1)) << _DROPPED_BITS).view(np.float64)
    edges[0] = 0
    counts, sums = _histogram(knapsack.weights, knapsack.weights.view(np.int64), room, lowest)
    raised = np.clip((sums - counts * edges[:-1]) / np.diff(edges), 0, counts)
    copies = np.append(counts - raised, 0) + np.append(0, raised)
    return _newton(edges[copies > 0] / room, copies[copies > 0], guess)


@kernel
def _histogram(weights: Floats, bits: Ints, room: float, lowest: int) -> tuple[Floats, Floats]:
    """The number and the sum of the costs in each bin. Their leading `bits` name the bin."""
    counts, sums = np.zeros(_BINS), np.zeros(_BINS)
    # Neighbours share a bin and would wait for each other, so four stretches go side by side.
    stretch = (len(weights) + 3) // 4
    for start in range(stretch):
        for lane in range(4):
            item = np.uint64(start + lane * stretch)
            if item < len(weights) and abs(weights[item]) <= room:
                at = np.uint64(max(((bits[item] & _MAGNITUDE) >> _DROPPED_BITS) - lowest, 0))
                counts[at] += 1
                sums[at] += abs(weights[item])
    return counts, sums


def _newton(costs: Floats, copies: Floats, rate: float) -> Tilt:
    """The mean total is convex in λ, so Newton's method converges."""
    while True:
        chance = chances(costs, rate)
        parts = chance * costs
        excess, variance = np.sum(copies * parts) - 1, np.sum(copies * parts * (costs - parts))
        if excess**2 <= 0.01 * variance or (rate == 0 and excess < 0):
            break
        rate = max(rate + excess / max(variance, 1e-300), 0.0) if excess > 0 or variance else 0.0
    log_bound = rate - np.sum(copies * np.log1p(-chance))
    slope = rate + 0.8 / math.sqrt(variance) if np.sum(copies * costs) >= 1 else 0.0
    flips, spread = np.sum(copies * chance), rate * math.sqrt(variance)
    return Tilt(rate, float(log_bound), copies.sum(), flips, slope, spread)


def find_tilts(knapsack_of: Callable[[int], Knapsack], rungs: Sequence[int]) -> list[Tilt]:
    """The tilt of each rung's knapsack. Neighbours are alike, so each starts from the last."""

    def task(start: int) -> list[Tilt]:
        tilts: list[Tilt] = []
        for rung in rungs[start : start + _RUNGS_PER_TASK]:
            tilts.append(find_tilt(knapsack_of(rung), tilts[-1].rate if tilts else 0.0))
        return tilts

    tilts = []
    with progress("preparing", len(rungs)) as report:
        for part in thread_map(task, range(0, len(rungs), _RUNGS_PER_TASK)):
            tilts += part
            report(len(part))
    return tilts


def tilting_seconds(size: int) -> float:
    """The estimated time, on two cores, to visit every knapsack of a pool."""
    return 2e-4 * size + 1e-8 * size**2
