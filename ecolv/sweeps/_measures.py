"""The built-in measures of one random pool, and what theory expects of each."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._types import Numbers
from ..assembly import assemble
from ..equilibria import equilibrium
from ..io import noise_from
from ..perturbation import reshuffle
from ..pools import GeneralizedNormal, LawLike, Pool

if TYPE_CHECKING:
    from ..equilibria import CountMethod

Measure = Callable[..., Any]
Point = dict[str, Any]

_EXACT_SPECIES = 40
_NOISE_KEYS = ("noise", "correlation", "volume", "turnover")
_LIMITS: dict[str, dict[str, Any]] = {
    "t_end": {"above": 0},
    "noise": {"least": 0},
    "correlation": {"least": 0, "most": 1},
    "volume": {"above": 0},
    "turnover": {"least": 0},
    "extinction_threshold": {"least": 0},
}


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


def _persistence(
    pool: Pool,
    *,
    seed: int,
    t_end: float,
    noise: float | None = None,
    correlation: float | None = None,
    volume: float | None = None,
    turnover: float | None = None,
    exact: bool = False,
    extinction_threshold: float | None = None,
    paths: int = 16,
) -> dict[str, Any]:
    from ..assembly import persistence

    found = persistence(
        pool,
        noise=noise_from(noise, correlation, volume, turnover, exact),
        t_end=t_end,
        replicates=paths,
        seed=seed,
        extinction_threshold=extinction_threshold,
        switching=False,
    )
    if (stopped := np.flatnonzero(found.status != "completed")).size:
        raise InputError(f"a path {found.status[stopped[0]]}: {found.message[stopped[0]]}")
    return {
        "first_loss": np.minimum(found.first_loss, t_end).mean(),
        "intact": np.isinf(found.first_loss).mean(),
        "members": int(np.count_nonzero(found.x0)),
        "members_left": np.isinf(found.extinction_times).sum(axis=1).mean(),
    }


def check_settings(measure: str | None, grid: Mapping[str, Sequence[Any]]) -> None:
    """Refuse the settings of a built-in measure with which every task at a point would fail."""
    if measure != "persistence":
        return
    if not grid.keys() & {"noise", "volume"}:
        raise InputError("'persistence' needs noise; add noise (its σ), volume or both to the grid")
    given: dict[str, Any] = {key: 1.0 for key in _NOISE_KEYS if key in grid}
    sigma = given.pop("noise", None)
    for exact in grid.get("exact", [False]):
        noise_from(sigma, **given, exact=exact)
        if exact and any(grid.get("noise", ())):
            raise InputError(
                "environmental noise is taken in steps, so the events cannot all be exact; "
                "take exact or noise out of the grid"
            )
    for key, limits in _LIMITS.items():
        for value in grid.get(key, ()):
            check.number(value, key, **limits)
    for paths in grid.get("paths", ()):
        check.integer(paths, "paths")


MEASURES: dict[str, Measure] = {
    "sparsity": _sparsity,
    "count": _count,
    "assembly": _assembly,
    "overlap": _overlap,
    "persistence": _persistence,
}
WITH_THEORY = MEASURES.keys() - {"persistence"}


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
