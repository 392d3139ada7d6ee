"""The shares of random starts that reach each end."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._chance import exact_interval
from .._text import counted, listing
from .._types import Floats, Frame, PerSpecies, Result, Seed
from .._work import progress, refuse_if_slow
from ..equilibria import Equilibrium
from ..pools import Pool, model_of
from ._assembly import Assembly
from ._fate import Fate
from ._settling import (
    assembly_seconds,
    end_of,
    fates_from,
    fates_of,
    starts_per_batch,
    state_rows,
    tally_fates,
)
from ._watch import Conditions


@dataclass(frozen=True, eq=False, repr=False)
class Basins(Result):
    """Where random starts end up. These are estimates.

    Attributes:
        states: The equilibria reached, the commonest first. The empty state may be one.
        shares: The share of starts that reached each.
        intervals: A 95% Clopper–Pearson interval for each share.
        unsettled: The share that cycled, diverged or did not settle.
        starts: The number of starts.
        others: The ends of those, each with its `regime`, `survivors` and `mean`. Neutral cycles
            of the same species count as one.
        other_shares: The share of starts that reached each.
    """

    states: tuple[Equilibrium, ...]
    shares: Floats
    intervals: Floats
    unsettled: float
    starts: int
    others: tuple[Assembly, ...] = ()
    other_shares: Floats = field(default_factory=lambda: np.zeros(0))

    def to_frame(self) -> Frame:
        """A row for each state, and then for each other end."""
        shares = np.append(self.shares, self.other_shares)
        low, high = exact_interval(np.rint(shares * self.starts), self.starts).T
        return state_rows(self.states, self.others, share=shares, low=low, high=high)

    def __repr__(self) -> str:
        shares = [f"{share:.1%}" for share in self.shares]
        ends = zip(self.others, self.other_shares, strict=True)
        shares += [f"{share:.1%} {end_of(end.status, end.regime)}" for end, share in ends]
        starts = counted(self.starts, "start")
        return f"Basins({starts}: {listing(shares)}; {self.unsettled:.1%} unsettled)"


def random_fates(
    pool: Pool, n: int, rng: np.random.Generator, conditions: Conditions, step: int
) -> Iterator[list[Fate]]:
    """The fates of n random starts, `step` at a time."""
    for done in range(0, n, step):
        x0 = model_of(pool).scale * 10 ** rng.uniform(-4, 1, (min(step, n - done), pool.size))
        yield fates_of(pool, x0, conditions)


def basins(
    pool: Pool,
    starts: int | ArrayLike = 1000,
    *,
    seed: Seed = None,
    rtol: float = 1e-6,
    extinction_threshold: PerSpecies = 0.0,
) -> Basins:
    """Assemble from many starts and tally the outcomes.

    `starts` is an array with a row for each, or their number. Each species' abundance is then
    drawn log-uniformly from 1e-4 to 10 times its typical one. A basin's size has meaning only for
    a stated law of starts. `rtol` and `extinction_threshold` are as for `assemble`.
    """
    given: Any = starts
    rng = check.generator(seed)
    n = len(given) if np.ndim(given) == 2 else check.integer(starts, "starts")
    refuse_if_slow(f"assembling {n:,} starts", n * assembly_seconds(pool), "use fewer starts")

    conditions = Conditions(rtol, extinction_threshold)

    def fates() -> Iterator[Fate]:
        drawn = chain.from_iterable(random_fates(pool, n, rng, conditions, starts_per_batch(pool)))
        for fate in fates_from(pool, given, conditions) if np.ndim(given) else drawn:
            report(1)
            yield fate

    with progress("assembling", n) as report:
        states, hits, others, misses = tally_fates(pool, fates())
    return Basins(
        states, hits / n, exact_interval(hits, n), float(misses.sum() / n), n, others, misses / n
    )
