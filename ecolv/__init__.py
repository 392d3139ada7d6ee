"""Assemble, count and perturb Lotka–Volterra communities.

The names in ``__all__`` are the whole public interface. Each loads on first use, so that
importing the package is quick and pulls in neither JAX nor matplotlib.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

if _TYPE_CHECKING:
    from . import portfolio, theory
    from ._errors import InputError, LimitError
    from ._sweep import sweep
    from .dynamics._events import Press, Pulse, SerialDilution
    from .dynamics._simulate import simulate
    from .dynamics._trajectory import Trajectory
    from .equilibria._count import count, subcommunities
    from .equilibria._count_result import Count
    from .equilibria._equilibrium import Equilibrium, equilibrium
    from .equilibria._feasibility import Feasibility, feasibility_domain
    from .equilibria._invasion import invasion_graph
    from .equilibria._landscape import Landscape, landscape
    from .equilibria._largest import largest
    from .equilibria._sample import prune, sample
    from .experiments._approximate import Approximation, approximate_rank_one
    from .experiments._assemble import Assembly, assemble
    from .experiments._history import History, assembly_history
    from .experiments._reshuffle import Reshuffle, reshuffle
    from .experiments._sensitivity import (
        Keystones,
        Sensitivity,
        beta_margins,
        keystones,
        sensitivity,
    )
    from .experiments._states import Basins, States, alternative_states, basins
    from .experiments._sweeps._tables import Sweep
    from .io._read_pool import read_pool
    from .io._write_pool import write_pool
    from .plots._results import plot
    from .pools._allee import AdditiveAllee, CubicAllee
    from .pools._laws import GeneralizedNormal, Resampled
    from .pools._matrix import MatrixPool
    from .pools._rank_one import RankOnePool

_HOMES = {
    "_errors": ("InputError", "LimitError"),
    "_sweep": ("sweep",),
    "dynamics._events": ("Press", "Pulse", "SerialDilution"),
    "dynamics._simulate": ("simulate",),
    "dynamics._trajectory": ("Trajectory",),
    "equilibria._count": ("count", "subcommunities"),
    "equilibria._count_result": ("Count",),
    "equilibria._equilibrium": ("Equilibrium", "equilibrium"),
    "equilibria._feasibility": ("Feasibility", "feasibility_domain"),
    "equilibria._invasion": ("invasion_graph",),
    "equilibria._landscape": ("Landscape", "landscape"),
    "equilibria._largest": ("largest",),
    "equilibria._sample": ("prune", "sample"),
    "experiments._approximate": ("Approximation", "approximate_rank_one"),
    "experiments._assemble": ("Assembly", "assemble"),
    "experiments._history": ("History", "assembly_history"),
    "experiments._reshuffle": ("Reshuffle", "reshuffle"),
    "experiments._sensitivity": (
        "Keystones",
        "Sensitivity",
        "beta_margins",
        "keystones",
        "sensitivity",
    ),
    "experiments._states": ("Basins", "States", "alternative_states", "basins"),
    "experiments._sweeps._tables": ("Sweep",),
    "io._read_pool": ("read_pool",),
    "io._write_pool": ("write_pool",),
    "plots._results": ("plot",),
    "pools._allee": ("AdditiveAllee", "CubicAllee"),
    "pools._laws": ("GeneralizedNormal", "Resampled"),
    "pools._matrix": ("MatrixPool",),
    "pools._rank_one": ("RankOnePool",),
}
__all__ = [
    "AdditiveAllee",
    "Approximation",
    "Assembly",
    "Basins",
    "Count",
    "CubicAllee",
    "Equilibrium",
    "Feasibility",
    "GeneralizedNormal",
    "History",
    "InputError",
    "Keystones",
    "Landscape",
    "LimitError",
    "MatrixPool",
    "Press",
    "Pulse",
    "RankOnePool",
    "Resampled",
    "Reshuffle",
    "Sensitivity",
    "SerialDilution",
    "States",
    "Sweep",
    "Trajectory",
    "alternative_states",
    "approximate_rank_one",
    "assemble",
    "assembly_history",
    "basins",
    "beta_margins",
    "count",
    "equilibrium",
    "feasibility_domain",
    "invasion_graph",
    "keystones",
    "landscape",
    "largest",
    "plot",
    "portfolio",
    "prune",
    "read_pool",
    "reshuffle",
    "sample",
    "sensitivity",
    "simulate",
    "subcommunities",
    "sweep",
    "theory",
    "write_pool",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"{__name__}.{home}"), name)
    if name in __all__:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
