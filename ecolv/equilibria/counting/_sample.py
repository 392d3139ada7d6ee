"""Random viable subsets: `sample`, which is uniform, and `prune`, which is not."""

import numpy as np

from ... import _checks as check
from ..._errors import InputError, LimitError
from ..._types import Mask, Seed
from ..._work import progress, refuse_if_slow
from ...pools import MARGIN, Pool, linear_system, model_of, single_optimum
from ._result import NOTHING_VIABLE
from .knapsack._chernoff import tilting_seconds
from .knapsack._exact import is_barren
from .knapsack._importance_sampling import ImportanceSampler
from .knapsack._partition import weigh
from .matrix._uniform_sampling import draw_uniformly

_MAX_FLAGS = 1 << 31


def _checked_draws(pool: Pool, n: int) -> int:
    n = check.integer(n, "n", least=0)
    if n * model_of(pool).size > _MAX_FLAGS:
        raise LimitError(f"{n:,} subsets of {pool.size:,} species would pass 2 GB; draw fewer")
    if (resource := model_of(pool).one_resource) and is_barren(resource):
        raise InputError(NOTHING_VIABLE)
    return n


def sample(pool: Pool, n: int, *, seed: Seed = None) -> Mask:
    """Draw n independent subsets, exactly uniform over the viable ones, as rows of a mask."""
    n, rng = _checked_draws(pool, n), check.generator(seed)
    if resource := model_of(pool).one_resource:
        refuse_if_slow("preparing to sample", tilting_seconds(pool.size), "use a smaller pool")
        return ImportanceSampler(resource).sample(n, rng)
    return draw_uniformly(linear_system(pool), n, rng)


def prune(pool: Pool, n: int, *, p: float, seed: Seed = None) -> Mask:
    """Draw n viable subsets by the randomised pruning of Garnier-Brun et al. (2021).

    Starting from the whole pool, each species with a negative abundance is dropped with
    probability `p`, and each with a positive one with probability 1 − p, until all are positive.
    A run that empties the pool starts again.

    The subsets are **not uniform**: p near 1 favours those close to the uninvadable state. Use
    `sample` for statistics.
    """
    resource = single_optimum(pool, "pruning")
    n, rng = _checked_draws(pool, n), check.generator(seed)
    p = check.number(p, "p", above=0, most=1)
    beta, growth, z = resource.beta, pool.growth, pool.self_regulation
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
