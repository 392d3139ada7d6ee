"""Species names in files: matching them, and keeping them text in spreadsheets."""

import re
import unicodedata
from collections.abc import Sequence

from .._errors import InputError

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def as_text(name: str) -> str:
    """`name`, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def folded(name: str) -> str:
    """A name without its letter case, spacing and punctuation, which programs rewrite freely."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def match(wanted: Sequence[str], offered: Sequence[str], source: str, other: str) -> list[int]:
    """For each wanted name, its position among those offered by `source`."""
    unused = {name: i for i, name in enumerate(offered)}
    positions = [unused.pop(name, None) for name in wanted]
    loosely: dict[str, list[int]] = {}
    for name, i in unused.items():
        loosely.setdefault(loose(name), []).append(i)
    found = []
    for name, position in zip(wanted, positions, strict=True):
        if position is None:
            candidates = loosely.pop(loose(name), [])
            if len(candidates) != 1:
                spare = f" (it has {next(iter(unused))!r})" if unused else ""
                raise InputError(f"{name!r} is in {other} but is missing from {source}{spare}")
            position = candidates[0]
            del unused[offered[position]]
        found.append(position)
    if unused:
        raise InputError(f"{next(iter(unused))!r} is in {source} but is missing from {other}")
    return found


def share_a_name(these: Sequence[str], those: Sequence[str]) -> bool:
    """Whether `match` could pair any of these with any of those."""
    return not set(map(loose, these)).isdisjoint(map(loose, those))


def loose(name: str) -> str:
    """What is left of a name after any program has rewritten it."""
    return re.sub(r"^x(?=\d)", "", folded(name))  # R puts an X before a leading digit.


def numbered_order(names: Sequence[str]) -> list[int]:
    """The order that sorts labels which only number things, such as 2, 1, 3 or V1, V2, V3.

    It is empty for any other labels.
    """
    prefix = re.match("V|X|x|Column|Var|", names[0])[0]  # type: ignore[index]
    if not names[0].removeprefix(prefix).isdecimal():
        return []
    places = {name: i for i, name in enumerate(names)}
    for first in (0, 1):
        order = [places.get(f"{prefix}{first + i}", -1) for i in range(len(names))]
        if -1 not in order:
            return order
    return []
