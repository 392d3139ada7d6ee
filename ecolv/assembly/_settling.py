"""The fates of many starts or many pools, for the experiments that are built on assembly."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._types import Floats, Frame, Ints, PerSpecies
from ..dynamics import parse_batch
from ..equilibria import Equilibrium, equilibrium
from ..pools import Pool, model_of, names_in
from ._assemble import summary
from ._assembly import Assembly
from ._fate import Fate, end_of
from ._watch import Conditions, Watch


def assembly_seconds(pool: Pool) -> float:
    """The estimated time for one member of a batch."""
    model = model_of(pool)
    if model.solves_directly:
        return (1e-4 if model.one_resource else 1e-3) + 1e-7 * model.entries
    if model.has_one_attractor:
        return 1e-4 + 1e-7 * model.entries + 1e-10 * model.entries**1.5
    return 2e-3 + 2e-5 * pool.size + 1e-6 * model.entries


def draw_seconds(pools: Sequence[Pool]) -> float:
    """The same over an ensemble, some of whose draws may have a certificate and others not."""
    return float(np.mean([assembly_seconds(pool) for pool in pools[:: 1 + len(pools) // 16]]))


def fates_of(pools: Pool | Sequence[Pool], starts: Any, conditions: Conditions) -> list[Fate]:
    """What becomes of each member of a batch."""
    return Watch(parse_batch(pools, starts)._replace(is_batch=True), conditions).decide()


def starts_per_batch(pool: Pool) -> int:
    """How many starts to assemble at once."""
    return int(np.clip((1 << 18) // pool.size, 1, 1024))


def fates_from(
    pool: Pool, starts: Sequence[Floats] | Floats, conditions: Conditions
) -> Iterator[Fate]:
    """What becomes of each start, a bounded number at a time."""
    step = starts_per_batch(pool)
    for done in range(0, len(starts), step):
        yield from fates_of(pool, starts[done : done + step], conditions)


class NoEquilibrium(InputError):
    """The input is sound, but the community has no lasting state."""


def lasting_state(
    pool: Pool, x0: PerSpecies | None, conditions: Conditions, known: Fate | None = None
) -> tuple[Equilibrium, Fate]:
    """The fate of a start, unless it is `known`, and its survivors' fixed point: their mean."""
    model = model_of(pool)
    start = None if x0 is None else model.species.amounts(x0, "x0")
    if model.solves_directly and model.has_one_attractor and not conditions.has_threshold:
        start = known = None  # Its state is the whole pool's optimum, whoever starts.
    fate = known or fates_of(pool, start, conditions)[0]
    if fate.survivors is None or (fate.equilibrium is None and pool.allee):
        raise NoEquilibrium(f"there is no equilibrium to perturb, because {fate.message}")
    if fate.status == "unsettled" and fate.regime == "fixed point":
        raise NoEquilibrium(
            f"there is no single equilibrium to perturb, because {fate.message}; give them a "
            "little self_regulation, or merge any duplicates"
        )
    return fate.equilibrium or equilibrium(pool, fate.survivors), fate


def reseeded(pool: Pool, point: Floats, conditions: Conditions) -> Floats:
    """Abundances with the absent species brought back rare, but clear of any threshold."""
    model = model_of(pool)
    thresholds = model.species.amounts(conditions.extinction_threshold, "extinction_threshold")
    return np.where(point > 0, point, np.maximum(1e-6 * model.scale, 10 * thresholds))


def tally_fates(
    pool: Pool, fates: Iterable[Fate]
) -> tuple[tuple[Equilibrium, ...], Ints, tuple[Assembly, ...], Ints]:
    """The distinct fixed points and their counts, then the same for other ends; commonest first."""
    counts, first = Counter[object](), dict[object, Fate]()
    for fate in fates:
        counts[key := fate.key] += 1
        first.setdefault(key, fate)
    ranked = [(first[key], times) for key, times in counts.most_common()]
    states = [(fate.equilibrium, times) for fate, times in ranked if fate.equilibrium]
    others = [(summary(pool, fate), times) for fate, times in ranked if not fate.equilibrium]
    return (
        tuple(state for state, _ in states),
        np.array([times for _, times in states], dtype=int),
        tuple(other for other, _ in others),
        np.array([times for _, times in others], dtype=int),
    )


def state_rows(
    states: Sequence[Equilibrium], others: Sequence[Assembly] = (), **columns: Any
) -> Frame:
    """A row for each state and each other end: its richness, these columns, and its members."""
    import pandas as pd

    members: list[list[str] | None] = [state.names for state in states]
    members += [None if np.isnan(e.mean).any() else names_in(e.pool, e.survivors) for e in others]
    table = {"richness": [np.nan if names is None else len(names) for names in members], **columns}
    table["members"] = ["; ".join(names or ()) for names in members]
    table["regime"] = ["fixed point"] * len(states) + [end_of(e.status, e.regime) for e in others]
    return pd.DataFrame(table).rename_axis("state")
