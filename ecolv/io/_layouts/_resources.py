"""Species by resources: a column for each resource, a row for each, or a row for each pair."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ..._text import listing
from ..._types import Floats, Ints
from .._names import folded, match, share_a_name
from .._table import Table, UnknownTable
from ._columns import Titled
from ._contents import Contents, first_gap
from ._titles import BY_RESOURCE, BY_SPECIES, resource_role

_PREFIXED = re.compile(r"(uptake|consumption|impact)\s*[:._ ]\s*(.+)", re.I | re.S)
_OTHERS = ("uptake", "impact", *BY_RESOURCE)
# The values for some species and resources, and the place of any gap, if gaps are allowed.
_Cells = Callable[[list[int], list[int], bool], tuple[Floats, str]]


def titled_uptake(seen: Titled) -> Contents | None:
    """A table with titles such as uptake:glucose, which may have any shape."""
    table = seen.table
    has_titles = any(title.startswith("uptake:") for title in table.header or ())
    if not has_titles or "beta" in seen.roles or table.rows[0][0] in seen.titles:
        return None
    return resource_table(seen, "columns")


def evident_resources(seen: Titled) -> Contents | None:
    """A table whose labels show that it is of resources, and which could not be a matrix."""
    try:
        return _evident(seen)
    except InputError as error:  # In a workbook, the pool may yet be on another sheet.
        raise UnknownTable(str(error)) from None


def _evident(seen: Titled) -> Contents | None:
    table, roles = seen.table, _roles(seen)
    if table.header is None:
        return None
    if "uptake" in seen.chosen:
        return resource_table(seen, "columns")
    if sides := _pair_columns(seen, roles):
        these, those = ({row[at].strip() for row in table.rows} for at in sides)
        return _long(seen, roles, *sides) if "uptake" in roles or these.isdisjoint(those) else None
    if "uptake" in roles or any(map(_PREFIXED.fullmatch, table.header[1:])):
        return None if "resource" in roles else resource_table(seen, "columns")
    labels = [row[0].strip() for row in table.rows]
    down = [resource_role(label) for label in labels]
    if not table.is_text(0) or share_a_name(labels[:2000], table.header[1:]):
        return None
    has_traits = [not set(side).isdisjoint(BY_SPECIES) for side in (roles, down)]
    by_rows = roles[0] == "resource" or has_traits[1] or "supply" in roles
    if by_rows == (has_traits[0] or "supply" in down):
        return None
    across = sum(roles[i] is None and not table.is_text(i) for i in range(1, table.width))
    if across < 2 or across == down.count(None):
        return None
    found = resource_table(seen, "rows" if by_rows else "columns")
    seen.notes.append(
        f"{table.path}: {listing(found.resources or ())} were taken for resources; "
        f"--resources-in {'rows' if by_rows else 'columns'} (resources_in=) confirms that"
    )
    return found


def resource_table(seen: Titled, resources_in: str) -> Contents:
    """The uptake and traits in a table that is known to be of resources."""
    seen = _with_header(seen)
    table, roles = seen.table, _roles(seen)
    if sides := _pair_columns(seen, roles):
        return _long(seen, roles, *sides)
    first = int(seen.has_row_names or roles[0] in ("name", "resource"))
    by_rows = resources_in == "rows"
    if first and roles[0] == ("name" if by_rows else "resource") and table.header:
        kind = "resources" if roles[0] == "resource" else "species"
        seen.notes.append(
            f"{table.path}: its first column is titled {seen.titles[0]!r}; if its rows are {kind}, "
            f"pass --resources-in {'columns' if by_rows else 'rows'} (resources_in=)"
        )
    used = [i for i in range(first, table.width) if roles[i] or not _is_words(table, i)]
    if "uptake" in seen.chosen or (not by_rows and _has_own_titles(seen.titles[first:], roles)):
        used = [i for i in used if roles[i] or _PREFIXED.fullmatch(seen.titles[i])]
    seen.leave_out([*range(first), *used])
    if not used:
        raise InputError(f"{table.path} has no column of numbers; a resource table needs one")
    values = table.numbers(used, gaps=True)
    down = _Side(table.names(0) if first else None, len(values))
    across = _Side(table.at([]).only(used).titles(0), len(used), [roles[i] for i in used])

    def cells(species: list[int], resources: list[int], gaps: bool) -> tuple[Floats, str]:
        rows, columns = (resources, species) if by_rows else (species, resources)
        block = values[np.ix_(rows, columns)]
        gap = first_gap(table.at(rows), [used[i] for i in columns], block)
        if gap and not gaps:
            raise InputError(f"{gap} has no value; fill in a number")
        return block.T if by_rows else block, gap

    species, resources = (across, down) if by_rows else (down, across)
    return _wide(species, resources, cells, table, f"resources in {resources_in}")


class _Side:
    """The labels along one side of a table, and what each stands for."""

    def __init__(self, labels: list[str] | None, size: int, roles: list[str | None] | None = None):
        self.labels = labels
        self.roles = roles or (list(map(resource_role, labels)) if labels else [None] * size)
        if labels and "supply" in self.roles:  # Only MacArthur's resources have a value.
            pairs = zip(labels, self.roles, strict=True)
            self.roles = ["resource_value" if folded(x) == "value" else role for x, role in pairs]


def _wide(species: _Side, resources: _Side, cells: _Cells, table: Table, detail: str) -> Contents:
    members = [i for i, role in enumerate(species.roles) if role not in BY_RESOURCE]
    blocks: dict[str, dict[str, int]] = {"uptake": {}, "impact": {}}
    arrays = {}
    for at, role in enumerate(resources.roles):
        title = resources.labels[at] if resources.labels else f"res{at}"
        if role == "carrying_capacity" and folded(title) == "k":
            raise InputError(
                f"{table.path}: {title!r} could be a resource or the carrying capacity; title it "
                "'carrying_capacity', or name each resource with --columns uptake=TITLE (columns=)"
            )
        if role in BY_SPECIES:
            if role in arrays:
                raise InputError(f"{table.path} gives {role} twice; keep one")
            arrays[role] = cells(members, [at], False)[0][:, 0]
        elif role in BY_RESOURCE:
            raise InputError(
                f"{table.path}: {title!r} has a value for each species, but it belongs to "
                "resources; check --resources-in (resources_in=)"
            )
        elif found := _PREFIXED.fullmatch(title):
            blocks["impact" if found[1].lower() == "impact" else "uptake"][found[2]] = at
        else:
            name = "res0" if resource_role(title) in blocks else title
            blocks["impact" if role == "impact" else "uptake"][name] = at
    uptake, impact = blocks["uptake"] or blocks["impact"], blocks["impact"]
    if not uptake or not members:
        raise InputError(f"{table.path} has no {'species' if uptake else 'resource'}; add one")
    arrays["uptake"], gap = cells(members, list(uptake.values()), True)
    if impact:
        order = match(list(uptake), list(impact), f"the impact in {table.path}", "its uptake")
        arrays["impact"], later = cells(members, np.take([*impact.values()], order).tolist(), True)
        gap = gap or later
    for at, role in enumerate(species.roles):
        if role in BY_RESOURCE:
            arrays[role] = cells([at], list(uptake.values()), False)[0][0]
    if not blocks["uptake"]:
        del arrays["uptake"]
    names = [species.labels[i] for i in members] if species.labels else None
    given = list(uptake) if resources.labels else None
    return Contents(arrays, names, "resource table", details=(detail,), gap=gap, resources=given)


def _long(seen: Titled, roles: list[str | None], species: int, resource: int) -> Contents:
    """A row for each pair. Pairs that are left out are zero, and traits repeat."""
    table = seen.table
    columns = {role: at for at, role in enumerate(roles) if role in (*BY_SPECIES, *_OTHERS)}
    if not columns.keys() & {"uptake", "impact"}:
        columns["uptake"] = seen.value_column([species, resource, *columns.values()])
    seen.leave_out([species, resource, *columns.values()])
    (names, rows), (resources, places) = (_numbered(seen, at) for at in (species, resource))
    pairs = rows * len(resources) + places
    if (again := np.setdiff1d(range(len(pairs)), np.unique(pairs, return_index=True)[1])).size:
        raise InputError(
            f"{table.where(again[0], species)} repeats the pair {names[rows[again[0]]]!r}, "
            f"{resources[places[again[0]]]!r}; keep one row for each"
        )
    arrays, gap = dict[str, Floats](), ""
    for role, at in columns.items():
        values = table.numbers([at], gaps=True)[:, 0]
        if role in ("uptake", "impact"):
            arrays[role] = np.zeros((len(names), len(resources)))
            arrays[role][rows, places], gap = values, gap or first_gap(table, [at], values)
            continue
        owners, labels = (places, resources) if role in BY_RESOURCE else (rows, names)
        arrays[role], known = np.full(len(labels), np.nan), ~np.isnan(values)
        arrays[role][owners[known][::-1]] = values[known][::-1]
        if (odd := np.flatnonzero(known & (arrays[role][owners] != values))).size:
            raise InputError(
                f"{table.where(odd[0], at)} gives {labels[owners[odd[0]]]!r} a second {role}; "
                "make its rows agree"
            )
        if np.isnan(arrays[role]).any():
            lacking = labels[np.isnan(arrays[role]).argmax()]
            raise InputError(f"{table.path} has no {role} for {lacking!r}; fill in a number")
    return Contents(arrays, names, "long resource table", gap=gap, resources=resources)


def _numbered(seen: Titled, column: int) -> tuple[list[str], Ints]:
    """The distinct names in a column, and each row's place among them."""
    table, places, spellings = seen.table, dict[str, int](), dict[str, str]()
    rows = [places.setdefault(name, len(places)) for name in table.names(column, distinct=False)]
    for name in places:
        if (first := spellings.setdefault(folded(name), name)) != name:
            seen.notes.append(
                f"{table.where(rows.index(places[name]), column)}: {name!r} was taken to differ "
                f"from {first!r}; if they are the same, spell them alike"
            )
            break
    return list(places), np.array(rows)


