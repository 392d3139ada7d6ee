"""`read_pool`, and the one reader behind every command."""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import listing
from .._types import Floats, PerSpecies
from ..pools import ALLEE_PREFIX, MatrixPool, Pool, RankOnePool, allee_from
from ._arrays import is_mat, read_arrays
from ._cells import as_path, is_npz, open_archive, read_bytes
from ._layouts import Choices, Columns, Contents, header_test, interpret, parse_columns
from ._names import numbered_order
from ._resource_pool import attached, resource_arrays, resource_pool, without_gaps
from ._sheets import workbook_model
from ._stored import json_model, numpy_model, workspace_model
from ._table import read_table, without_collection
from ._vectors import Vector, for_species, read_vector
from ._workspace import with_choices


class Reading(NamedTuple):
    """A pool, one line on how its file was understood, and anything that the user should know."""

    pool: Pool
    description: str
    notes: list[str]
    layout: str = ""


class Growth(NamedTuple):
    """Growth rates from outside a pool's table: the user's argument, and any that were read."""

    given: PerSpecies | None
    rates: Vector | None
    origin: object


def read_pool(
    path: str | os.PathLike[str],
    *,
    growth: PerSpecies | None = None,
    competition: bool = False,
    transpose: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: float | None = None,
    columns: Columns | None = None,
    resources_in: str | None = None,
    impact: ArrayLike | os.PathLike[str] | None = None,
    self_regulation: PerSpecies | None = None,
    supply: PerSpecies | None = None,
    maintenance: PerSpecies | None = None,
) -> Pool:
    """Read a `RankOnePool`, `ResourcePool` or `MatrixPool`, whichever the file holds.

    Args:
        path: A text table, an xlsx, npy, npz or mat file, or a file from `write_pool`. It may be
            compressed.
        growth: The growth rates, unless the file holds them: a path, a number or an array.
        competition: Positive entries of the matrix are harm, so negate it.
        transpose: The columns of the matrix are the affected species, so flip it.
        encoding: The code page of a text file that is not Unicode.
        sheet: The name of the workbook's sheet that holds the pool.
        missing: The value for pairs that are marked as unmeasured, with NA or a blank.
        columns: Which column or array is which, where titles do not tell, such as
            ``{"source": "prey", "target": "predator", "value": "effect"}``.
        resources_in: "columns" or "rows": the file is of species by resources, and this is where
            the resources are. A square or unlabelled table needs it.
        impact: For a resource table, how species load the resources: a path or an array.
        self_regulation: For a resource table that lacks it: a path, a number or an array.
        supply: Each resource's supply, likewise. With `maintenance` it gives MacArthur's model.
        maintenance: Each species' cost of maintenance, likewise.

    Anything that was guessed or left out is issued as a `UserWarning`.
    """
    reading = load(
        path,
        growth=growth,
        competition=competition,
        transpose=transpose,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
        columns=columns,
        resources_in=resources_in,
        impact=impact,
        self_regulation=self_regulation,
        supply=supply,
        maintenance=maintenance,
    )
    for note in reading.notes:
        warnings.warn(note, stacklevel=2)
    return reading.pool


def load(
    path: str | os.PathLike[str],
    *,
    growth: PerSpecies | None = None,
    competition: bool = False,
    transpose: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: float | None = None,
    columns: Columns | str | None = None,
    resources_in: str | None = None,
    content: bytes | None = None,
    **parts: Any,
) -> Reading:
    """`read_pool`, returning what there is to say instead of warning of it."""
    path, notes = as_path(path), list[str]()
    if resources_in is not None:
        check.choice(resources_in, "resources_in", ("columns", "rows"))
    choices = parse_columns(columns)
    missing = None if missing is None else check.number(missing, "missing")
    content = read_bytes(path) if content is None else content
    model, rates = contents_of(
        content, path, encoding, sheet, choices, notes, growth is None, resources_in
    )
    model = attached(model, parts, path, encoding, notes)
    origin: object = "its sheet of growth rates"
    if isinstance(growth, str | os.PathLike) and "growth" not in model.arrays:
        rates = read_vector(origin := as_path(growth), "growth", encoding, notes)
    given = Growth(growth, rates, origin)
    pool, details, meaning = build(model, path, given, competition, transpose, missing, notes)
    how = f"a {model.layout} of {pool.size:,} species" + f" ({', '.join(details)})" * bool(details)
    return Reading(pool, f"Read {path} as {how}: {meaning}.", notes, model.layout)


def contents_of(
    content: bytes,
    path: Path,
    encoding: str | None,
    sheet: str | None,
    choices: Choices,
    notes: list[str],
    needs_growth: bool,
    resources_in: str | None = None,
) -> tuple[Contents, Vector | None]:
    """What a file holds, and any growth rates on another of its sheets."""
    with without_collection():
        if open_archive(content, path) and not is_npz(content, path):
            return workbook_model(
                content, path, sheet, choices, notes, growth=needs_growth, resources_in=resources_in
            )
        if sheet is not None:
            raise InputError(f"{path} is not an xlsx workbook; leave out --sheet (sheet=)")
        return _read_model(content, path, encoding, choices, notes, resources_in), None


