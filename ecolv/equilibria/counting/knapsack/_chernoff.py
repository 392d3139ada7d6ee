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

from ...._types import Floats, Mask
from ...._work import progress, thread_map
from ._reduction import Knapsack

_RUNGS_PER_TASK = 64


class Tilt(NamedTuple):
    """The λ of one knapsack, the log of its bound, and the scales that set a bracket's cost."""

    rate: float
    log_bound: float
    items: float
    sensitivity: float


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
    """A nearly best λ, by Newton's method. The mean total is convex in λ, so it converges."""
    if (parsed := unit_costs(knapsack)) is None:
        return Tilt(0.0, -math.inf, 0, 0.0)
    costs, rate = parsed[0], guess
    while True:
        chance = chances(costs, rate)
        parts = chance * costs
        excess, variance = parts.sum() - 1, np.sum(parts * (costs - parts))
        if excess**2 <= 0.01 * variance or (rate == 0 and excess < 0):
            break
        rate = max(rate + excess / max(variance, 1e-300), 0.0) if excess > 0 or variance else 0.0
    log_bound = rate - np.log1p(-chance).sum()
    # Moving every cost by δ moves the log count by about δ times this.
    sensitivity = (rate + 0.8 / math.sqrt(variance)) * (1 + chance.sum()) if costs.sum() >= 1 else 0
    return Tilt(rate, float(log_bound), len(costs), float(sensitivity))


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
