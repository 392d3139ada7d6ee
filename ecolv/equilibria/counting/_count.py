"""`count` and `subcommunities`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias, overload

import numpy as np

from ... import _checks as check
from ..._errors import InputError, LimitError
from ..._types import Mask, Members, Seed
from ..._work import progress, refuse_if_slow, thread_map
from ...pools import Ensemble, OneResource, Pool, model_of
from ._ensemble_count import EnsembleCount
from ._result import Count
from ._scope import Scope, Walk
from ._subcommunities import Subcommunities
from .knapsack._chernoff import tilting_seconds
from .knapsack._exact import ExactCount, is_barren
from .knapsack._partition import Partition
from .matrix._enumeration import is_worth_compiling

CountMethod: TypeAlias = Literal["auto", "exact", "bounds", "estimate"]

_QUICK_SECONDS = 15.0
_BRACKET_SECONDS, _CHEAP_BRACKET_SECONDS = 3.0, 0.5
_CHEAP_BRACKET_SPECIES = 2000
_USUAL_ERROR, _USUAL_SECONDS = 0.02, {"auto": 10.0, "estimate": 60.0}
_FORCE = "pass force=True (--force) to run it anyway"
_SHARED = 4  # An ensemble's draws share this many times the seconds that one pool would get.
_GLANCE_SHARE = 0.5
_PROOF = ", with a certificate that every viable subset is stable"
_DRAW_SECONDS, _BRIEF_SECONDS = 3e-4, 0.5


class Request(NamedTuple):
    """The arguments of `count`, checked. Of its usual seconds, each pool gets a `share`.

    An error that was not `is_asked` for is missed without a warning.
    """

    method: CountMethod = "auto"
    stable: bool = False
    width: float | None = None
    error: float = _USUAL_ERROR
    force: bool = False
    including: Members = ()
    excluding: Members = ()
    share: float = 1.0
    compiled: bool = False
    is_asked: bool = True

    @property
    def cap(self) -> float | None:
        """The seconds at which a matrix pool's estimate stops, if its error is only an aim."""
        is_usual = self.error == _USUAL_ERROR and not self.force
        return _USUAL_SECONDS[self.method] * self.share if is_usual else None


@overload
def count(
    pool: Ensemble,
    *,
    method: CountMethod = ...,
    stable: bool = ...,
    width: float | None = ...,
    error: float = ...,
    seed: Seed = ...,
    force: bool = ...,
    including: Members = ...,
    excluding: Members = ...,
) -> EnsembleCount: ...
@overload
def count(
    pool: Pool,
    *,
    method: CountMethod = ...,
    stable: bool = ...,
    width: float | None = ...,
    error: float = ...,
    seed: Seed = ...,
    force: bool = ...,
    including: Members = ...,
    excluding: Members = ...,
) -> Count: ...
def count(
    pool: Pool | Ensemble,
    *,
    method: CountMethod = "auto",
    stable: bool = False,
    width: float | None = None,
    error: float = 0.02,
    seed: Seed = None,
    force: bool = False,
    including: Members = (),
    excluding: Members = (),
) -> Count | EnsembleCount:
    """Count the non-empty subsets of a pool whose fixed point has every member positive.

    In a rank-one pool with an Allee effect it counts the stable states with every member on its
    upper root; `alternative_states` also finds those with one member on its lower root.

    Args:
        pool: The pool. For an `Ensemble` every draw is counted by the same method, and together
            they get four times the seconds that are named here.
        method: "exact"; "bounds", a guaranteed bracket, for rank-one pools; "estimate", unbiased
            and with a standard error; or "auto", which is exact if that takes seconds and
            otherwise estimates, adding a bracket if one is cheap.
        stable: Count only subsets that are stable too. In a rank-one pool all are, and so they
            are where impact is uptake, and in a matrix with a certificate of global stability.
        width: The width of bracket wanted, in the natural log. By default it is what a few
            seconds give. Subsets on the very edge of viability can keep it wider.
        error: The standard error wanted of an estimate's log. The work grows as its inverse
            square. Past rank one the default is only an aim: the work stops at about ten seconds
            with "auto", or a minute with "estimate", and `log_error` is what it reached.
        seed: For an estimate.
        force: Do the work even if it is estimated to take over ten minutes; otherwise that raises
            `LimitError` at once. With "auto", count exactly.
        including: Count only the subsets that hold all these species.
        excluding: Count only those that hold none of these.
    """
    method = check.choice(method, "method", ("auto", "exact", "bounds", "estimate"))
    error, rng = check.number(error, "error", least=1e-6), check.generator(seed)
    scope = Scope(pool[0] if isinstance(pool, Ensemble) else pool, including, excluding)
    if width is not None:
        width = check.number(width, "width", least=1e-6)
        if method not in ("auto", "bounds"):
            raise InputError(f"width is for a bracket, which method {method!r} does not give")
    if not scope.resource and (method == "bounds" or width is not None):
        raise InputError("bounds need a rank-one pool; for any other use 'exact' or 'estimate'")
    held = scope.widened(scope.required)
    request = Request(method, stable, width, error, force, held, ~scope.allowed)
    if isinstance(pool, Ensemble):
        return count_draws(pool, request, rng)
    return _count(scope, request, rng)


