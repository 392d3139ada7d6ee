"""Closed orbits, by Newton's method from a near return, and their Floquet multipliers."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ...dynamics import Tracer
from ._orbit import Orbit
from ._path import Path, trace
from ._survivors import Survivors, near_curve

_NEUTRAL = 1e-6  # A multiplier this close to 1 cannot be told from it.
_CHEAP = 16  # Up to this many species, a full derivative costs no more than the orbit.


class _Closed(NamedTuple):
    """A closed orbit from `start`, and the derivative of the map that returns to its section."""

    start: Floats
    period: float
    derivative: Floats


def cycle(survivors: Survivors) -> Orbit | None:
    """The stable or neutral closed orbit that the survivors have reached, if there is one."""
    path = survivors.path
    ranges = np.ptp(path.u, axis=0)
    species, size = int(ranges.argmax()), float(ranges.max())
    if size < 1e-3 or path.growth[-1] - path.growth[0] > 15:
        return None
    times, points = path.crossings(species)
    lags = np.arange(1, min((times.size + 1) // 2, 65))
    if not lags.size:
        return None
    gaps = abs(points[-1] - points[-1 - lags]).max(axis=1) / size
    earlier = abs(points[-1 - lags] - points[-1 - 2 * lags]).max(axis=1) / size
    is_closing = (gaps < 1e-4) | ((gaps < 1e-3) & (gaps < 0.7 * earlier))
    least = 0.02
    for lag in lags[is_closing | ((lags <= 4) & (ranges.size <= _CHEAP))]:
        # After a doubling the shorter orbit still closes, but repels: go on to closer returns.
        is_worth_it = gaps[lag - 1] < 1e-6 or _is_cheap(survivors, times[-1] - times[-1 - lag])
        if gaps[lag - 1] < least and is_worth_it:
            least = gaps[lag - 1] / 5 - 1e-6
            found = _from_return(survivors, species, times[[-1 - lag, -1]], points[[-1 - lag, -1]])
            if found is not None:
                return found
    return None


def _is_cheap(survivors: Survivors, period: float) -> bool:
    """Whether shooting, with a vector for each survivor, costs less than the way here did.

    A torus comes near to closing after many turns, and a true cycle closes ever better unaided.
    """
    size, follower = int(survivors.mask.sum()), survivors.follower
    return size <= _CHEAP or size * period < follower.t


def _from_return(survivors: Survivors, species: int, times: Floats, ends: Floats) -> Orbit | None:
    """The attracting closed orbit near a path that leaves and returns at these times and u."""
    path, tracer = survivors.path, survivors.follower.tracer(survivors.mask)
    size = float(np.ptp(path.u[:, species]))
    rtol = 1e-11 if tracer.size <= _CHEAP else 1e-9
    max_steps = 5000 + 100 * int(np.diff(np.searchsorted(path.t, times))[0])
    closed = _shoot(tracer, ends[1], times[1] - times[0], species, size, rtol, max_steps)
    if closed is None or not _approaches(closed, ends, size):
        return None
    while closed and (loop := trace(tracer, closed.start, closed.period, rtol, max_steps)):
        again, points = loop.crossings(species, closed.start[species])
        is_back = abs(points - closed.start).max(axis=1) < 1e-5 * size
        sooner = again[is_back & (abs(again / closed.period - 0.3) < 0.29)]
        if not sooner.size:
            return _named(survivors, closed, loop)
        closed = _shoot(tracer, closed.start, sooner[0], species, size, rtol, max_steps)
    return None


def _shoot(
    tracer: Tracer, u: Floats, period: float, species: int, size: float, rtol: float, steps: int
) -> _Closed | None:
    """Solve for a closed orbit of about this `size` in u, with `species` held at its start."""
    identity, last = np.eye(u.size), np.inf
    for _ in range(8):
        if (end := tracer.flow(u, period, identity, rtol, steps)) is None:
            return None
        velocity, miss = tracer.rates(end.u), end.u - u
        system = end.vectors - identity
        system[:, species] = velocity * size / abs(velocity).max()
        # A family of closed orbits makes this singular, and then the nearest will do.
        left, values, right = np.linalg.svd(system)
        firm = values > _NEUTRAL
        step = -right[firm].T @ (left[:, firm].T @ miss / values[firm])
        delay, step[species] = step[species] * size / abs(velocity).max(), 0
        if abs(miss).max() < max(1e-7, 1e3 * rtol) * size and abs(step).max() < 1e-5 * size:
            derivative = end.vectors - np.outer(velocity / velocity[species], end.vectors[species])
            return _Closed(u + step, period + delay, derivative)
        if abs(step).max() > 0.2 * size or abs(delay) > 0.2 * period or abs(miss).max() > last:
            return None
        u, period, last = u + step, period + delay, abs(miss).max()
    return None


def _approaches(closed: _Closed, ends: Floats, size: float) -> bool:
    """Whether a return is on the closed orbit, or so near that it contracts as the linear map."""
    before, after = ends - closed.start
    margin = 1 - abs(np.linalg.eigvals(closed.derivative)).max()
    surprise = abs(after - closed.derivative @ before).max()
    return bool(abs(after).max() < 1e-4 * size or surprise < 0.2 * margin * abs(before).max())


def _named(survivors: Survivors, closed: _Closed, loop: Path) -> Orbit | None:
    multipliers = np.linalg.eigvals(closed.derivative)
    is_one = abs(multipliers - 1) <= _NEUTRAL
    largest, period = abs(multipliers[~is_one]).max(), closed.period
    if largest > 1 + _NEUTRAL or (largest > 1 - _NEUTRAL and not is_one.any()):
        return None
    if (mean := survivors.averages(loop)) is None:
        return None
    evidence = f"shooting found a closed orbit of period {period:.7g}, " + (
        "with a second Floquet multiplier of 1, so its size depends on the start"
        if is_one.any()
        else f"which attracts: its largest other Floquet multiplier has modulus {largest:.6g}"
    )
    start = survivors.path.t[0]
    rounds = (loop._replace(t=loop.t + start + k * period) for k in range(3))
    points = loop.sampled(max(2 * loop.t.size, 1000))[1]
    return survivors.orbit(
        "neutral cycle" if is_one.any() else "cycle",
        evidence,
        mean,
        shown=Path.joined(rounds),
        is_near=near_curve(points, 1e-4 if is_one.any() else 3e-3),
        period=float(period),
        lowest=survivors.widened(np.exp(points.min(axis=0))),
    )
