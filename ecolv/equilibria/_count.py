"""`count` and `subcommunities`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._types import Mask, Seed
from .._work import refuse_if_slow
from ..pools import _checks as check
from ..pools._base import Pool, as_pool
from ..pools._rank_one import RankOnePool
from ._count_result import Count
from ._kinds import as_matrix
from ._knapsack import ExactCount, is_barren
from ._strata import Strata
from ._tilt import tilting_seconds
from ._walk import Walk

_QUICK_SECONDS = 15.0
_BRACKET_SECONDS, _CHEAP_BRACKET_SECONDS = 3.0, 0.5
_CHEAP_BRACKET_SPECIES = 2000
_FORCE = "pass force=True (--force) to run it anyway"


def count(
    pool: Pool,
    *,
    method: str = "auto",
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
        stable: Count only subsets that are stable too. In a rank-one pool all are.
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
    is_rank_one = isinstance(as_pool(pool), RankOnePool)
    if width is not None:
        width = check.number(width, "width", least=1e-6)
        if method not in ("auto", "bounds"):
            raise InputError(f"width is for a bracket, which method {method!r} does not give")
    if not is_rank_one and (method == "bounds" or width is not None):
        raise InputError("bounds need a rank-one pool; for a matrix use 'exact' or 'estimate'")
    covers = "viable, stable subsets" if stable else "viable subsets"
    if pool.allee:
        covers = "stable states with every member on its upper root"

    if method in ("auto", "exact"):
        plan = (
            ExactCount(pool)
            if isinstance(pool, RankOnePool)
            else Walk(as_matrix(pool), stable=stable)
        )
        if method == "exact" or force or plan.seconds() < _QUICK_SECONDS:
            refuse_if_slow(
                "an exact count", plan.seconds(), f"ask for an estimate, or {_FORCE}", force=force
            )
            return Count._of(*plan.run(), plan.algorithm, covers)
    if isinstance(pool, RankOnePool):
        return _approximate(pool, method, width, error, rng, covers, force)
    from ._survey import survey

    return survey(as_matrix(pool), error, rng, covers, stable=stable, force=force)


def _approximate(
    pool: RankOnePool,
    method: str,
    width: float | None,
    error: float,
    rng: np.random.Generator,
    covers: str,
    force: bool,
) -> Count:
    from ._bracket import Bracket
    from ._proposals import Proposals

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
        return Count(
            method=method,
            algorithm=algorithm,
            covers=covers,
            log=sum(bounds) / 2,
            log_bounds=bounds,
        )
    return replace(Proposals(pool).estimate(error, rng, covers, force=force), log_bounds=bounds)


def subcommunities(pool: Pool, *, stable: bool = False) -> Iterator[Mask]:
    """Yield each viable subset once, as a mask over the species, lazily and in bounded memory.

    With `stable`, yield only those that are stable too. Pass a mask to `equilibrium` for its
    abundances.
    """
    if isinstance(pool, RankOnePool):
        blocks = Strata(pool).blocks()
    else:
        blocks = Walk(as_matrix(pool), stable=stable).blocks()
    return (subset for block in blocks for subset in block)