def _count(scope: Scope, request: Request, rng: np.random.Generator) -> Count:
    method, stable, width, error, force, *_ = request
    covers = "viable, stable subsets" if stable else "viable subsets"
    if scope.pool.allee:
        covers = "stable states with every member on its upper root"
    covers += scope.words
    is_proved = stable and not scope.resource and scope.all_are_stable
    stable = stable and not is_proved

    method = "exact" if scope.is_overfull else method
    plan = _exact_plan(scope, stable, request.compiled) if method in ("auto", "exact") else None
    if plan and (method == "exact" or force or plan.seconds() < _QUICK_SECONDS):
        if not force:
            refuse_if_slow("an exact count", plan.seconds(), f"ask for an estimate, or {_FORCE}")
        found = Count._of(*plan.run(), plan.algorithm, covers)
    elif scope.resource:
        found = _approximate(
            scope.resource, scope.required, method, width, error, rng, covers, force
        )
    else:
        from .matrix._tempering import Tempering

        tempering = Tempering(scope.system, required=scope.required, stable=stable)
        asked = error if request.is_asked else None
        found = tempering.estimate(asked, rng, covers, force=force, seconds=request.cap)
    return scope.counted(_proved(found) if is_proved else found)


def _proved(found: Count) -> Count:
    return replace(found, algorithm=found.algorithm + _PROOF, all_stable=True)


def glance(pool: Pool, seed: Seed) -> Count:
    """`count`, for an overview: an estimate gets half the time, and promises no error."""
    request = Request(share=_GLANCE_SHARE, is_asked=False)
    return _count(Scope(pool, (), ()), request, check.generator(seed))


def proved_stable(pool: Pool, viable: Count) -> Count | None:
    """A pool's count as that of its stable subsets, if every viable one is proved stable."""
    if not Scope(pool, (), ()).all_are_stable:
        return None
    return _proved(replace(viable, covers="viable, stable subsets"))


def counting_seconds(pool: Pool) -> float:
    """The estimated time, on two cores, of an estimate at `count`'s defaults, by size and rank."""
    model = model_of(pool)
    if model.one_resource or model.allee or not model.resources:
        from .knapsack._importance_sampling import estimating_seconds

        return estimating_seconds(model.size)
    from .matrix._tempering import Tempering

    scope = Scope(pool, (), ())
    tempering = Tempering(scope.system, required=scope.required)
    return min(scope.walk().seconds(), tempering.expected_seconds(_USUAL_ERROR, Request().cap))


def plan_draws(ensemble: Ensemble, request: Request) -> tuple[Request, float]:
    """One method for all the draws, and the estimated seconds for each, judged by the first."""
    scope, draws = Scope(ensemble[0], request.including, request.excluding), len(ensemble)
    compiled = is_worth_compiling(draws, int(np.sum(~scope.required)))
    request = request._replace(share=request.share * min(1, _SHARED / draws), compiled=compiled)
    method, exact = request.method, math.inf
    if method in ("auto", "exact"):
        exact = _DRAW_SECONDS + _exact_plan(scope, request.stable, compiled).seconds()
        if method == "exact" or request.force or exact < _QUICK_SECONDS * request.share:
            return request._replace(method="exact"), exact
    if scope.resource:
        from .knapsack._importance_sampling import estimating_seconds

        seconds = estimating_seconds(scope.pool.size) * max(1, _USUAL_ERROR / request.error) ** 2
        if method == "bounds" or request.width:
            seconds += _BRACKET_SECONDS
        else:  # A bracket beside each estimate would cost far more than the estimates.
            request = request._replace(method="estimate")
    else:
        from .matrix._tempering import Tempering

        tempering = Tempering(scope.system, required=scope.required, stable=request.stable)
        seconds = tempering.expected_seconds(request.error, request.cap)
        request = request._replace(method="estimate")
        request = request._replace(
            share=request.share * _USUAL_SECONDS[method] / _USUAL_SECONDS["estimate"]
        )
    return (request._replace(method="exact"), exact) if exact <= seconds else (request, seconds)


