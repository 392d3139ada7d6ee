"""What a pool offers the integrator: growth rates and a shifted linear solve.

These are named tuples of arrays, which JAX can trace, and their methods take the array
namespace `xp`, so this package needs no JAX itself. Every array ends in a lane axis: one lane
for each member of a batch, or a single lane that all members share.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from .._types import Array


class Coupling(Protocol):
    """The interactions C of a pool, apart from self-regulation."""

    @property
    def cheap_solve(self) -> bool:
        """Whether a linear solve costs about as little as one product."""

    def apply(self, xp: Array, x: Array) -> Array:
        """``C x``."""

    def solver(self, xp: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
        """The function that solves ``(diag(diagonal) − C diag(x)) k = b`` for k."""


class Field(NamedTuple):
    """Per-capita growth, ``growth − self_regulation · x + C x``."""

    growth: Array
    self_regulation: Array
    coupling: Coupling

    def rates(self, xp: Array, x: Array) -> Array:
        """The per-capita growth rates at abundances x."""
        return self.growth - self.self_regulation * x + self.coupling.apply(xp, x)

    def slopes(self, x: Array) -> Array:
        """The derivative of each rate by the species' own abundance, apart from the coupling."""
        return -self.self_regulation
