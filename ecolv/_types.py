"""Type aliases, and the base of the result classes."""

from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure
    import pandas

_T = TypeVar("_T")

# In quotes, so that these libraries load only when a table or a figure is made.
Frame: TypeAlias = "pandas.DataFrame"
Figure: TypeAlias = "matplotlib.figure.Figure"
Axes: TypeAlias = "matplotlib.axes.Axes"

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Words: TypeAlias = NDArray[np.object_]
Numbers: TypeAlias = float | Floats
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
# Inside kernels: a NumPy or JAX array, or the namespace (`xp`) of either.
Array: TypeAlias = Any
# One number for all species, one for each, or a mapping from names or indices to numbers.
PerSpecies: TypeAlias = ArrayLike | Mapping[str, float] | Mapping[int, float]
# A matrix, or a mapping from (affected, acting) pairs of species to numbers.
PerPair: TypeAlias = ArrayLike | Mapping[tuple[Any, Any], float]
# A boolean mask, or one or more indices or names.
Members: TypeAlias = Mask | Ints | Iterable[int | str] | int | str
# A result's value or, for a batch, an array with one for each member.
PerMember: TypeAlias = _T | NDArray[Any]


class Later(NamedTuple):
    """In place of a result's field: the work that gives it, to be done when it is first asked."""

    work: Callable[[], Any]


class Displayed:
    """Base of whatever shows itself in a notebook."""

    def _repr_html_(self) -> str | None:
        try:
            # The one import that points up. It happens only when a notebook asks.
            return import_module("ecolv.report").notebook_html(self)
        except Exception:  # On None, a notebook shows the plain `repr`, and not a traceback.
            return None


class Result(Displayed):
    """Base of the frozen result dataclasses: their arrays are read-only too."""

    def __post_init__(self) -> None:
        for key, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
            elif isinstance(value, Later):
                vars(self).setdefault("_later", {})[key] = vars(self).pop(key).work

    if not TYPE_CHECKING:  # Or a type checker would take any name for a field.

        def __getattr__(self, name: str) -> object:
            if name not in vars(self).get("_later", ()):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return vars(self).setdefault(name, self._later[name]())

    def __getstate__(self) -> dict[str, object]:
        names = (*vars(self).get("_later", ()), *vars(self))
        return {name: getattr(self, name) for name in names if name != "_later"}


def at_hand(result: _T) -> _T:
    """A result with None for each `Later` field whose work has not been done."""
    if not isinstance(result, Result) or "_later" not in vars(result):
        return result
    copy = object.__new__(type(result))
    vars(copy).update(dict.fromkeys(vars(result)["_later"]) | vars(result))
    return copy