def count_draws(ensemble: Ensemble, request: Request, rng: np.random.Generator) -> EnsembleCount:
    """`count`, for each draw."""
    request, each = plan_draws(ensemble, request)
    rougher = "ask for an estimate" if request.method == "exact" else "allow a larger error"
    refuse_if_slow(
        f"counting {len(ensemble):,} draws of {len(ensemble.names):,} species",
        len(ensemble) * each,
        f"take fewer draws, as in ensemble[:100], {rougher}, or {_FORCE}",
        force=request.force,
    )
    if request.method == "exact" and each < _BRIEF_SECONDS / 10:  # Costing would take longer.
        request = request._replace(force=True)

    def work(job: tuple[Pool, np.random.Generator]) -> Count | LimitError:
        try:
            return _count(Scope(job[0], request.including, request.excluding), request, job[1])
        except LimitError as error:
            return error

    jobs, results = zip(ensemble, rng.spawn(len(ensemble)), strict=True), []
    is_shared = 3 * _DRAW_SECONDS < each < _BRIEF_SECONDS  # A long count has its own threads.
    with progress("counting", len(ensemble)) as report:
        for result in thread_map(work, jobs) if is_shared else map(work, jobs):
            results.append(result)
            report(1)
    draws = tuple(result if isinstance(result, Count) else None for result in results)
    failures = tuple((i, str(results[i])) for i, found in enumerate(draws) if found is None)
    if not (counts := [found for found in draws if found]):
        raise LimitError(failures[0][1])
    roughest = next((found for found in counts if found.method != "exact"), counts[0])
    return EnsembleCount(roughest.method, roughest.covers, draws, failures, ensemble)


def _exact_plan(scope: Scope, stable: bool, compiled: bool) -> ExactCount | Walk:
    if scope.resource:
        return ExactCount(scope.resource, required=scope.required)
    return scope.walk(stable=stable, compiled=compiled)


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


@overload
def subcommunities(
    pool: Ensemble,
    *,
    stable: bool = ...,
    including: Members = ...,
    excluding: Members = ...,
    probability: float = ...,
) -> Subcommunities: ...
@overload
def subcommunities(
    pool: Pool,
    *,
    stable: bool = ...,
    including: Members = ...,
    excluding: Members = ...,
    probability: float = ...,
) -> Iterator[Mask]: ...
def subcommunities(
    pool: Pool | Ensemble,
    *,
    stable: bool = False,
    including: Members = (),
    excluding: Members = (),
    probability: float = 0.9,
) -> Iterator[Mask]:
    """Yield each viable subset once, as a mask over the species, lazily and in bounded memory.

    With `stable`, yield only those that are stable too. `including` and `excluding` are as for
    `count`. Pass a mask to `equilibrium` for its abundances.

    For an `Ensemble`, yield exactly those that are viable (and stable) in at least a share
    `probability` of all its draws. The iterator's `to_frame` then gives each one's chance.
    """
    probability = check.number(probability, "probability", above=0, most=1)
    if isinstance(pool, Ensemble):
        found = Subcommunities(pool, probability, stable, including, excluding)
        refuse_if_slow(
            f"searching the subsets of {len(pool.names):,} species in {len(pool):,} draws",
            found.seconds,
            "take fewer draws, as in ensemble[:100], or fix species with including or excluding",
        )
        return found
    blocks = listed(Scope(pool, including, excluding), stable=stable)
    return (subset for block in blocks for subset in block)


def listed(scope: Scope, *, stable: bool = False) -> Iterator[Mask]:
    """Every viable subset in a scope, in blocks of bounded size."""
    if scope.resource:
        return map(scope.widened, Partition(scope.resource, required=scope.required).blocks())
    return map(scope.widened, scope.walk(stable=stable).blocks())
