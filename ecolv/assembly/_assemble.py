"""Assembly: the dynamics propose the survivors, and algebra confirms them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from .. import _checks as check
from .._text import listing, tally
from .._types import Floats, Frame, Mask, PerMember, PerSpecies, Result
from .._work import progress
from ..dynamics import Batch, Event, Settings, Timeline, Trajectory, parse_batch
from ..equilibria import Equilibrium
from ..pools import Pool, species_of
from ._judge import confirm, oscillates, unsettled

if TYPE_CHECKING:
    from ..dynamics import Run

Status: TypeAlias = Literal["settled", "unsettled", "diverged", "failed"]

_PATIENCE = 1e13  # In units of the pool's own time: enough to resolve any tie above the margin.


@dataclass(frozen=True, eq=False, repr=False)
class Assembly(Result):
    """Where a community ends up. In a batch, each field gains a first axis of members.

    Attributes:
        status: "settled", "unsettled", "diverged" or "failed".
        abundance: The confirmed fixed point. NaN unless settled.
        survivors: Its members. If unsettled, every species still present, since no loss is
            confirmed; none if diverged or failed.
        extinct: The species that were present and are confirmed lost.
        absent: The species that were never present.
        equilibrium: The confirmed `Equilibrium`, or None.
        message: Why the community did not settle.
        time: The time by which it had settled, or at which the run ended.
        trajectory: The way there, at geometrically spaced times. None for a batch.
        pool: The pool, or the first of a sequence.
    """

    status: PerMember[Status]
    abundance: Floats
    survivors: Mask
    extinct: Mask
    absent: Mask
    equilibrium: Equilibrium | tuple[Equilibrium | None, ...] | None
    message: PerMember[str]
    time: PerMember[float]
    trajectory: Trajectory | None
    pool: Pool

    def to_frame(self) -> Frame:
        """Each species' fate and abundance or, for a batch, a row of abundances for each member."""
        import pandas as pd

        if self.abundance.ndim == 2:
            index = pd.MultiIndex.from_arrays(
                [range(len(self.status)), self.status], names=["member", "status"]
            )
            return pd.DataFrame(self.abundance, index, list(self.pool.names))
        others = "survived" if self.status == "settled" else "unknown"
        fate = np.select([self.absent, self.extinct], ["absent", "extinct"], others)
        return species_of(self.pool).frame(fate=fate, abundance=self.abundance)

    def __repr__(self) -> str:
        if self.abundance.ndim == 2:
            return f"Assembly({tally(self.status)})"
        if not isinstance(self.equilibrium, Equilibrium):
            return f"Assembly({self.status}: {self.message})"
        size = f"{self.survivors.sum():,} of {self.pool.size:,} species"
        return f"Assembly(settled with {size}: {listing(self.equilibrium.names)})"


def assemble(
    pool: Pool | Iterable[Pool],
    x0: PerSpecies | None = None,
    *,
    t_max: float | None = None,
    rtol: float = 1e-6,
    events: Event | Iterable[Event] = (),
    extinction_threshold: PerSpecies = 0.0,
    max_steps: int | None = None,
) -> Assembly:
    """Integrate until the community reaches a fixed point that algebra confirms.

    It has settled when it is close to a viable, stable fixed point that none of the species
    present can invade. A small derivative is never taken as proof. It is unsettled if that has
    not happened within `max_steps` steps (by default 20,000, and more with events or thresholds),
    or by `t_max` (by default 1e13 over the largest growth rate). Nothing settles before the last
    event. The other arguments are as for `simulate`, batches included.
    """
    batch = parse_batch(pool, x0)
    first, paces = batch.models[0], [model.pace for model in batch.models]
    end = math.inf if t_max is None else check.number(t_max, "t_max", above=0)
    timeline = Timeline(first, events, end)
    thresholds = first.species.amounts(extinction_threshold, "extinction_threshold")
    if max_steps is None:
        max_steps = 20_000 + 10 * int(np.sum(thresholds > 0)) + 1_000_000 * (timeline.last > 0)
    from ..dynamics import Run

    run = Run(batch, timeline, Settings(rtol, max_steps, extinction_threshold=thresholds))
    wait = _PATIENCE / min(paces) if t_max is None else end - timeline.last
    rounds = [timeline.last + times for times in _looks(0.01 / max(paces), wait, batch.x0.size)]
    if timeline.last:
        before = np.linspace(0, timeline.last, 4 * len(rounds[0]), endpoint=False)
        rounds[0] = np.append(before, rounds[0])
    return _settle(batch, run, rounds, thresholds)


def _looks(first: float, last: float, values: int) -> list[Floats]:
    """The times to record, in rounds. Each round is a decade or more, and ends with a check."""
    per_decade = 16 if values <= 1 << 12 else 4 if values <= 1 << 18 else 1
    steps = np.arange(max(0, np.ceil(per_decade * np.log10(max(last, first) / first))))
    times = np.concatenate([[0], np.minimum(first * 10 ** (steps / per_decade), last), [last]])
    return np.split(times, range(3 * per_decade + 2, len(times), per_decade))


def _settle(batch: Batch, run: "Run", rounds: list[Floats], thresholds: Floats) -> Assembly:
    """Advance round by round, retiring each member once its fixed point is confirmed."""
    states: list[Equilibrium | None] = [None] * run.members
    known: dict[tuple[int, bytes], Equilibrium] = {}
    history: list[Floats] = []
    cycling = np.zeros(run.members, dtype=bool)
    with progress("assembling", len(rounds)) as report:
        for times in rounds:
            live = run.running
            u = run.follow(times, times[-1], report)
            history = [*history[-2:], u] if batch.is_batch else [*history, u]
            cycling[live] = oscillates(np.concatenate(history[-3:], axis=1)[live])
            for member in np.flatnonzero(run.running).tolist():
                state = confirm(batch.pool_of(member), run.u[member], known)
                if state and np.all((state.abundance >= thresholds)[state.members]):
                    states[member] = state
                    run.retire(member)
            if not run.running.any():
                break

    outcomes = [
        ("settled", "") if state else unsettled(batch.pool_of(member), run, member, cycling[member])
        for member, state in enumerate(states)
    ]
    status, message = (np.array(column, dtype=object) for column in zip(*outcomes, strict=True))
    abundance = np.full(batch.x0.shape, np.nan)
    survivors = (run.u > -np.inf) & (status == "unsettled")[:, None]
    for member, state in enumerate(states):
        if state:
            abundance[member], survivors[member] = state.abundance, state.members
    trajectory = None
    if not batch.is_batch:
        t, u = np.concatenate(rounds[: len(history)]), np.concatenate(history, axis=1)
        trajectory = run.trajectory(t, u)
    absent = ~run.ever_present
    lost = np.where((status == "settled")[:, None], ~survivors, run.u == -np.inf)
    return Assembly(
        status=batch.shaped(status),
        abundance=batch.shaped(abundance),
        survivors=batch.shaped(survivors),
        extinct=batch.shaped(lost & ~absent),
        absent=batch.shaped(absent),
        equilibrium=batch.shaped(tuple(states)),
        message=batch.shaped(message),
        time=batch.shaped(run.t_reached),
        trajectory=trajectory,
        pool=batch.pools[0],
    )
