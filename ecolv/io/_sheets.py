"""Finding a pool, and its growth rates, among the sheets of a workbook."""

from pathlib import Path
from typing import Any

from .._errors import InputError, LimitError
from .._text import listing
from ._cells import Workbook
from ._layouts import Choices, Contents, header_test, interpret, resource_role, role_of
from ._names import folded
from ._numbers import is_number
from ._resource_pool import ATTACHED, with_impact, with_vector
from ._table import Table, UnknownTable, table_of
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
    resources_in: str | None = None,
) -> tuple[Contents, Vector | None]:
    """The pool, and if `growth` is wanted and it has none, the rates on another sheet."""
    book = Workbook(content, path)
    if sheet is not None:
        title = book.find(sheet)
        model = _model_on(book, title, choices, notes, resources_in)
    elif resources_in:
        title = _uptake_sheet(book)
        model = _model_on(book, title, choices, notes, resources_in)
    else:
        title, model = _search(book, choices, notes)
    if len(book.titles) == 1:
        return model, None
    others, rates = [each for each in book.titles if each != title], None
    model = model._replace(details=(f"sheet {title!r}", *model.details))
    if "uptake" in model.arrays:
        model = _with_other_sheets(model, book, others, notes)
    is_table = model.arrays.keys() & {"interactions", "uptake"}
    if growth and is_table and not model.arrays.keys() & {"growth", "maintenance"}:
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


def _table_on(book: Workbook, title: str, choices: Choices, notes: list[str]) -> Table:
    rows = [(number, list(cells)) for number, cells in book.rows(title)]
    return table_of(rows, "", _place(book, title), notes, header_test(choices))


def _model_on(
    book: Workbook, title: str, choices: Choices, notes: list[str], resources_in: str | None = None
) -> Contents:
    table = _table_on(book, title, choices, notes)
    try:
        return interpret(table, choices, notes, resources_in)
    except UnknownTable:
        # The sheet's title says what the table is, and its corner which way it lies.
        corner = resource_role(table.header[0]) if table.header else None
        if resource_role(title) != "uptake" or corner not in ("name", "resource"):
            raise
        return interpret(table, choices, notes, "columns" if corner == "name" else "rows")


def _uptake_sheet(book: Workbook) -> str:
    """The sheet that is titled so, or else the first that has no other part in the pool."""
    titles = sorted(
        filter(book.rows, book.titles),
        key=lambda x: (resource_role(x) != "uptake", bool(resource_role(x)), folded(x) in _PROSE),
    )
    return (titles or book.titles)[0]


def _with_other_sheets(
    model: Contents, book: Workbook, others: list[str], notes: list[str]
) -> Contents:
    """Add the sheets that are titled as parts of a resource pool, and take them from `others`."""
    for title in list(others):
        if (role := resource_role(title)) not in ATTACHED or role in model.arrays:
            continue
        place = _place(book, title)
        if role == "impact":
            model = with_impact(model, _table_on(book, title, {}, notes), notes)
        else:
            vector = vector_in_rows(book.rows(title), place, role, notes)
            model = with_vector(model, role, vector, place)
        model = model._replace(details=(*model.details, f"{role} from sheet {title!r}"))
        others.remove(title)
    return model


def _search(book: Workbook, choices: Choices, notes: list[str]) -> tuple[str, Contents]:
    """The first sheet if it holds a pool, or else the only one that does."""
    found: dict[str, Any] = {}
    errors = []
    for title in filter(book.rows, sorted(book.titles, key=lambda x: folded(x) in _PROSE)):
        if found and folded(title) in _PROSE:
            break
        said: list[str] = []
        if resource_role(title) in (*ATTACHED, "growth") and "uptake" in _parts(found):
            continue
        try:
            found[title] = _model_on(book, title, choices, said), said
        except InputError as error:
            # A fault in a real table is reported: the next sheet might hold its standard errors.
            cells = book.top(title)
            is_table = not isinstance(error, UnknownTable) and sum(map(is_number, cells)) > 3
            if is_table or isinstance(error, LimitError) or len(book.titles) == 1:
                raise
            errors.append(str(error))
        # A table of resources may only be background to a pool on a later sheet.
        if not errors and "uptake" not in _parts(found):
            break
    found = {k: v for k, v in found.items() if "uptake" not in v[0].arrays} or found
    if "uptake" in _parts(found):
        found = {k: v for k, v in found.items() if resource_role(k) == "uptake"} or found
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


def _parts(found: dict[str, Any]) -> set[str]:
    return {key for model, _ in found.values() for key in model.arrays}


def _has_growth(book: Workbook, title: str) -> bool:
    top = book.top(title)
    return "growth" in map(role_of, top) and any(map(is_number, top))
