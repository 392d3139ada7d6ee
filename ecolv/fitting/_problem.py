"""Time series in their own units, laid out for the kernels."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from .._types import Floats, Ints
from .._work import thread_map
from ..dynamics import TSIT5_A, TSIT5_ERROR
from . import _sensitivities as kernels
from ._measurements import Measurements
from ._series import are_set, elapsed_times, least_seen, seen_at_first, starts_of

T = TypeVar("T")

TABLEAU = np.array([(*row, *[0.0] * (7 - len(row))) for row in ((), *TSIT5_A, TSIT5_ERROR)])
_PIECE = 4e8  # Operations in one call of a kernel.


class Solution(NamedTuple):
    """The model's log-abundance for each observation, and the kernels' derivatives."""

    logs: Floats
    blocks: Floats


class Problem:
    """The observations after each start, in units where abundances and rates are about 1.

    A cell is one species at one time of one series, which replicates share. The unknowns are the
    table ``[A | r]``, row by row, and then the logarithms of the starts that are `free`.

    Attributes:
        scale: Each species' unit: the most that was seen of it.
        tick: The unit of time.
        seen: Each observation's abundance; `species`, `series` and `time` say whose it is.
        met: The pairs [affected, acting] that were observed together.
        first: What was seen at each start.
        guess: The logarithms of the starts, with guesses for those that were not seen.
        free: The starts that are estimated.
        longest: The most times that any series of several species has after its start.
        limit: Each species' limit of detection, or 0 if it never fell below one.
    """

    def __init__(self, data: Measurements) -> None:
        size, elapsed, x0 = len(data.names), elapsed_times(data), starts_of(data)
        most = np.max(np.nan_to_num(data.abundance) * data.present[data.series], 0)
        self.size, self.scale = size, np.where(most > 0, most, most.max() or 1)
        members = x0 > 0
        rows, self.species = np.nonzero(
            members[data.series] & (elapsed > 0)[:, None] & ~np.isnan(data.abundance)
        )
        self.seen = data.abundance[rows, self.species] / self.scale[self.species]
        self.series, self.first = data.series[rows], seen_at_first(data) / self.scale
        self.guess = np.log(np.where(members, x0 / self.scale, 1))
        watched = np.zeros_like(members)
        watched[self.series, self.species] = True
        self.members = members & watched.any(1, keepdims=True)
        self.met = watched.T @ self.members
        self.free = self.members & ~((self.first > 0) & are_set(self.first))
        hidden = np.bincount(self.species, self.seen == 0, size) > 0
        self.limit = least_seen(data) / self.scale * hidden
        self.tick = self._tick(elapsed[rows]) if len(rows) else 1.0
        self.time = elapsed[rows] / self.tick
        self._lay_out()

    def _tick(self, elapsed: Floats) -> float:
        """The time in which the quicker changes multiply an abundance by e."""
        order = np.lexsort((elapsed, self.species, self.series))
        series, species, time = self.series[order], self.species[order], elapsed[order]
        logs = np.log(self.seen[order] + 1e-3)
        follows = np.r_[False, (np.diff(series) == 0) & (np.diff(species) == 0)]
        start = np.log(np.exp(self.guess[series, species]) + 1e-3)
        change = abs(logs - np.where(follows, np.roll(logs, 1), start))
        span = time - np.where(follows, np.roll(time, 1), 0)
        # Over a short span, the change is mostly noise.
        speeds = change[span > 0] / span[span > 0].clip(np.median(span[span > 0]))
        return float(1 / max(np.quantile(speeds, 0.9), 1 / time.max()))

    def _lay_out(self) -> None:
        size, active = self.size, np.flatnonzero(self.members.any(1))
        members, position = self.members[active], np.searchsorted(active, self.series)
        # Observations are in order of series and time, so each change of either is a new visit.
        is_new = (np.diff(position, prepend=-1) != 0) | (np.diff(self.time, prepend=0) != 0)
        visit, times = np.cumsum(is_new) - 1, self.time[is_new]
        visits, n = np.bincount(position[is_new], minlength=len(active)), members.sum(1)
        width, cells = n * (n + 2), n * visits
        offsets = np.zeros((len(active) + 1, 5), int)
        offsets[:-1, 0] = n
        offsets[1:, 1:] = np.cumsum([width, visits, cells, cells * width], axis=1).T
        rank = np.cumsum(members, axis=1)[position, self.species] - 1
        self.cell = offsets[position, 3] + n[position] * (visit - offsets[position, 2]) + rank
        spans = np.diff(times, prepend=0)
        spans[offsets[:-1, 2]] = times[offsets[:-1, 2]]
        table, columns = np.arange(size * (size + 1)).reshape(size, -1), [np.empty(0, int)]
        for series, row in zip(active, np.c_[members, members.any(1)], strict=True):
            own = row[:-1].nonzero()[0]
            columns += table[own][:, row].ravel(), table.size + size * series + own
        self._layout = offsets, np.concatenate(columns), spans
        stages = 6 * (3 * times[offsets[1:, 2] - 1] + 2 * visits)
        work = np.cumsum(np.r_[0, 2.0 * cells * width * width + stages * (2000 + 12 * n**3)])
        self.work, self.stored = work[-1], int(offsets[-1][4])
        pieces = np.linspace(0, self.work, 2 * round(self.work / _PIECE / 2) + 1)[1:-1]
        self._pieces = list(pairwise(np.unique([0, *np.searchsorted(work, pieces), len(work) - 1])))
        self.longest = int(visits[n > 1].max(initial=0))
        self._most = int(1000 + 100 * spans.max(initial=0))
        is_free = np.r_[np.ones(size * (size + 1), bool), self.free.ravel()]
        self._slots: Ints = np.where(is_free, np.cumsum(is_free) - 1, -1)
        self.unknowns, self._cells = int(is_free.sum()), int(offsets[-1][3])

    def _each(self, work: Callable[[int, int], T]) -> list[T]:
        return list(thread_map(lambda piece: work(*piece), self._pieces))

    def solve(self, unknowns: Floats, tolerance: float) -> Solution | None:
        """The model at the observations, or None if it blew up or was too stiff."""
        parameters = np.concatenate([np.empty(self.size * (self.size + 1)), self.guess.ravel()])
        parameters[self._slots >= 0] = unknowns
        logs, blocks = np.empty(self._cells), np.empty(self.stored)
        rest = TABLEAU, tolerance, self._most, logs, blocks
        if not all(self._each(lambda a, b: kernels.solve(parameters, self._layout, a, b, *rest))):
            return None
        return Solution(logs[self.cell], blocks)

    def normal_equations(
        self, solution: Solution, slopes: Floats, residuals: Floats
    ) -> tuple[Floats, Floats]:
        """``JᵀJ`` and ``Jᵀ residuals``, given each residual's slope in its log-abundance."""
        sums = [np.bincount(self.cell, slopes * x, self._cells) for x in (slopes, residuals)]
        rest = solution.blocks, self._slots, self.unknowns, *sums
        lower, gradient = np.zeros((self.unknowns, self.unknowns)), np.zeros(self.unknowns)
        for part, pull in thread_map(
            lambda piece: kernels.normal_equations(self._layout, *piece, *rest), self._pieces
        ):
            lower += part
            gradient += pull
        return lower + np.tril(lower, -1).T, gradient

    def variances(self, solution: Solution, covariance: Floats) -> Floats:
        """The variance of the model's log-abundance at each observation."""
        out = np.empty(self._cells)
        rest = solution.blocks, self._slots, np.ascontiguousarray(covariance), out
        self._each(lambda a, b: kernels.variances(self._layout, a, b, *rest))
        return out[self.cell]
