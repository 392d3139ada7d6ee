"""What a noisy run would cost, from the work that a few paths count on a trial."""

from contextlib import suppress
from copy import copy
from typing import NamedTuple

import numpy as np

from ..._text import counted
from ..._types import Floats
from ..._work import TIME_LIMIT, refuse_if_slow
from .._timeline import Timeline
from ._engine import Engine

_PATHS = 4
_FIRST_STEPS = 40  # These are short, and say little about the rest.
_LEAST_WITH_EVENTS, _USUAL, _LONGEST = 0.03, 0.7, 6.0  # Modelled seconds of a trial.
_HOST_SECONDS, _HOST_VALUE_SECONDS = 2e-4, 2e-8  # For an event or a piece, and each abundance.


class _Enough(Exception):
    pass


class _Mark(NamedTuple):
    """A trial's cost and forecast so far, and each member's work and clock."""

    spent: float
    seconds: float
    work: Floats
    clocks: Floats


class Trial:
    """A few of an engine's members, run ahead through any `timeline` and then extrapolated.

    It goes on for longer the nearer the cost seems to the limit, and while its forecast is falling,
    since early work may be a transient. Its seed is fixed, so a refusal is always the same.
    """

    def __init__(self, engine: Engine, span: float, timeline: Timeline | None = None) -> None:
        setup, live = engine.setup, np.flatnonzero(engine.running)
        self._engine, self._span, self._paths = engine, span, live.size
        self._stops = timeline.stops if timeline else 0
        # The golden ratio spreads them over the pools and starts of a batch.
        chosen = live[np.unique((np.arange(_PATHS) * 0.618034 % 1 * live.size).astype(int))]
        pools = len(setup.models)
        self._pilot = pilot = type(engine)(
            setup._replace(
                models=[setup.models[m % pools] for m in chosen] if pools > 1 else setup.models,
                x0=engine.x[chosen] if engine.time else setup.x0[chosen],
                seed=np.random.SeedSequence(0),
                is_trial=True,
            )
        )
        if engine.changes:
            pilot.shift(engine.changes)
        pilot.restart()
        # Exact events grow dearer as counts grow, so their trials go on.
        self._least = _USUAL if setup.noise.exact else _LEAST_WITH_EVENTS * bool(self._stops)
        self._pieces, self._marks = 0, [_Mark(0.0, 0.0, *np.zeros((2, pilot.members)))] * 2
        nowhere = np.zeros(0), np.zeros((pilot.members, 0, pilot.size))
        with suppress(_Enough):
            if timeline:
                copy(timeline).advance(pilot, span, *nowhere, self._look)
            else:
                pilot.advance(span, *nowhere, self._look)

    def _look(self, _: float) -> None:
        pilot, self._pieces = self._pilot, self._pieces + 1
        own, true = pilot.tallies[:2]
        spent, seconds = own.sum() + self._pieces * _HOST_SECONDS, self.seconds(0)
        if spent > 2 * self._marks[-1].spent:
            self._marks.append(_Mark(spent, seconds, true, pilot.t_reached.copy()))
        is_due = spent > self._least and pilot.t_reached[pilot.running].all()
        is_plain = is_due and seconds * _USUAL < TIME_LIMIT * spent
        is_falling = TIME_LIMIT < seconds < 0.7 * self._marks[-2].seconds
        is_early = seconds > TIME_LIMIT and pilot.steps.max() < _FIRST_STEPS
        most = _LONGEST if is_falling or is_early else _USUAL
        if is_plain or spent > most or not pilot.running.any():
            raise _Enough

    def _each(self, outputs: int) -> Floats:
        """Each member's seconds, if it keeps to its pace over the latter part of the trial."""
        pilot, (*_, before, then) = self._pilot, self._marks[-2]
        (_, work, steps, output), now = pilot.tallies, pilot.t_reached
        has_moved = now > then
        covered = np.maximum(now - then * has_moved, 1e-30 * self._span)
        pace = (work - before * has_moved) / covered
        whole = np.maximum(work + pace * (self._span - now), outputs * output)
        with np.errstate(all="ignore"):
            most = np.where(steps > 0, work / steps * float(pilot.setup.max_steps), np.inf)
        return np.where(pilot.running, np.minimum(whole, most), work)

    def seconds(self, outputs: int) -> float:
        """For the whole run on two cores, with this many output times."""
        host = _HOST_SECONDS + _HOST_VALUE_SECONDS * self._paths * self._engine.size
        return float(self._each(outputs).mean()) * max(self._paths / 2, 1) + self._stops * host

    def refuse_if_slow(self, outputs: int) -> None:
        """Raise `LimitError` if the run would pass the time limit."""
        work = f"{counted(self._paths, 'noisy path')} of {self._engine.size:,} species"
        way_out = "ask for fewer replicates or a shorter run"
        spent, true, *_ = self._pilot.tallies
        if true.sum() > 2 * spent.sum():
            work = f"drawing every birth and death in {work}"
            way_out = "leave out exact=True (--exact) so that the common leap, or lower the volume"
        refuse_if_slow(work, self.seconds(outputs), way_out)
