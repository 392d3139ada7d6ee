"""Pivoted solves and stability for many subsets of one matrix, whatever its units."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._types import Floats, Ints, Mask
from ._verdict import MARGIN, Verdict

_SINGULAR_CONDITION = 1e13
_BATCH_ENTRIES = 1 << 20


def by_size(subsets: Mask) -> Iterator[tuple[Ints, Ints]]:
    """Batches of equally large, non-empty subsets: their rows, and their members' indices."""
    sizes = subsets.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        step = max(1, _BATCH_ENTRIES // size**2)
        for start in range(0, rows.size, step):
            batch = rows[start : start + step]
            yield batch, np.nonzero(subsets[batch])[1].reshape(-1, size)


def decays(jacobians: Floats) -> Any:
    """Whether every eigenvalue has a real part below zero by more than rounding."""
    eigenvalues = np.linalg.eigvals(jacobians)
    return eigenvalues.real.max(axis=-1) < -MARGIN / 100 * abs(eigenvalues).max(axis=-1)


def _power_of_two(values: Floats) -> Floats:
    return np.ldexp(1.0, np.frexp(values)[1])


class LinearSystem:
    """``r + A x = 0``. In `balanced`, which is ``[A | r]``, entries are at most about 1.

    Its rows and columns are rescaled by powers of two, which rounds nothing, and ``x = unit · y``.
    """

    def __init__(self, interactions: Floats, growth: Floats, scale: Floats) -> None:
        self.interactions, self.growth, self.size = interactions, growth, len(growth)
        unit = _power_of_two(scale)
        rows = _power_of_two(np.maximum(abs(interactions * unit).max(axis=1), abs(growth)))[:, None]
        self.unit = unit / _power_of_two(abs(interactions * unit / rows).max(axis=0))
        self.balanced = np.column_stack([interactions * self.unit, growth]) / rows

    def solve(self, subsets: Mask) -> tuple[Floats, Ints]:
        """The fixed point and `Verdict` of each row of `subsets`. Singular members get NaN."""
        x = np.zeros(subsets.shape)
        verdicts = np.full(len(subsets), Verdict.NEGATIVE)
        for rows, index in by_size(subsets):
            blocks = self.balanced[index[:, :, None], index[:, None, :]]
            growth = self.balanced[index, -1][..., None]
            singular = np.linalg.slogdet(blocks).sign == 0
            blocks[singular] = np.eye(index.shape[1])
            with np.errstate(all="ignore"):
                inverse = np.linalg.inv(blocks)
                y = -inverse @ growth
                y -= inverse @ (growth + blocks @ y)
                # Skeel's bounds, which do not depend on how the rows are scaled.
                condition = abs(inverse) @ abs(blocks).sum(axis=2, keepdims=True)
                reach = abs(inverse) @ (abs(growth) + abs(blocks) @ abs(y))
                singular |= ~(condition.max(axis=(1, 2)) < _SINGULAR_CONDITION)
                y[abs(y) <= MARGIN * (reach / 8 + abs(y).max(axis=1, keepdims=True) / 1000)] = 0
            y[singular] = np.nan
            x[rows[:, None], index] = y[..., 0] * self.unit[index]
            lowest = y.min(axis=(1, 2))
            kinds = [Verdict.SINGULAR, Verdict.VIABLE, Verdict.MARGINAL]
            verdicts[rows] = np.select([singular, lowest > 0, lowest == 0], kinds, Verdict.NEGATIVE)
        return x, verdicts

    def stable(self, x: Floats) -> Mask:
        """Whether each viable fixed point, a row of `x`, is stable."""
        stable = np.zeros(len(x), dtype=bool)
        for rows, index in by_size(x > 0):
            blocks = self.interactions[index[:, :, None], index[:, None, :]]
            stable[rows] = decays(x[rows[:, None], index][..., None] * blocks)
        return stable

    def invasion_rates(self, subsets: Mask) -> tuple[Floats, Floats]:
        """The abundances of viable subsets, and each absent species' growth rate in them."""
        x, _ = self.solve(subsets)
        rates = self.growth + x @ self.interactions.T
        gross = abs(self.growth) + x @ abs(self.interactions).T
        return x, np.where(subsets | (abs(rates) <= MARGIN * gross), 0, rates)
