"""Narrowing a pool to the kind that an algorithm needs."""

from .._errors import InputError
from ..pools._base import Pool, as_pool
from ..pools._matrix import MatrixPool
from ..pools._rank_one import RankOnePool


def as_matrix(pool: Pool) -> MatrixPool:
    """Any pool as a matrix pool, for the algorithms that use no structure."""
    if as_pool(pool).allee:
        raise InputError(
            "this needs a pool without an Allee effect; use alternative_states or basins instead"
        )
    if isinstance(pool, MatrixPool):
        return pool
    return MatrixPool(pool._dense(), pool.growth)


def plain_rank_one(pool: Pool, what: str) -> RankOnePool:
    """`pool`, if it has the single optimum that `what` is defined by."""
    if not isinstance(as_pool(pool), RankOnePool) or not pool._has_one_attractor:
        raise InputError(
            f"{what} needs a rank-one pool without an Allee effect, which has a single optimum; "
            "for other pools use count, sample or subcommunities"
        )
    return pool  # type: ignore[return-value]
