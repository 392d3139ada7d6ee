"""A guaranteed bracket on the count of a rank-one pool.

Costs rounded down to a grid let in every subset that fits, and costs rounded up let in only
those that do; dynamic programming counts both. Each knapsack gets a grid as fine as its share of
the count deserves, and those that hardly matter keep Chernoff's bound.
"""

import math

import numpy as np
from scipy.special import logsumexp

from ...._numba import kernel
from ...._types import Array, Floats, Ints, Mask
from ...._work import progress, refuse_if_slow, thread_map
from ....pools import OneResource
from ._chernoff import Tilt, chances, find_tilts, unit_costs
from ._exact import is_barren
from ._reduction import Ladder

_SECONDS_PER_CELL = 4e-10  # For one item, rounded both ways, on two cores.
_FINEST_GRID = 1 << 22
_CHERNOFF_GAP = 9.0  # The log width that a term left to Chernoff's bound is reckoned to have.
_SLACK = 1e-9  # Covers the rounding of the floating-point sums.


@kernel
def _spread(before: Array, after: Array, steps: Array, chance: Array, top: int) -> int:
    """Add items to a distribution of totals, zero past `top`. The two arrays take turns."""
    for item in range(len(steps)):
        step, taken = steps[item], chance[item]
        top = min(top + step, len(before) - 1)
        for s in range(min(step, top + 1)):
            after[s] = (1 - taken) * before[s]
        kept, moved, out = before[step : top + 1], before, after[step : top + 1]
        for s in range(len(out)):
            out[s] = (1 - taken) * kept[s] + taken * moved[s]
        before, after = after, before
    return top


