"""Competition for k resources, as the integrator sees it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array

_FEW = 8  # Up to this many resources, a loop over them beats one larger product.


class ResourceCoupling(NamedTuple):
    """``C = −uptakeᵀ · impact``, each with axes (resource, species, lane)."""

    uptake: Array
    impact: Array

    @classmethod
    def of(cls, uptake: Array, impact: Array) -> "ResourceCoupling":
        """A single lane, from tables with axes (species, resource)."""
        taken = np.ascontiguousarray(uptake.T)[..., None]
        return cls(taken, taken if impact is uptake else np.ascontiguousarray(impact.T)[..., None])

    @property
    def cheap_solve(self) -> bool:
        return True

    @property
    def leading_axes(self) -> int:
        return 1

    def factors(self) -> tuple[Array, Array]:
        return self.uptake, self.impact

    def apply(self, xp: Array, x: Array) -> Array:
        return -_spread(xp, self.uptake, _gather(xp, self.impact, x))

    def change(self, shift: Array, x: Array) -> Array:
        by_uptake = self._replace(uptake=shift.uptake).apply(np, x)
        return by_uptake + self._replace(impact=shift.impact).apply(np, x)

    def solver(self, xp: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
        solve = self.folded_solver(xp, x, diagonal)
        return lambda b: solve(b, 0)

    def folded_solver(
        self, xp: Array, x: Array, diagonal: Array
    ) -> Callable[[Array, Array], Array]:
        from ._lanes import inverse_solver

        # Woodbury.
        inverse = 1 / diagonal
        weights = x * inverse
        if x.shape[1] == 1 and len(self.uptake) <= _FEW:  # XLA would transpose both tables.
            small = xp.stack([_gather(xp, self.impact, weights * row) for row in self.uptake], 1)
        else:
            small = xp.einsum("anl,bnl->abl", self.impact * weights, self.uptake)
        solve = inverse_solver(xp.eye(len(small))[:, :, None] + small)

        def solve_whole(b: Array, moved: Array) -> Array:
            loads = solve(_gather(xp, self.impact, weights * b + moved))
            return inverse * (b - _spread(xp, self.uptake, loads))

        return solve_whole


def _gather(xp: Array, table: Array, x: Array) -> Array:
    """Each resource's sum over the species."""
    if xp is np:  # Not BLAS: its threads spin on after a call, and take the integrator's cores.
        return np.einsum("anl,nl->al", table, x)
    return table[:, :, 0] @ x if table.shape[2] == 1 else xp.sum(table * x, axis=1)


def _spread(xp: Array, table: Array, loads: Array) -> Array:
    """Each species' sum over the resources."""
    if xp is np:
        return np.einsum("anl,al->nl", table, loads)
    if len(table) <= 2 * _FEW:
        return sum(row * load for row, load in zip(table, loads, strict=True))
    return xp.einsum("anl,al->nl", table, loads)
