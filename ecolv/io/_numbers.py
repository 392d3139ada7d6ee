"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Callable

import numpy as np

from .._errors import InputError
from .._types import Floats

_TYPOGRAPHY = str.maketrans("−–‒‐－\u00a0\u202f\u2009’'", "-----     ")
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"


def _style(mark: str, grouping: str) -> re.Pattern[str]:
    """Numbers with this decimal mark. The other mark, or a space, may group thousands."""
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.ASCII)


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", ".", "?", "<na>"}


def _signed(cell: str) -> str:
    """Accountants write (1.4) for −1.4."""
    return f"-{cell[1:-1].strip()}" if cell[:1] == "(" and cell[-1] == ")" else cell


def is_number(cell: str, brackets: bool = True) -> bool:
    """Whether a cell spells a number, with either decimal mark, and perhaps in brackets."""
    cell = cell.translate(_TYPOGRAPHY).strip()
    cell = (_signed(cell) if brackets else cell).removesuffix("%").strip()
    return any(style.fullmatch(cell) for style in _STYLES.values())


def has_bracketed_numbers(rows: list[list[str]]) -> bool:
    """Whether a number is in brackets where it cannot be a label, such as (1) in a header."""
    is_signed = any(cell[:1] == "-" and is_number(cell) for cells in rows for cell in cells)
    for above, cells in zip([[], *rows], rows, strict=False):
        for i, cell in enumerate(cells):
            if cell[:1] == "(" and is_number(cell):
                is_inside = i > 0 and len(above) >= len(cells) - 1 and len(above) > 1
                if (is_inside and not is_signed) or not cell[1:-1].isdecimal():
                    return True
    return False


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual marks for no value."""
    return cell.translate(_TYPOGRAPHY).lower() in _MISSING


def parse_numbers(
    cells: list[str], where: Callable[[int], str], *, prefer_comma: bool, gaps: bool = False
) -> Floats:
    """All the numbers of one file, which must agree on the decimal mark.

    `where` describes the place of a cell, for errors. With `gaps`, missing values become NaN.
    """
    try:
        values = np.array(cells, dtype=float)
        if np.isfinite(values).all() and "_" not in "".join(cells):
            return values
    except ValueError:
        pass

    cells = [cell.translate(_TYPOGRAPHY).strip() for cell in cells]
    cells = _without_brackets(cells, where)
    mark = _decimal_mark(cells, where, prefer_comma)
    plain = str.maketrans({mark: ".", ".,".replace(mark, ""): None, " ": None, "d": "e", "D": "e"})
    style, values = _STYLES[mark], np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        digits = cell.removesuffix("%").rstrip()
        if style.fullmatch(digits):
            values[i] = float(digits.translate(plain)) / (1 if digits == cell else 100)
        elif not is_missing(cell):
            hint = (
                f"with {mark!r} as the decimal mark, like the rest" if is_number(cell) else "here"
            )
            raise InputError(f"{where(i)} holds {cell[:40]!r}; it must be a finite number {hint}")
        elif not gaps:
            raise InputError(
                f"{where(i)} has no value ({cell!r}); fill in a number, "
                "or recalculate and save any formula"
            )
    if np.isinf(values).any():
        raise InputError(f"{where(int(np.argmax(np.isinf(values))))} is too large to be a number")
    return values


def _without_brackets(cells: list[str], where: Callable[[int], str]) -> list[str]:
    """Beside minus signs, brackets mean something else, such as an error or a doubtful value."""
    bracketed = [i for i, cell in enumerate(cells) if cell[:1] == "(" and is_number(cell)]
    if bracketed and any(cell[:1] == "-" and is_number(cell) for cell in cells):
        raise InputError(
            f"{where(bracketed[0])} holds {cells[bracketed[0]]!r}, but other cells have minus "
            "signs, so its brackets may not mean a negative number; write it plainly"
        )
    for i in bracketed:
        cells[i] = _signed(cells[i])
    return cells


def _decimal_mark(cells: list[str], where: Callable[[int], str], prefer_comma: bool) -> str:
    """The mark of the first cell that can be read only one way."""
    doubtful = None
    for i, cell in enumerate(cells):
        if "." in cell or "," in cell:
            fits = [mark for mark, style in _STYLES.items() if style.fullmatch(cell.rstrip("% "))]
            if len(fits) == 1:
                return fits[0]
            if fits and "," in cell and doubtful is None:
                doubtful = i
    if doubtful is not None and not prefer_comma:
        raise InputError(
            f"{where(doubtful)} holds {cells[doubtful]!r}, whose comma could mark decimals or "
            "thousands; save the file with decimal points and no grouping"
        )
    return "." if doubtful is None else ","
