"""Compiled kernels on disk, so that a later process neither traces nor compiles them.

An entry is named by a digest of all that its code depends on, and begins with a checksum of its
name and contents. Whatever goes wrong here costs only a compilation, which replaces the entry.
"""

import contextlib
import hashlib
import math
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled
from jax.tree_util import PyTreeDef
from platformdirs import user_cache_dir

from .. import __version__
from ._device import cpu

MAX_BYTES = 256 << 20
_FOLDERS = ("dynamics", "pools")  # All the code that a stored kernel may have traced.
# JAX has no public way to change these for one thread. Without them, its own cache takes over.
_JAX_SETTINGS = sys.modules.get("jax._src.config")
_APART = {
    "persistent_cache_min_compile_time_secs": math.inf,
    "raise_persistent_cache_errors": False,
}
_CAN_KEEP_APART = all(callable(getattr(_JAX_SETTINGS, name, None)) for name in _APART)


def _sources() -> str:
    root = Path(__file__).parents[1]
    paths = sorted(path for folder in _FOLDERS for path in (root / folder).rglob("*.py"))
    try:
        return hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest() if paths else ""
    except OSError:
        return ""


_SOURCES = _sources()


@cache
def _machine() -> str:
    """The libraries and the processor, since a home folder may be shared across a cluster."""
    processor = platform.node()
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        processor = next((x for x in lines if x.startswith(("flags", "Features"))), processor)
    versions = __version__, jax.__version__, jaxlib.__version__, np.__version__, sys.version
    return repr((versions, platform.machine(), processor, os.environ.get("XLA_FLAGS")))


def _describe(part: Any) -> Iterator[object]:
    """What identifies `part` in any process. Raises LookupError if its source is not ours."""
    if isinstance(part, PyTreeDef):
        yield from _describe((part.node_data(), *part.children()))
    elif isinstance(part, tuple):
        yield len(part)
        for item in (type(part), *part):
            yield from _describe(item)
    elif part is None or part in (tuple, list, type(None)) or isinstance(part, int | float | str):
        yield part
    elif isinstance(part, type | FunctionType):
        is_ours = part.__module__.startswith(tuple(f"ecolv.{folder}." for folder in _FOLDERS))
        if not is_ours or "<" in part.__qualname__:
            raise LookupError(part)
        yield part.__module__, part.__qualname__
        # The code as loaded, in case its file was edited before the sources were read.
        for function in (part, *vars(part).values()):
            if code := getattr(function, "__code__", None):
                constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
                yield code.co_code, code.co_names, constants
    else:
        raise LookupError(part)


def entry_for(signature: tuple) -> Path | None:
    """Where the kernel with this signature belongs, or None if it holds a user's code."""
    try:
        identity = repr((_SOURCES, _machine(), *_describe(signature)))
    except LookupError:
        return None
    folder = Path(os.environ.get("ECOLV_CACHE_DIR") or user_cache_dir("ecolv"), "kernels")
    return folder / f"{hashlib.sha256(identity.encode()).hexdigest()}.xla" if _SOURCES else None


@contextlib.contextmanager
def apart_from_jax_cache() -> Iterator[None]:
    """Keep what this thread compiles out of a user's JAX cache, where damage never heals."""
    with contextlib.ExitStack() as stack:
        for name, value in _APART.items() if _CAN_KEEP_APART else ():
            stack.enter_context(getattr(_JAX_SETTINGS, name)(value))
        yield


def _checksum(entry: Path, contents: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + contents).digest()


def load(entry: Path) -> Compiled | None:
    """The stored kernel, if it is whole and this user wrote it."""
    # The libraries do not say what they raise for an executable that they cannot load.
    with contextlib.suppress(Exception):
        with entry.open("rb") as file:
            if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
                return None
            checksum, contents = file.read(32), file.read()
        if checksum != _checksum(entry, contents):
            return None
        if b"lapack_" in contents:
            # JAX links LAPACK when it first lowers a call to it. Without that, this would crash.
            jax.jit(jax.lax.linalg.lu).lower(np.eye(2))
        code, inputs, outputs = pickle.loads(contents)
        kernel = deserialize_and_load(code, inputs, outputs, cpu().client, [cpu()])
        with contextlib.suppress(OSError):
            os.utime(entry)
        return kernel
    return None


def save(entry: Path, kernel: Compiled) -> None:
    """Store a kernel if that is possible, and drop the least recently used beyond the limit."""
    # What came out of JAX's own cache cannot be relied on to serialise again.
    may_be_from_jax = jax.config.values["jax_compilation_cache_dir"] and not _CAN_KEEP_APART
    if may_be_from_jax or _sources() != _SOURCES:
        return
    with contextlib.suppress(Exception):
        contents = pickle.dumps(serialize(kernel))
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(".xla", dir=entry.parent)
        try:
            with open(handle, "wb") as file:
                file.write(_checksum(entry, contents) + contents)
            os.replace(draft, entry)
        finally:
            Path(draft).unlink(missing_ok=True)
        room = MAX_BYTES
        for path in sorted(entry.parent.glob("*.xla"), key=os.path.getmtime, reverse=True):
            if (room := room - path.stat().st_size) < 0:
                path.unlink()
