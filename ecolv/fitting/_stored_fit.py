"""Fits on disk. `io` knows the container and the best pool in it; only this file knows the rest."""

import os
from dataclasses import fields
from typing import Any

import numpy as np

from .._errors import InputError
from .._text import in_words
from ..io import as_path, fit_bytes, fit_entries, write_files
from ..pools import linear_system
from ._estimator import Posterior
from ._fit import MODELS, Fit
from ._measurements import Measurements

_PARTS = {"measurements": Measurements, "posterior": Posterior}


def write_fit(fit: Fit, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save a fit, with its measurements and posterior, so that `read_fit` gives it back exactly.

    The file ends in ".npz". `read_pool` finds the best pool in it, and `read_ensemble` draws.
    """
    if not isinstance(fit, Fit):
        raise InputError(
            f"fit is a {type(fit).__name__}; give the result of fit, or use write_pool"
        )
    if (path := as_path(path)).suffix.lower() != ".npz":
        raise InputError(f"a fit is saved as NumPy arrays, so end {path} in .npz")
    write_files({path: stored_fit(fit)}, overwrite=overwrite)


def stored_fit(fit: Fit) -> bytes:
    """The contents of the file that `write_fit` writes."""
    entries: dict[str, Any] = {"model": fit.model, "seed": fit.seed}
    for part, kind in _PARTS.items():
        for field in fields(kind):
            value = getattr(getattr(fit, part), field.name)
            # As an array, since JSON has no NaN.
            entries[f"{part}.{field.name}"] = np.array(value) if isinstance(value, float) else value
    if np.array_equal(covariance := fit.posterior.covariance, covariance.T):
        entries["posterior.covariance"] = covariance[np.tril_indices(len(covariance))]
    cautions = list(fit.notes)
    if pairs := [f"{fit.names[j]} on {fit.names[i]}" for i, j in np.argwhere(fit.unknown)]:
        cautions.append(f"These effects are unknown: {in_words(pairs, 6)}.")
    return fit_bytes(fit.pool, cautions, entries)


def read_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `write_fit` or ``ecolv fit`` saved."""
    entries = fit_entries(path := as_path(path))
    try:
        return _rebuilt(entries)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is a damaged fit ({why}); fit the measurements again") from None


def _rebuilt(entries: dict[str, Any]) -> Fit:
    count = len(entries["posterior.mean"])
    if (triangle := entries["posterior.covariance"]).ndim == 1:
        entries["posterior.covariance"] = whole = np.empty((count, count))
        whole[np.tril_indices(count)] = whole.T[np.tril_indices(count)] = triangle
    parts: dict[str, Any] = {part: {} for part in _PARTS}
    for key, value in entries.items():
        part, _, name = key.partition(".")
        if name:
            plain = value.item() if getattr(value, "shape", None) == () else value
            parts[part][name] = tuple(plain) if isinstance(plain, list) else plain
    data, posterior = Measurements(**parts["measurements"]), Posterior(**parts["posterior"])
    if entries["model"] not in MODELS:
        raise ValueError(f"its model is {entries['model']!r}")
    fit = Fit(data, entries["model"], posterior, int(entries["seed"]))
    square = linear_system(fit.pool).interactions.shape
    shapes = posterior.covariance.shape, posterior.unknown.shape, posterior.interaction_error.shape
    is_odd = posterior.own_scores is not None and posterior.own_scores.shape != square
    is_odd |= shapes != ((count, count), square, square)
    if is_odd or not np.isfinite(posterior.covariance).all():
        raise ValueError("its arrays do not go together")
    return fit