def build(
    model: Contents,
    path: Path,
    given: Growth,
    competition: bool,
    transpose: bool,
    missing: float | None,
    notes: list[str],
) -> tuple[Pool, list[str], str]:
    """The pool of a file's contents, with details of the reading and what its entries mean."""
    growth, rates, origin = given
    arguments: dict[str, Any] = {**model.arrays, "names": model.names}
    is_matrix, details = "interactions" in arguments, list(model.details)
    if not model.size and "impact" in arguments:
        raise InputError(f"{path} holds impact but no uptake; give it as --impact (impact=)")
    if is_matrix:
        arguments["interactions"] = _filled(model, path, missing, transpose, details)
    if growth is not None and "growth" in arguments:
        raise InputError(f"{path} holds growth rates already; leave out growth (--growth)")
    if rates is not None:
        arguments["growth"], labels = for_species(rates, origin, model.names, model.size, path)
        arguments["names"] = labels or model.names
        is_unordered = model.layout in ("long table", "parameter list")
        if is_unordered and model.names and not labels and not numbered_order(model.names):
            notes.append(f"the growth rates have no names, so they went to {listing(model.names)}")
    elif growth is not None:
        arguments["growth"] = growth
    elif is_matrix and "growth" not in arguments:
        raise InputError(
            f"{path} is a matrix without growth rates; give growth (--growth) as a file or a number"
            + ", or if it is of species by resources, pass --resources-in (resources_in=)"
            * (model.layout in ("matrix", "set of arrays"))
        )

    if is_matrix:
        matrix = arguments["interactions"].T if transpose else arguments["interactions"]
        arguments["interactions"] = matrix = 0.0 - matrix if competition else matrix
        notes += _sign_doubts(matrix, path, competition)
        actor, affected = model.sides[::-1] if transpose else model.sides
        harm = "positive" if competition else "negative"
        meaning = f"each entry is the effect of its {actor} on its {affected}, and {harm} is harm"
    elif "uptake" in arguments:
        if competition or transpose:
            raise InputError(
                f"{path} is a resource table, and --competition and --transpose are for matrices; "
                "--resources-in (resources_in=) says which way it lies"
            )
        arguments |= without_gaps(model, missing, details)
    elif competition or transpose or missing is not None:
        raise InputError(
            f"{path} is a species table; --competition, --transpose and --missing are for matrices"
        )
    else:
        meaning = "all compete for one resource, with interactions −β_i β_j"
    keys = [key for key in model.arrays if key.startswith(ALLEE_PREFIX)]
    allee = {key.removeprefix(ALLEE_PREFIX): arguments.pop(key) for key in keys}
    try:
        arguments["allee"] = allee_from(allee) if allee else None
        if "uptake" in arguments:
            pool, meaning = resource_pool(arguments, model.resources, details, notes)
        else:
            pool = MatrixPool(**arguments) if is_matrix else RankOnePool(**arguments)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return pool, details, meaning


def _read_model(
    content: bytes,
    path: Path,
    encoding: str | None,
    choices: Choices,
    notes: list[str],
    resources_in: str | None,
) -> Contents:
    if (arrays := read_arrays(content, path)) is not None:
        if resources_in and "ecolv" not in arrays:
            layout = "MATLAB workspace" if is_mat(content) else "set of arrays"
            chosen = with_choices(arrays, choices, path)
            if found := resource_arrays(chosen, path, layout, notes, resources_in):
                return found
        return (workspace_model if is_mat(content) else numpy_model)(arrays, path, choices, notes)
    if path.suffix.lower() == ".json" or content.lstrip().startswith((b'{"', b"{\n", b"{\r")):
        if choices:
            raise InputError(f"{path} has no columns; leave out --columns (columns=)")
        return json_model(content, path, notes)
    table = read_table(content, path, notes, encoding=encoding, is_header=header_test(choices))
    return interpret(table, choices, notes, resources_in)


def _filled(
    model: Contents, path: Path, missing: float | None, transpose: bool, details: list[str]
) -> Floats:
    """The file's matrix, with `missing` for each pair that it marks as unmeasured."""
    matrix = model.arrays["interactions"]
    if not (count := int((gaps := np.isnan(matrix)).sum())):
        return matrix
    if missing is not None:
        details.append(f"{missing:g} for {count:,} unmeasured pair{'s' * (count > 1)}")
        return np.where(gaps, missing, matrix)
    pair = divmod(int(gaps.argmax()), len(matrix))
    affected, actor = (
        repr(model.names[i]) if model.names else f"species {i + 1}"
        for i in (pair[::-1] if transpose else pair)
    )
    raise InputError(
        f"{model.gap or f'a cell of {path}'} has no value: the effect of {actor} on {affected} is "
        f"unmeasured{f', among {count:,} pairs' * (count > 1)}. Fill it in, recalculate and save "
        "any formula, or pass --missing 0 (missing=0) to take such pairs as not interacting"
    )


def _sign_doubts(matrix: Floats, path: Path, competition: bool) -> list[str]:
    diagonal = np.diag(matrix)
    if np.sum(diagonal > 0) <= np.sum(diagonal < 0):
        return []
    fix = "leave out" if competition else "if positive means harm there, pass"
    return [
        f"as {path} was read, most species speed their own growth, which suggests the other sign "
        f"convention; {fix} --competition (competition=True)"
    ]
