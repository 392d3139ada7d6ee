"""`largest`: the most species that can coexist."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ... import _checks as check
from ..._types import Members, Seed
from ..._work import TIME_LIMIT, refuse_if_slow
from ...pools import Pool, linear_system
from .._equilibrium import Equilibrium, equilibrium
from ._scope import Scope
from .knapsack._chernoff import tilting_seconds
from .knapsack._largest import largest_packing
from .matrix._enumeration import Enumeration

_WORK, _WAY_OUT = "finding the largest viable subset", "pass force=True to run it anyway"


def largest(
    pool: Pool,
    *,
    force: bool = False,
    method: Literal["auto", "exact", "search"] = "auto",
    including: Members = (),
    excluding: Members = (),
    seed: Seed = None,
) -> Equilibrium:
    """A viable subset with the most members. It is empty if none is viable.

    It is usually far larger than the uninvadable state, and open to invasion. With an Allee
    effect it is the largest that `count` covers. `including` and `excluding` are as for `count`.

    "exact" is refused if it would take over ten minutes, unless `force` is set. "search", for a
    matrix pool, gives the best subset that tempering finds from `seed`: it is viable, but a larger
    one may exist, and the result's `method` is then "search". "auto" is exact if it may be.
    """
    method, rng = check.choice(method, "method", ("auto", "exact", "search")), check.generator(seed)
    scope = Scope(pool, including, excluding)
    if scope.resource:
        refuse_if_slow(_WORK, tilting_seconds(scope.pool.size), _WAY_OUT, force=force)
        return equilibrium(
            pool, scope.widened(largest_packing(scope.resource, required=scope.required))
        )
    system, best = linear_system(scope.pool), np.zeros(scope.pool.size, dtype=bool)
    walk = Enumeration(system, required=scope.required)
    if method == "search" or (method == "auto" and not force and walk.seconds() > TIME_LIMIT):
        from .matrix._tempering import Tempering

        best = Tempering(system, required=scope.required).largest(rng)
        return replace(equilibrium(pool, scope.widened(best)), method="search")
    refuse_if_slow(_WORK, walk.seconds(), f"use method='search', or {_WAY_OUT}", force=force)
    for block in walk.blocks(label="searching"):
        if len(block) and block.sum(axis=1).max() > best.sum():
            best = block[block.sum(axis=1).argmax()]
    return equilibrium(pool, scope.widened(best))
