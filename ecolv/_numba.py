"""numba's settings, in one place.

A cached kernel is not rebuilt when a helper in another file changes, so each module of kernels
is self-contained. Whatever goes wrong in the cache costs only a compilation.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from typing import Any

import numba
from numba.core.caching import FunctionCache

_HELPER: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "fastmath": {"contract"},
}


class _CheckedFiles:
    """numba's index and data files, with a checksum and a label on each kernel.

    Damaged machine code would crash the process. And numba writes the index first, so a full disk
    can leave it pointing at a whole kernel of another signature, or of an older source.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush
        self._origin = numba.__version__, files._source_stamp

    def save(self, key: Any, data: Any) -> None:
        contents = self._files._dump((self._origin, key, data))
        self._files.save(key, (sha256(contents).digest(), contents))

    def load(self, key: Any) -> Any:
        if (stored := self._files.load(key)) is None:
            return None
        checksum, contents = stored
        if checksum != sha256(contents).digest():
            return None
        *label, data = pickle.loads(contents)
        return data if label == [self._origin, key] else None


class _Cache(FunctionCache):
    """numba lets every error of its cache through, and never replaces a damaged file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, free of the interpreter lock, and cached if anywhere is writable."""
    compiled: Any = numba.njit(function, nogil=True, error_model="numpy", **options)
    with suppress(Exception):
        compiled._cache = _Cache(function)  # As `cache=True` does with numba's own class.
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that, like a `helper`, can neither make nor return an array."""
    return kernel(function, _nrt=False, fastmath={"contract"})


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that only kernels call. It can neither make nor return an array.

    In exchange it counts no references, which in a short function would be most of the work.
    """
    return numba.njit(function, **_HELPER)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `helper` that is built into its callers, since a call would cost more than it does."""
    return numba.njit(function, **_HELPER, forceinline=True)
