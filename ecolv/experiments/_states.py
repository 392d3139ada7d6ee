"""Alternative stable states, and the sizes of their basins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Floats, Result, Seed
from .._work import progress, refuse_if_slow
from ..equilibria._equilibrium import Equilibrium, equilibrium, examine
from ..equilibria._invasion import invasion_rates
from ..equilibria._kinds import as_matrix
from ..equilibria._walk import Walk
from ..pools import _checks as check
from ..pools._base import Pool, Verdict, as_pool
from ..pools._rank_one import RankOnePool
from ._assemble import assemble
from ._settling import assembly_seconds

if TYPE_CHECKING:
    import pandas as pd

_QUICK_SECONDS = 30.0


def state_rows(states: Sequence[Equilibrium], **columns: Any) -> "pd.DataFrame":
    """A row for each state, with its richness, these columns and its members."""
    import pandas as pd

    richness, members = [len(s.names) for s in states], ["; ".join(s.names) for s in states]
    return pd.DataFrame({"richness": richness, **columns, "members": members}).rename_axis("state")


@dataclass(frozen=True, eq=False, repr=False)
class States(Sequence[Equilibrium]):
    """A sequence of stable, uninvadable equilibria, the richest first.

    Attributes:
        exhaustive: Whether the list is known to be complete.
        method: How the states were found.
    """

    _states: tuple[Equilibrium, ...]
    exhaustive: bool
    method: str

    def __getitem__(self, index: Any) -> Any:
        return self._states[index]

    def __len__(self) -> int:
        return len(self._states)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each state."""
        return state_rows(self, total_abundance=[state.abundance.sum() for state in self])

    def __repr__(self) -> str:
        scope = "exhaustive" if self.exhaustive else "may be incomplete"
        members = listing(("{" + listing(state.names, 4) + "}" for state in self), 3)
        return f"States({len(self):,}, {scope}: {members})"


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

    def to_frame(self) -> "pd.DataFrame":
        """A row for each state."""
        low, high = self.intervals.T
        return state_rows(self.states, share=self.shares, low=low, high=high)

    def __repr__(self) -> str:
        shares = listing(f"{share:.1%}" for share in self.shares)
        return f"Basins({self.starts:,} starts: {shares}; {self.unsettled:.1%} unsettled)"


def state_key(state: Equilibrium) -> bytes:
    """Equal for equal states. With an Allee effect, one subset can have several."""
    if state.pool.allee is None:
        return state.members.tobytes()
    return state.members.tobytes() + np.log(state.abundance[state.members]).round(5).tobytes()


def basins(pool: Pool, starts: Any = 1000, *, seed: Seed = None) -> Basins:
    """Assemble from many starts and tally the outcomes.

    `starts` is an array with a row for each, or their number. Each species' abundance is then
    drawn log-uniformly from 1e-4 to 10 times its typical one. A basin's size has meaning only for
    a stated law of starts.
    """
    from scipy.special import betaincinv

    pool, rng = as_pool(pool), check.generator(seed)
    n = len(starts) if np.ndim(starts) == 2 else check.integer(starts, "starts")
    refuse_if_slow(f"assembling {n:,} starts", n * assembly_seconds(pool), "use fewer starts")
    found: dict[bytes, list[Equilibrium]] = {}
    step = int(np.clip((1 << 18) // pool.size, 1, 1024))
    with progress("assembling", n) as report:
        for done in range(0, n, step):
            shape = min(step, n - done), pool.size
            x0 = (
                starts[done : done + step]
                if np.ndim(starts)
                else pool._scale * 10 ** rng.uniform(-4, 1, shape)
            )
            for state in filter(None, assemble(pool, x0).equilibrium):
                same = found.setdefault(state_key(state), [])
                same.append(same[0] if same else state)
            report(shape[0])
    groups = sorted(found.values(), key=len, reverse=True)
    hits = np.array([len(group) for group in groups], dtype=float)
    low = betaincinv(hits, n - hits + 1, 0.025)
    high = np.where(hits < n, betaincinv(hits + 1, np.maximum(n - hits, 1), 0.975), 1)
    return Basins(
        tuple(group[0] for group in groups),
        hits / n,
        np.c_[low, high],
        float(1 - hits.sum() / n),
        n,
    )


def alternative_states(
    pool: Pool, *, method: str = "auto", starts: int = 1000, seed: Seed = None
) -> States:
    """Every non-empty state that is stable and that no rare species can invade.

    "exhaustive" examines every subset; with an Allee effect in a rank-one pool that includes the
    states with one member on its lower root. "starts" takes what `basins` reaches, and may be
    incomplete. "auto" is exhaustive where that is possible in seconds.
    """
    pool = as_pool(pool)
    method = check.choice(method, "method", ("auto", "exhaustive", "starts"))
    starts, rng = check.integer(starts, "starts"), check.generator(seed)
    seconds = exhaustive_seconds(pool)
    if method == "exhaustive" and seconds is None:
        raise InputError(
            "a matrix pool with an Allee effect has no exhaustive search; use 'starts'"
        )
    exhaustive = method == "exhaustive" or (
        method == "auto" and seconds is not None and seconds < _QUICK_SECONDS
    )
    if exhaustive:
        refuse_if_slow("examining every subset", seconds or 0, "use method='starts'")
        candidates = _all_candidates(pool)
    else:
        candidates = iter(basins(pool, starts, seed=rng).states)
    states = [state for state in candidates if state.stable and state.uninvadable]
    states.sort(key=lambda state: (-state.members.sum(), -state.abundance.sum()))
    how = f"assembly from {starts:,} random starts"
    if exhaustive:
        how = (
            "a rank-one pool has exactly one"
            if pool._has_one_attractor
            else "every subset examined"
        )
    return States(tuple(states), exhaustive, how)


def exhaustive_seconds(pool: Pool) -> float | None:
    """The estimated time of an exhaustive search, or None if the pool has none."""
    if pool._has_one_attractor:
        return 0.0
    if isinstance(pool, RankOnePool):
        return 2.0 ** min(pool.size, 1000) * 2e-4
    return None if pool.allee else Walk(as_matrix(pool)).seconds(solves_viable=True)


def _all_candidates(pool: Pool) -> Iterator[Equilibrium]:
    """Fixed points among which are all the stable, uninvadable ones."""
    if pool._has_one_attractor:
        yield equilibrium(pool)
    elif isinstance(pool, RankOnePool):
        with progress("examining", 2**pool.size) as report:
            for start in range(0, 2**pool.size, 4096):
                codes = np.arange(start, min(start + 4096, 2**pool.size))
                subsets = (codes[:, None] >> np.arange(pool.size) & 1).astype(bool)
                for batch in (
                    pool._branches.upper_states(subsets),
                    *pool._branches.lower_states(subsets),
                ):
                    yield from (examine(pool, x > 0, x, Verdict.VIABLE) for x in batch)
                report(len(codes))
    else:
        matrix = as_matrix(pool)
        for block in Walk(matrix).blocks(label="examining"):
            resists = invasion_rates(matrix, block)[1].max(axis=1) <= 0
            yield from (equilibrium(pool, members) for members in block[resists])
