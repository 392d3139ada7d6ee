"""Random viable subsets: `sample`, which is uniform, and `prune`, which is not."""

import numpy as np

from .._errors import InputError, LimitError
from .._types import Mask, Seed
from .._work import progress, refuse_if_slow
from ..pools import _checks as check
from ..pools._base import MARGIN, Pool, as_pool
from ..pools._matrix import MatrixPool
from ..pools._rank_one import RankOnePool
from ._kinds import as_matrix, plain_rank_one
from ._knapsack import is_barren
from ._proposals import Proposals
from ._strata import weigh
from ._survey import judge, solve_seconds
from ._tilt import tilting_seconds
from ._walk import Walk

_MAX_FLAGS = 1 << 31
_NOTHING = "no subset of this pool is viable, so there is nothing to draw"


def _checked_draws(pool: Pool, n: int) -> int:
    n = check.integer(n, "n", least=0)
    if n * as_pool(pool).size > _MAX_FLAGS:
        raise LimitError(f"{n:,} subsets of {pool.size:,} species would pass 2 GB; draw fewer")
    if isinstance(pool, RankOnePool) and is_barren(pool):
        raise InputError(_NOTHING)
    return n


def sample(pool: Pool, n: int, *, seed: Seed = None) -> Mask:
    """Draw n independent subsets, exactly uniform over the viable ones, as rows of a mask."""
    n, rng = _checked_draws(pool, n), check.generator(seed)
    if isinstance(pool, RankOnePool):
        refuse_if_slow("preparing to sample", tilting_seconds(pool.size), "use a smaller pool")
        return Proposals(pool).sample(n, rng)
    return _sample_matrix(as_matrix(pool), n, rng)


def _sample_matrix(pool: MatrixPool, n: int, rng: np.random.Generator) -> Mask:
    """By rejection or from the full list, whichever is quicker."""
    batch, walk = max(8, min(4096, (1 << 24) // pool.size**2)), Walk(pool)
    found = [_viable_at_random(pool, batch, rng)]
    rejection = n * batch / max(len(found[0]), 1e-9) * float(solve_seconds(pool.size / 2))
    work = f"drawing {n:,} viable subsets, which are rare in this pool,"
    refuse_if_slow(work, min(rejection, walk.seconds()), "use a smaller pool")
    if rejection < walk.seconds():
        with progress("sampling", n) as report:
            while sum(map(len, found)) < n:
                found.append(_viable_at_random(pool, batch, rng))
                report(len(found[-1]))
        return np.concatenate(found)[:n]

    chosen, seen = np.zeros((n, pool.size), dtype=bool), 0
    for block in walk.blocks(label="sampling"):  # Each row is a reservoir of one.
        if len(block):
            seen += len(block)
            picks = rng.integers(seen, size=n)
            chosen[picks < len(block)] = block[picks[picks < len(block)]]
    if not seen:
        raise InputError(_NOTHING)
    return chosen


def _viable_at_random(pool: MatrixPool, tries: int, rng: np.random.Generator) -> Mask:
    subsets = rng.random((tries, pool.size)) < 0.5
    return subsets[judge(pool, subsets)]


def prune(pool: Pool, n: int, *, p: float, seed: Seed = None) -> Mask:
    """Draw n viable subsets by the randomised pruning of Garnier-Brun et al. (2021).

    Starting from the whole pool, each species with a negative abundance is dropped with
    probability `p`, and each with a positive one with probability 1 − p, until all are positive.
    A run that empties the pool starts again.

    The subsets are **not uniform**: p near 1 favours those close to the uninvadable state. Use
    `sample` for statistics.
    """
    pool = plain_rank_one(pool, "pruning")
    n, rng = _checked_draws(pool, n), check.generator(seed)
    p = check.number(p, "p", above=0, most=1)
    beta, growth, z = pool.beta, pool.growth, pool.self_regulation
    found, block = np.ones((n, pool.size), dtype=bool), max(1, (1 << 20) // pool.size)
    with progress("pruning", n) as report:
        for start in range(0, n, block):
            rows = np.arange(start, min(start + block, n))
            for _ in range(10_000):
                subsets = found[rows] | ~found[rows].any(axis=1, keepdims=True)
                load = weigh(subsets, beta * growth / z) / (1 + weigh(subsets, beta**2 / z))
                positive = growth - beta * load[:, None] > MARGIN * abs(growth)
                failing = (subsets & ~positive).any(axis=1)
                found[rows] = subsets
                rows, positive = rows[failing], positive[failing]
                found[rows] &= rng.random(positive.shape) >= np.where(positive, 1 - p, p)
                report(int(np.sum(~failing)))
                if not rows.size:
                    break
            else:
                raise InputError(f"pruning with p = {p:g} keeps emptying this pool; try another p")
    return found
