"""Demographic noise: whole individuals, their rates, and what pulses do to them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._errors import InputError
from ..._types import Floats, Ints
from ..._work import TIME_LIMIT, refuse_if_slow
from ...pools import Field
from .._timeline import Jump
from ._demographic_kernels import (
    EVENTS,
    LEAPS,
    SKIPPED,
    WORK,
    Rates,
    Rules,
    State,
    dilute,
    event_cost,
    follow_events,
    follow_leaps,
    round_at_random,
)
from ._demographic_rates import rates_of
from ._engine import RUNNING, Engine, Setup

_PIECE = 4e7  # Modelled nanoseconds.
_PILOTS = 6
_PILOT_BUDGETS = (2e6, 1e7, 4e7, 1.5e8)
_MOST = 1e250  # Individuals. Any more and their rates could overflow.


class DemographicEngine(Engine):
    """Counts of individuals. `_demographic_kernels.py` explains how they move."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        noise, tolerance = setup.noise, setup.tolerance
        if noise.exact and noise.sigma.any():
            raise InputError(
                "environmental noise is taken in steps, so the events cannot all be exact; "
                "leave out exact=True, or the EnvironmentalNoise"
            )
        self._volume, self._rates = noise.volume, rates_of(self.terms, noise)
        self._common = max(float(round(1 / tolerance)), 100.0)
        self._rules = Rules(
            inflow=self._counts(setup.inflow, "immigration", least=0),
            floor=np.maximum(self._counts(setup.thresholds, "extinction_threshold", least=0), 0.5),
            sigma=np.array(noise.sigma, dtype=float),
            correlation=float(noise.correlation),
            volume=noise.volume,
            common=math.inf if noise.exact else self._common,
            reach=min(10 * tolerance ** (2 / 3), 0.3),
            error=tolerance**2,
            split_error=tolerance**1.5,
            max_leaps=float(setup.max_steps),
        )
        self._state = State(
            n=self._rounded(self._counts(setup.x0, "the start"), np.arange(self.members)),
            owed=np.zeros(setup.x0.shape),
            ceiling=np.zeros(setup.x0.shape),
            clock=self.t_reached,
            step=np.zeros(self.members),
            streams=self.streams,
            status=self.status,
            tallies=np.zeros((self.members, 4)),
            ever_present=self.ever_present,
            first_lost=self.first_lost,
            last_lost=self.last_lost,
        )

    @property
    def x(self) -> Floats:
        return np.rint(self._state.n) / self._volume

    @property
    def methods(self) -> np.ndarray:
        return np.where(self._state.tallies[:, LEAPS] > 0, "leaps", "exact")

    @property
    def algorithm(self) -> str:
        if not self._state.tallies[:, LEAPS].any():
            return "Every birth, death and arrival was drawn exactly, by Gillespie's method."
        weather = " Environmental noise was added in steps." if self._rules.sigma.any() else ""
        return (
            f"Births, deaths and arrivals were drawn one by one for species of under "
            f"{self._common:,.0f} individuals. Larger populations took leaps of the Langevin "
            f"equation, so the paths are approximate.{weather}"
        )

    def _counts(self, x: Floats, label: str, least: float = 1) -> Floats:
        """Abundances in individuals. One that is a rounding error from whole is made whole."""
        with np.errstate(over="ignore"):
            n = np.array(x * self._volume, dtype=float, order="C")
        if n.max() > _MOST:
            raise InputError(f"{label} comes to over {_MOST:g} individuals; lower the volume")
        n = np.where(abs(n - np.rint(n)) <= 1e-12 * n, np.rint(n), n)
        if (few := np.argwhere((n > 0) & (n < least))).size:
            first, species = tuple(few[0]), self.setup.models[0].species
            raise InputError(
                f"{label} gives {species.names[first[-1]]!r} {n[first]:.3g} of an individual in a "
                f"volume of {self._volume:g}; raise the volume to {1 / x[first]:.3g} or more, or "
                f"give it an abundance of 0 or at least {1 / self._volume:.3g}"
            )
        return n

    def _rounded(self, n: Floats, members: Ints) -> Floats:
        round_at_random(n, self.streams, members)
        return n

    def jump(self, jump: Jump) -> None:
        live = np.flatnonzero(self.running)
        n = self._rounded(self._state.n[live], live)
        if jump.mode == "dilute":
            dilute(n, 1 / jump.amounts, self.streams, live)
        else:
            label, is_removal = f"the Pulse at t = {self.time:g}", jump.mode == "remove"
            amounts = (
                np.minimum(jump.amounts, _MOST / 2 / self._volume) if is_removal else jump.amounts
            )
            counts = self._counts(amounts, label, least=0 if is_removal else 1)
            counts = self._rounded(np.tile(counts, (len(live), 1)), live)
            if jump.mode == "set":
                n = np.where(jump.chosen, counts, n)
            else:
                n = np.maximum(n - counts, 0) if is_removal else n + counts
        lost = np.zeros(self._state.n.shape, dtype=bool)
        lost[live] = (self._state.n[live] > 0) & (n == 0)
        self._state.n[live] = n
        self.lose(lost)

    def shift(self, changes: Sequence[Field]) -> None:
        super().shift(changes)
        self._rates = rates_of(self.terms, self.setup.noise)

    def restart(self) -> None:
        n, rates = self._state.n, self._rates
        self.ever_present |= n > 0
        lost = (n > 0) & (n < self._rules.floor) & self.running[:, None]
        n[lost] = 0
        self.lose(lost)
        self._state.owed[n == 0] = self._state.step[:] = 0
        # As without noise, a count has diverged once its effect is 1e12 times the pool's rates.
        strongest = rates.gross.max(axis=2, initial=0)
        if rates.loads.size:
            strongest = np.einsum("ps,psn->pn", strongest, rates.loads)
        paces = np.array([model.pace for model in self.setup.models])
        drive = np.maximum(abs(rates.own[:, 0]).max(axis=1), paces)[:, None]
        with np.errstate(divide="ignore", over="ignore"):
            ceiling = 1e12 * drive / np.maximum(strongest, abs(rates.own[:, 3]))
        ceiling = np.maximum(ceiling[np.arange(self.members) % len(ceiling)], 1e3 * n)
        self._state.ceiling[:] = np.clip(ceiling, 1e3 * self._common, 1e3 * _MOST)

    def piece(self, members: Ints, until: float, times: Floats, out: Floats, written: Ints) -> None:
        _follow(self._rates, self._rules, self._state, members, until, times, out, written, _PIECE)
        self.steps[members] = self._state.tallies[members][:, [EVENTS, LEAPS]].sum(axis=1)

    def advance(
        self, until: float, times: Floats, out: Floats, report: Callable[[float], None]
    ) -> None:
        if self.setup.noise.exact and 0 < self.time < until:
            self.seconds(until - self.time, 0)  # A pulse or a press may have made it hopeless.
        super().advance(until, times, out, report)

    def seconds(self, span: float, stops: int) -> float:
        """From the work that a few members count on a trial, which leaps wherever it can.

        It raises `LimitError` itself if the exact events that were asked for are the cause.
        """
        live = np.flatnonzero(self.running)
        if not live.size:
            return 0.0
        # The golden ratio spreads the trials over the pools and starts of a batch.
        spots = np.unique((np.arange(_PILOTS) * 0.618034 % 1 * live.size).astype(int))
        scale = 1e-9 * live.size / min(live.size, 2)
        trials = [_Trial(self._rates, self._state, member) for member in live[spots].tolist()]
        rules = self._rules._replace(common=self._common)
        for budget in _PILOT_BUDGETS:
            tallies = np.mean([each.go(rules, self.time + span, budget) for each in trials], axis=0)
            seconds = scale * (tallies[WORK] + stops * 500)
            if seconds <= TIME_LIMIT and not self.setup.noise.exact:
                break  # Exact events grow dearer as counts grow, so their trials go on.
        if self.setup.noise.exact and tallies[SKIPPED]:
            events = tallies[EVENTS] + tallies[SKIPPED]
            seconds = scale * events * event_cost(self.size, self._rates.loads.shape[1])
            refuse_if_slow(
                f"drawing some {live.size * events:.0e} births and deaths one by one",
                seconds,
                "leave out exact=True so that large populations leap, or lower the volume",
            )
        return float(seconds)


