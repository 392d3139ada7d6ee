"""numba's settings, in one place.

A cached kernel is rebuilt when its file changes, or one from which that imports compiled functions.
Constants from other files are not watched. Any fault in the cache costs only a compilation.
"""

import pickle
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from threading import get_ident
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

from ._work import progress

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


def _helper_files(function: Callable[..., Any]) -> list[str]:
    """The other files whose compiled functions this one's module imports, however indirectly."""
    own = function.__code__.co_filename
    seen, waiting = {own}, [function]
    while waiting:
        for value in list(waiting.pop().__globals__.values()):
            if isinstance(value, Dispatcher) and value.py_func.__code__.co_filename not in seen:
                seen.add(value.py_func.__code__.co_filename)
                waiting.append(value.py_func)
    return sorted(seen - {own})


class _Cache(FunctionCache):
    """numba lets every error of its cache through, and never replaces a damaged file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        files: Any = self._cache_file
        for name in _helper_files(function):
            files._source_stamp = files._source_stamp, sha256(Path(name).read_bytes()).digest()
        self._cache_file: Any = _CheckedFiles(files)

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


class _Brake(event.Listener):
    """Once `is_on`, it stops its `thread` at the compiler's next pass."""

    is_on, thread = False, 0

    def on_start(self, _: Any) -> None:
        if self.is_on and get_ident() == self.thread:
            raise KeyboardInterrupt

    def on_end(self, _: Any) -> None:
        pass


def is_ready(compiled: Any) -> bool:
    """Whether a kernel has been compiled or loaded."""
    return bool(compiled.signatures)


def make_ready(compiled: Callable[..., Any], *idle: Any) -> None:
    """Compile a large kernel with a clock showing, by a call with arguments that ask for no work.

    Another thread does it, since Ctrl-C in the compiler's callbacks would be printed and ignored.
    """
    brake = _Brake()

    def work() -> None:
        brake.thread = get_ident()
        compiled(*idle)

    with (
        event.install_listener("numba:run_pass", brake),
        ThreadPoolExecutor(1) as executor,
        progress("compiling, for the first run only", 1, may_end_early=True) as report,
    ):
        try:
            call = executor.submit(work)
            while not wait([call], 0.1).done:
                report(0)
        finally:
            brake.is_on = True
    call.result()
