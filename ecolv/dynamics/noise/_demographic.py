"""Demographic noise: whole individuals, their rates, and what pulses do to them."""

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Context

import numpy as np

from ..._errors import InputError
from ..._numba import is_ready, make_ready
from ..._types import Floats, Ints
from ...pools import Field
from .._timeline import Jump
from ._demographic_rates import rates_of
from ._engine import Engine, Setup
from ._exact_events import event_cost, follow_events
from ._individuals import EVENTS, LEAPS, Rules, State
from ._leaps import follow_leaps
from ._random import dilute, round_at_random
from ._trial import Trial

_PIECE, _TRIAL_PIECE = 4e7, 1e6  # Modelled nanoseconds.
_MOST = 1e250  # Individuals. Any more and their rates could overflow.


def _at_least(value: float) -> str:
    """To three digits, rounded up so that advice can be followed to the letter."""
    rounded = Context(3, ROUND_CEILING).create_decimal(f"{value:.14g}")
    return f"{float(rounded):.3g}"


class DemographicEngine(Engine):
    """Counts of individuals. `_exact_events.py` and `_leaps.py` explain how they move."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        noise, tolerance = setup.noise, setup.tolerance
        if noise.exact and noise.sigma.any():
            raise InputError(
                "environmental noise is taken in steps, so the events cannot all be exact; "
                "leave out exact=True (--exact), or the EnvironmentalNoise"
            )
        self._volume, self._rates = noise.volume, rates_of(self.terms, noise)
        self._common = max(float(round(1 / tolerance)), 100.0)
        self._is_exact = noise.exact and not setup.is_trial  # A trial leaps wherever it can.
        self._must_leap = self._is_changed = False
        self._rules = Rules(
            inflow=self._counts(setup.inflow, "immigration", least=0),
            floor=np.maximum(self._counts(setup.thresholds, "extinction_threshold", least=0), 0.5),
            sigma=np.array(noise.sigma, dtype=float),
            correlation=float(noise.correlation),
            volume=noise.volume,
            common=math.inf if self._is_exact else self._common,
            reach=min(10 * tolerance ** (2 / 3), 0.3),
            error=tolerance**2,
            split_error=tolerance**1.5,
            max_leaps=math.inf if noise.exact else float(setup.max_steps),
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

    def x_of(self, members: int | slice) -> Floats:
        return np.rint(self._state.n[members]) / self._volume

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
        if (few := (n > 0) & (n < least)).any():
            rarest = np.unravel_index(np.where(few, n, np.inf).argmin(), n.shape)
            name = self.setup.models[0].species.names[rarest[-1]]
            raise InputError(
                f"{label} gives {name!r} {n[rarest]:.3g} of an individual in a volume of "
                f"{self._volume:g}; raise the volume to {_at_least(1 / x[rarest])} or more, or "
                f"give it an abundance of 0 or at least {_at_least(1 / self._volume)}"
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
            self._is_changed = True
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
        self._rates, self._is_changed = rates_of(self.terms, self.setup.noise), True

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

    def prepare(self) -> None:
        nobody = np.zeros(0, dtype=np.int64)
        idle = nobody, 0.0, np.zeros(0), np.zeros((0, 0, 0)), nobody, 0.0
        for follow in (follow_events, follow_leaps) if self._must_leap else (follow_events,):
            if not is_ready(follow):
                make_ready(follow, self._rates, self._rules, self._state, *idle)

    def piece(self, members: Ints, until: float, times: Floats, out: Floats, written: Ints) -> None:
        model = self._rates, self._rules, self._state
        budget = _TRIAL_PIECE if self.setup.is_trial else _PIECE
        way = float(until), np.ascontiguousarray(times), out, written, budget
        if (place := follow_events(*model, members, *way)) >= 0:
            self._must_leap = True
            if is_ready(follow_leaps):
                follow_leaps(*model, members[place:], *way)
        self.steps[members] = self._state.tallies[members][:, [EVENTS, LEAPS]].sum(axis=1)

    def advance(
        self, until: float, times: Floats, out: Floats, report: Callable[[float], None]
    ) -> None:
        if self._is_exact and self._is_changed and 0 < self.time < until and self.running.any():
            # The first trial may have ended before this pulse or press, which can change all.
            Trial(self, until - self.time).refuse_if_slow(0)
            self._is_changed = False
        super().advance(until, times, out, report)

    @property
    def tallies(self) -> Floats:
        work, _, leaps, skipped = self._state.tallies.T
        true, output = work, np.where(leaps > 0, 2e3 + 300 * self.size, 500 + 10 * self.size)
        if self.setup.noise.exact:
            true = work + skipped * event_cost(self.size, self._rates.loads.shape[1])
            leaps = np.zeros(self.members)
        return np.array([1e-9 * work, 1e-9 * true, leaps, 1e-9 * output])
