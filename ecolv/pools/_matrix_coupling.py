"""A dense matrix as the integrator sees it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array

_SMALL = 64  # Up to this many species, factoring them all costs less than choosing among them.


class MatrixCoupling(NamedTuple):
    """The off-diagonal interactions, with axes (affected, acting, lane)."""

    matrix: Array

    @property
    def cheap_solve(self) -> bool:
        return False

    @property
    def leading_axes(self) -> int:
        return 0

    def apply(self, xp: Array, x: Array) -> Array:
        if xp is np:
            # Not BLAS: its threads spin on after a call, and take the integrator's cores.
            return np.einsum("ijl,jl->il", self.matrix, x)
        if self.matrix.shape[2] == 1:
            return self.matrix[:, :, 0] @ x
        from ._lanes import multiply

        return multiply(self.matrix, x)

    def change(self, shift: Array, x: Array) -> Array:
        return shift.apply(np, x)

    def solver(self, xp: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
        from ._lanes import abundant_solver, solver

        if x.shape[1] == 1 and len(x) > _SMALL:
            return abundant_solver(self.matrix[:, :, 0], x, diagonal)
        return solver(xp.eye(len(x))[:, :, None] * diagonal - self.matrix * x)
