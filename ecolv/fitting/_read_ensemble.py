"""`read_ensemble`: a posterior from a stored fit, or from any other sampler's files."""

import os
import warnings
from collections.abc import Iterable
from typing import Any, TypeAlias

from .._errors import InputError
from .._text import counted
from .._types import PerSpecies, Seed
from ..io import DEFAULT_DRAWS, Columns, Draws, as_path, check_draws, is_fit_file, load_draws
from ..pools import Ensemble
from ._stored_fit import read_fit

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def read_ensemble(
    path_or_paths: Paths,
    *,
    draws: int | None = None,
    seed: Seed = None,
    names: Iterable[object] | None = None,
    growth: PerSpecies | Paths | None = None,
    competition: bool = False,
    transpose: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: float | None = None,
    columns: Columns | None = None,
) -> Ensemble:
    """Read the draws from a posterior as an `Ensemble`.

    Args:
        path_or_paths: A stored fit, stacked arrays, a table of draws, or estimates with their
            covariance; or a list or folder of files, each with one draw or one chain.
        draws: How many to take at random from those stored (by default all), or to draw from a
            fit or a covariance (by default 200).
        seed: The seed for either.
        names: The species' names, where the files only number them.
        growth: As for `read_pool`; or an array or a file with a row for each draw, or a list or
            folder with a file for each.

    The other options are those of `read_pool`. Anything that was guessed or left out is issued as
    a `UserWarning`.
    """
    reading = load_ensemble(
        path_or_paths,
        draws=draws,
        seed=seed,
        names=names,
        growth=growth,
        competition=competition,
        transpose=transpose,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
        columns=columns,
    )
    for note in reading.notes:
        warnings.warn(note, stacklevel=2)
    return reading.ensemble


def load_ensemble(given: Paths, *, draws: int | None, seed: Seed, **options: Any) -> Draws:
    """`read_ensemble`, returning what there is to say instead of warning of it."""
    is_many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    if not (paths := [as_path(each) for each in (given if is_many else [given])]):  # type: ignore[union-attr]
        raise InputError("there are no files to read; check the pattern that listed them")
    if not (fits := [path for path in paths if path.is_file() and is_fit_file(path)]):
        return load_draws(paths, draws=draws, seed=seed, **options)
    if len(paths) > 1:
        raise InputError(f"{fits[0]} is a fit, which is a whole posterior; give it alone")
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{fits[0]} is a fit, which is complete; leave out --{name} ({name}=)")
    fit = read_fit(fits[0])
    count = check_draws(DEFAULT_DRAWS if draws is None else draws, len(fit.posterior.mean))
    how = f"{counted(count, 'draw')} of {len(fit.names):,} species from its posterior"
    return Draws(fit.ensemble(count, seed=seed), f"Read {fits[0]} as a fit, giving {how}.", [])
