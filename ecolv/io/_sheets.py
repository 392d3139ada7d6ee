"""Finding a pool, and its growth rates, among the sheets of a workbook."""

from pathlib import Path
from typing import Any

from .._errors import InputError, LimitError
from .._text import listing
from ._cells import Workbook
from ._layouts import Choices, Contents, header_test, interpret, role_of
from ._names import folded
from ._numbers import is_number
from ._table import UnknownTable, table_of
from ._vectors import Vector, vector_in_rows

_PROSE = {"notes", "note", "readme", "info", "about", "metadata", "legend", "description"}


def workbook_model(
    content: bytes,
    path: Path,
    sheet: str | None,
    choices: Choices,
    notes: list[str],
    *,
    growth: bool,
) -> tuple[Contents, Vector | None]:
    """The pool, and if `growth` is wanted and it has none, the rates on another sheet."""
    book = Workbook(content, path)
    if sheet is not None:
        title = book.find(sheet)
        model = _model_on(book, title, choices, notes)
    else:
        title, model = _search(book, choices, notes)
    if len(book.titles) == 1:
        return model, None
    others, rates = [each for each in book.titles if each != title], None
    model = model._replace(details=(f"sheet {title!r}", *model.details))
    if growth and "interactions" in model.arrays and "growth" not in model.arrays:
        titles = [each for each in others if role_of(each) == "growth"]
        titles = titles or [each for each in others if _has_growth(book, each)]
        if len(titles) > 1:
            raise InputError(
                f"{path} has growth rates on the sheets {listing(map(repr, titles))}; save the "
                "right ones as a file, and give it as growth (--growth)"
            )
        for each in titles:
            rates = vector_in_rows(book.rows(each), _place(book, each), "growth", notes)
            model = model._replace(details=(*model.details, f"growth from sheet {each!r}"))
            others.remove(each)
    if sheet is None and (unused := [repr(x) for x in others if any(map(is_number, book.top(x)))]):
        notes.append(
            f"{path} has several sheets; {title!r} was read, and not {listing(unused)}; "
            "--sheet (sheet=) chooses"
        )
    return model, rates


def _place(book: Workbook, title: str) -> Path:
    """What messages call a sheet."""
    return book.path if len(book.titles) == 1 else Path(f"{book.path}, sheet {title!r}")


def _model_on(book: Workbook, title: str, choices: Choices, notes: list[str]) -> Contents:
    rows = [(number, list(cells)) for number, cells in book.rows(title)]
    table = table_of(rows, "", _place(book, title), notes, header_test(choices))
    return interpret(table, choices, notes)


def _search(book: Workbook, choices: Choices, notes: list[str]) -> tuple[str, Contents]:
    """The first sheet if it holds a pool, or else the only one that does."""
    found: dict[str, Any] = {}
    errors = []
    for title in filter(book.rows, sorted(book.titles, key=lambda x: folded(x) in _PROSE)):
        if found and folded(title) in _PROSE:
            break
        said: list[str] = []
        try:
            found[title] = _model_on(book, title, choices, said), said
        except InputError as error:
            # A fault in a real table is reported: the next sheet might hold its standard errors.
            cells = book.top(title)
            is_table = not isinstance(error, UnknownTable) and sum(map(is_number, cells)) > 3
            if is_table or isinstance(error, LimitError) or len(book.titles) == 1:
                raise
            errors.append(str(error))
        if not errors:
            break
    if len(found) > 1:
        raise InputError(
            f"{book.path} has a pool on each of the sheets {listing(map(repr, found))}; "
            "choose with --sheet (sheet=)"
        )
    if not found:
        seen = " ".join(f"{error}." for error in errors[:4]) or "It is empty."
        raise InputError(f"no sheet of {book.path} holds a pool. {seen}")
    title, (model, said) = found.popitem()
    notes += said
    return title, model


def _has_growth(book: Workbook, title: str) -> bool:
    top = book.top(title)
    return "growth" in map(role_of, top) and any(map(is_number, top))
