"""Competition for k resources, as the integrator sees it."""

from collections.abc import Callable
from typing import NamedTuple

from .._types import Array


class ResourceCoupling(NamedTuple):
    """``C = −uptake · impactᵀ``, each with axes (species, resource, lane)."""

    uptake: Array
    impact: Array

    @classmethod
    def of(cls, uptake: Array, impact: Array) -> "ResourceCoupling":
        """A single lane, from tables with axes (species, resource)."""
        return cls(uptake[..., None], impact[..., None])

    @property
    def cheap_solve(self) -> bool:
        return True

    def apply(self, xp: Array, x: Array) -> Array:
        loads = xp.sum(self.impact * x[:, None], axis=0)
        return -xp.sum(self.uptake * loads, axis=1)

    def change(self, shift: Array, x: Array) -> Array:
        import numpy as np

        by_uptake = ResourceCoupling(shift.uptake, self.impact).apply(np, x)
        return by_uptake + ResourceCoupling(self.uptake, shift.impact).apply(np, x)

    def solver(self, xp: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
        from ._lanes import solver

        # Woodbury.
        inverse = 1 / diagonal
        rows = self.impact * (x * inverse)[:, None]
        small = xp.sum(rows[:, :, None] * self.uptake[:, None], axis=0)
        solve = solver(xp.eye(len(small))[:, :, None] + small)

        def solve_whole(b: Array) -> Array:
            loads = solve(xp.sum(rows * b[:, None], axis=0))
            return inverse * (b - xp.sum(self.uptake * loads, axis=1))

        return solve_whole
