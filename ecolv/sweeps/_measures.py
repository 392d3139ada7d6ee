"""The built-in measures of one random pool, and what theory expects of each."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._types import Numbers
from ..assembly import assemble
from ..equilibria import equilibrium
from ..perturbation import reshuffle
from ..pools import GeneralizedNormal, LawLike, Pool

if TYPE_CHECKING:
    from ..equilibria import CountMethod

Measure = Callable[..., Any]
Point = dict[str, Any]

_EXACT_SPECIES = 40


def _sparsity(pool: Pool) -> dict[str, Any]:
    return {"sparsity": equilibrium(pool).members.mean()}


def _count(
    pool: Pool, *, seed: int, method: "CountMethod | None" = None, error: float = 0.02
) -> dict[str, Any]:
    from ..equilibria import count

    method = method or ("auto" if pool.size <= _EXACT_SPECIES else "estimate")
    result = count(pool, method=method, error=error, seed=seed)
    log = result.log
    return {"complexity": log / pool.size, "log_count": log, "counted_by": result.method}


def _assembly(pool: Pool) -> dict[str, Any]:
    result = assemble(pool)
    share = result.survivors.mean() if result.status == "settled" else math.nan
    return {"sparsity": share, "mean_abundance": result.abundance.mean(), "outcome": result.status}


def _overlap(pool: Pool, *, seed: int, epsilon: float, perturbations: int = 8) -> dict[str, Any]:
    return {"overlap": reshuffle(pool, epsilon, replicates=perturbations, seed=seed).overlap}


MEASURES: dict[str, Measure] = {
    "sparsity": _sparsity,
    "count": _count,
    "assembly": _assembly,
    "overlap": _overlap,
}


def law_at(point: Point) -> LawLike:
    """The law of β at a point of the grid."""
    return GeneralizedNormal(point["shape"]) if "shape" in point else point["law"]


def expected(measure: str, point: Point) -> Numbers:
    """Theory's value for the first quantity of a built-in measure; NaN where it has none."""
    from .. import theory

    try:
        if "mu" in point:
            state = theory.random_matrix(point["mu"], point["sigma"], point["gamma"])
            return state.surviving if measure == "assembly" else math.nan
        size, sigma, z = point["size"], point["sigma"], point.get("self_regulation", 1)
        law, k = law_at(point), point.get("resources", 1)
        if not z:
            return math.nan
        if measure == "count":
            return theory.complexity(size * sigma / z, law, sigma=sigma) if k == 1 else math.nan
        if measure == "overlap" and "resources" in point:
            finite = {"resources": k, "sigma": sigma, "self_regulation": z}
            return theory.overlap(size * sigma, point["epsilon"], law, **finite)
        if measure == "overlap":
            return theory.overlap(size * sigma / z, point["epsilon"], law)
        return theory.cavity(size, sigma, law, self_regulation=z, resources=k).sparsity
    except InputError:
        return math.nan
