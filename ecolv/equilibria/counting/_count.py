"""`count` and `subcommunities`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from ... import _checks as check
from ..._errors import InputError
from ..._types import Mask, Members, Seed
from ..._work import refuse_if_slow
from ...pools import OneResource, Pool, linear_system
from ._result import Count
from ._scope import Scope
from .knapsack._chernoff import tilting_seconds
from .knapsack._exact import ExactCount, is_barren
from .knapsack._partition import Partition
from .matrix._enumeration import Enumeration

CountMethod: TypeAlias = Literal["auto", "exact", "bounds", "estimate"]

_QUICK_SECONDS = 15.0
_BRACKET_SECONDS, _CHEAP_BRACKET_SECONDS = 3.0, 0.5
_CHEAP_BRACKET_SPECIES = 2000
_USUAL_ERROR, _USUAL_SECONDS = 0.02, {"auto": 10.0, "estimate": 60.0}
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
    including: Members = (),
    excluding: Members = (),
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
        error: The standard error wanted of an estimate's log. The work grows as its inverse
            square. For a matrix pool the default is only an aim: the work stops at about ten
            seconds with "auto", or a minute with "estimate", and `log_error` is what it reached.
        seed: For an estimate.
        force: Do the work even if it is estimated to take over ten minutes; otherwise that raises
            `LimitError` at once. With "auto", count exactly.
        including: Count only the subsets that hold all these species.
        excluding: Count only those that hold none of these.
    """
    method = check.choice(method, "method", ("auto", "exact", "bounds", "estimate"))
    error, rng = check.number(error, "error", least=1e-6), check.generator(seed)
    scope = Scope(pool, including, excluding)
    if width is not None:
        width = check.number(width, "width", least=1e-6)
        if method not in ("auto", "bounds"):
            raise InputError(f"width is for a bracket, which method {method!r} does not give")
    if not scope.resource and (method == "bounds" or width is not None):
        raise InputError("bounds need a rank-one pool; for a matrix use 'exact' or 'estimate'")
    covers = "viable, stable subsets" if stable else "viable subsets"
    if pool.allee:
        covers = "stable states with every member on its upper root"
    covers, proof = covers + scope.words, ""
    if stable and not scope.resource and linear_system(scope.pool).all_are_stable:
        stable, proof = False, ", with a certificate that every viable subset is stable"

    plan = _exact_plan(scope, stable) if method in ("auto", "exact") else None
    if plan and (method == "exact" or force or plan.seconds() < _QUICK_SECONDS):
        refuse_if_slow(
            "an exact count", plan.seconds(), f"ask for an estimate, or {_FORCE}", force=force
        )
        found = Count._of(*plan.run(), plan.algorithm, covers)
    elif scope.resource:
        found = _approximate(
            scope.resource, scope.required, method, width, error, rng, covers, force
        )
    else:
        from .matrix._tempering import Tempering

        tempering = Tempering(linear_system(scope.pool), required=scope.required, stable=stable)
        cap = _USUAL_SECONDS[method] if error == _USUAL_ERROR and not force else None
        found = tempering.estimate(error, rng, covers, force=force, seconds=cap)
    return scope.counted(replace(found, algorithm=found.algorithm + proof))


def _exact_plan(scope: Scope, stable: bool) -> ExactCount | Enumeration:
    if scope.resource:
        return ExactCount(scope.resource, required=scope.required)
    return Enumeration(linear_system(scope.pool), stable=stable, required=scope.required)


def _approximate(
    pool: OneResource,
    required: Mask,
    method: str,
    width: float | None,
    error: float,
    rng: np.random.Generator,
    covers: str,
    force: bool,
) -> Count:
    from .knapsack._grid_bounds import Bracket
    from .knapsack._importance_sampling import ImportanceSampler, estimating_seconds

    if is_barren(pool, required=required):
        return Count._of([0] * (pool.size + 1), None, "no such subset can live", covers)
    seconds = tilting_seconds if width or method == "bounds" else estimating_seconds
    refuse_if_slow(f"counting {pool.size:,} species", seconds(pool.size), _FORCE, force=force)
    bounds = None
    if width is not None:
        bounds = Bracket(pool, required=required).to_width(width, force=force)
    elif method == "bounds" or (method == "auto" and pool.size <= _CHEAP_BRACKET_SPECIES):
        work = _BRACKET_SECONDS if method == "bounds" else _CHEAP_BRACKET_SECONDS
        bounds = Bracket(pool, required=required).within(work)
    if bounds and method == "bounds":
        algorithm, log = "weights rounded up and down onto a grid", sum(bounds) / 2
        return Count(
            method="bounds", algorithm=algorithm, covers=covers, log=log, log_bounds=bounds
        )
    found = ImportanceSampler(pool, required=required).estimate(error, rng, covers, force=force)
    return found._within(bounds) if bounds and found.method == "estimate" else found


def subcommunities(
    pool: Pool, *, stable: bool = False, including: Members = (), excluding: Members = ()
) -> Iterator[Mask]:
    """Yield each viable subset once, as a mask over the species, lazily and in bounded memory.

    With `stable`, yield only those that are stable too. `including` and `excluding` are as for
    `count`. Pass a mask to `equilibrium` for its abundances.
    """
    blocks = listed(Scope(pool, including, excluding), stable=stable)
    return (subset for block in blocks for subset in block)


def listed(scope: Scope, *, stable: bool = False) -> Iterator[Mask]:
    """Every viable subset in a scope, in blocks of bounded size."""
    if scope.resource:
        return map(scope.widened, Partition(scope.resource, required=scope.required).blocks())
    walk = Enumeration(linear_system(scope.pool), stable=stable, required=scope.required)
    return map(scope.widened, walk.blocks())
