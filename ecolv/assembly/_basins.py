"""The shares of random starts that reach each state."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._text import listing
from .._types import Floats, Frame, Result, Seed
from .._work import progress, refuse_if_slow
from ..equilibria import Equilibrium
from ..pools import Pool, model_of
from ._assemble import assemble
from ._settling import assembly_seconds, state_key, state_rows


@dataclass(frozen=True, eq=False, repr=False)
class Basins(Result):
    """Where random starts end up. These are estimates.

    Attributes:
        states: The equilibria reached, the commonest first. The empty state may be one.
        shares: The share of starts that reached each.
        intervals: A 95% Clopper–Pearson interval for each share.
        unsettled: The share that cycled, diverged or did not settle.
        starts: The number of starts.
    """

    states: tuple[Equilibrium, ...]
    shares: Floats
    intervals: Floats
    unsettled: float
    starts: int

    def to_frame(self) -> Frame:
        """A row for each state."""
        low, high = self.intervals.T
        return state_rows(self.states, share=self.shares, low=low, high=high)

    def __repr__(self) -> str:
        shares = listing(f"{share:.1%}" for share in self.shares)
        return f"Basins({self.starts:,} starts: {shares}; {self.unsettled:.1%} unsettled)"


def basins(pool: Pool, starts: int | ArrayLike = 1000, *, seed: Seed = None) -> Basins:
    """Assemble from many starts and tally the outcomes.

    `starts` is an array with a row for each, or their number. Each species' abundance is then
    drawn log-uniformly from 1e-4 to 10 times its typical one. A basin's size has meaning only for
    a stated law of starts.
    """
    from scipy.special import betaincinv

    scale, rng = model_of(pool).scale, check.generator(seed)
    given: Any = starts
    n = len(given) if np.ndim(given) == 2 else check.integer(starts, "starts")
    refuse_if_slow(f"assembling {n:,} starts", n * assembly_seconds(pool), "use fewer starts")
    found: dict[bytes, list[Equilibrium]] = {}
    step = int(np.clip((1 << 18) // pool.size, 1, 1024))
    with progress("assembling", n) as report:
        for done in range(0, n, step):
            shape = min(step, n - done), pool.size
            x0 = given[done:][:step] if np.ndim(given) else scale * 10 ** rng.uniform(-4, 1, shape)
            for state in filter(None, cast(tuple, assemble(pool, x0).equilibrium)):
                same = found.setdefault(state_key(state), [])
                same.append(same[0] if same else state)
            report(shape[0])
    groups = sorted(found.values(), key=len, reverse=True)
    hits = np.array([len(group) for group in groups], dtype=float)
    low = betaincinv(hits, n - hits + 1, 0.025)
    high = np.where(hits < n, betaincinv(hits + 1, np.maximum(n - hits, 1), 0.975), 1)
    states = tuple(group[0] for group in groups)
    return Basins(states, hits / n, np.c_[low, high], float(1 - hits.sum() / n), n)
