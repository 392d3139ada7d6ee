"""Following an orbit, and reading the record of it."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..._types import Floats, Mask
from ...dynamics import Tracer
from ...pools import Model

_KEPT_VALUES = 1 << 22  # Steps × species in the record.
_UNFELT = -40.0  # The log of a share of the usual abundance that is lost in rounding.


class Path(NamedTuple):
    """An orbit at each step: u, du/dt, the integral of abundance, and a tangent's log-length."""

    t: Floats
    u: Floats
    rates: Floats
    integral: Floats
    growth: Floats

    @classmethod
    def joined(cls, parts: Iterable["Path"]) -> "Path":
        """Consecutive paths as one, without rows that repeat a time."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.rows(np.diff(whole.t, prepend=-np.inf) > 0)

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    @property
    def mean(self) -> Floats:
        """The measured time average of abundance."""
        return (self.integral[-1] - self.integral[0]) / self.duration

    def rows(self, index: slice | Mask) -> "Path":
        return Path(*(part[index] for part in self))

    def of(self, species: Mask) -> "Path":
        return Path(self.t, *(part[:, species] for part in self[1:4]), self.growth)

    def split(self, count: int) -> list["Path"]:
        """Parts with equal numbers of steps."""
        ends = np.linspace(0, self.t.size - 1, count + 1).astype(int)
        return [self.rows(slice(ends[k], ends[k + 1] + 1)) for k in range(count)]

    def at(self, times: Floats) -> Floats:
        """u at these times, by cubic interpolation."""
        step = np.clip(np.searchsorted(self.t, times) - 1, 0, self.t.size - 2)
        near = np.union1d(step, step + 1)
        return CubicHermiteSpline(self.t[near], self.u[near], self.rates[near])(times)

    def sampled(self, count: int) -> tuple[Floats, Floats]:
        """Times and u at `count` points, spaced as the steps are: densely where much happens."""
        times = np.interp(np.linspace(0, self.t.size - 1, count), np.arange(self.t.size), self.t)
        return times, self.at(times)

    def crossings(self, species: int, level: float | None = None) -> tuple[Floats, Floats]:
        """The times and u at which a species rises through `level`, or the middle of its range."""
        height = self.u[:, species]
        level = (height.min() + height.max()) / 2 if level is None else level
        step = np.flatnonzero((height[:-1] < level) & (height[1:] >= level))
        if not step.size:
            return self.t[:0], self.u[:0]
        near = np.union1d(step, step + 1)
        curve = CubicHermiteSpline(self.t[near], height[near], self.rates[near, species])
        early, late = self.t[step], self.t[step + 1]
        for _ in range(30):
            middle = (early + late) / 2
            is_below = curve(middle) < level
            early, late = np.where(is_below, middle, early), np.where(is_below, late, middle)
        return late, self.at(late)


def trace(tracer: Tracer, u: Floats, duration: float, rtol: float, max_steps: int) -> Path | None:
    """The path from u for `duration`, or None if it blows up or needs over `max_steps`."""
    tracer.restart()
    parts, t, integral, limit = [], 0.0, np.zeros(u.size), tracer.steps + max_steps
    while True:
        left = duration - t
        new = tracer.stretch(u, np.zeros((u.size, 0)), rtol, left)
        parts.append(Path(t + new.t, new.u, new.rates, integral + new.integral, 0 * new.t))
        t, u, integral = parts[-1].t[-1], new.u[-1], parts[-1].integral[-1]
        if new.diverged or tracer.steps > limit:
            return None
        if new.t[-1] >= left:
            return Path.joined(parts)


class Follower:
    """Follows the species present at u with one tangent vector, and keeps the recent past."""

    def __init__(self, model: Model, u: Floats, inflow: Floats) -> None:
        self.model, self.inflow, self.present = model, inflow, u > -np.inf
        self.log_scale = np.log(model.scale[self.present])
        self.u, self.t, self.diverged = u[self.present], 0.0, False
        self._tracers: dict[bytes, Tracer] = {}
        self._own = self.tracer(self.present)
        self._parts: deque[Path] = deque()
        self._integral, self._growth = np.zeros(self.u.size), 0.0
        self._vector = np.cos(np.arange(self.u.size))[:, None]
        self._vector /= np.linalg.norm(self._vector)
        self._rtol = 1e-8 if self.u.size <= 16 else 1e-6

    def tracer(self, members: Mask) -> Tracer:
        """A tracer for some of the pool's species, whose steps count towards `steps`."""
        key = members.tobytes() + bytes(bool(self._tracers))  # The first keeps its step size.
        if key not in self._tracers:
            self._tracers[key] = Tracer(self.model, members, self.inflow)
        return self._tracers[key]

    @property
    def steps(self) -> int:
        """All the steps taken, on the orbit and in testing it."""
        return sum(tracer.steps for tracer in self._tracers.values())

    def widened(self, values: Floats | Mask, fill: float = 0.0) -> Floats:
        """Values for the species present, as values for all in the pool."""
        whole = np.full((*values.shape[:-1], self.present.size), fill, dtype=values.dtype)
        whole[..., self.present] = values
        return whole

    def follow(self, steps: int) -> Path:
        """Go on for at least `steps`, unless it blows up, and return the record."""
        limit = self._own.steps + steps
        while self._own.steps < limit and not self.diverged:
            new = self._own.stretch(self.u, self._vector, self._rtol)
            lengths = np.maximum(np.linalg.norm(new.first, axis=1), 1e-300)
            self._vector, self.diverged = new.vectors / lengths[-1], new.diverged
            self._append(Path(new.t, new.u, new.rates, new.integral, np.log(lengths)))
            if new.t.size > 8 and not new.diverged:
                self._leap(self._parts[-1].split(4)[-1])
        return Path.joined(self._parts)

    def _append(self, new: Path) -> None:
        part = Path(
            self.t + new.t, *new[1:3], self._integral + new.integral, self._growth + new.growth
        )
        self.t, self.u, _, self._integral, self._growth = (values[-1] for values in part)
        self._parts.append(part)
        if len(self._parts) * new.u.size > _KEPT_VALUES:
            self._parts.popleft()

    def _leap(self, last: Path) -> None:
        """If all who are felt stand still, the others' logs are linear: go to the next arrival."""
        height = self.u - self.log_scale
        is_felt = (height > _UNFELT) | (self.inflow[self.present] > 0)
        if is_felt.all() or np.any(np.ptp(last.u[:, is_felt], axis=0) > 100 * self._rtol):
            return
        if self.inflow.any() or (x := self.model.refine(self.widened(last.mean * is_felt))) is None:
            return
        rates = np.where(is_felt, 0, self.model.rates(x)[self.present])
        rising = rates > 1e-9 * self.model.gross_rates(x)[self.present]
        if not rising.any():
            return
        wait = np.min((_UNFELT - height[rising]) / rates[rising])
        # Any later, and rounding in the time would swallow the steps.
        if (self.t + wait) * self.model.pace < 1e13:
            t = np.linspace(0, wait, 3)[:, None]
            u, integral = self.u + t * rates, t * x[self.present]
            self._append(Path(t[:, 0], u, np.tile(rates, (3, 1)), integral, np.zeros(3)))
            self._own.restart()
