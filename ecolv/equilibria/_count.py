"""`count` and `subcommunities`."""

from collections.abc import Iterator

from .._types import Mask
from .._work import refuse_if_slow
from ..pools import _checks as check
from ..pools._base import Pool, as_pool
from ..pools._matrix import MatrixPool
from ..pools._rank_one import RankOnePool
from ._count_result import Count
from ._knapsack import ExactCount
from ._strata import Strata
from ._walk import Walk


def count(pool: Pool, *, method: str = "auto", stable: bool = False, force: bool = False) -> Count:
    """Count the non-empty subsets of a pool whose fixed point has every member positive.

    With `stable`, count only those that are stable too; in a rank-one pool all are. A count
    estimated to take over ten minutes raises `LimitError` at once, unless `force` is set.
    """
    check.choice(method, "method", ("auto", "exact"))
    plan: ExactCount | Walk
    if isinstance(pool, RankOnePool):
        plan, algorithm = ExactCount(pool), "knapsack, meeting in the middle"
    else:
        plan, algorithm = Walk(as_matrix(pool), stable=stable), "a walk over every subset"
    way_out = "pass force=True (--force) to run it anyway"
    refuse_if_slow("an exact count", plan.seconds(), way_out, force=force)
    return Count._of(
        *plan.run(), algorithm, "viable, stable subsets" if stable else "viable subsets"
    )


def viable_blocks(pool: Pool, *, stable: bool = False) -> Iterator[Mask]:
    """Every viable subset once, as the rows of masks of bounded size."""
    if isinstance(pool, RankOnePool):
        return Strata(pool).blocks()
    return Walk(as_matrix(pool), stable=stable).blocks()


def as_matrix(pool: Pool) -> MatrixPool:
    """Any pool as a matrix pool, for the algorithms that use no structure."""
    if isinstance(as_pool(pool), MatrixPool):
        return pool  # type: ignore[return-value]
    return MatrixPool(pool._dense(), pool.growth)


def subcommunities(pool: Pool, *, stable: bool = False) -> Iterator[Mask]:
    """Yield each viable subset once, as a mask over the species, lazily and in bounded memory.

    With `stable`, yield only those that are stable too. Pass a mask to `equilibrium` for its
    abundances.
    """
    return (subset for block in viable_blocks(pool, stable=stable) for subset in block)
