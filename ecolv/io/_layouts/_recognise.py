"""Offering a table to each recogniser in turn."""

from collections.abc import Callable

from ..._errors import InputError
from .._names import folded
from .._numbers import is_number
from .._table import Table
from ._among_others import matrix_among_others
from ._columns import Choices, Titled, no_such_column, titled
from ._contents import Contents
from ._long import long_table, sides
from ._matrix import matrix
from ._parameters import parameter_list
from ._resources import evident_resources, resource_table, titled_uptake
from ._species import species_table
from ._titles import BY_SPECIES, ESTIMATES, LONG, RESOURCE_SPELLINGS, TRAITS, resource_role, role_of
from ._unknown import unknown

_RESOURCE_ROLES = {"name", "value", *BY_SPECIES, *RESOURCE_SPELLINGS}
# Each recogniser, and the roles that a user may choose for it. The first to claim a table has it.
_RECOGNISERS: tuple[tuple[Callable[[Titled], Contents | None], set[str]], ...] = (
    (long_table, set(LONG)),
    (species_table, {"name", *TRAITS}),
    (titled_uptake, _RESOURCE_ROLES),
    (matrix, {"name", "growth"}),
    (parameter_list, {"name", "value"}),  # The square beside such a list is its covariance.
    (matrix_among_others, {"name", "growth"}),
    (evident_resources, _RESOURCE_ROLES),
)
_SUMMARY = {"parameter", "param", "variable", "term", "sd", "stddev", "semean", "mcse", "esterror"}


def interpret(
    table: Table, choices: Choices, notes: list[str], resources_in: str | None = None
) -> Contents:
    """The model that a table holds. `resources_in` is the user's word that it is of resources."""
    seen = titled(table, choices, notes)
    if resources_in:
        if odd := choices.keys() - _RESOURCE_ROLES - {"ignore"}:
            raise InputError(f"a resource table has no {min(odd)}; take it out of --columns")
        if seen.parameters:
            raise no_such_column(table, seen.parameters["growth"])
        return resource_table(seen, resources_in)
    for recognise, roles in _RECOGNISERS:
        fits = seen.chosen.keys() <= roles and (recognise is parameter_list or not seen.parameters)
        if fits and (contents := recognise(seen)):
            return contents
    if "interactions" in seen.parameters:
        raise InputError(f"{table.path} has no parameter {seen.parameters['interactions']}[i,j]")
    raise no_such_column(table, seen.parameters["growth"]) if seen.parameters else unknown(seen)


def header_test(choices: Choices) -> Callable[[list[str]], bool]:
    """Whether a row is a header, going by its words and not by the numbers under it."""
    wanted = {folded(title) for titles in choices.values() for title in titles}
    wanted = {title for title in wanted if not title.isdecimal()}

    def is_header(cells: list[str]) -> bool:
        cells = [cell[:100] for cell in cells[:50]]
        roles, words = set(map(role_of, cells)), set(map(folded, cells))
        is_data = len(cells) == 2 and "." in cells[1] and is_number(cells[1])  # As in: beta, 0.3.
        if roles >= set(LONG) or ("beta" in roles and not is_data and "source" not in choices):
            return True
        if len(wanted) > 1 and wanted <= words:
            return True
        if any(is_number(cell) and not cell.endswith("%") for cell in cells):
            return False
        if {"resource", "uptake"} <= set(map(resource_role, cells)):
            return True
        return not words.isdisjoint(ESTIMATES) and bool(words & _SUMMARY or sides(cells))

    return is_header
