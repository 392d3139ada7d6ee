"""`largest`: the most species that can coexist."""

import numpy as np

from ..._work import refuse_if_slow
from ...pools import Pool, linear_system, model_of
from .._equilibrium import Equilibrium, equilibrium
from .knapsack._chernoff import tilting_seconds
from .knapsack._largest import largest_packing
from .matrix._enumeration import Enumeration

_WAY_OUT = "pass force=True to run it anyway"


def largest(pool: Pool, *, force: bool = False) -> Equilibrium:
    """A viable subset with the most members, found exactly. It is empty if none is viable.

    It is usually far larger than the uninvadable state, and open to invasion. With an Allee
    effect it is the largest that `count` covers. A search estimated to take over ten minutes is
    refused unless `force` is set.
    """
    work = "finding the largest viable subset"
    if resource := model_of(pool).one_resource:
        refuse_if_slow(work, tilting_seconds(pool.size), _WAY_OUT, force=force)
        return equilibrium(pool, largest_packing(resource))
    walk, best = Enumeration(linear_system(pool)), np.zeros(pool.size, dtype=bool)
    refuse_if_slow(work, walk.seconds(), _WAY_OUT, force=force)
    for block in walk.blocks(label="searching"):
        if len(block) and block.sum(axis=1).max() > best.sum():
            best = block[block.sum(axis=1).argmax()]
    return equilibrium(pool, best)
