"""Assembly history: species arrive one at a time."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._text import listing
from .._types import Floats, Frame, Ints, Mask, PerSpecies, Result, Seed, Words
from .._work import progress, refuse_if_slow
from ..equilibria import Equilibrium, equilibrium
from ..pools import Pool, model_of
from ._settling import assembly_seconds, settle_each, state_key, state_rows


@dataclass(frozen=True, eq=False, repr=False)
class History(Result):
    """The communities that orders of arrival lead to.

    Attributes:
        orders: The indices of the species in order of arrival, with a row for each history.
        richness: The number of species after each arrival; −1 once a history has not settled.
        status: For each history, "settled", or the status of the arrival that ended it.
        survivors: The final members of each history; none if it did not settle.
        outcomes: The distinct final equilibria, the commonest first.
        counts: How many histories ended in each.
    """

    orders: Ints
    richness: Ints
    status: Words
    survivors: Mask
    outcomes: tuple[Equilibrium, ...]
    counts: Ints

    def to_frame(self) -> Frame:
        """A row for each outcome."""
        uninvadable = [state.uninvadable for state in self.outcomes]
        share = self.counts / len(self.orders)
        return state_rows(
            self.outcomes, histories=self.counts, share=share, uninvadable=uninvadable
        )

    def __repr__(self) -> str:
        ends = f"outcomes reached {listing(self.counts)} times"
        unsettled = np.sum(self.status != "settled")
        return f"History({len(self.orders):,} orders; {ends}; {unsettled:,} unsettled)"


def assembly_history(
    pool: Pool,
    order: Iterable[object] | None = None,
    *,
    replicates: int = 100,
    inoculum: PerSpecies | None = None,
    seed: Seed = None,
) -> History:
    """Let species arrive one at a time, the community settling between arrivals.

    `order` lists names or indices, and may repeat or omit species. Without it, each of
    `replicates` histories brings every species once, in a random order. Each arrives at its
    `inoculum`, by default 1e-4 of its typical abundance, or with an Allee effect the default
    start of `simulate`.
    """
    model, replicates = model_of(pool), check.integer(replicates, "replicates")
    if order is None:
        seconds = replicates * pool.size * assembly_seconds(pool, direct=True)
        refuse_if_slow(f"following {replicates:,} histories", seconds, "use fewer replicates")
        orders = check.generator(seed).permuted(
            np.tile(np.arange(pool.size), (replicates, 1)), axis=1
        )
    elif isinstance(order, str) or not isinstance(order, Iterable):
        raise InputError(f"order is {order!r}; give a list of names or indices")
    else:
        orders = np.array([[model.species.index(species, "order") for species in order]], dtype=int)
    default = model.default_start if pool.allee else 1e-4 * model.scale
    dose = default if inoculum is None else model.species.values(inoculum, "inoculum")
    check.require(dose > 0, dose, "inoculum", "positive", model.species.given)

    states: list[Equilibrium | str] = [equilibrium(pool, [])] * len(orders)
    richness = np.full(orders.shape, -1)
    with progress("arriving", orders.shape[1]) as report:
        for step, arrivals in enumerate(orders.T.tolist()):
            states = _arrive(pool, states, arrivals, dose)
            richness[:, step] = [-1 if isinstance(s, str) else s.members.sum() for s in states]
            report(1)
    ends = {state_key(s): s for s in states if not isinstance(s, str)}
    tally = Counter(state_key(s) for s in states if not isinstance(s, str)).most_common()
    nobody = np.zeros(pool.size, dtype=bool)
    return History(
        orders=orders,
        richness=richness,
        status=np.array([s if isinstance(s, str) else "settled" for s in states], dtype=object),
        survivors=np.array([nobody if isinstance(s, str) else s.members for s in states]),
        outcomes=tuple(ends[key] for key, _ in tally),
        counts=np.array([times for _, times in tally], dtype=int),
    )


def _arrive(
    pool: Pool, states: list[Equilibrium | str], arrivals: list[int], dose: Floats
) -> list[Equilibrium | str]:
    """Each history after one more arrival. A history that has ended is its status."""
    keys: list[tuple[bytes, int] | None] = []
    starts: dict[tuple[bytes, int], Floats] = {}
    for state, species in zip(states, arrivals, strict=True):
        # With one attractor the dose is beside the point: a species that cannot invade fails.
        if (
            isinstance(state, str)
            or state.members[species]
            or (model_of(pool).has_one_attractor and state.invasion_rates[species] <= 0)
        ):
            keys.append(None)
            continue
        keys.append(key := (state_key(state), species))
        starts[key] = np.where(np.arange(pool.size) == species, dose, state.abundance)
    results = dict(zip(starts, settle_each(pool, list(starts.values())), strict=True))
    return [state if key is None else results[key] for state, key in zip(states, keys, strict=True)]
