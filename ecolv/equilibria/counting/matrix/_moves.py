"""How a population's chains move: on a matrix's tableau, or on the loads of a few resources."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._types import Array, Floats, Ints, Mask
from ....pools import LinearSystem
from . import _heat_bath, _low_rank
from ._factored import Candidates, FactoredSystem, System

SECONDS_PER_WORK = 8e-11  # On two cores.

_WIDE, _NARROW = (5, 5, 7, 5, 5, 9), (2, 2, 3)
_DEPTH_MARKS = 1e10  # To a typical load, so that the floor of a deficit is slight.
_LEAST_VISITS = 0.1


class Mover(NamedTuple):
    """The moves at one level: how many make a sweep, and the time of each.

    `run` takes starts, the records and stride of each chain, and a generator. It returns the
    states, their deficits and the work.
    """

    run: Callable[[Mask, int, int, np.random.Generator], tuple[Mask, Array, float]]
    sweep: int
    seconds: float


class TableauMoves:
    """Heat-bath moves of a few species at once, for any matrix. See `_heat_bath.py`."""

    run_variance = math.inf
    """Of the log: runs are made large enough to stay under this, if time allows."""

    def __init__(self, system: LinearSystem, required: Mask) -> None:
        self._system, self._candidates = system, Candidates(system, required)
        self._free, n = self._candidates.loose, system.size
        self.sweep_seconds = SECONDS_PER_WORK * n * (0.5 * n * (n + 60) + 100 * n + 5000)
        self.levels, self.members = 2 + math.sqrt(n), n / 2

    def probed_seconds(self) -> float:
        """The time of a sweep, by the work of a few moves."""
        _, sweep, seconds = self._moves
        return sweep * seconds

    def at(self, prices: Floats | float, tilt: float, shares: Floats | None) -> Mover:
        """The moves at these prices. They visit all species alike, whatever their `shares`."""
        whole = np.rint(np.full(self._system.size, prices) / _heat_bath.QUANTUM).astype(np.int64)
        groups, sweep, seconds = self._moves
        return Mover(
            lambda starts, records, stride, rng: _heat_bath.move(
                self._system.balanced,
                starts,
                groups,
                self._rulers,
                whole,
                tilt,
                records,
                stride,
                rng,
            ),
            sweep,
            seconds,
        )

    def _partitions(self, widths: tuple[int, ...]) -> Ints:
        """The free species, split many times over into groups that tend to interact strongly."""
        rng = np.random.default_rng(0)
        strength = abs(self._system.balanced[np.ix_(self._free, self._free)])
        affinity = np.log(strength + strength.T + 1e-9)
        rows = []
        for width in widths * 4:
            left = rng.permutation(len(self._free))
            while left.size:
                scores = affinity[left[0], left] + rng.gumbel(size=left.size) * 3 / width
                scores[0] = np.inf
                taken = np.argsort(-scores)[:width]
                rows.append(
                    [len(taken), *self._free[left[taken]], *[0] * (max(widths) - len(taken))]
                )
                left = np.delete(left, taken)
        return np.array(rows)

    @cached_property
    def _rulers(self) -> Floats:
        """For each species, the marks per unit of abundance: eight to its typical magnitude."""
        x, _ = self._system.solve(self._candidates.draw(48, np.random.default_rng(0)))
        magnitudes = np.ma.masked_equal(np.nan_to_num(abs(x / self._system.unit)), 0)
        return np.asarray(8 / np.ma.median(magnitudes, axis=0).filled(1.0))

    @cached_property
    def _moves(self) -> tuple[Ints, int, float]:
        """The groups, how many make a sweep, and a group's time.

        They are small if the pool is so near singular that candidates are solved from scratch.
        """
        rng = np.random.default_rng(0)
        for widths in (_NARROW, _WIDE):
            groups = self._partitions(widths)
            sweep = math.ceil(len(groups) / len(widths) / 4)
            steps = min(2 * sweep, 40)
            starts, prices = (
                self._candidates.draw(4, rng),
                np.full(self._system.size, int(0.05 / _heat_bath.QUANTUM)),
            )
            *_, work = _heat_bath.move(
                self._system.balanced, starts, groups, self._rulers, prices, 0.0, 1, steps, rng
            )
            seconds = work * SECONDS_PER_WORK / 4 / steps
            if seconds * sweep > 2 * self.sweep_seconds and widths == _NARROW:
                break
        return groups, sweep, seconds


class LowRankMoves:
    """Single additions, removals and swaps, at O(k² + members · k). See `_low_rank.py`."""

    run_variance = 0.3

    def __init__(self, system: FactoredSystem, required: Mask) -> None:
        self._system, self._free = system, ~required
        self._candidates = candidates = Candidates(system, required)
        k, loose = system.rank, len(candidates.loose)
        held = system.size - loose - len(candidates.capped)
        self.members = min(candidates.typical, held + k + 3 * math.sqrt(loose * math.sqrt(k)))
        self.levels = 2 + 2 * math.sqrt(candidates.log)
        self._step = SECONDS_PER_WORK * (400 + 8 * k * k + 0.6 * (k + 2) * candidates.typical)
        # A sweep skips most species, but chains make more sweeps than on a tableau.
        self._steps = 1.3 * loose + 2 * math.sqrt(2 * k * len(candidates.capped))
        self.sweep_seconds = self._step * self._steps

    @cached_property
    def _rulers(self) -> Floats:
        """For each species, the marks per unit of abundance: its typical effect on the others."""
        table, k = self._system.table, self._system.rank
        uses, loads, z = table[:, :k], table[:, k : 2 * k], table[:, -1]
        squares = np.einsum("ia,ab,ib->i", loads, np.einsum("ia,ib->ab", uses, uses), loads)
        effects = np.sqrt((np.maximum(squares, 0) + z**2) / len(table))
        return np.asarray(_DEPTH_MARKS * np.where(effects > 0, effects, 1))

    @cached_property
    def _probed_step(self) -> float:
        rng, table = np.random.default_rng(0), self._system.table
        starts, menu = self._candidates.draw(4, rng), np.flatnonzero(self._free).astype(np.int32)
        *_, work = _low_rank.move(
            table, starts, self._free, menu, self._rulers, 0.0, 0.0, 1, 200, rng
        )
        return float(work * SECONDS_PER_WORK / 800)

    def probed_seconds(self) -> float:
        """The time of a sweep, by the work of a few moves."""
        return self._probed_step * self._steps

    def at(self, prices: Floats | float, tilt: float, shares: Floats | None) -> Mover:
        """The moves at one price. Species that are members in low `shares` are visited less."""
        free, table, price = self._free, self._system.table, float(np.max(prices))
        visits = np.ones(len(free)) if shares is None else np.sqrt(2 * shares)
        repeats = np.rint(np.clip(visits, _LEAST_VISITS, 1) / _LEAST_VISITS).astype(int) * free
        menu = np.repeat(np.arange(len(free), dtype=np.int32), repeats)
        return Mover(
            lambda starts, records, stride, rng: _low_rank.move(
                table, starts, free, menu, self._rulers, price, tilt, records, stride, rng
            ),
            math.ceil(len(menu) * _LEAST_VISITS),
            self._probed_step,
        )


def moves_for(system: System, required: Mask) -> TableauMoves | LowRankMoves:
    """The moves that suit a system."""
    if isinstance(system, FactoredSystem):
        return LowRankMoves(system, required)
    return TableauMoves(system, required)
