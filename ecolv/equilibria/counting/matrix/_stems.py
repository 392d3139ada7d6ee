"""Exact counts and lists for a pool of k resources, over only the subsets that could be viable.

Those hold at most k species with z = 0. Each is a stem, which is solved once, and a tip: the last
of those species, which then costs O(k²). So without self-regulation the work goes as N^k / k!.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._types import Array, Ints, Mask
from ...._work import progress, thread_map
from ....pools import Verdict
from ._factored import Candidates, FactoredSystem, solving_seconds
from ._low_rank import UNSURE, VIABLE, extend

_SECONDS_PER_WORK = 1.3e-10  # On two cores.
_FALLBACK_SECONDS = 1e-5
_FLAGS = 1 << 22  # In one block of masks.
_PROBED_STEMS = 256
_ENDLESS = 1 << 62


class _Piece(NamedTuple):
    """Stems, as rows of members padded with N, and the verdicts of `extend` on them."""

    stems: Ints
    firsts: Ints
    verdicts: Array
    marginal: int = 0


class StemWalk:
    """The plan of a walk that holds the `required` species. It answers as an `Enumeration` does."""

    def __init__(self, system: FactoredSystem, *, required: Mask, stable: bool = False) -> None:
        self._system, self._held = system, np.flatnonzero(required)
        self._check_stability = stable and not system.all_are_stable
        self._candidates = candidates = Candidates(system, required)
        self._tips = candidates.capped[: len(candidates.capped) * (candidates.room > 0)]
        self.algorithm = "a walk over every subset"
        if candidates.room < len(candidates.capped):
            self.algorithm += f" with at most {system.rank} species that lack self-regulation"
        cells = 1 << (13 if self._check_stability else 19)
        self._step = max(1, cells // (len(self._tips) + 4 * int(candidates.typical) + 16))
        low = min(len(candidates.loose), self._step.bit_length() - 1)
        self._low, self._heads = candidates.loose[:low], candidates.loose[low:]
        self._step >>= low
        self._depth = max(candidates.room - 1, 0)
        ways = [math.comb(len(self._tips), size) for size in range(self._depth + 1)]
        self._choices = sum(ways) * (candidates.room >= 0)
        self._starts = np.array([min(sum(ways[:i]), _ENDLESS) for i in range(len(ways))])
        self.pieces = -(-self._choices // self._step) << len(self._heads)

    def seconds(self, *, solves_viable: bool = False) -> float:
        """The estimated time on two cores, with the share of slow subsets found by a probe."""
        candidates, k = self._candidates, self._system.rank
        subsets, members = math.exp(min(candidates.log, 600)), max(candidates.typical, 1)
        stems = 2.0 ** min(len(candidates.loose), 800) * min(self._choices, _ENDLESS)
        solve = _SECONDS_PER_WORK * (3 * (k + self._depth) ** 3 + 6 * members * k * (k + 8) + 1500)
        seconds = stems * solve + subsets * _SECONDS_PER_WORK * (k * (k + members) + 20)
        if self.pieces and subsets < 1e14:
            unsure, viable = self._probe
            check = solving_seconds(self._system, members, stable=self._check_stability)
            seconds += subsets * unsure * (_FALLBACK_SECONDS + check)
            seconds += subsets * viable * check * (self._check_stability or solves_viable)
        return float(seconds)

    @cached_property
    def _probe(self) -> tuple[float, float]:
        """The shares of subsets that the kernel leaves unsure, and that it finds viable."""
        n = self._system.size
        drawn = self._candidates.draw(min(_PROBED_STEMS, 1 + _FLAGS // n), np.random.default_rng(0))
        stems = np.sort(np.where(drawn, np.arange(n), n), axis=1)
        verdicts = self._judged(stems, self._tips[:0], np.zeros(len(stems), np.int64))
        return float(np.mean(verdicts == UNSURE)), float(np.mean(verdicts == VIABLE))

    def _judged(self, stems: Ints, tips: Ints, firsts: Ints) -> Array:
        sizes = np.count_nonzero(stems < self._system.size, axis=1)
        return extend(self._system.table, stems, sizes, tips, firsts)

    @cached_property
    def _binomials(self) -> Ints:
        return np.array(
            [
                [min(math.comb(i, size), _ENDLESS) for i in range(len(self._tips) + 1)]
                for size in range(self._depth + 1)
            ]
        )

    def _stems(self, piece: int) -> tuple[Ints, Ints]:
        """A piece's stems, and where each one's tips begin."""
        n, (head, part) = self._system.size, divmod(piece, -(-self._choices // self._step))
        ranks = np.arange(part * self._step, min((part + 1) * self._step, self._choices))
        sizes = np.searchsorted(self._starts, ranks, side="right") - 1
        ranks, firsts = ranks - self._starts[sizes], np.zeros(len(ranks), np.int64)
        fixed = [*self._held, *(j for i, j in enumerate(self._heads) if head >> i & 1)]
        low, depth = len(self._low), self._depth
        stems = np.full((len(ranks), 1 << low, depth + low + len(fixed)), n)
        for size in range(depth, 0, -1):  # The combinatorial number system.
            rows = np.flatnonzero(sizes >= size)
            place = np.searchsorted(self._binomials[size], ranks[rows], side="right") - 1
            ranks[rows] -= self._binomials[size, place]
            stems[rows, :, size - 1] = self._tips[place, None]
            firsts[rows] = np.maximum(firsts[rows], place + 1)
        bits = np.arange(1 << low)[:, None] >> np.arange(low) & 1
        stems[..., depth : depth + low] = np.where(bits, self._low, n)
        stems[..., depth + low :] = fixed
        stems = np.sort(stems.reshape(len(ranks) << low, -1), axis=1)
        return stems, np.repeat(firsts, 1 << low)

    def _masks(self, stems: Ints, chosen: Mask) -> Iterator[tuple[Ints, Mask]]:
        """The `chosen` cells of a piece's verdicts, as flat indices and as subsets, in blocks."""
        n, cells = self._system.size, np.flatnonzero(chosen)
        for start in range(0, len(cells), step := 1 + _FLAGS // n):
            rows, tips = np.divmod(some := cells[start : start + step], chosen.shape[1])
            masks = np.zeros((len(rows), n + 1), dtype=bool)
            members = np.column_stack([stems[rows], np.append(self._tips, n)[tips]])
            np.put_along_axis(masks, members, True, axis=1)
            yield some, masks[:, :n]

    def _piece(self, piece: int) -> _Piece:
        system, (stems, firsts), marginal = self._system, self._stems(piece), 0
        verdicts = self._judged(stems, self._tips, firsts)
        for cells, masks in self._masks(stems, verdicts == UNSURE):
            settled = system.solve(masks)[1]
            verdicts.flat[cells] = settled == Verdict.VIABLE
            marginal += int(np.sum(settled == Verdict.MARGINAL))
        for cells, masks in self._masks(stems, verdicts == VIABLE) if self._check_stability else ():
            verdicts.flat[cells] = system.stable(system.solve(masks)[0])
        return _Piece(stems, firsts, verdicts == VIABLE, marginal)

    def _walk(self, label: str | None) -> Iterator[_Piece]:
        total = math.exp(min(self._candidates.log, 600))
        with progress(label, total) if label else nullcontext(float) as report:
            for piece in thread_map(self._piece, range(self.pieces)):
                report(float(np.sum(len(self._tips) - piece.firsts + (piece.firsts == 0))))
                yield piece

    def run(self) -> tuple[list[int], int]:
        """The viable subsets by size, and the number of marginal ones."""
        n, marginal = self._system.size, 0
        by_size = np.zeros(n + 2, dtype=np.int64)
        for stems, _, viable, close in self._walk("counting"):
            sizes = np.count_nonzero(stems < n, axis=1)
            np.add.at(by_size, sizes, viable[:, -1].astype(np.int64))
            np.add.at(
                by_size, sizes[np.flatnonzero(viable[:, :-1]) // max(len(self._tips), 1)] + 1, 1
            )
            marginal += close
        return by_size[:-1].tolist(), marginal

    def blocks(self, label: str | None = None) -> Iterator[Mask]:
        """Every viable subset once, in blocks of bounded size. A label shows progress."""
        for piece in self._walk(label):
            yield from (masks for _, masks in self._masks(piece.stems, piece.verdicts))

    def _cells(self, firsts: Ints) -> Mask:
        return np.column_stack([np.arange(len(self._tips)) >= firsts[:, None], firsts == 0])

    def subsets_in(self, piece: int) -> Mask:
        """Every subset, viable or not, in one of the walk's `pieces`."""
        stems, firsts = self._stems(piece)
        blocks = [masks for _, masks in self._masks(stems, self._cells(firsts))]
        return np.concatenate([np.zeros((0, self._system.size), dtype=bool), *blocks])

    def viable_in(self, piece: int) -> Mask:
        """Which of those are viable."""
        found = self._piece(piece)
        return np.asarray(found.verdicts[self._cells(found.firsts)])
