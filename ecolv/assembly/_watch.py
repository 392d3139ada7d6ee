"""Following a batch, round by round, until the fate of each member is known."""

import math
from collections.abc import Callable, Iterable
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from .. import _checks as check
from .._types import Floats, Mask, PerSpecies
from .._work import progress, thread_map
from ..dynamics import Batch, Event, Settings, Timeline, Trajectory
from ..pools import Model, model_of
from ._fate import Fate
from ._fixed_points import is_close
from ._judge import Judge
from ._schedule import MOST_LAPS, oscillates, rounds

if TYPE_CHECKING:
    from ..dynamics import Run

_T = TypeVar("_T")

_STEPS, _TRANSFERS = 20_000, 4096
# An oscillation is worth a closer look after this many steps, or this long in the pool's own time.
_RESTLESS_STEPS, _LATE = 300, 1e5
_REMEMBERED_ROUNDS = 6


class Conditions(NamedTuple):
    """A user's settings, as `assemble` describes them.

    `orbit_steps` gives lasting motion one look of that length, in place of as many as it needs.
    """

    rtol: float = 1e-6
    extinction_threshold: PerSpecies = 0.0
    t_max: float | None = None
    max_steps: int | None = None
    events: Event | Iterable[Event] = ()
    immigration: PerSpecies = 0.0
    orbit_steps: int | None = None

    @property
    def has_threshold(self) -> bool:
        """Whether any species can be lost to one."""
        return bool(check.floats(check.values_of(self.extinction_threshold), "threshold").any())


def _inert(model: Model) -> Mask:
    """The species that neither grow, nor feel any other, nor are felt."""
    idle = (model.growth == 0) & (model.self_regulation == 0) & (not model.allee)
    if idle.any():
        idle &= (model.effects()[1] == 0) & (model.gross_coupling(np.ones(model.size)) == 0)
    return idle


