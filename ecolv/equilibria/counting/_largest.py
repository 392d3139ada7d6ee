"""`largest`: the most species that can coexist."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ... import _checks as check
from ..._types import Members, Seed
from ..._work import TIME_LIMIT, refuse_if_slow
from ...pools import Pool
from .._equilibrium import Equilibrium, equilibrium
from ._scope import Scope
from .knapsack._chernoff import tilting_seconds
from .knapsack._largest import largest_packing
from .matrix._factored import Candidates

_WORK, _WAY_OUT = "finding the largest viable subset", "pass force=True to run it anyway"
_QUICK_SECONDS = 5.0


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

    "exact" is refused if it would take over ten minutes, unless `force` is set. "search", past
    rank one, gives the best subset that tempering finds from `seed`: it is viable, but a larger
    one may exist, and the result's `method` is then "search". "auto" is exact if it may be.
    """
    method, rng = check.choice(method, "method", ("auto", "exact", "search")), check.generator(seed)
    scope = Scope(pool, including, excluding)
    if scope.resource:
        refuse_if_slow(_WORK, tilting_seconds(scope.pool.size), _WAY_OUT, force=force)
        return equilibrium(
            pool, scope.widened(largest_packing(scope.resource, required=scope.required))
        )
    walk, best = scope.walk(), np.zeros(scope.pool.size, dtype=bool)
    if scope.is_overfull:
        return equilibrium(pool, scope.widened(best))
    most, seconds = Candidates(scope.system, scope.required).most, walk.seconds()
    must_search = method == "search" or (method == "auto" and not force and seconds > TIME_LIMIT)
    # With k resources and no self-regulation, to find k members is to find the most.
    if must_search or (most < scope.pool.size and seconds > _QUICK_SECONDS and method == "auto"):
        from .matrix._tempering import Tempering

        best = Tempering(scope.system, required=scope.required).largest(rng)
        found = equilibrium(pool, scope.widened(best))
        if best.sum() == most < scope.pool.size:
            return found
        if must_search:
            return replace(found, method="search")
    refuse_if_slow(_WORK, seconds, f"use method='search', or {_WAY_OUT}", force=force)
    for block in walk.blocks(label="searching"):
        if len(block) and block.sum(axis=1).max() > best.sum():
            best = block[block.sum(axis=1).argmax()]
        if best.sum() == most:
            break
    return equilibrium(pool, scope.widened(best))
