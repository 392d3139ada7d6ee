"""The parameters of a fit to endpoints, and the pools that they stand for.

A fixed point solves ``(−A/r) x = 1``. Each form writes that as ``M y = 1`` with ``x = size · y``,
where M has no units. Its first parameters are the logs of the sizes, in each species' own unit.
"""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from ..pools import MatrixPool, Pool, RankOnePool

_SIZE_SPREAD = 2.0  # Alone, a species reaches its typical abundance to within a factor of 50.


class Prior(NamedTuple):
    """Independent Gaussians. The data choose one centre and one spread for the `shared` ones."""

    centre: Floats
    spread: Floats
    shared: Mask


class MatrixForm:
    """M has ones on its diagonal, and elsewhere the competition coefficients, row by row."""

    def __init__(self, size: int) -> None:
        self.size, self._between = size, ~np.eye(size, dtype=bool)
        shared = np.arange(size**2) >= size
        # Equal, weak competition makes every subset viable, and so is a safe start.
        self.prior = Prior(0.2 * shared, np.where(shared, 0.5, _SIZE_SPREAD), shared)

    def matrix(self, parameters: Floats) -> Floats:
        """M."""
        matrix = np.eye(self.size)
        matrix[self._between] = parameters[self.size :]
        return matrix

    def chain(self, parameters: Floats, by_entry: Floats) -> Floats:
        """From derivatives [..., i, j] by M's entries, to those by the parameters of M."""
        return by_entry[..., self._between]

    def pool(self, parameters: Floats, units: Floats, names: tuple[str, ...] | None) -> Pool:
        """The pool with these fixed points in which every growth rate is 1."""
        sizes = units * np.exp(parameters[: self.size])
        return MatrixPool(-self.matrix(parameters) / sizes, 1.0, names=names)


class RankOneForm:
    """``M = I + u vᵀ``, where u = b·exp(t) is need of the resource and v = b·exp(−t) its use."""

    def __init__(self, size: int) -> None:
        self.size = size
        spread = np.repeat([_SIZE_SPREAD, 0.5, 1.0], size)
        shared = np.repeat([False, True, False], size)
        self.prior = Prior(0.5 * shared, spread, shared)

    def _factors(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        _, strength, tilt = parameters.reshape(3, -1)
        return strength * np.exp(tilt), strength * np.exp(-tilt), np.exp(tilt)

    def matrix(self, parameters: Floats) -> Floats:
        """M."""
        need, use, _ = self._factors(parameters)
        return np.eye(self.size) + np.outer(need, use)

    def chain(self, parameters: Floats, by_entry: Floats) -> Floats:
        """From derivatives [..., i, j] by M's entries, to those by the parameters of M."""
        need, use, tilt = self._factors(parameters)
        by_need, by_use = by_entry @ use, need @ by_entry
        return np.concatenate([by_need * tilt + by_use / tilt, by_need * need - by_use * use], -1)

    def pool(self, parameters: Floats, units: Floats, names: tuple[str, ...] | None) -> Pool:
        """The pool with these fixed points whose growth rates have a geometric mean of 1."""
        _, use, tilt = self._factors(parameters)
        sizes = units * np.exp(parameters[: self.size])
        growth = 1 / (tilt**2 * sizes)
        pace = np.exp(np.log(growth).mean())
        beta, growth = use / sizes / np.sqrt(pace), growth / pace
        return RankOnePool(beta, growth=growth, self_regulation=growth / sizes, names=names)


Form = MatrixForm | RankOneForm
