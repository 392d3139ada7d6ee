"""The record of an orbit, and what can be read from it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints, Mask
from ...dynamics import Tracer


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
        is_later = np.diff(whole.t, prepend=-np.inf) > 0
        return whole if is_later.all() else whole.rows(is_later)

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    @property
    def mean(self) -> Floats:
        """The measured time average of abundance."""
        return (self.integral[-1] - self.integral[0]) / self.duration

    def rows(self, index: slice | Mask | Ints) -> "Path":
        return Path(*(part[index] for part in self))

    def of(self, species: Mask) -> "Path":
        u, rates, integral = (part[:, species] for part in self[1:4])
        return Path(self.t, u, rates, integral, self.growth)

    def split(self, count: int) -> list["Path"]:
        """Parts with equal numbers of steps."""
        ends = np.linspace(0, self.t.size - 1, count + 1).astype(int)
        return [self.rows(slice(ends[k], ends[k + 1] + 1)) for k in range(count)]

    def thinned(self, tolerance: float) -> "Path":
        """Without the odd rows that interpolation restores, to this share of the widest range."""
        before, odd, after = (self.rows(slice(k, self.t.size - 2 + k, 2)) for k in range(3))
        errors = abs(_between(before, after, odd.t) - odd.u)
        is_kept = np.ones(self.t.size, dtype=bool)
        is_kept[1:-1:2] = np.any(errors > tolerance * np.ptp(self.u, axis=0).max(), axis=1)
        return self.rows(is_kept)

    def at(self, times: Floats) -> Floats:
        """u at these times, by cubic interpolation."""
        step = np.clip(np.searchsorted(self.t, times) - 1, 0, self.t.size - 2)
        return _between(self.rows(step), self.rows(step + 1), times)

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
        alone = self.of(np.arange(self.u.shape[1]) == species)
        before, after = alone.rows(step), alone.rows(step + 1)
        early, late = self.t[step], self.t[step + 1]
        for _ in range(30):
            middle = (early + late) / 2
            is_below = _between(before, after, middle)[:, 0] < level
            early, late = np.where(is_below, middle, early), np.where(is_below, late, middle)
        return late, self.at(late)


def _between(before: Path, after: Path, times: Floats) -> Floats:
    """u at a time between each pair of rows, on the cubic with their values and slopes."""
    h = (after.t - before.t)[:, None]
    s, rise = (times - before.t)[:, None] / h, after.u - before.u
    bend = (1 - s) * (h * before.rates - rise) - s * (h * after.rates - rise)
    return before.u + s * rise + s * (1 - s) * bend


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
