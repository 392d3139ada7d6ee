"""`read_measurements`."""

import os
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import TypeAlias

from .. import _checks as check
from .._errors import InputError
from .._types import Frame
from ..io import SampleOptions, read_samples
from ._measurements import Measurements

Source: TypeAlias = "str | os.PathLike[str] | Frame"
Titles: TypeAlias = str | Iterable[str] | None


def read_measurements(
    path_or_paths: "Source | Iterable[Source]",
    *,
    species: Titles = None,
    ignore: Titles = None,
    time: str | None = None,
    community: Titles = None,
    total: Titles | float = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Measurements:
    """Read time series or endpoints of many communities, from wide or long tables.

    Args:
        path_or_paths: A text table, an xlsx file, a folder of them or a data frame, or a list of
            these. A table of taxa by sample goes in one list with its samples' metadata.
        species: The species to read. For a long table, it may be the column that names them.
        ignore: Columns or species to leave out.
        time: The column of times or dates. Without one, rows are endpoints.
        community: The columns that together tell one series from another.
        total: The column of total abundance that turns proportions or reads into abundances.
            Several are averaged, and a number stands for a total that never changes.
        encoding: The code page of text files that are not Unicode.
        sheet: The name of the workbook's sheet that holds the measurements.

    Anything that was guessed or left out is issued as a `UserWarning`, and kept in `notes`.
    """
    measurements = load_measurements(
        path_or_paths,
        species=species,
        ignore=ignore,
        time=time,
        community=community,
        total=total,
        encoding=encoding,
        sheet=sheet,
    )
    for note in measurements.notes:
        warnings.warn(note, stacklevel=2)
    return measurements


def load_measurements(
    path_or_paths: "Source | Iterable[Source]",
    *,
    species: Titles = None,
    ignore: Titles = None,
    time: str | None = None,
    community: Titles = None,
    total: Titles | float = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Measurements:
    """`read_measurements`, which leaves its notes in the result instead of warning of them."""
    if not isinstance(time, str | None):
        raise InputError(f"time is {time!r:.40}; it must be the title of one column")
    totals: tuple[str, ...] | float | None
    if isinstance(total, Real):
        totals = check.number(total, "total")
        if totals <= 0:
            raise InputError(f"total is {totals:g}; it must be positive, or a column's title")
    else:
        totals = _titles(total, "total")
    options = SampleOptions(
        _titles(species, "species") or None,
        _titles(ignore, "ignore") or (),
        time,
        _titles(community, "community"),
        totals,
        encoding,
        sheet,
    )
    notes: list[str] = []
    samples = read_samples(path_or_paths, options, notes)
    return Measurements(*samples, notes=tuple(dict.fromkeys(notes)))


def _titles(given: object, option: str) -> tuple[str, ...] | None:
    if given is None:
        return None
    if not isinstance(given, Iterable):
        raise InputError(
            f"{option} is {given!r:.40}; it must be a column's title, or a list of them"
        )
    return (given,) if isinstance(given, str) else tuple(map(str, given))
