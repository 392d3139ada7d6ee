"""numba's settings, in one place.

A cached kernel is not rebuilt when a helper in another file changes, so each module of kernels
is self-contained.
"""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, free of the interpreter lock, and cached if anywhere is writable."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)
