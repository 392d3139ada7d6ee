"""`read_pool`, and the one reader behind every command."""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Floats, PerSpecies
from ..pools import ALLEE_PREFIX, MatrixPool, Pool, RankOnePool, allee_from
from ._cells import as_path, is_npz, read_bytes
from ._layouts import Contents, interpret, is_known_header
from ._names import numbered_order
from ._stored import json_model, npz_model
from ._table import read_table, without_collection
from ._vectors import read_values


class Reading(NamedTuple):
    """A pool, one line on how its file was understood, and anything that the user should know."""

    pool: Pool
    description: str
    notes: list[str]


def read_pool(
    path: str | os.PathLike[str],
    *,
    growth: PerSpecies | None = None,
    competition: bool = False,
    transpose: bool = False,
    encoding: str | None = None,
) -> Pool:
    """Read a species table as a `RankOnePool`, or a matrix or long table as a `MatrixPool`.

    Args:
        path: A text table, xlsx workbook or npz file, or a file from `write_pool`.
        growth: The growth rates, unless the file holds them: a path, a number or an array.
        competition: Positive entries of the matrix are harm, so negate it.
        transpose: The columns of the matrix are the affected species, so flip it.
        encoding: The code page of a text file that is not Unicode.

    Anything doubtful, such as a column left unused, is issued as a `UserWarning`.
    """
    reading = load(
        path, growth=growth, competition=competition, transpose=transpose, encoding=encoding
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
    content: bytes | None = None,
) -> Reading:
    """`read_pool`, returning what there is to say instead of warning of it."""
    path, notes = as_path(path), list[str]()
    model = _read_model(read_bytes(path) if content is None else content, path, encoding, notes)
    arguments: dict[str, Any] = {**model.arrays, "names": model.names}
    is_matrix = "interactions" in arguments
    if growth is not None:
        if "growth" in arguments:
            raise InputError(f"{path} holds growth rates already; leave out growth (--growth)")
        if isinstance(growth, str | os.PathLike):
            size = len(arguments["interactions" if is_matrix else "beta"])
            growth, labels = read_values(growth, "growth", model.names, size, path, encoding, notes)
            arguments["names"] = labels or model.names
            if (
                model.layout == "long table"
                and model.names
                and not labels
                and not numbered_order(model.names)
            ):
                notes.append(
                    f"the growth rates have no names, so they went to {listing(model.names)}"
                )
        arguments["growth"] = growth
    elif is_matrix and "growth" not in arguments:
        raise InputError(
            f"{path} is a matrix without growth rates; give growth (--growth) as a file or a number"
        )

    if is_matrix:
        matrix = arguments["interactions"].T if transpose else arguments["interactions"]
        arguments["interactions"] = matrix = 0.0 - matrix if competition else matrix
        notes += _sign_doubts(matrix, path, competition)
        sides = ("source", "target") if model.layout == "long table" else ("column", "row")
        actor, affected = sides[::-1] if transpose else sides
        harm = "positive" if competition else "negative"
        meaning = f"each entry is the effect of its {actor} on its {affected}, and {harm} is harm"
    elif competition or transpose:
        raise InputError(
            f"{path} is a species table; --competition and --transpose are for matrices"
        )
    else:
        meaning = "all compete for one resource, with interactions −β_i β_j"
    keys = [key for key in model.arrays if key.startswith(ALLEE_PREFIX)]
    allee = {key.removeprefix(ALLEE_PREFIX): arguments.pop(key) for key in keys}
    try:
        arguments["allee"] = allee_from(allee) if allee else None
        pool = MatrixPool(**arguments) if is_matrix else RankOnePool(**arguments)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return Reading(
        pool, f"Read {path} as a {model.layout} of {pool.size:,} species: {meaning}.", notes
    )


@without_collection()
def _read_model(content: bytes, path: Path, encoding: str | None, notes: list[str]) -> Contents:
    if is_npz(content, path):
        return npz_model(content, path, notes)
    if path.suffix.lower() == ".json" or content.lstrip().startswith((b'{"', b"{\n")):
        return json_model(content, path, notes)
    table = read_table(content, path, notes, encoding=encoding, is_header=is_known_header)
    return interpret(table, notes)


def _sign_doubts(matrix: Floats, path: Path, competition: bool) -> list[str]:
    diagonal = np.diag(matrix)
    if np.sum(diagonal > 0) <= np.sum(diagonal < 0):
        return []
    fix = "leave out" if competition else "if positive means harm there, pass"
    return [
        f"as {path} was read, most species speed their own growth, which suggests the other sign "
        f"convention; {fix} --competition (competition=True)"
    ]
