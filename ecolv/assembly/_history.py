"""Assembly history: species arrive one at a time."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Ints, Mask, PerSpecies, Result, Seed, Words
from .._work import progress, refuse_if_slow
from ..equilibria import Equilibrium, equilibrium
from ..pools import Pool, model_of
from ._assembly import Assembly
from ._fate import Fate, end_of
from ._settling import assembly_seconds, fates_from, state_rows, tally_fates
from ._watch import Conditions


@dataclass(frozen=True, eq=False, repr=False)
class History(Result):
    """The communities that orders of arrival lead to.

    A community that cycles or is chaotic takes its next arrival like any other. A history ends
    early only if it diverges, or if its survivors cannot be confirmed.

    Attributes:
        orders: The indices of the species in order of arrival, with a row for each history.
        richness: The number of species after each arrival; −1 once a history has ended early.
        status: For each history, the status after its last arrival, or after the one that ended it.
        survivors: The final members of each history; none if it ended early.
        outcomes: The distinct final equilibria, the commonest first.
        counts: How many histories ended in each.
        regime: For each history, the regime that goes with its status.
        others: The ends that are not equilibria, each with its `regime`, `survivors` and `mean`.
        other_counts: How many histories ended in each.
    """

    orders: Ints
    richness: Ints
    status: Words
    survivors: Mask
    outcomes: tuple[Equilibrium, ...]
    counts: Ints
    regime: Words = field(default_factory=lambda: np.zeros(0, dtype=object))
    others: tuple[Assembly, ...] = ()
    other_counts: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))

    def to_frame(self) -> Frame:
        """A row for each outcome, and then for each other end."""
        uninvadable = [state.uninvadable for state in self.outcomes] + [None] * len(self.others)
        counts = np.append(self.counts, self.other_counts)
        columns = {
            "histories": counts,
            "share": counts / len(self.orders),
            "uninvadable": uninvadable,
        }
        return state_rows(self.outcomes, self.others, **columns)

    def __repr__(self) -> str:
        ends = zip(self.others, self.other_counts, strict=True)
        others = "".join(f"; {times:,} {end_of(end.status, end.regime)}" for end, times in ends)
        reached = f"outcomes reached {listing(self.counts)} times"
        if len(self.counts) == 1:
            reached = f"one outcome reached {counted(int(self.counts[0]), 'time')}"
        elif not len(self.counts):
            reached = "none settled"
        return f"History({counted(len(self.orders), 'order')}; {reached}{others})"


def assembly_history(
    pool: Pool,
    order: Iterable[object] | None = None,
    *,
    replicates: int = 100,
    inoculum: PerSpecies | None = None,
    seed: Seed = None,
    rtol: float = 1e-6,
    extinction_threshold: PerSpecies = 0.0,
) -> History:
    """Let species arrive one at a time, the community settling between arrivals.

    `order` lists names or indices, and may repeat or omit species. Without it, each of
    `replicates` histories brings every species once, in a random order. Each arrives at its
    `inoculum`, by default 1e-4 of its typical abundance, or with an Allee effect the default
    start of `simulate`. `rtol` and `extinction_threshold` are as for `assemble`.
    """
    model, replicates = model_of(pool), check.integer(replicates, "replicates")
    if order is None:
        seconds = replicates * pool.size * assembly_seconds(pool)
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

    conditions = Conditions(rtol, extinction_threshold)
    fates, richness = [Fate.at(equilibrium(pool, []))] * len(orders), np.full(orders.shape, -1)
    with progress("arriving", orders.shape[1]) as report:
        for step, arrivals in enumerate(orders.T.tolist()):
            fates = _arrive(pool, fates, arrivals, dose, conditions)
            richness[:, step] = [-1 if f.survivors is None else f.survivors.sum() for f in fates]
            report(1)
    status, regime = np.array([(fate.status, fate.regime) for fate in fates], dtype=object).T
    nobody = np.zeros(pool.size, dtype=bool)
    survivors = np.array([nobody if fate.survivors is None else fate.survivors for fate in fates])
    outcomes, counts, others, other_counts = tally_fates(pool, fates)
    return History(
        orders, richness, status, survivors, outcomes, counts, regime, others, other_counts
    )


def _arrive(
    pool: Pool, fates: list[Fate], arrivals: list[int], dose: Floats, conditions: Conditions
) -> list[Fate]:
    """Each history after one more arrival. Those that start alike are assembled once."""
    keys: list[bytes | None] = []
    starts: dict[bytes, Floats] = {}
    # With one attractor the dose is beside the point: a species that cannot invade fails.
    is_direct = model_of(pool).has_one_attractor
    for fate, species in zip(fates, arrivals, strict=True):
        is_barred = is_direct and fate.equilibrium and fate.equilibrium.invasion_rates[species] <= 0
        if fate.point is None or fate.point[species] > 0 or is_barred:
            keys.append(None)
            continue
        start = np.where(np.arange(pool.size) == species, dose, fate.point)
        keys.append(key := start.tobytes())
        starts[key] = start
    results = dict(zip(starts, fates_from(pool, list(starts.values()), conditions), strict=True))
    return [fate if key is None else results[key] for fate, key in zip(fates, keys, strict=True)]
