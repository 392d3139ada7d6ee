"""Type aliases, and the base of the result classes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
# A NumPy or JAX array, or the namespace (`xp`) of either.
Array: TypeAlias = Any
# One number for all species, one for each, or a mapping from names to numbers.
PerSpecies: TypeAlias = Any
# A boolean mask, or a collection of indices or names.
Members: TypeAlias = Any


class Result:
    """Base of the frozen result dataclasses: their arrays are read-only too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
