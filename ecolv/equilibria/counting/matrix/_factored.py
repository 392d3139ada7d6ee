"""The equations of a pool that is given by its resources, with no N × N array."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from ...._types import Floats, Ints, Mask
from ....pools import LinearSystem, Resources, Verdict, check_matrix_size
from . import _low_rank

_SHARED_SPECIES = 64  # Subsets that need their matrix share one, of about this many species.
_VERDICTS = np.array([Verdict.NEGATIVE, Verdict.VIABLE, Verdict.MARGINAL, Verdict.SINGULAR])


def _power_of_two(values: Floats) -> Floats:
    return np.ldexp(1.0, np.frexp(values)[1])


class FactoredSystem:
    """``μ − z x − B Cᵀ x = 0``. It answers as a `LinearSystem` does, at O(k²) a member.

    `table` is ``[B | C | μ | z]``, rescaled by powers of two, and ``x = unit · y``.
    """

    def __init__(self, uptake: Floats, impact: Floats, growth: Floats, z: Floats) -> None:
        used = np.asarray(uptake.any(axis=0) & impact.any(axis=0))
        used[0] |= not used.any()
        self.uptake, self.impact, self.growth = uptake[:, used], impact[:, used], growth
        self.self_regulation, (self.size, self.rank) = z, self.uptake.shape
        gauge = _power_of_two(abs(self.uptake).max(axis=0))
        uses, loads = self.uptake / gauge, self.impact * gauge
        takes, gives = abs(uses).max(axis=1), abs(loads).max(axis=1)
        # A species that takes or gives nothing is measured by its self-regulation.
        columns = _power_of_two(np.where(gives > 0, gives, z / _power_of_two(takes)))
        rows = _power_of_two(np.where(takes > 0, takes, z / columns))
        rates = abs(growth / rows)[growth != 0]
        pace = _power_of_two(np.asarray(np.median(rates) if rates.size else 1.0))
        self.unit = pace / columns
        table = np.column_stack(
            [
                uses / rows[:, None],
                loads / columns[:, None],
                growth / rows / pace,
                z / rows / columns,
            ]
        )
        self.table = np.ascontiguousarray(table)

    def part(self, index: Ints) -> Self:
        """The equations of some of the species."""
        arrays = self.uptake, self.impact, self.growth, self.self_regulation
        return type(self)(*(values[index] for values in arrays))

    def dense(self, index: Ints) -> LinearSystem:
        """The same, with their matrix."""
        check_matrix_size(len(index))
        matrix = -np.diag(self.self_regulation[index]) - self.uptake[index] @ self.impact[index].T
        return LinearSystem(matrix, self.growth[index], self.unit[index] / 2)

    @cached_property
    def all_are_stable(self) -> bool:
        """Whether ``C = D B W`` for positive diagonal D and W, which makes ``D A`` symmetric."""
        return Resources(self.uptake, self.impact, None).scalings() is not None

    def _shared(self, subsets: Mask, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Batches of these rows that have few species between them, and those species."""
        batches = [rows] if rows.size else []
        while batches:
            held = subsets[batch := batches.pop()]
            index = np.flatnonzero(held.any(axis=0))
            if len(index) <= max(_SHARED_SPECIES, held[0].sum()):
                yield batch, index
            else:
                batches += np.array_split(batch, 2)

    def solve(self, subsets: Mask) -> tuple[Floats, Ints]:
        """The fixed point and `Verdict` of each row of `subsets`. Close calls use the matrix."""
        y, found = _low_rank.solve(self.table, np.ascontiguousarray(subsets))
        x, verdicts = y * self.unit, _VERDICTS[found]
        x[subsets & (found == _low_rank.SINGULAR)[:, None]] = math.nan
        for rows, index in self._shared(subsets, np.flatnonzero(found == _low_rank.UNSURE)):
            cells = np.ix_(rows, index)
            x[cells], verdicts[rows] = self.dense(index).solve(subsets[cells])
        return x, verdicts

    def stable(self, x: Floats) -> Mask:
        """Whether each viable fixed point, a row of `x`, is stable."""
        stable = np.any(x > 0, axis=1)
        if not self.all_are_stable:
            for rows, index in self._shared(x > 0, np.flatnonzero(stable)):
                system = self.dense(index)
                system.certificate = None  # The search for one costs more than the eigenvalues.
                stable[rows] = system.stable(x[np.ix_(rows, index)])
        return stable

    def growing_modes(self, x: Floats) -> Ints:
        """How many eigenvalues have a positive real part at each row of `x`."""
        modes = np.zeros(len(x), np.int64)
        for rows, index in self._shared(x > 0, np.arange(len(x))):
            modes[rows] = growing_modes(self.dense(index), x[np.ix_(rows, index)])
        return modes


System: TypeAlias = LinearSystem | FactoredSystem


def growing_modes(system: System, x: Floats) -> Ints:
    """How many eigenvalues have a positive real part at each fixed point, a row of `x`."""
    if isinstance(system, FactoredSystem):
        return system.growing_modes(x)
    # An absent species has a row of zeros, and so an eigenvalue of exactly zero.
    return np.sum(np.linalg.eigvals(x[:, :, None] * system.interactions).real > 0, axis=1)


def solving_seconds(system: System, members: float, *, stable: bool = False) -> float:
    """The estimated time, on two cores, to solve one subset, and to check it if `stable`."""
    dense = 2e-6 + 2e-8 * members**2 + 5e-11 * members**3
    if isinstance(system, LinearSystem):
        return dense * (8 if stable else 1)
    k = system.rank
    quick = 1e-6 + 5e-9 * system.size + 1e-9 * k * (members * (k + 10) + 4 * k * k)
    return quick + (5e-5 + 7 * dense) * stable


class Candidates:
    """The subsets that could be viable: with the required species, and at most k that have z = 0.

    `capped` are the free species with z = 0, of which `room` may join. `loose` are the others.
    """

    def __init__(self, system: System, required: Mask) -> None:
        zero, self.room, self._required = np.zeros(system.size, dtype=bool), 0, required
        if isinstance(system, FactoredSystem):
            zero = system.self_regulation == 0
            self.room = min(system.rank, int(zero.sum())) - int(np.sum(zero & required))
        self.capped, self.loose = (np.flatnonzero(~required & kind) for kind in (zero, ~zero))
        self._ways = [math.comb(len(self.capped), size) for size in range(self.room + 1)]
        self.log = len(self.loose) * math.log(2) + math.log(sum(self._ways) or 1)
        self.most = int(required.sum()) + len(self.loose) + self.room
        self.typical = int(required.sum()) + len(self.loose) / 2 + self.room

    def draw(self, n: int, rng: np.random.Generator) -> Mask:
        """Uniform draws, as rows."""
        chances = rng.random((n, self._required.size))
        subsets = (chances < 0.5) | self._required
        subsets[:, self.capped] = False
        if self.room > 0:
            total = sum(self._ways)
            sizes = rng.choice(self.room + 1, n, p=[ways / total for ways in self._ways])
            chosen = np.argpartition(chances[:, self.capped], range(self.room))[:, : self.room]
            np.put_along_axis(
                subsets, self.capped[chosen], np.arange(self.room) < sizes[:, None], axis=1
            )
        return subsets
