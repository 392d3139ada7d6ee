"""The host side of environmental noise: log-abundances, events, scratch space and costs."""

import math
from collections.abc import Callable

import numpy as np

from ..._numba import is_ready, make_ready
from ..._types import Floats, Ints
from ...pools import Model
from .._timeline import Jump
from ._engine import Engine, Setup
from ._environmental_kernel import PACE, SCRATCH_ROWS, Scratch, System, advance, exponentiate
from ._terms import NO_ALLEE

_PIECE_SECONDS, _TRIAL_PIECE_SECONDS = 0.1, 5e-4
_MOST_HALVINGS = 52


def _logs(values: Floats) -> Floats:
    return np.log(values, out=np.full(values.shape, -np.inf), where=values > 0)


class EnvironmentalEngine(Engine):
    """Log-abundances, in which the noise is additive."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._u, self._origin = _logs(setup.x0), 0.0
        self._log_inflow, self._floor = _logs(setup.inflow), _logs(setup.thresholds)
        self._effect = np.stack([model.effects()[1] for model in setup.models])
        self._log_scale = np.stack([self._matters_from(*pair) for pair in enumerate(setup.models)])
        self._rank = self.terms.uptake.shape[1]
        self._stiff_cost = 4 + (self._rank / 4 if self._rank else 1 + self.size / 20)
        self._step_seconds = 1e-7 + self.size * (4e-8 + 1.2e-9 * (2 * self._rank or self.size))
        self._seconds = np.zeros(self.members)
        piece = _TRIAL_PIECE_SECONDS if setup.is_trial else _PIECE_SECONDS
        self.budget = piece / self._step_seconds
        """The explicit steps of one piece."""
        # Without any noise there is nothing to hide the error behind.
        self._tolerance = setup.tolerance ** (1 if setup.noise.sigma.any() else 2)
        self._paces = np.zeros(self.members, PACE)
        self._paces["stiff"] = setup.method == "stiff"
        self._paces["patience"] = 8 * self._stiff_cost

    def _matters_from(self, pool: int, model: Model) -> Floats:
        """The log-abundance far below which a species neither feels itself nor is felt."""
        scale = model.scale / self.size
        if self.terms.allee != NO_ALLEE:
            scale = np.minimum(scale, self.terms.hump[pool, -1])
        return np.where(self.setup.inflow > 0, -np.inf, np.log(scale))

    def x_of(self, members: int | slice) -> Floats:
        x = np.empty(self._u[members].shape)
        exponentiate(self._u[members].ravel(), x.ravel())
        return x

    @property
    def methods(self) -> np.ndarray:
        return np.where(self._paces["stiff"], "stiff", "explicit")

    @property
    def algorithm(self) -> str:
        crossings = " Threshold crossings between steps were drawn from the Brownian bridge."
        return (
            "Paths were integrated in log-abundance (Itô), with adaptive Runge–Kutta or Rosenbrock "
            f"steps of strong order 1.5 and weak order 2, at a tolerance of {self._tolerance:.2g}."
        ) + crossings * bool(self.setup.thresholds.any())

    @property
    def tallies(self) -> Floats:
        output = np.full(self.members, self._step_seconds)
        return np.array([self._seconds, self._seconds, self.steps, output])

    def prepare(self) -> None:
        if not is_ready(advance):
            nobody, nowhere = np.zeros(0, dtype=np.int64), np.zeros((0, 0, 0))
            make_ready(advance, *self._arguments(nobody, 0.0, np.zeros(0), nowhere, nobody))

    def jump(self, jump: Jump) -> None:
        before = self._u > -np.inf
        self._u[self.running] = jump.on_logs(self._u[self.running])
        self.ever_present |= self._u > -np.inf
        self.lose(before & (self._u == -np.inf))

    def restart(self) -> None:
        is_lost = (self._u > -np.inf) & (self._u < self._floor) & self.running[:, None]
        self._u[is_lost] = -np.inf
        self.lose(is_lost)
        self._drift = self.terms._replace(
            growth=self.terms.growth - self.setup.noise.sigma**2 / 2,
            matrix=self.terms.matrix.swapaxes(1, 2).copy(),
        )
        paces, self._origin = self._paces, self.time
        paces["since"] -= paces["elapsed"]
        paces["elapsed"] = paces["h"] = 0
        # Far above the growth rates, effects that cancel would hide them in rounding, and a
        # runaway would look like a plateau. A high start or a strong inflow is no runaway.
        drive = np.maximum(
            np.maximum(abs(self.terms.growth).max(axis=1), [m.pace for m in self.setup.models]),
            np.sqrt((self.setup.inflow * self._effect).max(axis=1)),
        )
        pools = np.arange(self.members) % len(drive)
        self._drive = drive[pools]
        with np.errstate(over="ignore"):
            highest = (self.x * self._effect[pools]).max(axis=1)
            paces["ceiling"] = np.maximum(1e12 * self._drive, 1e3 * highest)

    def advance(
        self, until: float, times: Floats, out: Floats, report: Callable[[float], None]
    ) -> None:
        due = int(np.searchsorted(times, self.time, side="right"))
        if self.setup.inflow.any() and self.time == self._origin < until:
            # Log-abundance cannot start from nothing, so count the arrivals of a first instant.
            super().advance(self.time, times[:due], out[:, :due], report)
            times, out = times[due:], out[:, due:]
            instant = np.minimum(1 / self._drive, np.append(times, until)[0] - self.time)
            least = self._log_inflow + np.log(1e-3 * self._tolerance * instant)[:, None]
            np.maximum(self._u, least, out=self._u, where=self.running[:, None])
            self.ever_present |= self._u > -np.inf
        super().advance(until, times, out, report)

    def _system(self) -> System:
        setup, none = self.setup, np.zeros(0)
        return System(
            *self._drift,
            setup.noise.sigma,
            setup.noise.correlation,
            self._log_inflow if setup.inflow.any() else none,
            self._floor if setup.thresholds.any() else none,
            self._log_scale,
            self._effect,
            self._tolerance,
            {"auto": self._stiff_cost, "stiff": 0.0, "explicit": math.inf}[setup.method],
            setup.max_steps,
        )

    def _scratch(self) -> Scratch:
        """Only the pages that a step touches are ever in memory."""
        order = self._rank or self.size
        halvings = min(_MOST_HALVINGS, max(16, (1 << 26) // self.size))
        return Scratch(
            np.empty((SCRATCH_ROWS, self.size)),
            np.empty((halvings, 2, self.size)),
            np.empty(halvings),
            np.empty((order, order)),
            np.empty(order, dtype=np.int64),
            np.empty(order),
        )

    def piece(self, members: Ints, until: float, times: Floats, out: Floats, written: Ints) -> None:
        before = self.steps[members]
        advance(*self._arguments(members, until, times, out, written))
        each = self._step_seconds * (1 + self._stiff_cost * self._paces["stiff"][members])
        self._seconds[members] += (self.steps[members] - before) * each

    def _arguments(
        self, members: Ints, until: float, times: Floats, out: Floats, written: Ints
    ) -> tuple:
        own = self._u, self._paces, self.streams, self.t_reached, self.steps, self.status
        return (
            self._system(),
            self._scratch(),
            members,
            (*own, self.first_lost, self.last_lost),
            float(self._origin),
            float(until),
            np.ascontiguousarray(times),
            out,
            written,
            self.budget,
            self._stiff_cost,
        )
