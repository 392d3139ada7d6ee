"""A species table: one row for each species, and a column titled beta."""

from difflib import get_close_matches

from ..._errors import InputError
from .._names import folded
from ._columns import Titled
from ._contents import Contents
from ._titles import ROLES, TRAITS, role_of


def species_table(seen: Titled) -> Contents | None:
    """The traits of a rank-one pool."""
    table, roles = seen.table, seen.roles
    if "beta" not in roles or ("beta" not in seen.chosen and _is_matrix_with_beta(seen)):
        return None
    if "name" not in roles and roles[0] is None and table.has_row_names:
        roles[0] = "name"
    used = [i for i, role in enumerate(roles) if role in ("name", *TRAITS)]
    for title in (title for i, title in enumerate(seen.titles) if i not in used):
        for spelling in get_close_matches(folded(title), ROLES, 1, cutoff=0.8):
            if (role := ROLES[spelling]) in TRAITS and role not in roles:
                raise InputError(
                    f"{table.path}, row {table.header_line}: is the column {title!r} meant to be "
                    f"{role!r}? Rename or remove it, or give its role with --columns"
                )
    seen.leave_out(used)
    traits = [trait for trait in TRAITS if trait in roles]
    values = table.numbers([seen.column(trait) for trait in traits])
    names = table.names(seen.column("name")) if "name" in roles else None
    return Contents(dict(zip(traits, values.T, strict=True)), names, "species table")


def _is_matrix_with_beta(seen: Titled) -> bool:
    """Whether "beta" is a species of a matrix, as in alpha, beta, gamma."""
    table, first = seen.table, int(seen.has_row_names)
    others = seen.roles[first:]
    if None not in others or len(table.rows) > len(others):
        return False
    is_square = len(others) - others.count("growth") <= len(table.rows)
    if not first:
        return is_square
    names = {row[0] for row in table.rows}
    is_repeated = len(names) > 1 and names <= set(seen.titles)
    return (is_square or is_repeated) and "beta" in map(role_of, names)
