"""Exact counts and lists of the viable subsets of a matrix pool."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ...._types import Array, Ints, Mask
from ...._work import progress, thread_map
from ....pools import LinearSystem, Verdict
from ._pivoting import UNSURE, VIABLE, walk

_SECONDS_PER_SUBSET = 3e-8
_SECONDS_PER_ENTRY = 7e-8  # Of a careful solve. Stability costs about four times as much.
_PLAIN_SPECIES = 12  # Up to here, solving every subset is quicker than compiling the kernel.
_PROBED_SPECIES = 4


def is_worth_compiling(pools: int, free: int) -> bool:
    """Whether so many pools have enough subsets between them to repay the kernel, however small."""
    return pools << min(free, _PLAIN_SPECIES) >= 1 << 17


def solve_seconds(members: float) -> float:
    """The estimated time of one subset's careful solve."""
    return float(_SECONDS_PER_ENTRY * max(members, 4) ** 2)


class _Block(NamedTuple):
    """Viable subsets that share the species in `prefix`. Bits of `tails` give the others."""

    prefix: Ints
    tails: Ints
    marginal: int


class Enumeration:
    """The plan of a walk over all subsets that hold the `required` species, costed beforehand."""

    algorithm = "a walk over every subset"

    def __init__(
        self,
        system: LinearSystem,
        *,
        stable: bool = False,
        required: Mask | None = None,
        compiled: bool = False,
    ) -> None:
        self._system, self._is_plain = system, system.size <= _PLAIN_SPECIES and not compiled
        self._check_stability = stable and not system.all_are_stable
        required = np.zeros(system.size, dtype=bool) if required is None else required
        self._held, self._free = np.flatnonzero(required), np.flatnonzero(~required)
        # Blocks are smaller where careful solves could make one long.
        last = (14 if self._check_stability else 17) - 4 * (system.size > 64)
        self._heads, self._last = self._free[:-last], self._free[-last:]
        self.pieces = 1 << len(self._heads)

    def seconds(self, *, solves_viable: bool = False) -> float:
        """The estimated time on two cores, with the share of slow subsets found by a probe."""
        free = len(self._free)
        subsets, members = 2.0 ** min(free, 1000), len(self._held) + free / 2
        if self._system.size <= _PLAIN_SPECIES or free > 40:
            return subsets * _SECONDS_PER_SUBSET
        unsure, viable = self._probe()
        solves = unsure + 4 * viable * (self._check_stability or solves_viable)
        walking = _SECONDS_PER_SUBSET * max(1, members / 14)
        starting = 2e-10 * members**3 * 2.0 ** len(self._heads)
        return float(starting + subsets * (walking + _SECONDS_PER_ENTRY * members**2 * solves))

    def _probe(self) -> tuple[float, float]:
        """The shares of subsets that the kernel leaves unsure, and that it finds viable."""
        draws = int(np.clip(2e8 / self._system.size**3, 2, 256))
        others, last = self._free[:-_PROBED_SPECIES], self._free[-_PROBED_SPECIES:]
        chosen = np.random.default_rng(0).random((draws, len(others))) < 0.5
        verdicts = np.array(
            [self._verdicts(np.append(self._held, others[c]), last) for c in chosen]
        )
        return float(np.mean(verdicts == UNSURE)), float(np.mean(verdicts == VIABLE))

    def run(self) -> tuple[list[int], int]:
        """The viable subsets by size, and the number of marginal ones."""
        by_size, marginal = np.zeros(self._system.size + 1, dtype=np.int64), 0
        # Slow blocks lie together. Striding by the golden ratio spreads them, so progress is even.
        stride = (618034 << len(self._heads)) // 10**6 | 1
        for block in self._walk("counting", stride):
            sizes = np.bitwise_count(block.tails) + np.int64(len(block.prefix))
            by_size += np.bincount(sizes, minlength=len(by_size))
            marginal += block.marginal
        return by_size.tolist(), marginal

    def blocks(self, label: str | None = None) -> Iterator[Mask]:
        """Every viable subset once, in blocks of bounded size. A label shows progress."""
        return (self._masks(block.prefix, block.tails) for block in self._walk(label))

    def _masks(self, prefix: Ints, tails: Ints) -> Mask:
        masks = np.zeros((len(tails), self._system.size), dtype=bool)
        masks[:, prefix] = True
        masks[:, self._last] = tails[:, None] >> np.arange(len(self._last)) & 1
        return masks

    def _verdicts(self, prefix: Ints, last: Ints) -> Array:
        """The kernel's verdicts on `prefix` with each subset of `last`."""
        if self._is_plain:
            return np.full(1 << len(last), UNSURE)
        columns = np.concatenate([last, prefix, [-1]])
        return walk(self._system.balanced[columns[:-1, None], columns], len(last))

    def subsets_in(self, piece: int) -> Mask:
        """Every subset, viable or not, in one of the walk's `pieces`."""
        return self._masks(self._prefix(piece), np.arange(1 << len(self._last)))

    def viable_in(self, piece: int) -> Mask:
        """Which of those are viable."""
        viable = np.zeros(1 << len(self._last), dtype=bool)
        viable[self._block(piece).tails] = True
        return viable

    def _prefix(self, head: int) -> Ints:
        chosen = [species for i, species in enumerate(self._heads) if head >> i & 1]
        return np.array([*self._held, *chosen], dtype=np.int64)

    def _block(self, head: int) -> _Block:
        system, prefix = self._system, self._prefix(head)
        verdicts = self._verdicts(prefix, self._last)
        unsure = np.flatnonzero(verdicts == UNSURE)
        _, settled = system.solve(self._masks(prefix, unsure))
        verdicts[unsure] = settled == Verdict.VIABLE
        tails = np.flatnonzero(verdicts == VIABLE)
        if self._check_stability:
            x, _ = system.solve(self._masks(prefix, tails))
            tails = tails[system.stable(x)]
        return _Block(prefix, tails, int(np.sum(settled == Verdict.MARGINAL)))

    def _walk(self, label: str | None, stride: int = 1) -> Iterator[_Block]:
        blocks = self.pieces
        with progress(label, float(blocks)) if label else nullcontext(float) as report:
            for result in thread_map(self._block, (i * stride % blocks for i in range(blocks))):
                report(1)
                yield result
