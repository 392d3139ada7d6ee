"""Which column is which: by its title, or because the user said so."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..._errors import InputError
from ..._text import listing
from .._names import folded
from .._table import Table
from ._titles import ESTIMATES, LONG, RESOURCE_SPELLINGS, TRAITS, role_of

Columns = Mapping[str, str | int | Sequence[str | int]]
# The titles that the user gave for each role. Only "ignore" and "uptake" have several.
Choices = dict[str, list[str]]
_ROLES = (*LONG, "name", "interactions", "ignore", *TRAITS, *RESOURCE_SPELLINGS)


def parse_columns(columns: Columns | str | None) -> Choices:
    """The option `columns`, as a mapping or as the text "source=donor,target=host"."""
    pairs: list[tuple[object, object]] = []
    if isinstance(columns, str):
        pairs = [part.partition("=")[::2] for part in re.split(r",\s*(?=\w+=)", columns)]
    elif isinstance(columns, Mapping):
        for key, given in columns.items():
            pairs += [(key, x) for x in (given if isinstance(given, list | tuple) else [given])]
    elif columns is not None:
        raise InputError(f"columns is {columns!r:.40}; it must map roles to titles")
    choices: Choices = {}
    for role, title in pairs:
        if role not in _ROLES or title == "":
            raise InputError(
                f"--columns (columns=) has {role!r}; it takes ROLE=TITLE, where ROLE is one of "
                f"{', '.join(_ROLES)}"
            )
        if role in choices and role not in ("ignore", "uptake"):
            raise InputError(f"--columns (columns=) gives {role} twice; keep one")
        choices.setdefault(str(role), []).append(str(title).strip())
    return choices


@dataclass
class Titled:
    """A table, with the role of each column. `chosen` holds those that the user gave."""

    table: Table
    roles: list[str | None]
    chosen: dict[str, int]
    parameters: dict[str, str]  # Roles given to the name of a parameter, not of a column.
    notes: list[str]

    @property
    def titles(self) -> list[str]:
        """The header, with numbers standing in where there is none."""
        header = self.table.header or [""] * self.table.width
        return [title or str(at) for title, at in zip(header, self.table.columns, strict=True)]

    @property
    def has_row_names(self) -> bool:
        return "name" in self.chosen or self.table.has_row_names

    @property
    def has_values(self) -> bool:
        """Whether a column is titled as fitted values."""
        return "value" in self.roles or not set(ESTIMATES).isdisjoint(map(folded, self.titles))

    def column(self, role: str) -> int:
        """The one column that has this role."""
        table = self.table
        if self.roles.count(role) > 1:
            columns = [table.columns[i] for i, each in enumerate(self.roles) if each == role]
            raise InputError(
                f"{table.path}, row {table.header_line}: columns {listing(columns)} all give "
                f"{role}; keep one, or choose with --columns {role}=TITLE"
            )
        return self.roles.index(role)

    def value_column(self, taken: Sequence[int]) -> int:
        """The column of fitted values, among those not `taken`."""
        if "value" in self.roles:
            return self.column("value")
        titles, table = self.titles, self.table
        free = [i for i in range(table.width) if i not in taken and not table.is_text(i)]
        known = [i for word in ESTIMATES for i in free if folded(titles[i]) == word]
        if not known and len(free) != 1:
            raise InputError(
                f"{table.path}: which column holds the values? Its titles are "
                f"{listing(map(repr, titles))}; choose with --columns value=TITLE (columns=)"
            )
        if not known and table.header:
            self.notes.append(f"{table.path}: the column {titles[free[0]]!r} was taken for values")
        return (known or free)[0]

    def leave_out(self, used: Iterable[int]) -> None:
        """Say which titled columns were not used."""
        kept = set(used)
        unused = [repr(x) for i, x in enumerate(self.table.header or ()) if x and i not in kept]
        if unused:
            self.notes.append(f"{self.table.path}: these columns were not used: {listing(unused)}")


def titled(table: Table, choices: Choices, notes: list[str]) -> Titled:
    """The table without its ignored columns, and with the user's choices over its own titles."""
    given, parameters = dict[int, str](), {}
    for role, titles in choices.items():
        for title in titles:
            at = None if role == "interactions" else _find(table, title)
            if at is None and role in ("interactions", "growth"):
                parameters[role] = title
            elif at is None:
                raise no_such_column(table, title)
            elif given.setdefault(at, role) != role:
                raise InputError("--columns (columns=) gives one column two roles; keep one")
    order = [i for i in range(table.width) if given.get(i) != "ignore"]
    if not order:
        raise InputError(f"--columns (columns=) ignores every column of {table.path}")
    if {"ignore", "name"} & set(given.values()):
        order.sort(key=lambda i: given.get(i) != "name")
        table = table.only(order)
    chosen = {given[i]: at for at, i in enumerate(order) if i in given}
    found = map(role_of, table.header or [""] * table.width)
    roles = [
        given.get(i, None if role in chosen else role) for i, role in zip(order, found, strict=True)
    ]
    return Titled(table, roles, chosen, parameters, notes)


def no_such_column(table: Table, title: str) -> InputError:
    """The error for a choice that fits no column."""
    seen = f"its titles are {listing(map(repr, table.header), 20)}" if table.header else "no header"
    return InputError(
        f"{table.path} has no single column {title!r} ({seen}); --columns takes a title, or a "
        "number counted from 1"
    )


def _find(table: Table, title: str) -> int | None:
    header = table.header or ()
    found = (
        [i for i, each in enumerate(header) if each == title]
        or [i for i, each in enumerate(header) if folded(each) == folded(title) != ""]
        or [i for i, place in enumerate(table.columns) if str(place) == title]
    )
    return found[0] if len(found) == 1 else None
