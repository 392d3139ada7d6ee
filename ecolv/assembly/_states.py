"""Alternative stable states."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._text import listing
from .._types import Displayed, Frame, Seed
from .._work import progress, refuse_if_slow
from ..equilibria import Enumeration, Equilibrium, equilibrium, examine, proved_state
from ..pools import Pool, Verdict, linear_system, model_of
from ._basins import random_fates
from ._fate import Fate
from ._settling import assembly_seconds, starts_per_batch, state_rows, tally_fates
from ._watch import Conditions

_QUICK_SECONDS = 30.0
_STAGE, _GOOD_ENOUGH = 128, 0.01
_HOPELESS = 64  # Species, for a walk over every subset.


@dataclass(frozen=True, eq=False, repr=False)
class States(Sequence[Equilibrium], Displayed):
    """A sequence of stable, uninvadable equilibria, the richest first.

    Attributes:
        exhaustive: Whether the list is known to be complete.
        method: How the states were found.
        missed: The chance that one more random start would reach a state that is not listed, by
            Good and Turing's estimate. Zero if the list is complete.
    """

    _states: tuple[Equilibrium, ...]
    exhaustive: bool
    method: str
    missed: float = 0.0

    @overload
    def __getitem__(self, index: int) -> Equilibrium: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Equilibrium, ...]: ...
    def __getitem__(self, index: int | slice) -> Equilibrium | tuple[Equilibrium, ...]:
        return self._states[index]

    def __len__(self) -> int:
        return len(self._states)

    def to_frame(self) -> Frame:
        """A row for each state."""
        return state_rows(self, total_abundance=[state.abundance.sum() for state in self])

    def __repr__(self) -> str:
        scope = "exhaustive" if self.exhaustive else f"may be incomplete, {self.missed:.1%} missed"
        members = listing(("{" + listing(state.names, 4) + "}" for state in self), 3)
        return f"States({len(self):,}, {scope}: {members})"


def alternative_states(
    pool: Pool,
    *,
    method: Literal["auto", "exhaustive", "starts"] = "auto",
    starts: int = 1000,
    seed: Seed = None,
) -> States:
    """Every non-empty state that is stable and that no rare species can invade.

    "exhaustive" examines every subset; with an Allee effect in a rank-one pool that includes the
    states with one member on its lower root. "starts" takes what random starts reach, and may be
    incomplete. "auto" is exhaustive where that is possible in seconds, as it is at any size for a
    pool with a certificate of global stability. Where starts are slow, it stops drawing them once
    `missed` is under 1%.
    """
    method = check.choice(method, "method", ("auto", "exhaustive", "starts"))
    starts, rng = check.integer(starts, "starts"), check.generator(seed)
    seconds = exhaustive_seconds(pool)
    if method == "exhaustive" and seconds is None:
        raise InputError(
            "a matrix pool or one with several resources has no exhaustive search when it has an "
            "Allee effect; use 'starts'"
        )
    exhaustive = method == "exhaustive" or (
        method == "auto" and seconds is not None and seconds < _QUICK_SECONDS
    )
    candidates: Iterable[Equilibrium]
    if exhaustive:
        refuse_if_slow("examining every subset", seconds or 0, "use method='starts'")
        proved = proved_state(pool)
        candidates, missed = [proved] if proved else _all_candidates(pool), 0.0
        how = "every subset examined"
        if proved:
            is_rank_one = model_of(pool).one_resource
            how = "a rank-one pool has exactly one" if is_rank_one else "proved globally stable"
    else:
        # Algebra confirms each end, so the way there need not be followed closely.
        conditions, fates = Conditions(rtol=1e-4), list[Fate]()
        is_slow = method == "auto" and starts * assembly_seconds(pool) > _QUICK_SECONDS / 3
        refuse_if_slow(
            f"assembling {starts:,} starts", starts * assembly_seconds(pool), "use fewer starts"
        )
        step = min(starts_per_batch(pool), _STAGE) if is_slow else starts_per_batch(pool)
        with progress("assembling", starts) as report:
            for stage in random_fates(pool, starts, rng, conditions, step):
                candidates, hits, *_ = tally_fates(pool, fates := fates + stage)
                # States seen once stand for those not seen. One is added, so that it is never zero.
                missed = (np.sum(hits == 1) + 1) / (len(fates) + 1)
                report(len(stage))
                if is_slow and missed < _GOOD_ENOUGH:
                    break
        how = f"assembly from {len(fates):,} random starts"
    states = [state for state in candidates if state.stable and state.uninvadable]
    states.sort(key=lambda state: (-state.members.sum(), -state.abundance.sum()))
    return States(tuple(states), exhaustive, how, float(missed))


def exhaustive_seconds(pool: Pool) -> float | None:
    """The estimated time of an exhaustive search, or None if the pool has none."""
    if model_of(pool).has_one_attractor or proved_state(pool):
        return 0.0
    if model_of(pool).one_resource:
        return 2.0 ** min(pool.size, 1000) * 2e-4
    if pool.allee:
        return None
    if model_of(pool).resources and pool.size > _HOPELESS:  # Not worth building its matrix to ask.
        return 2.0 ** min(pool.size, 1000) * 1e-7
    return Enumeration(linear_system(pool)).seconds(solves_viable=True)


def _all_candidates(pool: Pool) -> Iterator[Equilibrium]:
    """Fixed points among which are all the stable, uninvadable ones."""
    if (resource := model_of(pool).one_resource) and (roots := resource.roots):
        with progress("examining", 2**pool.size) as report:
            for start in range(0, 2**pool.size, 4096):
                codes = np.arange(start, min(start + 4096, 2**pool.size))
                subsets = (codes[:, None] >> np.arange(pool.size) & 1).astype(bool)
                for batch in (roots.upper_states(subsets), *roots.lower_states(subsets)):
                    yield from (examine(pool, x > 0, x, Verdict.VIABLE) for x in batch)
                report(len(codes))
    else:
        system = linear_system(pool)
        for block in Enumeration(system).blocks(label="examining"):
            resists = system.invasion_rates(block)[1].max(axis=1) <= 0
            yield from (equilibrium(pool, members) for members in block[resists])
