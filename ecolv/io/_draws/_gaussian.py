"""Estimates with their covariance, or only their standard errors, as a Gaussian to draw from."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ..._errors import InputError
from ..._types import Floats
from .._layouts import Choices, interpret, titled
from .._names import folded
from .._numbers import is_missing
from .._table import Table, UnknownTable
from ._source import Source, check_draws, filled, places_in

# Titles of a standard error. Stan's se_mean and mcse are the sampler's own error, and are not.
_ERRORS = (
    "sd", "stddev", "stdev", "stdv", "std", "paramstdv", "standarddeviation", "posteriorsd",
    "esterror", "se", "stderr", "stderror", "standarderror",
)  # fmt: skip
_ROUNDING = 0.02  # The most that mending may change a correlation.


def gaussian(
    table: Table, choices: Choices, notes: list[str], draws: int, rng: np.random.Generator
) -> Source | None:
    """Draws around a parameter list or a long table that gives its uncertainty."""
    seen = titled(table, choices, [])
    own, path = seen.table, table.path
    titles = list(map(folded, seen.titles))
    errors = next((titles.index(title) for title in _ERRORS if title in titles), None)
    places = {title: i for i, title in enumerate(titles)} | {
        x: i for i, x in enumerate(seen.titles)
    }

    def column_of(name: str) -> int | None:
        """R writes A[1,2] as A.1.2. in a header, but not in a row."""
        return places.get(
            name, places.get(folded(name)) if titles.count(folded(name)) == 1 else None
        )

    def names_columns(i: int) -> bool:
        return 2 * sum(column_of(row[i].strip()) is not None for row in own.rows) > len(own.rows)

    label = next(filter(names_columns, filter(own.is_text, range(own.width))), None)
    if not seen.has_values or (errors is None and label is None):
        return None

    value = seen.value_column([])
    at = table.columns.index(own.columns[value])
    rows = [
        [*row[:at], row[at] if is_missing(row[at].strip()) else str(place), *row[at + 1 :]]
        for place, row in enumerate(table.rows, 1)
    ]
    said: list[str] = []
    try:
        template = interpret(replace(table, rows=rows), choices, said)
    except UnknownTable:
        return None
    if template.layout not in ("parameter list", "long table"):
        return None
    notes += [note for note in said if "columns were not used" not in note]
    used = places_in(template)
    check_draws(draws, sum(array.size for array in template.arrays.values()))
    own, caveats = own.at(used), []
    spread = None if errors is None else own.numbers([errors])[:, 0]
    if errors is not None and spread is not None and spread.min() < 0:
        raise InputError(f"{own.where(int(spread.argmin()), errors)} is a negative standard error")
    noise = rng.standard_normal((draws, len(used)))
    if label is not None:
        names = own.names(label)
        if lacking := [name for name in names if column_of(name) is None]:
            raise InputError(f"{path} has a covariance, but no column of it for {lacking[0]!r}")
        square = own.numbers([column_of(name) or 0 for name in names])
        with threadpool_limits(1, "blas"):
            shifts = noise @ _root(square, spread, names, str(path), notes)
        layout = "a mean and covariance"
    else:
        shifts, layout = noise * np.asarray(spread), "estimates with standard errors"
        caveats.append(
            f"{path.name} gives standard errors but no covariance, so the parameters were drawn "
            "independently. Their correlations are lost, which can change every probability."
        )
    values = np.zeros((draws, len(table.rows)))
    values[:, used] = own.numbers([value])[:, 0] + shifts
    return Source(draws, lambda i: filled(template, values[i]), layout, tuple(caveats))


def _root(
    square: Floats, spread: Floats | None, names: list[str], path: str, notes: list[str]
) -> Floats:
    """R with RᵀR the covariance. It is found from the correlations, so units do not matter."""
    variances = np.diag(square)
    if variances.min() < 0:
        raise InputError(f"{path} gives {names[variances.argmin()]!r} a negative variance")
    scale = np.sqrt(variances)
    unit = np.where(scale > 0, scale, 1)
    correlation = square / unit / unit[:, None]
    if spread is not None and (variances == 1).all():
        scale = spread  # The square holds correlations already.
    elif spread is not None and (odd := abs(scale - spread) > 0.25 * spread).any():
        at = int(odd.argmax())
        raise InputError(
            f"{path} gives {names[at]!r} the standard error {spread[at]:g}, but its square implies "
            f"{scale[at]:g}; it must be the covariance, not its inverse, and have enough digits"
        )
    if (gaps := abs(correlation - correlation.T)).max() > _ROUNDING:
        one, other = (names[i] for i in divmod(int(gaps.argmax()), len(names)))
        raise InputError(
            f"{path} has two covariances for {one!r} and {other!r}; the square must be symmetric"
        )
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    # The symmetric root does not depend on the signs that LAPACK gives the vectors.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    if (change := abs(root @ root - correlation).max()) > _ROUNDING:
        raise InputError(
            f"{path} holds no valid covariance: its correlations have the eigenvalue "
            f"{values[0]:.2g}, too far below 0 for rounding. Save it with more digits, or check "
            "that the fit reached an optimum"
        )
    if values[0] < -1e-9:
        notes.append(
            f"{path}: the covariance was slightly indefinite, as after rounding; mending it "
            f"changed no correlation by more than {change:.1g}"
        )
    return root * scale
