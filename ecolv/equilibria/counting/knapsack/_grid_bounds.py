"""A guaranteed bracket on the count of a rank-one pool.

Costs are rounded to the nearest cell of a grid, where dynamic programming counts the subsets
under every capacity. A subset's rounding errors mostly cancel, and Chernoff's bound limits the
number of subsets in which they do not, so the capacity need only move by a few standard deviations
of their sum. Each knapsack gets a grid as fine as its share of the count deserves, and those that
hardly matter keep Chernoff's bound.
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

_SECONDS_PER_CELL = 2e-10  # For one item, on two cores.
_FINEST_GRID = 1 << 22
_CHERNOFF_GAP = 9.0  # The log width that a term left to Chernoff's bound is reckoned to have.
_SLACK = 1e-9  # Covers the rounding of the floating-point sums.
_LOG_UNDERFLOW = -660.0
_ERROR_TILTS = np.append(np.geomspace(0.05, 12, 17), [25, 100, 1000])[:, None]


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


def log_packings(steps: Ints, capacities: Ints, rate: float) -> tuple[Floats, Floats]:
    """Bounds on the log number of subsets of `steps` within each of a run of `capacities`.

    It works with the probabilities of coins tilted by `rate` per step, which cannot overflow. The
    bounds differ only by what may have underflowed.
    """
    least, capacity = capacities[0], capacities[-1]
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
    totals[least] = np.sum(totals[: least + 1] * np.exp(rate * np.arange(-least, 1)))
    scales = rate * capacities - np.log1p(-chance).sum()
    with np.errstate(divide="ignore"):
        logs = np.logaddexp.accumulate(np.log(totals[least:]) + scales)
    return logs, np.logaddexp(logs, scales + _LOG_UNDERFLOW)


def bracket_packings(costs: Floats, grid: int, rate: float) -> tuple[float, float]:
    """Bounds on the log number of subsets of `costs` that fit in 1, with or without ties.

    Let a subset's total be C cells, and D once rounded. One that fits has D ≤ T or
    C − D ≤ grid − T − 1; one with D ≤ T fits or has C − D ≥ grid − T. Those exceptions are
    bounded by tilting the errors as well as the totals. Any T and tilt hold, so the best are kept.
    """
    cells, rate = np.sort(costs) * grid, rate / grid
    steps = np.rint(cells)
    errors, fuzz = cells - steps, 1e-12 * grid
    least = max(grid - math.ceil(errors[errors > 0].sum()) - 2, 0)
    most = grid + min(math.ceil(-errors[errors < 0].sum()) + 1, grid)
    capacities = np.arange(least, most + 1)
    lows, highs = log_packings(steps.astype(np.int64), capacities, rate)

    def exceptions(totals: Floats, limit: Array | float, errors: Floats, reach: Array) -> Floats:
        """A bound on the log number of subsets within `limit` whose errors sum to `reach`."""
        logs = np.logaddexp(0, _ERROR_TILTS * errors - rate * totals).sum(axis=1, keepdims=True)
        return rate * limit + np.min(logs - _ERROR_TILTS * (reach - fuzz), axis=0)

    missed = exceptions(cells, grid + fuzz, -errors, capacities + 1.0 - grid)
    intruders = exceptions(steps, capacities, errors, 1.0 * grid - capacities) + _SLACK
    sure = intruders < lows - _SLACK
    low = np.max(lows[sure] + np.log1p(-np.exp(intruders[sure] - lows[sure])), initial=0.0)
    return float(low), float(np.logaddexp(highs, missed).min())


class Bracket:
    """The terms of a pool's count, to be bracketed as tightly as asked."""

    def __init__(self, pool: OneResource, *, required: Mask | None = None) -> None:
        self._ladder = ladder = Ladder(pool, required=required)
        self._has_empty_set = required is None or not required.any()
        self._is_barren = is_barren(pool, required=required)
        self._least = max(int(np.sum(pool.viable_alone())), 1) if self._has_empty_set else 1
        self._tilts = find_tilts(ladder.knapsack, range(ladder.size))
        table = np.array(self._tilts).reshape(-1, len(Tilt._fields))
        _, self._log_bounds, self._items, flips, slopes, _ = table.T
        # A term's log width is about this over its cells.
        self._sensitivity = slopes * (1 + 2.2 * np.sqrt(flips))
        self._adds = (np.arange(ladder.size) < ladder.centre) == ladder.consumes
        self._log_base = -math.inf if ladder.base is None else len(ladder.base) * math.log(2)
        # Chernoff's bound is high by about the number of items in a typical subset, rooted.
        log_sizes = self._log_bounds - np.log1p(2.5 * (slopes * (1 + flips)) ** 0.25)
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
            # With no slope, every subset fits or none does, and the bound is the count.
            return 0.0 if tilt.slope else tilt.log_bound, tilt.log_bound
        low, high = bracket_packings(parsed[0], grid, tilt.rate)
        return low, min(high, tilt.log_bound)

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