def log_packings(steps: Ints, capacity: int, rate: float) -> float:
    """The log of the number of subsets of `steps` that sum to at most `capacity`.

    It works with the probabilities of coins tilted by `rate` per step, which cannot overflow.
    """
    chance = chances(steps.astype(float), rate)
    totals, spare, top = np.zeros(capacity + 1), np.zeros(capacity + 1), 0
    totals[0] = 1
    stride = 2 * max(1, (1 << 27) // (capacity + 1))  # Bounded calls, so that Ctrl-C is heard.
    for start in range(0, len(steps), stride):
        top = _spread(
            totals, spare, steps[start : start + stride], chance[start : start + stride], top
        )
    if len(steps) % 2:
        totals = spare
    weighted = np.sum(totals[: top + 1] * np.exp(rate * np.arange(-top, 1)))
    return math.log(weighted + 1e-290) + rate * top - float(np.log1p(-chance).sum())


class Bracket:
    """The terms of a pool's count, to be bracketed as tightly as asked."""

    def __init__(self, pool: OneResource, *, required: Mask | None = None) -> None:
        self._ladder = ladder = Ladder(pool, required=required)
        self._has_empty_set = required is None or not required.any()
        self._is_barren = is_barren(pool, required=required)
        self._least = max(int(np.sum(pool.viable_alone())), 1) if self._has_empty_set else 1
        self._tilts = find_tilts(ladder.knapsack, range(ladder.size))
        table = np.array(self._tilts).reshape(-1, len(Tilt._fields))
        _, self._log_bounds, self._items, self._sensitivity = table.T
        self._adds = (np.arange(ladder.size) < ladder.centre) == ladder.consumes
        self._log_base = -math.inf if ladder.base is None else len(ladder.base) * math.log(2)
        # Chernoff's bound is high by about the number of items in a typical subset, rooted.
        log_sizes = self._log_bounds - np.log1p(2.5 * self._sensitivity**0.25)
        self._log_shares = log_sizes - logsumexp([*log_sizes, self._log_base, 0.0])

    def _grids(self, fineness: float) -> Ints:
        """The cells for each term that give the least width for their cost; 0 to skip it."""
        ideal = np.exp(fineness + self._log_shares / 2) * np.sqrt(
            self._sensitivity / (self._items + 1)
        )
        grids = np.minimum(np.ceil(ideal), _FINEST_GRID).astype(np.int64)
        return np.where(self._sensitivity < _CHERNOFF_GAP * ideal, np.maximum(grids, 16), 0)

    def _forecast(self, fineness: float) -> tuple[float, float]:
        """The expected width and seconds."""
        grids = self._grids(fineness)
        skipped = _CHERNOFF_GAP * (self._sensitivity > 0)
        gaps = np.where(grids > 0, self._sensitivity / np.maximum(grids, 1), skipped)
        shares = np.exp(self._log_shares)
        above, below = np.sum(shares * np.expm1(gaps / 2)), np.sum(shares * np.expm1(-gaps / 2))
        width = math.log1p(above) - math.log(max(1 + below, 1e-300))
        return width, _SECONDS_PER_CELL * float(np.sum(grids * self._items))

    def _fineness(self, width: float, seconds: float = math.inf) -> float:
        """The least fineness that is forecast to reach `width` or use up `seconds`."""
        low, high = 0.0, 40.0
        while high - low > 0.02:
            middle = (low + high) / 2
            reached, cost = self._forecast(middle)
            low, high = (low, middle) if reached <= width or cost > seconds else (middle, high)
        return high

    def within(self, seconds: float) -> tuple[float, float]:
        """The bracket that about this much work gives, though none tighter than is of use."""
        if self._is_barren:
            return -math.inf, -math.inf
        return self._evaluate(self._grids(self._fineness(0.005, seconds)))

    def to_width(self, width: float, *, force: bool) -> tuple[float, float]:
        """A bracket this narrow, unless finer grids stop helping because subsets tie."""
        if self._is_barren:
            return -math.inf, -math.inf
        fineness, low, high, stalls = self._fineness(0.9 * width), -math.inf, math.inf, 0
        while high - low > width and stalls < 5:
            seconds, before = self._forecast(fineness)[1], high - low
            way_out = "ask for a larger width, or pass force=True (--force)"
            refuse_if_slow(f"a bracket of width {width:g}", seconds, way_out, force=force)
            low, high = self._evaluate(self._grids(fineness))
            stalls = stalls + 1 if high - low > 0.95 * before else 0
            fineness += math.log(np.clip(1.2 * (high - low) / width * 4**stalls, 1.5, 8))
        return low, high

    def _term(self, rung: int, grid: int) -> tuple[float, float]:
        tilt = self._tilts[rung]
        parsed = unit_costs(self._ladder.knapsack(rung)) if grid else None
        if parsed is None:
            # With no sensitivity, every subset fits or none does, and the bound is the count.
            return 0.0 if tilt.sensitivity else tilt.log_bound, tilt.log_bound
        cells, rate = np.sort(parsed[0]) * grid, tilt.rate / grid
        up, down = np.ceil(cells * (1 + 1e-12)), np.floor(cells * (1 - 1e-12))
        low = log_packings(up.astype(np.int64), grid - 1, rate)
        return low, min(log_packings(down.astype(np.int64), grid, rate), tilt.log_bound)

    def _evaluate(self, grids: Ints) -> tuple[float, float]:
        terms = np.empty((len(grids), 2))
        work = grids * self._items + 1e4
        with progress("bracketing", work.sum()) as report:
            for rung, term in enumerate(
                thread_map(lambda k: self._term(k, grids[k]), range(len(grids)))
            ):
                terms[rung] = term
                report(work[rung])
        lows, highs = terms[:, 0] - _SLACK, terms[:, 1] + _SLACK
        low = self._total(self._log_base - _SLACK, lows, highs)
        return max(low, math.log(self._least)), self._total(self._log_base + _SLACK, highs, lows)

    def _total(self, base: float, added: Floats, removed: Floats) -> float:
        """The log of the signed sum, with the free species in and the empty set out."""
        logs = np.append(np.where(self._adds, added, removed), base) + len(
            self._ladder.free
        ) * math.log(2)
        total, sign = logsumexp(
            [*logs, 0.0],
            b=[*np.where(self._adds, 1, -1), 1, -int(self._has_empty_set)],
            return_sign=True,
        )
        return float(total) if sign > 0 else -math.inf