class Watch:
    """A batch under given conditions. What algebra alone can say is found at once.

    `fates` and `times` have an entry for each member, which `follow` fills in. `last` holds the
    log-abundances that were last seen.
    """

    def __init__(self, batch: Batch, conditions: Conditions) -> None:
        rtol, threshold, t_max, self._budget, events, immigration, self._haste = conditions
        self.batch, members = batch, len(batch.x0)
        self._end = math.inf if t_max is None else check.number(t_max, "t_max", above=0)
        self.timeline = timeline = Timeline(batch.models[0], events, self._end, endless=True)
        settings = Settings(
            rtol, _STEPS if self._budget is None else self._budget, "auto", immigration, threshold
        )
        parsed, transfers = settings.parsed(batch.models[0].species), timeline.transfers
        self.inflow, thresholds = parsed["inflow"], parsed["thresholds"]
        extra = 10 * int(np.sum(thresholds > 0)) + 1_000_000 * timeline.has_events
        self._settings = settings._replace(
            max_steps=parsed["max_steps"] + extra * (self._budget is None)
        )
        self._judges = [Judge(pool, self.inflow, thresholds, transfers) for pool in batch.pools]

        undisturbed = (self.inflow == 0) & (transfers.log_factors == 0 if transfers else True)
        self.inert = np.broadcast_to(
            [_inert(m) & undisturbed for m in batch.models], batch.x0.shape
        )
        self.fates: list[Fate | None] = [None] * members
        self.times, self._looked = np.full(members, np.nan), np.zeros(members)
        self.ever_present = batch.x0 > 0
        self.last = np.log(batch.x0, out=np.full(batch.x0.shape, -np.inf), where=self.ever_present)
        self.trajectory: Trajectory | None = None
        self._has_limit = t_max is not None or self._budget is not None
        if not timeline.has_events and not self._has_limit:  # A limit asks what happens by then.
            with progress("solving", members) as report:
                for member, present in enumerate(self.ever_present & ~self.inert):
                    self.fates[member] = self._judge(member).proof(present)
                    report(1)

    def _judge(self, member: int) -> Judge:
        return self._judges[member % len(self._judges)]

    def decide(self) -> list[Fate]:
        """Every member's fate."""
        if not all(self.fates):
            self.follow(np.array([fate is None for fate in self.fates]))
        return [fate for fate in self.fates if fate]

    def follow(self, chosen: Mask) -> None:
        """Integrate some members. For one whose fate is known, that gives the way and its time."""
        from ..dynamics import Run  # JAX loads only now.

        run = Run(self.batch, copy(self.timeline), self._settings)
        for member in np.flatnonzero(~chosen).tolist():
            run.retire(member)
        most_transfers = _TRANSFERS if self._budget is None else min(self._budget, 1 << 20)
        plan, history = rounds(self.batch, self.timeline, self._end, most_transfers), list[Floats]()
        late = _LATE / min(model.pace for model in self.batch.models)
        with progress("assembling", len(plan), may_end_early=True) as report:
            for times, latest in plan:
                before, spent = self._active(run), run.steps.copy()
                history.append(run.follow(times, times[-1], report))
                del history[: -_REMEMBERED_ROUNDS * self.batch.is_batch]
                # A transient takes about as many steps in each round, and lasting motion ever more.
                is_busy = run.steps - spent >= np.maximum(spent, _RESTLESS_STEPS + 6 * run.size)
                is_late = (run.steps >= _RESTLESS_STEPS) & (times[-1] - self.timeline.last > late)
                swings = run.running & (is_busy | is_late) & (latest is None)
                recent = [u[swings] for u in history[-_REMEMBERED_ROUNDS:]]
                swings[swings] = oscillates(np.concatenate(recent, axis=1))
                now = self._active(run)
                if latest is None:
                    judged = partial(self._judged, run, now, before, swings)
                else:
                    judged = partial(self._repeats, history[-1][:, latest], before)
                for member, is_done in self._each(judged, run.running, swings):
                    if is_done:
                        self.times[member] = run.t_reached[member]
                        run.retire(member)
                if not run.running.any():
                    break
        undecided = chosen & np.array([fate is None for fate in self.fates])
        for member, fate in self._each(partial(self._last_word, run), undecided, undecided):
            self.fates[member], self.times[member] = fate, run.t_reached[member]
        self.last[chosen], self.ever_present = run.u[chosen], run.ever_present
        if not self.batch.is_batch:
            t = np.concatenate([times for times, _ in plan[: len(history)]])
            self.trajectory = run.trajectory(t, np.concatenate(history, axis=1))

    def _each(self, work: Callable[[int], _T], members: Mask, slow: Mask) -> list[tuple[int, _T]]:
        """Work on some members, the slow ones on threads unless they share a judge's memory."""
        apart = members & slow & (len(self._judges) > 1)
        here, there = np.flatnonzero(members & ~apart).tolist(), np.flatnonzero(apart).tolist()
        return list(zip(here + there, [*map(work, here), *thread_map(work, there)], strict=True))

    def _active(self, run: "Run") -> Floats:
        return np.where(self.inert, -np.inf, run.u)

    def _repeats(self, recent: Floats, before: Floats, member: int) -> bool:
        """Judge a member by its latest transfers. True if it can stop."""
        if (periodic := self._judge(member).periodic) and recent.shape[1] > 1:
            self.fates[member] = periodic.reached(
                np.where(self.inert[member], -np.inf, recent[member]), before[member]
            )
        return self.fates[member] is not None

    def _judged(
        self, run: "Run", now: Floats, earlier: Floats, swinging: Mask, member: int
    ) -> bool:
        """Judge a member at the end of a round. True if it can stop."""
        judge, fate, steps = self._judge(member), self.fates[member], run.steps[member]
        u, before, swings = now[member], earlier[member], swinging[member]
        if fate is None and not self._has_limit and self.timeline.has_events:
            fate = self.fates[member] = judge.proof(u > -np.inf)
            if fate and self.batch.is_batch:
                return True
        if fate and fate.point is not None:  # Only the way there is wanted.
            if swings and steps > _STEPS / 10:  # Explicit steps would keep it ringing for ever.
                run.stiffen(np.array([member]))
            return is_close(model_of(judge.pool), np.exp(u), fate.point)
        fate = judge.at_rest(u, before)
        if fate is None and swings and steps >= 8 * self._looked[member]:
            self._looked[member] = steps
            fate = judge.in_motion(u, self._haste or self._budget)
            is_vague = fate and fate.regime == "unknown" and fate.survivors is None
            if (is_vague and not self._haste) or (
                fate and fate.status == "settled" and self._end < math.inf
            ):
                fate = None
        self.fates[member] = fate
        return fate is not None

    def _last_word(self, run: "Run", member: int) -> Fate:
        """The fate of a member that has run out of time or steps."""
        (status, message), when = run.outcome(member), f"t = {run.t_reached[member]:.3g}"
        judge, u, has_swung = (
            self._judge(member),
            self._active(run)[member],
            self._looked[member] > 0,
        )
        if status == "diverged":
            return Fate("diverged", message=message)
        if status == "failed" and run.steps[member] < run.max_steps and not has_swung:
            return Fate("failed", message=message)
        if self.timeline.transfers:
            found = f"by {when} no state that repeats within {MOST_LAPS} transfers was confirmed"
            advice = "simulate shows whether it fluctuates, or drifts and needs more max_steps"
            return Fate("unsettled", message=f"{found}; {advice}")
        model, x = model_of(judge.pool), np.exp(u)
        motion = abs(model.rates(x)) * np.minimum(x / model.scale, 1)
        if np.all(motion <= 1e-9 * model.gross_rates(x)) and not has_swung:
            rest = "it rests at a fixed point that is unstable or neutral"
            advice = "a less even start (x0, --start) may leave it"
            return Fate("unsettled", message=f"at {when} {rest}; {advice}")
        if not self._has_limit and (fate := judge.in_motion(u, self._haste)):
            return fate
        doing = "cycling or fluctuating" if has_swung else "changing"
        advice = "raise t_max or max_steps"
        return Fate("unsettled", message=f"abundances were still {doing} at {when}; {advice}")
