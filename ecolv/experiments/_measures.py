"""Numbers measured on one random pool, and what theory expects of each."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..equilibria._count import count
from ..equilibria._equilibrium import equilibrium
from ..pools._base import Pool
from ._assemble import assemble
from ._reshuffle import reshuffle

Measure = Callable[..., Any]


def measure_sparsity(pool: Pool) -> dict[str, Any]:
    """The share of species in the uninvadable state, solved directly."""
    return {"sparsity": equilibrium(pool).members.mean()}


def measure_count(
    pool: Pool, *, seed: int, method: str = "auto", error: float = 0.02
) -> dict[str, Any]:
    """The log of the number of viable subsets, in all and per species."""
    result = count(pool, method=method, error=error, seed=seed)
    return {
        "complexity": result.log / pool.size,
        "log_count": result.log,
        "count_method": result.method,
    }


def measure_assembly(pool: Pool) -> dict[str, Any]:
    """The share of species that survive assembly, and their mean abundance, if it settles."""
    result = assemble(pool)
    share = result.survivors.mean() if result.status == "settled" else np.nan
    return {"sparsity": share, "mean_abundance": result.abundance.mean(), "outcome": result.status}


def measure_overlap(
    pool: Pool, *, seed: int, epsilon: float, perturbations: int = 8
) -> dict[str, Any]:
    """The overlap of the survivors before and after a perturbation."""
    return {"overlap": reshuffle(pool, epsilon, replicates=perturbations, seed=seed).overlap}
