"""Users' tables with a row for each species and a column for each resource."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import InputError, LimitError
from .._text import listing
from .._types import Floats
from ._species import Species

MAX_RESOURCES = 2_000
MAX_ENTRIES = 100_000_000


def check_table_size(size: int, count: int) -> None:
    """Refuse a table of `size` species and `count` resources if it is too large."""
    if count > MAX_RESOURCES:
        raise LimitError(
            f"a resource pool can hold {MAX_RESOURCES:,} resources, not {count:,}; "
            "check that the rows are the species, or use a MatrixPool"
        )
    if size * count > MAX_ENTRIES:
        raise LimitError(
            f"a resource pool can hold {MAX_ENTRIES:,} uptakes, not {size:,} × {count:,}; "
            "use fewer species or resources"
        )


def _labels(table: Any) -> tuple[list[str] | None, list[str] | None]:
    """The labels of a data frame's rows and columns. Those numbered 0, 1, … are none."""
    if not hasattr(table, "columns") or not hasattr(table, "iloc"):
        return None, None
    return check.labels_of(table.iloc[:, 0]), check.labels_of(table)


def _resource_names(names: Iterable[object] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"resources is {names!r}; it must be a list with a name for each resource")
    parsed = tuple(map(str, names))
    if len(parsed) != count:
        raise InputError(f"resources has {len(parsed)} names but the pool has {count} resources")
    return check.distinct(parsed, "resource")


class Axes:
    """A pool's species and resources, by which labelled values are put in order."""

    def __init__(self, species: Species, count: int, given: tuple[str, ...] | None) -> None:
        self.species, self.count, self.given = species, count, given
        self.names = given or tuple(f"res{a}" for a in range(count))

    @classmethod
    def of(
        cls,
        table: Any,
        label: str,
        names: Iterable[object] | None,
        resources: Iterable[object] | None,
    ) -> "Axes":
        """The axes of a pool's first table, named as given or else by its own labels."""
        shape = getattr(table, "shape", None) or check.floats(table, label).shape
        if len(shape) != 2:
            raise InputError(
                f"{label} has shape {shape}; give a row for each species and a column for each "
                "resource" + ", or use a RankOnePool for one resource" * (len(shape) == 1)
            )
        if shape[0] and not shape[1]:
            raise InputError(f"{label} has no columns; it needs one for each resource")
        check_table_size(*shape)
        rows, columns = _labels(table) if shape[0] else (None, None)
        species = Species(shape[0], rows if names is None else names)
        given = _resource_names(columns if resources is None else resources, shape[1])
        return cls(species, shape[1], given)

    def _column(self, resource: object, label: str) -> int:
        if isinstance(resource, int | np.integer) and 0 <= resource < self.count:
            return int(resource)
        if resource not in self.names:
            raise InputError(
                f"{label} names the resource {resource!r}, which is not in the pool; "
                f"it has {listing(self.names)}"
            )
        return self.names.index(resource)

    def table(self, value: Any, label: str) -> Floats:
        """A finite number for each species and resource."""
        values, shape = check.floats(value, label), (self.species.size, self.count)
        if values.shape != shape:
            raise InputError(
                f"{label} has shape {values.shape}; it must be {shape}, with a row for each "
                "species and a column for each resource"
            )
        rows, columns = _labels(value)
        if rows and (labels := check.species_names(rows, shape[0])) != self.species.given:
            values = values[np.argsort([self.species.index(name, label) for name in labels or ()])]
        if columns and (labels := _resource_names(columns, self.count)) != self.given:
            order = np.argsort([self._column(name, label) for name in labels or ()])
            values = values.take(order, axis=1)
        self.require(np.isfinite(values), values, label, "a finite number")
        values.setflags(write=False)
        return values

    def require(self, holds: Any, values: Floats, label: str, rule: str) -> None:
        """Raise, naming the first species and resource for which `holds` is false."""
        if not holds.all():
            i, a = np.argwhere(~holds)[0]
            where = f"{self.species.names_at([i])[0]!r} and {self.names[a]!r}"
            raise InputError(f"{label} is {values[i, a]:g} for {where}; it must be {rule}")

    def change(self, value: Any, label: str) -> Floats:
        """A table, one number for all of it, or a mapping from (species, resource) pairs."""
        change = np.zeros((self.species.size, self.count))
        if not isinstance(value, Mapping):
            is_number = check.floats(value, label).ndim == 0
            return change + check.number(value, label) if is_number else self.table(value, label)
        for pair, amount in value.items():
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise InputError(f"{label} has the key {pair!r}; use (species, resource) pairs")
            at = self.species.index(pair[0], label), self._column(pair[1], label)
            change[at] = check.number(amount, label)
        return change

    def positives(self, value: Any, label: str) -> Floats:
        """A positive number for each resource: one for all, a list, or by name."""
        values = check.floats(check.values_of(value), label)
        if values.shape not in ((), (self.count,)):
            has = f"{values.size} values" if values.ndim == 1 else f"shape {values.shape}"
            raise InputError(f"{label} has {has} but the pool has {self.count} resources")
        if (labels := check.labels_of(value)) is not None:
            _resource_names(labels, self.count)
            keys = value if isinstance(value, Mapping) else labels
            values = values[np.argsort([self._column(key, label) for key in keys])]
        values = check.finite(values + np.zeros(self.count), label, self.names)
        check.require(values > 0, values, label, "positive", self.names)
        return values
