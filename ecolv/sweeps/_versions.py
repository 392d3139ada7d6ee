"""Keeping work from Dask workers with another Python or ecolv.

A lambda travels as bytecode, which crashes another version of Python outright.
"""

import pickle
import platform
from collections.abc import Callable
from typing import Any

from .. import __version__
from .._errors import InputError

_WAY_OUT = "Give the workers the same Python and ecolv, and run the same sweep again"


def _compare_pythons(worker: str, theirs: str, ours: str) -> None:
    if theirs.split(".")[:2] != ours.split(".")[:2]:
        raise InputError(f"{worker} has Python {theirs}, and this sweep has {ours}. {_WAY_OUT}")


def _compare_ecolvs(worker: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        has = f"has ecolv {theirs}" if theirs else "cannot import ecolv"
        raise InputError(f"{worker} {has}, and this sweep has ecolv {ours}. {_WAY_OUT}")


def check_workers(client: Any, addresses: list[str]) -> set[str]:
    """Refuse workers with other versions. Returns those that answered, since some may have left."""

    def ecolv_version() -> str | None:  # Nested, so that it is sent whole and not by name.
        try:
            return __import__("ecolv").__version__
        except (ImportError, AttributeError):
            return None

    # Python first, through a function that each worker has a copy of.
    pythons = client.run(platform.python_version, workers=addresses, on_error="ignore")
    for address, python in pythons.items():
        _compare_pythons(f"the worker at {address}", python, platform.python_version())
    ecolvs = client.run(ecolv_version, workers=list(pythons), on_error="ignore") if pythons else {}
    for address, version in ecolvs.items():
        _compare_ecolvs(f"the worker at {address}", version, __version__)
    return set(ecolvs)


def sealed(call: Callable[[], Any]) -> bytes:
    """Bytes on which `pickle.loads` compares versions, and only then loads and makes the call.

    A worker that joins late can take a task before it has been checked. Sealed, the task fails
    there like any other, and neither Dask nor its scheduler looks inside.
    """
    import cloudpickle

    class Seal:
        def __reduce__(self) -> tuple:
            return _unseal, (platform.python_version(), __version__, cloudpickle.dumps(call))

    return pickle.dumps(Seal())


def _unseal(python: str, version: str, call: bytes) -> Any:
    _compare_pythons("a worker", platform.python_version(), python)
    _compare_ecolvs("a worker", __version__, version)
    return pickle.loads(call)()
