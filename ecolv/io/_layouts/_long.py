"""A long table: one row for each pair, with a column for either species."""

import re
from collections.abc import Sequence

from ..._text import listing
from .._names import folded
from .._numbers import is_missing, is_number
from ._columns import Titled
from ._contents import Contents
from ._links import Link, from_links
from ._titles import LONG, role_of

# Predator and prey, resident and invader, or first and second are absent: either may be the actor.
_ACTING = {
    "source", "from", "actor", "acting", "donor", "sender", "emitter", "effector", "effectof", "of",
    "affecting", "influencer", "neighbour", "neighbor", "competitor",
}  # fmt: skip
_AFFECTED = {
    "target", "to", "affected", "recipient", "receiver", "receiving", "acceptor", "effecton", "on",
    "influenced", "responder", "responding", "focal",
}  # fmt: skip
# The last pair is for titles such as species, neighbour.
_PAIRS = (_ACTING, _AFFECTED), ({"column", "col"}, {"row"}), ({"j"}, {"i"}), (_ACTING, {"species"})
_NOUN = "(species|spp?|taxon|taxa|otu|asv|strain|plant|node|names?|id|index)"
_FILLER = re.compile(f"^{_NOUN}+|{_NOUN}+$")


def _bare(title: str) -> str:
    """A title without the words that only say "species"."""
    return _FILLER.sub("", word := folded(title[:100])) or (word and "species")


def sides(titles: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the acting and the affected species, if the titles tell."""
    words = list(map(_bare, titles))
    for pair in _PAIRS:
        acting, affected = ([i for i, word in enumerate(words) if word in side] for side in pair)
        if acting and affected:
            return (acting[0], affected[0]) if len(acting) == len(affected) == 1 else None
    return None


def long_table(seen: Titled) -> Contents | None:
    """The matrix, and the growth rates if a column of kinds marks some rows as such."""
    if (found := _species_columns(seen)) is None:
        return None
    table, titles, (source, target) = seen.table, seen.titles, found
    value, kind = seen.value_column(found), _kind_column(seen, found)
    if _bare(titles[source]) == "j" and "source" not in seen.chosen:
        seen.notes.append(
            f"{table.path}: {titles[target]!r} was taken for the affected species, as in A_ij; "
            "if it is the one that acts, pass --transpose (transpose=True)"
        )
    seen.leave_out([*found, value, *([] if kind is None else [kind])])
    kinds = [_kind("interaction" if kind is None else row[kind]) for row in table.rows]
    rows = [i for i, each in enumerate(kinds) if each == "value"]
    pairs = table.at(rows)
    links: list[Link] = list(
        zip(rows, *(pairs.names(side, distinct=False) for side in found), strict=True)
    )
    for i in (i for i, each in enumerate(kinds) if each == "growth"):
        side = source if is_missing(table.rows[i][target].strip()) else target
        links.append((i, None, table.at([i]).names(side)[0]))
    if kind is not None and None in kinds:
        others = {row[kind]: 0 for row, each in zip(table.rows, kinds, strict=True) if not each}
        seen.notes.append(f"{table.path}: rows of these kinds were not used: {listing(others)}")
    arrays, names, gap = from_links(seen, links, value)
    details = () if folded(titles[value]) == "value" else (f"values from {titles[value]!r}",)
    acting, affected = (
        role if folded(titles[at]) == role else f"{titles[at]!r}"
        for role, at in zip(LONG, found, strict=False)
    )
    return Contents(arrays, names, "long table", (acting, affected), details, gap)


def _species_columns(seen: Titled) -> tuple[int, int] | None:
    roles, table = seen.roles, seen.table
    is_chosen = bool(seen.chosen.keys() & {"source", "target"})
    if set(roles) >= set(LONG) or (is_chosen and {"source", "target"} <= set(roles)):
        return seen.column("source"), seen.column("target")
    found = sides(table.header or ())
    if found is None or any(seen.chosen.get(LONG[i], at) != at for i, at in enumerate(found)):
        return None
    # Species may be numbered, but a matrix may also have species called donor and recipient.
    these, those = ({row[at].strip() for row in table.rows[:2000]} for at in found)
    if "beta" in roles or any(is_number(x) and not x.isdecimal() for x in these | those):
        return None
    is_matrix = table.width > len(table.rows) == len({row[0] for row in table.rows})
    is_numbered = seen.has_values and not is_matrix and not these.isdisjoint(those)
    return found if is_numbered or all(map(table.is_text, found)) else None


def _kind(cell: str) -> str | None:
    if cell == "interaction" or folded(cell) in ("interaction", "interactions", "selfinteraction"):
        return "value"
    return "growth" if role_of(cell) == "growth" else None


def _kind_column(seen: Titled, species: tuple[int, int]) -> int | None:
    """The column that tells growth rates from interactions, as in MDSINE's parameter files."""
    for at in range(seen.table.width):
        if at not in species and seen.table.is_text(at):
            kinds = set(map(_kind, {row[at] for row in seen.table.rows}))
            if kinds >= {"growth", "value"}:
                return at
    return None
