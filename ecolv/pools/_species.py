"""The species of a pool: their names, and users' ways of referring to them."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Floats, Mask, Members, PerSpecies
from . import _checks as check

if TYPE_CHECKING:
    import pandas as pd


class Species:
    """An immutable, ordered set of named species."""

    size: int
    _given_names: tuple[str, ...] | None

    def _set(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a pool cannot be changed; build a new one with another {name}")

    def _name_species(self, size: int, names: Iterable[object] | None) -> None:
        if size == 0:
            raise InputError("the pool is empty; it needs at least one species")
        self._set(size=size, _given_names=check.species_names(names, size))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The species' names: those given, or sp0, sp1, …"""
        return self._given_names or tuple(f"sp{i}" for i in range(self.size))

    def __len__(self) -> int:
        return self.size

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size:,} species: {listing(self.names, 4)})"

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def _index(self, species: object, label: str) -> int:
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

    def _mask(self, members: Members, label: str = "members") -> Mask:
        """The mask for a user's choice of species."""
        if not isinstance(members, np.ndarray):
            several = isinstance(members, Iterable) and not isinstance(members, str)
            if getattr(members, "dtype", None) == np.bool_ and check.labels_of(members):
                return self._per_species(members, label) != 0
            members = list(members) if several else [members]
        if len(members) and isinstance(members[0], bool | np.bool_):
            if len(members) != self.size:
                raise InputError(
                    f"{label} has {len(members)} flags but the pool has {self.size} species"
                )
            return np.array(members, dtype=bool)
        mask = np.zeros(self.size, dtype=bool)
        mask[[self._index(species, label) for species in members]] = True
        if mask.sum() < len(members):
            raise InputError(f"{label} repeats a species; a mask must hold True and False")
        return mask

    def _per_species(self, value: PerSpecies, label: str, default: float | None = None) -> Floats:
        """A finite number for each species. `default` fills in those that a mapping omits."""
        values = check.floats(check.values_of(value), label)
        if (labels := check.labels_of(value)) is not None and values.ndim == 1:
            keys = value if isinstance(value, Mapping) else labels
            positions = [self._index(key, label) for key in keys]
            given = self._mask(positions, label)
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
        return check.finite(values, label, self._given_names)

    def _amounts(self, value: PerSpecies, label: str) -> Floats:
        """A number of at least 0 for each species, and 0 for those that a mapping omits."""
        values = self._per_species(value, label, default=0.0)
        check.require(values >= 0, values, label, "at least 0", self._given_names)
        return values

    def _names_at(self, indices: Iterable[int]) -> list[str]:
        given = self._given_names
        return [given[i] if given else f"sp{i}" for i in indices]

    def _frame(self, **columns: Any) -> "pd.DataFrame":
        """A table with a row for each species."""
        import pandas as pd

        return pd.DataFrame(columns, index=pd.Index(self.names, name="species"))

    def _square_frame(self, matrix: Floats) -> "pd.DataFrame":
        """A table with a row and a column for each species."""
        import pandas as pd

        return pd.DataFrame(matrix, pd.Index(self.names, name="species"), list(self.names))
