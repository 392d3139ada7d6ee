"""`read_measurements`."""

import warnings
from typing import Any

from ..io import read_samples
from ._measurements import Measurements


def read_measurements(path_or_paths: Any, **options: Any) -> Measurements:
    """Read time series or endpoints of many communities."""
    measurements = load_measurements(path_or_paths, **options)
    for note in measurements.notes:
        warnings.warn(note, stacklevel=2)
    return measurements


def load_measurements(
    path_or_paths: Any,
    *,
    species: Any = None,
    ignore: Any = None,
    time: str | None = None,
    community: Any = None,
    total: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Measurements:
    """`read_measurements`, which leaves its notes in the result instead of warning of them."""
    return Measurements(*read_samples(path_or_paths))
