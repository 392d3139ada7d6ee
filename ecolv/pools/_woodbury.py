"""Linear algebra of ``diag(d) + B Cᵀ`` at O(N k²), where d may be tiny, zero or negative."""

import numpy as np

from .._types import Floats
from ._verdict import EPS, MARGIN

_STRONG = 100.0  # Dividing by d costs a species about log10 of its pull in digits.
_SPARE_LEADS = 32
_SINGULAR_CONDITION = 1e13


def pulls(diagonal: Floats, uptake: Floats, impact: Floats) -> Floats:
    """Each species' effect on itself through the resources, as a multiple of its diagonal."""
    through = np.sqrt(np.einsum("ia,ia->i", uptake, uptake) * np.einsum("ia,ia->i", impact, impact))
    with np.errstate(over="ignore"):
        return np.divide(
            through, abs(diagonal), out=np.full(len(uptake), np.inf), where=diagonal != 0
        )


def summed(table: Floats, x: Floats) -> Floats:
    """``tableᵀ x``. Not by BLAS, whose sums depend on its number of threads."""
    return np.einsum("ia,i...->a...", table, x)


class Woodbury:
    """The factored system. It raises `LinAlgError` if it is singular to within rounding.

    Most species are eliminated in favour of the k loads. The few that are held by the resources
    far more than by themselves, the leads, stay beside the loads in one small pivoted system.
    """

    def __init__(self, diagonal: Floats, uptake: Floats, impact: Floats) -> None:
        self._diagonal, self._uptake, self._impact = diagonal[:, None], uptake, impact
        k, pull = uptake.shape[1], pulls(diagonal, uptake, impact)
        if np.count_nonzero(np.isinf(pull)) > k:
            raise np.linalg.LinAlgError("more species without self-regulation than resources")
        leads = np.flatnonzero(pull > _STRONG)
        self._leads = leads = leads[np.argsort(-pull[leads], kind="stable")[: k + _SPARE_LEADS]]
        divisor, n = self._diagonal.copy(), len(leads)
        divisor[leads] = np.inf
        self._softness = 1 / divisor
        small = np.empty((n + k, n + k))
        small[:n, :n], small[:n, n:] = np.diag(diagonal[leads]), uptake[leads]
        small[n:, :n] = -impact[leads].T
        small[n:, n:] = np.eye(k) + impact.T @ (uptake * self._softness)
        self._rows, self._columns = _balance(small)
        self._small = small * self._rows * self._columns.T
        self._inverse = self._columns * _inverse(self._small) * self._rows.T

    def solve(self, b: Floats) -> Floats:
        """The solution for a vector, or for each column, refined until it stops improving."""
        columns = b.reshape(len(b), -1)
        y, before = self._substitute(columns), np.inf
        for _ in range(12):
            left = columns - self._diagonal * y - self._uptake @ summed(self._impact, y)
            y += (step := self._substitute(left))
            size = abs(step).max()
            if size <= 1e-13 * abs(y).max():
                return y.reshape(b.shape)
            if not size < before / 2:
                break
            before = size
        left = columns - self._diagonal * y - self._uptake @ summed(self._impact, y)
        if not np.all(abs(left) <= MARGIN / 10 * self._gross(columns, y)):
            raise np.linalg.LinAlgError("singular to within rounding")
        return y.reshape(b.shape)

    def _substitute(self, b: Floats) -> Floats:
        # Not by the inverse: the softness would magnify its backward error.
        sources = np.vstack([b[self._leads], summed(self._impact, self._softness * b)])
        kept = self._columns * np.linalg.solve(self._small, self._rows * sources)
        y = self._softness * (b - self._uptake @ kept[len(self._leads) :])
        y[self._leads] = kept[: len(self._leads)]
        return y

    def _gross(self, b: Floats, y: Floats) -> Floats:
        """The summed magnitudes of the terms in each equation."""
        through = abs(self._uptake) @ summed(abs(self._impact), abs(y))
        return abs(b) + abs(self._diagonal * y) + through

    def rounding(self, b: Floats, y: Floats) -> Floats:
        """How near zero each entry of the solution y is marginal, after Skeel's bound."""
        n, softness, impact = len(self._leads), abs(self._softness[:, 0]), abs(self._impact)
        gross = self._gross(b[:, None], y[:, None])[:, 0]
        sources = np.append(gross[self._leads], summed(impact, softness * gross))
        passed_on = abs(self._uptake @ self._inverse[n:]) @ sources
        reach = softness * (MARGIN / 8 * gross + 4 * EPS * passed_on)
        reach[self._leads] = MARGIN / 8 * abs(self._inverse[:n]) @ sources
        return reach


def _balance(matrix: Floats) -> tuple[Floats, Floats]:
    """Powers of two for the rows and the columns that bring their largest entries near 1 (Ruiz)."""
    (rows, columns), size = np.ones((2, len(matrix), 1)), abs(matrix)
    for _ in range(6):
        scaled = size * rows * columns.T
        rows = np.ldexp(rows, -(np.frexp(scaled.max(axis=1)[:, None])[1] // 2))
        columns = np.ldexp(columns, -(np.frexp(scaled.max(axis=0)[:, None])[1] // 2))
    return rows, columns


def _inverse(matrix: Floats) -> Floats:
    """The inverse of a small matrix, judged singular whatever the units of its rows and columns."""
    inverse = np.linalg.inv(matrix)
    with np.errstate(all="ignore"):
        # The spectral radius of this product is the condition number in the best units.
        spread, probe = abs(inverse) @ abs(matrix), np.ones(len(matrix))
        for _ in range(4):
            probe = spread @ (probe / probe.max())
    if not probe.max() < _SINGULAR_CONDITION:
        raise np.linalg.LinAlgError("singular to within rounding")
    return np.asarray(inverse, dtype=float)
