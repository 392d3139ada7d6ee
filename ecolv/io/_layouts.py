"""What a table means: a species table, a matrix, a long table, or one value for each species."""

from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Floats
from ..pools import check_matrix_size
from ._names import folded, match, numbered_order
from ._table import Grid, Table

_SPELLINGS = {
    "name": ("name", "names", "species", "speciesname", "taxon", "id", "otu", "asset", "ticker"),
    "beta": ("beta", "betas", "β"),
    "growth": ("growth", "growthrate", "growthrates", "r", "mu", "μ"),
    "carrying_capacity": ("carryingcapacity", "capacity", "k"),
    "self_regulation": ("selfregulation", "z"),
    "allee_strength": ("alleestrength",),
    "allee_half_saturation": ("alleehalfsaturation", "halfsaturation"),
    "allee_threshold": ("alleethreshold",),
    "source": ("source", "from", "actor"),
    "target": ("target", "to", "affected"),
    "value": ("value", "weight", "interaction", "coefficient"),
}
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings}
TRAITS = tuple(role for role in _SPELLINGS if role not in ("name", "source", "target", "value"))
_LONG = ("source", "target", "value")


class Contents(NamedTuple):
    """A pool's constructor arguments as a file gave them, and the layout they were in."""

    arrays: dict[str, Floats]
    names: list[str] | None
    layout: str


def role_of(title: str) -> str | None:
    """What a column title stands for, if anything."""
    return _ROLES.get(folded(title)) if len(title) < 100 else None


def is_known_header(cells: list[str]) -> bool:
    """Whether a row is the header of a species table or a long table."""
    roles = set(map(role_of, cells[:50]))
    return "beta" in roles or roles >= set(_LONG)


def interpret(table: Table, notes: list[str]) -> Contents:
    """The model that a table holds."""
    roles = [role_of(title) for title in table.header or ()]
    if set(roles) >= set(_LONG):
        return _long_table(table, roles, notes)
    if "beta" in roles and not _is_matrix_with_beta(table, roles):
        return _species_table(table, roles, notes)
    # A numbered first column holds names when the header repeats them.
    first = {row[0] for row in table.rows}
    repeated = len(first) == len(table.rows) < table.width and first <= set(table.header or ())
    return matrix_of(table.grid(table.has_row_names or repeated), str(table.path))


def _is_matrix_with_beta(table: Table, roles: list[str | None]) -> bool:
    """Whether "beta" is a species of a matrix, as in alpha, beta, gamma."""
    first = int(table.has_row_names)
    others = roles[first:]
    is_square = len(others) - others.count("growth") <= len(table.rows) <= len(others)
    if not is_square or None not in others:
        return False
    return not first or any(role_of(row[0]) == "beta" for row in table.rows)


def _column(table: Table, roles: list[str | None], role: str) -> int:
    if roles.count(role) > 1:
        columns = [table.columns[i] for i, each in enumerate(roles) if each == role]
        raise InputError(
            f"{table.path}, row {table.header_line}: columns {listing(columns)} all give "
            f"{role}; keep one"
        )
    return roles.index(role)


def _species_table(table: Table, roles: list[str | None], notes: list[str]) -> Contents:
    if "name" not in roles and roles[0] is None and table.has_row_names:
        roles[0] = "name"
    titles = zip(table.header or (), roles, strict=True)
    unused = [title for title, role in titles if title and role not in ("name", *TRAITS)]
    for title in unused:
        for spelling in get_close_matches(folded(title), _ROLES, 1, cutoff=0.8):
            if (role := _ROLES[spelling]) in TRAITS and role not in roles:
                raise InputError(
                    f"{table.path}, row {table.header_line}: is the column {title!r} meant to be "
                    f"{role!r}? Rename or remove it"
                )
    if unused:
        notes.append(f"{table.path}: these columns were not used: {listing(map(repr, unused))}")
    traits = [trait for trait in TRAITS if trait in roles]
    values = table.numbers([_column(table, roles, trait) for trait in traits])
    names = table.names(_column(table, roles, "name")) if "name" in roles else None
    return Contents(dict(zip(traits, values.T, strict=True)), names, "species table")


def _long_table(table: Table, roles: list[str | None], notes: list[str]) -> Contents:
    source, target, value = (_column(table, roles, role) for role in _LONG)
    pairs = list(zip(*(table.names(c, distinct=False) for c in (target, source)), strict=True))
    names = list(dict.fromkeys(name for pair in pairs for name in pair[::-1]))
    names = [names[i] for i in numbered_order(names) or range(len(names))]
    index = {name: i for i, name in enumerate(names)}
    matrix = np.full((check_matrix_size(len(names)),) * 2, np.nan)
    for row, (pair, strength) in enumerate(zip(pairs, table.numbers([value])[:, 0], strict=True)):
        at = index[pair[0]], index[pair[1]]
        if not np.isnan(matrix[at]):
            raise InputError(
                f"{table.where(row, value)} gives the effect of {pair[1]!r} on {pair[0]!r} "
                "a second time; keep one"
            )
        matrix[at] = strength
    if unlimited := [name for name in names if np.isnan(matrix[index[name], index[name]])]:
        notes.append(f"{table.path} gives no effect on itself for {listing(unlimited)}; 0 was used")
    return Contents({"interactions": np.nan_to_num(matrix)}, names, "long table")


def matrix_of(grid: Grid, source: str) -> Contents:
    """A square matrix in the order of its columns, with growth rates if it holds them."""
    values, rows, columns = grid
    arrays = {}
    height, width = values.shape
    if columns is None and height == width + 1 and _are_labels(values):
        columns, values, height = [f"{label:.0f}" for label in values[0]], values[1:], width
    # Rows that are only numbered stand for the columns with those positions.
    if rows and not set(rows) <= set(columns or ()) and (order := numbered_order(rows)):
        values, rows = values[order], None if columns else [rows[i] for i in order]
    growth_columns = [i for i, title in enumerate(columns or ()) if role_of(title) == "growth"]
    if columns and rows:
        growth_columns = [i for i in growth_columns if columns[i] not in rows]
    if columns and width == height + 1 and len(growth_columns) == 1:
        (at,) = growth_columns
        arrays["growth"], values = values[:, at], np.delete(values, at, axis=1)
        columns = columns[:at] + columns[at + 1 :]
    elif height != width:
        raise InputError(
            f"{source} has {height} rows of {width} numbers. A matrix must be square, apart from "
            "one column titled 'growth', and a species table needs a column titled 'beta'"
        )
    if columns and not set(columns) & set(rows or ()) and (order := numbered_order(columns)):
        values, columns = values[:, order], None if rows else [columns[i] for i in order]
    arrays["interactions"] = values
    if rows and columns:
        order = match(columns, rows, f"the row names of {source}", "its header")
        arrays = {key: array[order] for key, array in arrays.items()}
    return Contents(arrays, columns or rows, "matrix")


def _are_labels(values: Floats) -> bool:
    """Whether a first row of numbers is a header: a count, or identifiers above fractions."""
    first = values[0]
    if np.any((first < 0) | (first % 1 != 0)) or np.unique(first).size < first.size:
        return False
    return bool(numbered_order([f"{x:.0f}" for x in first])) or (
        first.min() > abs(values[1:]).max()
    )