def _roles(seen: Titled) -> list[str | None]:
    found = map(resource_role, seen.table.header or [""] * seen.table.width)
    roles = [None if role in seen.chosen else role for role in found]
    return [
        own if own in seen.chosen else role for own, role in zip(seen.roles, roles, strict=True)
    ]


def _pair_columns(seen: Titled, roles: list[str | None]) -> tuple[int, int] | None:
    if roles.count("name") == roles.count("resource") == 1:
        return roles.index("name"), roles.index("resource")
    if roles.count("resource") == 1 and {"uptake", "impact"} & set(roles):
        words = [i for i, role in enumerate(roles) if not role and seen.table.is_text(i)]
        return (words[0], roles.index("resource")) if len(words) == 1 else None
    return None


def _has_own_titles(titles: list[str], roles: list[str | None]) -> bool:
    """Whether the columns of uptake say so, which makes the others no resources."""
    prefixes = (found[1].lower() for found in map(_PREFIXED.fullmatch, titles) if found)
    return "uptake" in roles or any(prefix != "impact" for prefix in prefixes)


def _is_words(table: Table, column: int) -> bool:
    return table.header is not None and table.is_text(column)


def _with_header(seen: Titled) -> Titled:
    """Numbered titles look like a row of data."""
    table = seen.table
    if table.header is not None or len(table.rows) < 2:
        return seen
    top, rest = table.rows[0], table.at(range(1, len(table.rows)))
    if resource_role(top[0]) in ("name", "resource"):
        rest = replace(rest, header=top, header_line=table.lines[0])
        return replace(seen, table=rest)
    counts = ([str(first + i) for i in range(len(top))] for first in (0, 1))
    if len(top) > 1 and top in counts and not all(map(str.isdecimal, rest.rows[0])):
        raise InputError(
            f"{table.path}, row {table.lines[0]} could be titles or values; remove it if it is "
            f"titles, or write {top[0]}.0 if not"
        )
    return seen
