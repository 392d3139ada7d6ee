"""Pivoted solves and stability for many subsets of one matrix, whatever its units."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Floats, Ints, Mask
from ._certificate import Certificate, certify
from ._verdict import MARGIN, Verdict

_SINGULAR_CONDITION = 1e13
_BATCH_ENTRIES = 1 << 20
_LARGE = 128  # From this many members, a subset is solved alone and without its inverse.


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
    if jacobians.ndim == 2 and len(jacobians) >= _LARGE:
        from scipy.linalg import eigvals  # On the threads that have just solved for the state.

        eigenvalues = eigvals(jacobians.T)
    else:
        eigenvalues = np.linalg.eigvals(jacobians)
    return eigenvalues.real.max(axis=-1) < -MARGIN / 100 * abs(eigenvalues).max(axis=-1)


def _power_of_two(values: Floats) -> Floats:
    return np.ldexp(1.0, np.frexp(values)[1])


def _rounding(reach: Floats | float, largest: Floats | float) -> Floats | float:
    """How near zero a member is marginal, given Skeel's bound for it and the largest member."""
    return MARGIN * (reach / 8 + largest / 1000)


def _solve_by_inverse(blocks: Floats, growth: Floats) -> Floats:
    """The fixed points of a batch: NaN if singular, and exactly 0 for marginal members."""
    growth = growth[..., None]
    singular = np.linalg.slogdet(blocks).sign == 0
    blocks[singular] = np.eye(blocks.shape[1])
    with np.errstate(all="ignore"):
        inverse = np.linalg.inv(blocks)
        y = -inverse @ growth
        y -= inverse @ (growth + blocks @ y)
        # Skeel's bounds, which do not depend on how the rows are scaled.
        inverse, blocks = np.abs(inverse, out=inverse), np.abs(blocks, out=blocks)
        condition = inverse @ blocks.sum(axis=2, keepdims=True)
        reach = inverse @ (abs(growth) + blocks @ abs(y))
        singular |= ~(condition.max(axis=(1, 2)) < _SINGULAR_CONDITION)
        y[abs(y) <= _rounding(reach, abs(y).max(axis=1, keepdims=True))] = 0
    y[singular] = np.nan
    return y[..., 0]


def _solve_by_factors(block: Floats, growth: Floats) -> Floats:
    """The same for one large block, with only the rows of the inverse that a verdict hangs on."""
    from scipy.linalg.lapack import dgecon, dgetrf, dgetrs

    # LAPACK sees the transpose, which needs no reordering.
    factors, order, zero_pivot = dgetrf(block.T)
    if zero_pivot:
        return np.full(len(block), np.nan)
    # Estimates of the inverse's norm are low, but hardly ever by a factor of 10.
    smallness = dgecon(factors, 1.0)[0] / 100
    if not smallness * _SINGULAR_CONDITION > len(block):
        del factors
        return _solve_by_inverse(block[None], growth[None])[0]
    # Not NumPy's BLAS for the products: its threads would spin against SciPy's.
    y = -dgetrs(factors, order, growth, trans=1)[0]
    y -= dgetrs(factors, order, growth + np.einsum("ij,j->i", block, y), trans=1)[0]
    gross = abs(growth) + np.einsum("ij,j->i", np.abs(block, out=block), abs(y))
    doubtful = np.flatnonzero(abs(y) <= _rounding(gross.max() / smallness, abs(y).max()))
    if doubtful.size:
        rows = dgetrs(factors, order, np.arange(len(y))[:, None] == doubtful)[0]
        reach = np.einsum("ji,j->i", abs(rows), gross)
        y[doubtful[abs(y[doubtful]) <= _rounding(reach, abs(y).max())]] = 0
    return y


class LinearSystem:
    """``r + A x = 0``. In `balanced`, which is ``[A | r]``, entries are at most about 1.

    Its rows and columns are rescaled by powers of two, which rounds nothing, and ``x = unit · y``.
    """

    def __init__(self, interactions: Floats, growth: Floats, scale: Floats) -> None:
        self.interactions, self.growth, self.size = interactions, growth, len(growth)
        unit = _power_of_two(scale)
        self.balanced = np.empty((self.size, self.size + 1))
        work = np.abs(interactions, out=self.balanced[:, :-1])  # In place, for large pools.
        work *= unit
        rows = _power_of_two(np.maximum(work.max(axis=1), abs(growth)))[:, None]
        work /= rows
        self.unit = unit / _power_of_two(work.max(axis=0))
        np.multiply(interactions, self.unit, out=work)
        self.balanced[:, -1] = growth
        self.balanced /= rows

    @cached_property
    def certificate(self) -> Certificate | None:
        """A certificate of global stability for the whole matrix, if one is found."""
        return certify(self.interactions)

    @property
    def all_are_stable(self) -> bool:
        """Whether a certificate proves every viable subset stable."""
        return self.certificate is not None and self.certificate.is_strict

    def solve(self, subsets: Mask) -> tuple[Floats, Ints]:
        """The fixed point and `Verdict` of each row of `subsets`. Singular members get NaN."""
        x = np.zeros(subsets.shape)
        verdicts = np.full(len(subsets), Verdict.NEGATIVE)
        for rows, index in by_size(subsets):
            growth = self.balanced[index, -1]
            if index.shape[1] < _LARGE:
                y = _solve_by_inverse(self.balanced[index[:, :, None], index[:, None, :]], growth)
            else:
                blocks = (self.balanced.take(i, axis=0).take(i, axis=1) for i in index)
                y = np.array(list(map(_solve_by_factors, blocks, growth)))
            x[rows[:, None], index] = y * self.unit[index]
            lowest = y.min(axis=1)
            verdicts[rows[lowest > 0]] = Verdict.VIABLE
            verdicts[rows[lowest == 0]] = Verdict.MARGINAL
            verdicts[rows[np.isnan(lowest)]] = Verdict.SINGULAR
        return x, verdicts

    def fixed_point(self, members: Mask) -> tuple[Floats, Verdict]:
        """`solve`, for one subset."""
        x, verdicts = self.solve(members[None])
        return x[0], Verdict(verdicts[0])

    def stable(self, x: Floats) -> Mask:
        """Whether each viable fixed point, a row of `x`, is stable."""
        if self.all_are_stable:
            return np.any(x > 0, axis=1)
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
