"""The parameters of a fit to endpoints, and the pools that they stand for.

A fixed point solves ``M y = 1``, where M is −A/r and y is in units of each species' typical
abundance. An entry is thus the share of one species' growth that another typically takes away.
"""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from ..pools import MatrixPool, Pool, RankOnePool

_SIZE_SPREAD = 2.0  # Alone, a species reaches its typical abundance to within a factor of 50.


class Prior(NamedTuple):
    """Gaussians. The `shared` ones also have a common part, and a spread that the data choose.

    At this centre every subset is viable, so a search may start there.
    """

    centre: Floats
    spread: Floats
    shared: Mask


class RankOneForm:
    """``M = diag(exp(d)) + u vᵀ``: u = b·exp(t) is need of the resource, v = b·exp(−t) its use."""

    def __init__(self, size: int) -> None:
        self.size = size
        shared = np.repeat([False, True, False], size)
        self.prior = Prior(0.5 * shared, np.repeat([_SIZE_SPREAD, 0.3, 1.0], size), shared)

    def _factors(self, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        own, strength, tilt = parameters.reshape(3, -1)
        return np.exp(own), strength * np.exp(tilt), strength * np.exp(-tilt), np.exp(tilt)

    def matrix(self, parameters: Floats) -> Floats:
        """M."""
        own, need, use, _ = self._factors(parameters)
        return np.diag(own) + np.outer(need, use)

    def chain(self, parameters: Floats, by_entry: Floats) -> Floats:
        """From derivatives [residual, i, j] by M's entries, to those by the parameters."""
        own, need, use, tilt = self._factors(parameters)
        by_need, by_use = by_entry @ use, need @ by_entry
        by_own = by_entry.diagonal(0, 1, 2) * own
        return np.hstack([by_own, by_need * tilt + by_use / tilt, by_need * need - by_use * use])

    def pool(self, parameters: Floats, units: Floats, names: tuple[str, ...] | None) -> Pool:
        """The pool with these fixed points whose growth rates have a geometric mean of 1."""
        own, _, use, tilt = self._factors(parameters)
        growth = 1 / (tilt**2 * units)
        pace = np.exp(np.log(growth).mean())
        beta, growth = use / units / np.sqrt(pace), growth / pace
        return RankOnePool(beta, growth=growth, self_regulation=growth * own / units, names=names)


class MatrixForm:
    """One resource, and each pair's own departure from it, relative to the actor's exp(d).

    That reaches any matrix, but leans on what pairs have in common. It also keeps apart what
    limits the total, which the data fix well, from what sets the shares.
    """

    def __init__(self, size: int) -> None:
        self.size, self._between = size, ~np.eye(size, dtype=bool)
        self._base, pairs = RankOneForm(size), size * (size - 1)
        self.prior = Prior(
            np.r_[self._base.prior.centre, np.zeros(pairs)],
            np.r_[self._base.prior.spread, np.full(pairs, 0.3)],
            np.arange(3 * size + pairs) >= 3 * size,
        )

    def _departures(self, parameters: Floats) -> Floats:
        matrix = np.zeros((self.size, self.size))
        matrix[self._between] = parameters[3 * self.size :]
        return matrix * np.exp(parameters[: self.size])

    def matrix(self, parameters: Floats) -> Floats:
        """M."""
        return self._base.matrix(parameters[: 3 * self.size]) + self._departures(parameters)

    def chain(self, parameters: Floats, by_entry: Floats) -> Floats:
        """From derivatives [residual, i, j] by M's entries, to those by the parameters."""
        base = self._base.chain(parameters[: 3 * self.size], by_entry)
        base[:, : self.size] += np.einsum("kij,ij->kj", by_entry, self._departures(parameters))
        return np.hstack([base, (by_entry * np.exp(parameters[: self.size]))[:, self._between]])


class Entries:
    """M itself, row by row: how the posterior of a matrix is kept.

    Many parameters of a `MatrixForm` give the same M, along curves that Gaussian draws would leave.
    """

    def __init__(self, size: int) -> None:
        self.size = size

    def matrix(self, parameters: Floats) -> Floats:
        """M."""
        return parameters.reshape(self.size, self.size)

    def pool(self, parameters: Floats, units: Floats, names: tuple[str, ...] | None) -> Pool:
        """The pool with these fixed points in which every growth rate is 1."""
        return MatrixPool(-self.matrix(parameters) / units, 1.0, names=names)


Form = MatrixForm | RankOneForm
