"""Files that give one value for each species: growth rates, starts, expected returns."""

import os
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._types import Floats
from ._arrays import dense, read_arrays
from ._cells import Row, as_path, read_bytes
from ._layouts import TRAITS, resource_role, role_of
from ._names import folded, match, numbered_order
from ._table import Grid, Table, read_table, table_of

_Labels = list[str] | None
Vector = tuple[Floats, _Labels]
_OTHER_TITLES = {"abundance": "start", "final": "start", "start": "start", "x0": "start"}
_OTHER_TITLES |= {"noise": "noise", "sigma": "noise", "turnover": "turnover"}
_OWN: dict[str | None, str] = {"supply": "supply", "maintenance": "maintenance"}


def _quantity(title: str) -> str | None:
    return _OTHER_TITLES.get(folded(title)) or role_of(title) or _OWN.get(resource_role(title))


def _is_title(label: str, quantity: str) -> bool:
    return _quantity(label) == quantity or bool(_OTHER_TITLES.get(folded(label)) or role_of(label))


def read_vector(path: Path, quantity: str, encoding: str | None, notes: list[str]) -> Vector:
    """A row or a column of values, or a table's column of this quantity, with any labels."""
    return _vector(read_grid(path, quantity, encoding, notes), path, quantity, notes)


def vector_in_rows(rows: list[Row], path: Path, quantity: str, notes: list[str]) -> Vector:
    """The same for the rows of a sheet."""
    table = table_of(rows, "", path, notes, _header_test(quantity))
    return _vector(_grid(table, quantity), path, quantity, notes)


def _vector(grid: Grid, path: Path, quantity: str, notes: list[str]) -> Vector:
    values, rows, columns = grid
    if values.size == 1:
        titles = *(rows or ()), *(columns or ())
        labels = [name for name in titles if not _is_title(name, quantity) and name != "x"]
        return values[0], labels[:1] or None
    if len(values) == 1:
        return values[0], columns
    if values.shape[1] > 1:
        raise InputError(
            f"{path} has {len(values)} rows of {values.shape[1]} numbers; it must be one row or "
            "one column, with any names in a column titled 'species'"
        )
    if columns and _quantity(columns[0]) in set(TRAITS) - {quantity}:
        notes.append(f"{path} is titled {columns[0]!r}, but was read as {quantity}")
    return values[:, 0], rows


def read_grid(path: Path, quantity: str, encoding: str | None, notes: list[str]) -> Grid:
    if (arrays := read_arrays(content := read_bytes(path), path)) is not None:
        found = [x for key, x in arrays.items() if len(arrays) == 1 or _quantity(key) == quantity]
        if len(found) != 1 or np.ndim(values := check.floats(dense(found[0]), str(path))) > 2:
            raise InputError(
                f"{path} must hold just one array, or one named {quantity!r}, with a value for "
                "each species"
            )
        return Grid(np.atleast_2d(values), None, None)
    is_header = _header_test(quantity)
    return _grid(read_table(content, path, notes, encoding=encoding, is_header=is_header), quantity)


def _header_test(quantity: str) -> Callable[[list[str]], bool]:
    return lambda cells: {"name", quantity} <= set(map(_quantity, cells[:50]))


def _grid(table: Table, quantity: str) -> Grid:
    titled = [i for i, title in enumerate(table.header or ()) if _quantity(title) == quantity]
    if len(titled) == 1 and len(table.rows) > 1 and (table.has_row_names or quantity == "beta"):
        return Grid(table.numbers(titled), table.names(0) if table.has_row_names else None, None)
    return table.grid()


def read_values(
    source: str | os.PathLike[str],
    quantity: str,
    names: _Labels,
    size: int,
    pool_source: object,
    encoding: str | None,
    notes: list[str],
    ignore: Collection[str] = (),
) -> tuple[Floats, _Labels]:
    """One value for each of a pool's species, and the names that the file matched them by.

    Values go by name if both sides have names, by number if the file numbers them, and otherwise
    by position. Those for the names in `ignore` are passed over.
    """
    path = as_path(source)
    vector = read_vector(path, quantity, encoding, notes)
    return for_species(vector, path, names, size, pool_source, ignore)


def for_species(
    vector: Vector,
    path: object,
    names: _Labels,
    size: int,
    pool_source: object,
    ignore: Collection[str] = (),
) -> Vector:
    """The values that were read from `path`, in the order of a pool's species."""
    values, labels = vector
    if labels and ignore:
        values = values[~np.isin(labels, list(ignore))]
        labels = [x for x in labels if x not in ignore]
    if labels and set(labels) != set(names or ()) and (order := numbered_order(labels)):
        values, labels = values[order], None
    if labels and names and (set(labels) == set(names) or not numbered_order(names)):
        return values[match(names, labels, str(path), str(pool_source))], names
    if values.size == 1 and not labels:
        return np.full(size, values[0]), None
    if values.size != size:
        hint = "; if its first 0 is a header, remove it" * int(
            values.size == size + 1 and values[0] == 0
        )
        raise InputError(
            f"{path} has {values.size} values but {pool_source} has {size} species{hint}"
        )
    return values, labels
