"""Assemble, count and perturb Lotka–Volterra communities.

The names in ``__all__`` are the whole public interface. Each loads on first use, so that
importing the package is quick and pulls in neither JAX nor matplotlib.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

if _TYPE_CHECKING:
    from ._errors import InputError, LimitError
    from .dynamics._simulate import simulate
    from .dynamics._trajectory import Trajectory
    from .io._read_pool import read_pool
    from .pools._laws import GeneralizedNormal, Resampled
    from .pools._matrix import MatrixPool
    from .pools._rank_one import RankOnePool

_HOMES = {
    "_errors": ("InputError", "LimitError"),
    "dynamics._simulate": ("simulate",),
    "dynamics._trajectory": ("Trajectory",),
    "io._read_pool": ("read_pool",),
    "pools._laws": ("GeneralizedNormal", "Resampled"),
    "pools._matrix": ("MatrixPool",),
    "pools._rank_one": ("RankOnePool",),
}
__all__ = [
    "GeneralizedNormal",
    "InputError",
    "LimitError",
    "MatrixPool",
    "RankOnePool",
    "Resampled",
    "Trajectory",
    "read_pool",
    "simulate",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
