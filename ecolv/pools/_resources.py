"""The resources of a pool: who takes from each, and who loads it."""

from typing import NamedTuple

from .._types import Floats


class Resources(NamedTuple):
    """Interactions ``−uptake · impactᵀ``, with axes (species, resource). `given` holds any names."""

    uptake: Floats
    impact: Floats
    given: tuple[str, ...] | None

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.uptake.shape[1]

    @property
    def names(self) -> tuple[str, ...]:
        return self.given or tuple(f"res{a}" for a in range(self.count))

    @property
    def is_symmetric(self) -> bool:
        """Whether each species loads the resources as it takes from them."""
        return self.impact is self.uptake
