"""Finding where communities settle: by algebra where a pool allows it, and else by assembly."""

from typing import Any

import numpy as np

from .._errors import InputError
from .._types import Floats
from .._work import progress
from ..equilibria._equilibrium import Equilibrium, best_among, equilibrium
from ..pools._base import Pool, as_pool
from ._assemble import assemble


def assembly_seconds(pool: Pool, *, direct: bool = False) -> float:
    """The estimated time for one member of a batch; `direct` as `settle_each` would go about it."""
    if direct and pool._has_one_attractor:
        return 1e-4 + 1e-7 * pool.size
    return 2e-3 + 2e-5 * pool.size + 1e-6 * pool._entries


def settle_each(pool: Pool, starts: Any) -> list[Equilibrium | str]:
    """Where each start ends up, or its status if it does not settle; by algebra alone if it can."""
    ends: list[Equilibrium | str] = []
    step = 1 if pool._has_one_attractor else int(np.clip((1 << 16) // pool.size, 1, 256))
    with progress("assembling", len(starts)) as report:
        for done in range(0, len(starts), step):
            if pool._has_one_attractor:
                ends.append(best_among(pool, starts[done] > 0))
            else:
                batch = assemble(pool, starts[done : done + step])
                ends += [
                    state or status
                    for state, status in zip(batch.equilibrium, batch.status, strict=True)
                ]
            report(step)
    return ends


def resting_state(pool: Pool, x0: Any = None) -> Equilibrium:
    """A pool's one attractor, or else the state that it assembles to from `x0`."""
    if as_pool(pool)._has_one_attractor:
        return equilibrium(pool)
    assembly = assemble(pool, None if x0 is None else pool._amounts(x0, "x0"))
    if assembly.status != "settled":
        raise InputError(
            f"there is no equilibrium to perturb: assembly is {assembly.status} "
            f"({assembly.message})"
        )
    return assembly.equilibrium


def reseeded(state: Equilibrium) -> Floats:
    """A state's abundances, with the absent species brought back rare."""
    return np.where(state.members, state.abundance, 1e-6 * state.pool._scale)
