"""Exact counts and lists of the viable subsets of a matrix pool."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ...._types import Ints, Mask
from ...._work import progress, thread_map
from ....pools import LinearSystem, Verdict
from ._pivoting import UNSURE, VIABLE, walk

_SECONDS_PER_SUBSET = 2e-8
_PLAIN_SPECIES = 12  # Up to here, solving every subset is quicker than compiling the kernel.


class _Block(NamedTuple):
    """Viable subsets that share their leading species. Bits of `tails` give the others."""

    prefix: Ints
    tails: Ints
    marginal: int


class Enumeration:
    """The plan of a walk over all subsets that hold the `required` species, costed beforehand."""

    algorithm = "a walk over every subset"

    def __init__(
        self, system: LinearSystem, *, stable: bool = False, required: Mask | None = None
    ) -> None:
        self._system = system
        self._check_stability = stable and not system.all_are_stable
        self._required = np.zeros(system.size, dtype=bool) if required is None else required
        self._held = int(self._required.sum())
        self._free = system.size - self._held
        self._order = np.argsort(~self._required, kind="stable")  # The walk's order of species.
        self._first = max(self._held, system.size - (14 if self._check_stability else 17))

    def seconds(self, *, solves_viable: bool = False) -> float:
        """The estimated time on two cores, with the share of slow subsets found by a probe."""
        n = self._system.size
        subsets = 2.0 ** min(self._free, 1000)
        if self._free <= _PLAIN_SPECIES or self._free > 40:
            return subsets * _SECONDS_PER_SUBSET
        probe = np.random.default_rng(0).random((512, n)) < 0.5
        _, verdicts = self._system.solve(probe | self._required)
        unsure = np.mean(verdicts >= Verdict.MARGINAL)
        viable = np.mean(verdicts == Verdict.VIABLE) * (self._check_stability or solves_viable)
        return float(subsets * (_SECONDS_PER_SUBSET + (2e-8 * unsure + 8e-8 * viable) * n**2))

    def run(self) -> tuple[list[int], int]:
        """The viable subsets by size, and the number of marginal ones."""
        by_size, marginal = np.zeros(self._system.size + 1, dtype=np.int64), 0
        for block in self._walk("counting"):
            sizes = np.bitwise_count(block.tails) + np.int64(len(block.prefix))
            by_size += np.bincount(sizes, minlength=len(by_size))
            marginal += block.marginal
        return by_size.tolist(), marginal

    def blocks(self, label: str | None = None) -> Iterator[Mask]:
        """Every viable subset once, in blocks of bounded size. A label shows progress."""
        return (self._masks(block.prefix, block.tails) for block in self._walk(label))

    def _masks(self, prefix: Ints, tails: Ints) -> Mask:
        masks = np.zeros((len(tails), self._system.size), dtype=bool)
        masks[:, self._order[prefix]] = True
        last = self._order[self._first :]
        masks[:, last] = tails[:, None] >> np.arange(len(last)) & 1
        return masks

    def _walk(self, label: str | None) -> Iterator[_Block]:
        system, first = self._system, self._first
        held, heads = self._held, first - self._held
        ordered = system.balanced[np.ix_(self._order, np.append(self._order, system.size))]

        def block(head: int) -> _Block:
            prefix = np.flatnonzero([1] * held + [head >> i & 1 for i in range(heads)])
            if self._free > _PLAIN_SPECIES:
                verdicts = walk(ordered, prefix, first)
            else:
                verdicts = np.full(1 << self._free, UNSURE)
            unsure = np.flatnonzero(verdicts == UNSURE)
            _, settled = system.solve(self._masks(prefix, unsure))
            verdicts[unsure] = settled == Verdict.VIABLE
            tails = np.flatnonzero(verdicts == VIABLE)
            if self._check_stability:
                x, _ = system.solve(self._masks(prefix, tails))
                tails = tails[system.stable(x)]
            return _Block(prefix, tails, int(np.sum(settled == Verdict.MARGINAL)))

        with progress(label, 2.0**heads) if label else nullcontext(float) as report:
            for result in thread_map(block, range(1 << heads)):
                report(1)
                yield result
