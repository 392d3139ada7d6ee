"""Saying what was seen in a table that no recogniser claims, and what would settle it."""

from itertools import combinations

from ..._text import listing
from .._names import share_a_name
from .._numbers import is_number
from .._table import UnknownTable
from ._columns import Titled
from ._parameters import is_across


def unknown(seen: Titled) -> UnknownTable:
    """The error for this table."""
    table = seen.table
    titles = f"the titles {listing(map(repr, table.header))}" if table.header else "no header"
    advice = _pairs(seen) or _draws(seen) or _two_kinds(seen) or _ANY
    return UnknownTable(
        f"{table.path} has {len(table.rows):,} row{'s' * (len(table.rows) > 1)} of "
        f"{table.width:,} cells, and {titles}. "
        f"{advice}{_RESOURCES * (not advice.startswith('It looks like'))}"
    )


_RESOURCES = (
    ". If it is of species by resources, say where the resources are, with --resources-in columns "
    "or rows (resources_in=)"
)
_ANY = (
    "A matrix must be square, apart from one column titled 'growth', and a species table needs a "
    "column titled 'beta'. --columns (columns=) says which is which: growth=TITLE, beta=TITLE, "
    "ignore=TITLE, or source=TITLE,target=TITLE,value=TITLE for a long table"
)


def _pairs(seen: Titled) -> str | None:
    """Two columns that name the same species."""
    rows, labels = seen.table.rows[:2000], {}
    for at in range(min(seen.table.width, 20)):
        cells = {row[at].strip() for row in rows}
        if len(cells) > 1 and all(cell.isdecimal() or not is_number(cell) for cell in cells):
            labels[at] = cells
    for (one, these), (other, those) in combinations(labels.items(), 2):
        is_text = seen.table.is_text(one) and seen.table.is_text(other)
        if these & those if is_text else these == those and len(these) < len(rows):
            return f"It looks like a long table. {_direction(seen, one, other)}"
    words = [at for at in range(min(seen.table.width, 20)) if seen.table.is_text(at)]
    if len(words) == 2 and seen.table.width == 3:
        return (
            "No name is in both columns of names, so it may be a table of two kinds of species, "
            f"such as plants and their visitors, and not a pool. {_direction(seen, *words)}"
        )
    return None


def _direction(seen: Titled, one: int, other: int) -> str:
    a, b = seen.titles[one], seen.titles[other]
    return (
        f"The titles do not tell which species acts. If each value is the effect of {a!r} on "
        f"{b!r}, pass --columns source={a},target={b} (columns=); if the reverse, swap them"
    )


def _draws(seen: Titled) -> str | None:
    if not is_across(seen):
        return None
    return (
        "It looks like a sampler's draws, which are many pools: read_ensemble reads them. For one "
        "pool, save their summary, with a row for each parameter"
    )


def _two_kinds(seen: Titled) -> str | None:
    table = seen.table
    if not table.header or table.width < 3 or not table.is_text(0) or any(seen.roles[1:]):
        return None
    names = [row[0] for row in table.rows[:2000]]
    if share_a_name(names, table.header[1:]) or any(map(table.is_text, range(1, table.width))):
        return None
    return (
        f"Its rows ({listing(names, 3)}) and columns have no name in common, so it looks like a "
        "table of two kinds of species, such as plants and their visitors, or of samples, and not "
        "a pool's interactions. Those have the same species on both sides. If the columns are "
        "traits, name them with --columns beta=TITLE (columns=)"
    )
