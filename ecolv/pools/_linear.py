"""Pivoted solves and stability for many subsets of one matrix, whatever its units."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._types import Floats, Ints, Mask
from ._base import MARGIN, Verdict

_SINGULAR_CONDITION = 1e13
_BATCH_ENTRIES = 1 << 20


class Balanced(NamedTuple):
    """``r + A x = 0``, rescaled so that entries are at most about 1 and ``x = unit · y``."""

    matrix: Floats
    growth: Floats
    unit: Floats


def balance(matrix: Floats, growth: Floats, scale: Floats) -> Balanced:
    """Rescale rows and columns by powers of two, which rounds nothing."""

    def power_of_two(values: Floats) -> Floats:
        return np.ldexp(1.0, np.frexp(values)[1])

    unit = power_of_two(scale)
    rows = power_of_two(np.maximum(abs(matrix * unit).max(axis=1), abs(growth)))
    unit = unit / power_of_two(abs(matrix * unit / rows[:, None]).max(axis=0))
    return Balanced(matrix * unit / rows[:, None], growth / rows, unit)


def by_size(subsets: Mask) -> Iterator[tuple[Ints, Ints]]:
    """Batches of equally large, non-empty subsets: their rows, and their members' indices."""
    sizes = subsets.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        step = max(1, _BATCH_ENTRIES // size**2)
        for start in range(0, rows.size, step):
            batch = rows[start : start + step]
            yield batch, np.nonzero(subsets[batch])[1].reshape(-1, size)


def solve_subsets(system: Balanced, subsets: Mask) -> tuple[Floats, Ints]:
    """The fixed point and `Verdict` of each row of `subsets`. Singular members get NaN."""
    x = np.zeros(subsets.shape)
    verdicts = np.full(len(subsets), Verdict.NEGATIVE)
    for rows, index in by_size(subsets):
        blocks = system.matrix[index[:, :, None], index[:, None, :]]
        growth = system.growth[index][..., None]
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
        x[rows[:, None], index] = y[..., 0] * system.unit[index]
        lowest = y.min(axis=(1, 2))
        verdicts[rows] = np.select(
            [singular, lowest > 0, lowest == 0],
            [Verdict.SINGULAR, Verdict.VIABLE, Verdict.MARGINAL],
            Verdict.NEGATIVE,
        )
    return x, verdicts


def decays(jacobians: Floats) -> Any:
    """Whether every eigenvalue has a real part below zero by more than rounding."""
    eigenvalues = np.linalg.eigvals(jacobians)
    return eigenvalues.real.max(axis=-1) < -MARGIN / 100 * abs(eigenvalues).max(axis=-1)


def stable_subsets(matrix: Floats, x: Floats) -> Mask:
    """Whether each viable fixed point, a row of `x`, is stable."""
    stable = np.zeros(len(x), dtype=bool)
    for rows, index in by_size(x > 0):
        blocks = matrix[index[:, :, None], index[:, None, :]]
        stable[rows] = decays(x[rows[:, None], index][..., None] * blocks)
    return stable
