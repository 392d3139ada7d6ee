"""`count` and `subcommunities`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from ... import _checks as check
from ..._errors import InputError
from ..._types import Mask, Seed
from ..._work import refuse_if_slow
from ...pools import OneResource, Pool, linear_system, model_of
from ._result import Count
from .knapsack._chernoff import tilting_seconds
from .knapsack._exact import ExactCount, is_barren
from .knapsack._partition import Partition
from .matrix._enumeration import Enumeration

CountMethod: TypeAlias = Literal["auto", "exact", "bounds", "estimate"]

_QUICK_SECONDS = 15.0
_BRACKET_SECONDS, _CHEAP_BRACKET_SECONDS = 3.0, 0.5
_CHEAP_BRACKET_SPECIES = 2000
_FORCE = "pass force=True (--force) to run it anyway"


def count(
    pool: Pool,
    *,
    method: CountMethod = "auto",
    stable: bool = False,
    width: float | None = None,
    error: float = 0.02,
    seed: Seed = None,
    force: bool = False,
) -> Count:
    """Count the non-empty subsets of a pool whose fixed point has every member positive.

    In a rank-one pool with an Allee effect it counts the stable states with every member on its
    upper root; `alternative_states` also finds those with one member on its lower root.

    Args:
        pool: The pool.
        method: "exact"; "bounds", a guaranteed bracket, for rank-one pools; "estimate", unbiased
            and with a standard error; or "auto", which is exact if that takes seconds and
            otherwise estimates, adding a bracket if one is cheap.
        stable: Count only subsets that are stable too. In a rank-one pool all are, and so they
            are in a matrix with a certificate of global stability, which spares the check.
        width: The width of bracket wanted, in the natural log. By default it is what a few
            seconds give. Subsets on the very edge of viability can keep it wider.
        error: The standard error wanted of an estimate's log. For a matrix pool it only sets the
            effort, which grows as its inverse square.
        seed: For an estimate.
        force: Do the work even if it is estimated to take over ten minutes; otherwise that raises
            `LimitError` at once. With "auto", count exactly.
    """
    method = check.choice(method, "method", ("auto", "exact", "bounds", "estimate"))
    error, rng = check.number(error, "error", least=1e-6), check.generator(seed)
    resource = model_of(pool).one_resource
    if width is not None:
        width = check.number(width, "width", least=1e-6)
        if method not in ("auto", "bounds"):
            raise InputError(f"width is for a bracket, which method {method!r} does not give")
    if not resource and (method == "bounds" or width is not None):
        raise InputError("bounds need a rank-one pool; for a matrix use 'exact' or 'estimate'")
    covers = "viable, stable subsets" if stable else "viable subsets"
    if pool.allee:
        covers = "stable states with every member on its upper root"

    proof = ""
    if stable and not resource and linear_system(pool).all_are_stable:
        stable, proof = False, ", with a certificate that every viable subset is stable"

    if method in ("auto", "exact"):
        plan = ExactCount(resource) if resource else Enumeration(linear_system(pool), stable=stable)
        if method == "exact" or force or plan.seconds() < _QUICK_SECONDS:
            refuse_if_slow(
                "an exact count", plan.seconds(), f"ask for an estimate, or {_FORCE}", force=force
            )
            return Count._of(*plan.run(), plan.algorithm + proof, covers)
    if resource:
        return _approximate(resource, method, width, error, rng, covers, force)
    from .matrix._uniform_sampling import estimate_by_size

    found = estimate_by_size(linear_system(pool), error, rng, covers, stable=stable, force=force)
    return replace(found, algorithm=found.algorithm + proof)


def _approximate(
    pool: OneResource,
    method: str,
    width: float | None,
    error: float,
    rng: np.random.Generator,
    covers: str,
    force: bool,
) -> Count:
    from .knapsack._grid_bounds import Bracket
    from .knapsack._importance_sampling import ImportanceSampler

    if is_barren(pool):
        return Count._of([0] * (pool.size + 1), None, "no species can live alone", covers)
    refuse_if_slow(
        f"counting {pool.size:,} species", tilting_seconds(pool.size), _FORCE, force=force
    )
    bounds = None
    if width is not None:
        bounds = Bracket(pool).to_width(width, force=force)
    elif method == "bounds":
        bounds = Bracket(pool).within(_BRACKET_SECONDS)
    elif method == "auto" and pool.size <= _CHEAP_BRACKET_SPECIES:
        bounds = Bracket(pool).within(_CHEAP_BRACKET_SECONDS)
    if bounds and method == "bounds":
        algorithm = "weights rounded up and down onto a grid"
        log = sum(bounds) / 2
        found = Count(method="bounds", algorithm=algorithm, covers=covers, log=log)
        return replace(found, log_bounds=bounds, species=pool.size)
    return replace(
        ImportanceSampler(pool).estimate(error, rng, covers, force=force), log_bounds=bounds
    )


def subcommunities(pool: Pool, *, stable: bool = False) -> Iterator[Mask]:
    """Yield each viable subset once, as a mask over the species, lazily and in bounded memory.

    With `stable`, yield only those that are stable too. Pass a mask to `equilibrium` for its
    abundances.
    """
    if resource := model_of(pool).one_resource:
        blocks = Partition(resource).blocks()
    else:
        blocks = Enumeration(linear_system(pool), stable=stable).blocks()
    return (subset for block in blocks for subset in block)
