"""The species of a pool: their names, and users' ways of referring to them."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._text import listing
from .._types import Floats, Frame, Mask, PerSpecies


class Species:
    """An ordered set of species. `given` holds their names, if the user gave any."""

    def __init__(self, size: int, names: Iterable[object] | None) -> None:
        if size == 0:
            raise InputError("the pool is empty; it needs at least one species")
        self.size, self.given = size, check.species_names(names, size)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The species' names: those given, or sp0, sp1, …"""
        return self.given or tuple(f"sp{i}" for i in range(self.size))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def index(self, species: object, label: str) -> int:
        """The position of a species given by name or by index."""
        if isinstance(species, str):
            if species in self._positions:
                return self._positions[species]
            close = get_close_matches(species, self.names[:10_000], 1)
            hint = f"did you mean {close[0]!r}?" if close else f"it has {listing(self.names)}"
            raise InputError(f"{label} names {species!r}, which is not in the pool; {hint}")
        if isinstance(species, int | np.integer) and 0 <= species < self.size:
            return int(species)
        raise InputError(
            f"{label} holds {species}; give a name, or an index from 0 to {self.size - 1}"
        )

    def mask(self, members: Any, label: str = "members") -> Mask:
        """The mask for a user's choice of species."""
        if not isinstance(members, np.ndarray):
            several = isinstance(members, Iterable) and not isinstance(members, str)
            if getattr(members, "dtype", None) == np.bool_ and check.labels_of(members):
                return self.values(members, label) != 0
            members = list(members) if several else [members]
        if len(members) and isinstance(members[0], bool | np.bool_):
            if len(members) != self.size:
                raise InputError(
                    f"{label} has {len(members)} flags but the pool has {self.size} species"
                )
            return np.array(members, dtype=bool)
        mask = np.zeros(self.size, dtype=bool)
        mask[[self.index(species, label) for species in members]] = True
        if mask.sum() < len(members):
            raise InputError(f"{label} repeats a species; a mask must hold True and False")
        return mask

    def values(self, value: PerSpecies, label: str, default: float | None = None) -> Floats:
        """A finite number for each species. `default` fills in those that a mapping omits."""
        values = check.floats(check.values_of(value), label)
        if (labels := check.labels_of(value)) is not None and values.ndim == 1:
            keys = value if isinstance(value, Mapping) else labels
            positions = [self.index(key, label) for key in keys]
            given = self.mask(positions, label)
            if default is None and not given.all():
                missing = self.names[int(np.argmin(given))]
                raise InputError(f"{label} has no value for {missing!r}; each species needs one")
            ordered = np.full(self.size, default, dtype=float)
            ordered[positions] = values
            values = ordered
        elif values.ndim == 0:
            values = np.full(self.size, check.finite(values, label))
        if values.shape != (self.size,):
            has = f"{values.size} values" if values.ndim == 1 else f"shape {values.shape}"
            raise InputError(f"{label} has {has} but the pool has {self.size} species")
        return check.finite(values, label, self.given)

    def amounts(self, value: PerSpecies, label: str) -> Floats:
        """A number of at least 0 for each species, and 0 for those that a mapping omits."""
        values = self.values(value, label, default=0.0)
        check.require(values >= 0, values, label, "at least 0", self.given)
        return values

    def names_at(self, indices: Iterable[int]) -> list[str]:
        given = self.given
        return [given[i] if given else f"sp{i}" for i in indices]

    def frame(self, **columns: Any) -> Frame:
        """A table with a row for each species."""
        import pandas as pd

        return pd.DataFrame(columns, index=pd.Index(self.names, name="species"))

    def square_frame(self, matrix: Floats) -> Frame:
        """A table with a row and a column for each species."""
        import pandas as pd

        return pd.DataFrame(matrix, pd.Index(self.names, name="species"), list(self.names))