class _Trial:
    """A copy of one member, run ahead to see what the whole way would cost."""

    def __init__(self, rates: Rates, state: State, member: int) -> None:
        pool = member % len(rates.own)
        self._rates = Rates(*(part[pool : pool + 1] for part in rates))
        self._state = State._make(part[member : member + 1].copy() for part in state)
        self._state.tallies[:] = 0

    def go(self, rules: Rules, until: float, budget: float) -> Floats:
        """Go on for a `budget` more. Returns the tallies at `until`, if it kept to this pace."""
        state, only = self._state, np.zeros(1, dtype=np.int64)
        start, before = state.clock[0], state.tallies[0].copy()
        nowhere = np.zeros(0), np.zeros((1, 0, state.n.shape[1]))
        _follow(self._rates, rules, state, only, until, *nowhere, only.copy(), budget)
        now, tallies = state.clock[0], state.tallies[0]
        if now >= until or state.status[0] != RUNNING:
            return tallies.copy()
        return tallies + (tallies - before) * (until - now) / max(now - start, 1e-30 * until)


def _follow(
    rates: Rates,
    rules: Rules,
    state: State,
    members: Ints,
    until: float,
    times: Floats,
    out: Floats,
    written: Ints,
    budget: float,
) -> None:
    way = float(until), np.ascontiguousarray(times), out, written, budget
    if (place := follow_events(rates, rules, state, members, *way)) >= 0:
        follow_leaps(rates, rules, state, members[place:], *way)
