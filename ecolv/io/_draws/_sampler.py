"""Tables of draws: a row for each, as samplers write, or a block of rows for each."""

import math
import re
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._text import counted
from .._cells import Row
from .._layouts import Choices, Contents, interpret, split_indices, titled
from .._names import folded
from .._numbers import is_number
from .._table import Table, UnknownTable
from ._source import Source, filled, places_in

_COUNTERS = {"draw", "draws", "iteration", "iter", "sample", "chain"}
_WHOLE = re.compile(r"\s*\d+([.,]0*)?\s*")
_WARM_UP = {"warmup", "iswarmup", "tune", "burnin"}


def is_header(cells: list[str]) -> bool:
    """Whether a row names a sampler's counters or parameters."""
    if any(folded(cell) in _COUNTERS for cell in cells[:3]):
        return len(cells) > 2 and not any(is_number(cell) and "." in cell for cell in cells)
    return not any(map(is_number, cells)) and sum(map(bool, map(split_indices, cells))) > 1


def without_commentary(rows: list[Row], path: Path, notes: list[str]) -> list[Row]:
    """The rows without CmdStan's comments, and without the warm-up that these mark."""
    rows = [(number, _rejoined(cells)) for number, cells in rows[:200]] + rows[200:]
    comments = {n: " ".join(x) for n, x in rows if x and x[0][:2].rstrip() == "#"}
    kept = [row for row in rows if row[0] not in comments and any(row[1])]
    if not kept or "lp__" not in map(str.strip, kept[0][1]):
        return rows
    settings = dict(re.findall(r"(\w+) ?= ?(\w+)", "\n".join(comments.values())))
    end = next((n for n, text in comments.items() if "Adaptation terminated" in text), None)
    if settings.get("method") == "variational":
        return [kept[0], *kept[2:]]  # The first row is the mean, and not a draw.
    early = 0
    if end is not None:
        early = sum(number < end for number, _ in kept[1:])
    elif settings.get("save_warmup") in ("1", "true"):
        length, thin = settings.get("num_warmup", ""), settings.get("thin", "1")
        if length.isdecimal() and thin.isdecimal():
            early = math.ceil(int(length) / max(int(thin), 1))
    _leave_out_warm_up(early, len(kept) - 1, path, notes)
    return [kept[0], *kept[1 + early :]]


def _rejoined(cells: list[str]) -> list[str]:
    """A[1,2] as one cell, where it was written without quotation marks."""
    joined: list[str] = []
    for cell in cells:
        if joined and re.fullmatch(r"[# ]*\w+[\[(][^\])]+", joined[-1]) and cell[-1:] in ("]", ")"):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined


def _leave_out_warm_up(early: int, total: int, path: Path, notes: list[str]) -> None:
    if early and early >= total:
        raise InputError(f"{path} holds only warm-up; let the sampler finish")
    if early:
        notes.append(f"{path}: left out {counted(early, 'row')} of warm-up")


def _flags(table: Table, titles: set[str]) -> list[bool]:
    """Which rows are marked in a column with one of these titles."""
    columns = [i for i, title in enumerate(table.header or ()) if folded(title) in titles]
    marks = ("1", "1.0", "true", "t", "yes")
    return [any(row[i].strip().lower() in marks for i in columns) for row in table.rows]


def _after_warm_up(table: Table, notes: list[str]) -> Table:
    is_early = _flags(table, _WARM_UP)
    _leave_out_warm_up(sum(is_early), len(is_early), table.path, notes)
    return table.at([i for i, early in enumerate(is_early) if not early])


def _is_square_of_names(table: Table) -> bool:
    """Whether rows are named like columns: a covariance, or species with names such as otu_1_2."""
    titles = {folded(title) for title in table.header or () if not is_number(title)} - {""}
    words = (i for i in range(table.width) if not is_number(table.rows[-1][i]))
    return any(folded(row[i]) in titles for i in words for row in table.rows[:200])


def row_for_each(table: Table, choices: Choices, notes: list[str]) -> Source | None:
    """Parameters across, in any style that a parameter list may have, and draws down."""
    header, path = table.header or [], table.path
    if _is_square_of_names(table):
        return None
    columns = [
        i
        for i, title in enumerate(header)
        if title and title[0] != "." and not title.endswith("__")
        if folded(title) not in _COUNTERS | _WARM_UP and title not in choices.get("ignore", ())
    ]
    if not columns:
        return None
    rows = [[header[column], str(place)] for place, column in enumerate(columns, 1)]
    listed = Table(path, None, 0, rows, [table.header_line] * len(rows), False, [1, 2])
    said: list[str] = []
    families = {role: x for role, x in choices.items() if role != "ignore"}
    try:
        template = interpret(listed, families, said)
    except UnknownTable:
        return None
    if template.layout != "parameter list":
        return None
    notes += [note.replace("these rows", "these columns") for note in said]
    if any(folded(title) in ("logweight", "weight", "weights") for title in header):
        raise InputError(f"{path} has weighted draws; resample them, so that all count equally")

    table, used = _after_warm_up(table, notes), places_in(template)
    values = table.numbers([columns[place] for place in used])
    if len(values) == len(used) > 2 and np.allclose(values, values.T, rtol=1e-3, atol=0):
        raise InputError(
            f"{path} looks like a covariance, not draws; put columns with each parameter's name "
            "and its mean beside it"
        )
    # From here on, the template counts among the used columns alone.
    ranks = dict(zip(used, range(1, len(used) + 1), strict=True))
    template = filled(template, np.array([ranks.get(place, 0) for place in range(len(columns))]))
    caveats = []
    if divergent := sum(_flags(table, {"divergent", "diverging"})):
        caveats.append(
            f"The sampler marked {counted(divergent, 'transition')} in {path.name} as divergent, "
            "so its draws may misrepresent the posterior."
        )
    return Source(
        len(values), lambda i: filled(template, values[i]), "a table of draws", tuple(caveats)
    )


def block_for_each(table: Table, choices: Choices, notes: list[str]) -> Source | None:
    """A column that numbers the draws, beside a table of one pool in any layout."""
    header = [folded(title) for title in table.header or ()]
    keys = [header.index(title) for title in _COUNTERS if title in header]
    keys = [i for i in keys if all(_WHOLE.fullmatch(row[i]) for row in table.rows)]
    if not keys or len(keys) == table.width:
        return None
    table = _after_warm_up(table, notes)
    blocks: dict[tuple[str, ...], list[int]] = {}
    for at, row in enumerate(table.rows):
        blocks.setdefault(tuple(row[i].strip() for i in keys), []).append(at)
    groups = list(blocks.values())
    if len(sizes := set(map(len, groups))) > 1 and "source" not in titled(table, {}, []).roles:
        odd = min(groups, key=len)
        raise InputError(
            f"{table.where(odd[0], keys[0])} starts a draw of {counted(len(odd), 'row')}, but "
            f"another has {max(sizes):,}; the file may be cut short"
        )
    rest = [i for i, title in enumerate(header) if i not in keys and title not in _WARM_UP]
    table = table.only(rest)

    def draw(index: int) -> Contents:
        return interpret(table.at(groups[index]), choices, notes)

    try:
        first = draw(0)
    except UnknownTable:
        return None
    return Source(len(groups), draw, f"a {first.layout} for each draw")
