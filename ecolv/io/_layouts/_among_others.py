"""A matrix with other columns beside it, or with its growth rates in a row."""

from dataclasses import replace

from ..._errors import InputError
from .._names import loose, match
from ._columns import Titled
from ._contents import Contents
from ._matrix import matrix_in
from ._titles import TRAITS, role_of


def matrix_among_others(seen: Titled) -> Contents | None:
    """The columns that the row names repeat, or else the square that stands before growth."""
    if seen.table.header is None or len(seen.table.rows) > seen.table.width + 1:
        return None
    seen = _with_names_first(seen)
    table, titles = seen.table, seen.titles
    first = int(seen.has_row_names or table.is_text(0))
    rest = range(first, table.width)
    rates = [i for i, row in enumerate(table.rows) if first and _is_growth_row(row[0], titles)]
    rows = [i for i in range(len(table.rows)) if i not in rates[:1]]
    names = {loose(table.rows[i][0]) for i in rows} if first else set()
    block = [i for i in rest if loose(titles[i]) in names]
    growth = [i for i in rest if seen.roles[i] == "growth" and i not in block]
    if not first and len(growth) == 1:
        block = [i for i in range(growth[0]) if not table.is_text(i)]
    if not 1 < len(block) == len(rows) or len(growth + rates) > 1:
        return None
    _refuse_doubtful(seen, [i for i in rest if i not in block + growth], block, growth)
    used = sorted(block + growth)
    found = matrix_in(
        replace(seen, table=table.at(rows)), first, used, growth[0] if growth else None
    )
    if found and found.names and rates:
        order = match(found.names, [titles[i] for i in block], str(table.path), "its rows")
        found.arrays["growth"] = table.at(rates).numbers(block)[0, order]
    seen.leave_out([*range(first), *used])
    return found


def _with_names_first(seen: Titled) -> Titled:
    """The column of names is the one that repeats the header, whatever its title."""
    table, titles = seen.table, set(seen.titles)
    at = next((i for i in range(table.width) if all(row[i] in titles for row in table.rows)), 0)
    if not at or "name" in seen.chosen or not table.is_text(at):
        return seen
    order = sorted(range(table.width), key=lambda i: i != at)
    return replace(seen, table=table.only(order), roles=[seen.roles[i] for i in order])


def _is_growth_row(label: str, titles: list[str]) -> bool:
    return role_of(label) == "growth" and label not in titles


def _refuse_doubtful(seen: Titled, others: list[int], block: list[int], growth: list[int]) -> None:
    """Leaving a column out is wrong if it is part of the model."""
    table, titles = seen.table, seen.titles
    last = max(block[-1] + (not growth), *growth, 0)

    def is_signed(i: int) -> bool:
        return any(row[i][:1] in ("-", "−", "(") for row in table.rows)

    def looks_like_effects(i: int) -> bool:
        is_count = all(row[i].isdecimal() for row in table.rows)
        return is_signed(i) or not (is_count or any(map(is_signed, block)))

    for i in (i for i in others if not table.is_text(i)):
        if seen.roles[i] in TRAITS:
            doubt = f"gives {seen.roles[i]}, which a matrix has no place for: its entries are the "
            doubt += "A of dx/dt = x (r + A x)"
        elif block[0] - 1 <= i <= last and looks_like_effects(i):
            if any(titles[i].startswith(f"{titles[at]}_") for at in block):
                continue  # A bound or error, such as ash_lower.
            doubt = "looks like a species, but has no row"
        else:
            continue
        raise InputError(
            f"{table.path}: the column {titles[i]!r} {doubt}. To read the rest without it, pass "
            f"--columns ignore={titles[i]} (columns=)"
        )
