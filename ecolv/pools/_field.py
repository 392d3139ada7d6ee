"""What a pool offers the integrator: growth rates and a shifted linear solve.

These are named tuples of arrays, which JAX can trace, and their methods take the array
namespace `xp`, so this package needs no JAX itself. Every array ends in a lane axis: one lane
for each member of a batch, or a single lane that all members share.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, runtime_checkable

from .._types import Array
from ._allee import Hump


class Coupling(Protocol):
    """The interactions C of a pool, apart from self-regulation."""

    @property
    def cheap_solve(self) -> bool:
        """Whether a linear solve costs about as little as one product."""

    @property
    def leading_axes(self) -> int:
        """How many axes of each array come before those of the species."""

    def apply(self, xp: Array, x: Array) -> Array:
        """``C x``."""

    def change(self, shift: Array, x: Array) -> Array:
        """The derivative of ``C x`` as this coupling's arrays move along those of `shift`."""

    def __iter__(self) -> Iterator[Array]: ...

    def solver(self, xp: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
        """The function that solves ``(diag(diagonal) − C diag(x)) k = b`` for k."""


@runtime_checkable
class Foldable(Protocol):
    """A coupling whose solve takes a product along for nothing, which halves a step's passes."""

    def folded_solver(
        self, xp: Array, x: Array, diagonal: Array
    ) -> Callable[[Array, Array], Array]:
        """As `Coupling.solver`, but from b and v it solves for the right side ``b + C v``."""


@runtime_checkable
class Factored(Protocol):
    """A coupling of low rank."""

    def factors(self) -> tuple[Array, Array]:
        """U and V, with axes (resource, species, lane), such that ``C = −Uᵀ V``."""


class Field(NamedTuple):
    """Per-capita growth, ``growth − self_regulation · x + C x``, and any Allee effect."""

    growth: Array
    self_regulation: Array
    coupling: Coupling
    hump: Hump | None = None

    def rates(self, xp: Array, x: Array) -> Array:
        """The per-capita growth rates at abundances x."""
        return self.rates_given(x, self.coupling.apply(xp, x))

    def rates_given(self, x: Array, coupled: Array) -> Array:
        """The same, with ``C x`` already known."""
        rates = self.growth - self.self_regulation * x + coupled
        return rates if self.hump is None else rates + self.hump.extra(x)

    def slopes(self, x: Array) -> Array:
        """The derivative of each rate by the species' own abundance, apart from the coupling."""
        slopes = -self.self_regulation
        return slopes if self.hump is None else slopes + self.hump.extra_slope(x)

    def along_species(self, change: Callable[[Array, range], Array]) -> "Field":
        """This field with ``change(array, its species axes)`` in place of each array."""

        def changed(part: Array, first: int = 0) -> Array:
            return change(part, range(first, part.ndim - 1))

        coupling = (changed(part, self.coupling.leading_axes) for part in self.coupling)
        hump = self.hump and type(self.hump)(*map(changed, self.hump))
        growth, z = changed(self.growth), changed(self.self_regulation)
        return Field(growth, z, type(self.coupling)(*coupling), hump)

    def shifted(self, shift: "Field") -> "Field":
        """This field with the arrays of `shift` added to its own."""
        parts = (own + more for own, more in zip(self.coupling, shift.coupling, strict=True))
        growth, z = self.growth + shift.growth, self.self_regulation + shift.self_regulation
        return Field(growth, z, type(self.coupling)(*parts), self.hump)
