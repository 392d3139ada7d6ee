"""A square matrix, perhaps with a column of growth rates."""

import numpy as np

from ..._types import Floats
from .._names import match, numbered_order, share_a_name
from .._table import Grid
from ._columns import Titled
from ._contents import Contents, first_gap


def matrix(seen: Titled) -> Contents | None:
    """The matrix in the order of its columns."""
    table = seen.table
    if len(table.rows) > table.width + 1:
        return None
    # A numbered first column holds names when the header repeats them.
    labels = {row[0] for row in table.rows}
    repeated = len(labels) == len(table.rows) < table.width and labels <= set(table.header or ())
    first = int(seen.has_row_names or repeated)
    block = list(range(first, table.width))
    growth = [i for i in block if seen.roles[i] == "growth"]
    growth = [i for i in growth if not (first and seen.titles[i] in labels)]
    has_growth = len(block) == len(table.rows) + 1 and len(growth) == 1
    may_be_numbered = table.header is None and len(table.rows) == len(block) + 1
    if not (has_growth or may_be_numbered or len(block) == len(table.rows)):
        return None
    if any(map(table.is_text, block)) or ("growth" in seen.chosen and not has_growth):
        return None
    if has_growth and not first and 0 < growth[0] < block[-1]:
        seen.notes.append(
            f"{table.path}: the columns on both sides of {seen.titles[growth[0]]!r} were taken "
            "for species"
        )
    return matrix_in(seen, first, block, growth[0] if has_growth else None)


def matrix_in(seen: Titled, first: int, block: list[int], growth: int | None) -> Contents | None:
    """The matrix in the columns `block`, unless its rows and columns are different things."""
    table = seen.table
    values = table.numbers(block, gaps=True)
    gap, rows = first_gap(table, block, values), table.names(0) if first else None
    columns = table.at([]).only(block).titles(0)
    if growth is not None and columns:
        at = block.index(growth)
        if np.isnan(values[:, at]).any():
            table.numbers([growth])  # It raises, with the place.
        values = np.column_stack([np.delete(values, at, axis=1), values[:, at]])
        del columns[at]
    if len(values) > len(block):
        if not _are_labels(values):
            return None
        columns, values = [f"{label:.0f}" for label in values[0]], values[1:]
        rows = rows and rows[1:]
    contents = _aligned(Grid(values, rows, columns), str(table.path))
    return contents and contents._replace(gap=gap)


def _aligned(grid: Grid, source: str) -> Contents | None:
    """Rows put in the order of the columns. A column past the square holds growth."""
    values, rows, columns = grid
    size = len(values)
    # Rows that are only numbered stand for the columns with those positions.
    if rows and not set(rows) <= set(columns or ()) and (order := numbered_order(rows)):
        values, rows = values[order], None if columns else [rows[i] for i in order]
    arrays = {"growth": values[:, size]} if values.shape[1] > size else {}
    values = values[:, :size]
    if columns and not set(columns) & set(rows or ()) and (order := numbered_order(columns)):
        values, columns = values[:, order], None if rows else [columns[i] for i in order]
    arrays["interactions"] = values
    if rows and columns:
        if not share_a_name(rows, columns):
            return None
        order = match(columns, rows, f"the row names of {source}", "its header")
        arrays = {key: array[order] for key, array in arrays.items()}
    return Contents(arrays, columns or rows, "matrix")


def _are_labels(values: Floats) -> bool:
    """Whether a first row of numbers is a header: a count, or identifiers above fractions."""
    first = values[0]
    if np.any((first < 0) | (first % 1 != 0)) or np.unique(first).size < first.size:
        return False
    return bool(numbered_order([f"{x:.0f}" for x in first])) or (
        first.min() > abs(np.nan_to_num(values[1:])).max()
    )
