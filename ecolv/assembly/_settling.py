"""Finding where communities settle: by algebra where a pool allows it, and else by assembly."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .._errors import InputError
from .._types import Floats, Frame, PerSpecies
from .._work import progress
from ..equilibria import Equilibrium, best_among, equilibrium
from ..pools import Pool, model_of, species_of
from ._assemble import assemble


def assembly_seconds(pool: Pool, *, direct: bool = False) -> float:
    """The estimated time for one member of a batch; `direct` as `settle_each` would go about it."""
    if direct and model_of(pool).has_one_attractor:
        return 1e-4 + 1e-7 * pool.size
    return 2e-3 + 2e-5 * pool.size + 1e-6 * model_of(pool).entries


def settle_each(pool: Pool, starts: Any) -> list[Equilibrium | str]:
    """Where each start ends up, or its status if it does not settle; by algebra alone if it can."""
    ends: list[Equilibrium | str] = []
    is_direct = model_of(pool).has_one_attractor
    step = 1 if is_direct else int(np.clip((1 << 16) // pool.size, 1, 256))
    with progress("assembling", len(starts)) as report:
        for done in range(0, len(starts), step):
            if is_direct:
                ends.append(best_among(pool, starts[done] > 0))
            else:
                batch = assemble(pool, starts[done : done + step])
                states = cast(tuple, batch.equilibrium)
                ends += [
                    state or status for state, status in zip(states, batch.status, strict=True)
                ]
            report(step)
    return ends


def resting_state(pool: Pool, x0: PerSpecies | None = None) -> Equilibrium:
    """A pool's one attractor, or else the state that it assembles to from `x0`."""
    if model_of(pool).has_one_attractor:
        return equilibrium(pool)
    assembly = assemble(pool, None if x0 is None else species_of(pool).amounts(x0, "x0"))
    if not isinstance(assembly.equilibrium, Equilibrium):
        raise InputError(
            f"there is no equilibrium to perturb: assembly is {assembly.status} "
            f"({assembly.message})"
        )
    return assembly.equilibrium


def reseeded(state: Equilibrium) -> Floats:
    """A state's abundances, with the absent species brought back rare."""
    return np.where(state.members, state.abundance, 1e-6 * model_of(state.pool).scale)


def state_key(state: Equilibrium) -> bytes:
    """Equal for equal states. With an Allee effect, one subset can have several."""
    if state.pool.allee is None:
        return state.members.tobytes()
    return state.members.tobytes() + np.log(state.abundance[state.members]).round(5).tobytes()


def state_rows(states: Sequence[Equilibrium], **columns: Any) -> Frame:
    """A row for each state, with its richness, these columns and its members."""

    import pandas as pd

    richness, members = [len(s.names) for s in states], ["; ".join(s.names) for s in states]
    return pd.DataFrame({"richness": richness, **columns, "members": members}).rename_axis("state")
