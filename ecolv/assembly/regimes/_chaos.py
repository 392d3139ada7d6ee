"""The largest Lyapunov exponent, from the growth of a tangent vector along the orbit."""

from typing import NamedTuple

import numpy as np

from ._orbit import Orbit
from ._path import Path
from ._survivors import Survivors, near_curve

_BLOCKS = 20


class Exponent(NamedTuple):
    """An estimate, its standard error, and whether nearby orbits clearly keep parting."""

    value: float
    error: float
    is_positive: bool


def exponent(record: Path) -> Exponent:
    """The mean over blocks of time, without the first fifth of the record."""
    times = np.linspace(record.t[0] + record.duration / 5, record.t[-1], _BLOCKS + 1)
    gains = np.diff(np.interp(times, record.t, record.growth))
    rates = gains / np.diff(times)
    value, error = float(rates.mean()), float(rates.std(ddof=1) / np.sqrt(_BLOCKS))
    # Shear parts regular orbits too, but only as log t. A transient stops parting them.
    lasts = gains.sum() > 25 and rates.reshape(5, -1).mean(axis=1).min() > value / 3
    return Exponent(value, error, bool(lasts and value > 5 * error))


def _repeats(path: Path) -> bool:
    """Whether it rests or is periodic. Symmetry can hold an orbit on one that repels."""
    ranges = np.ptp(path.u, axis=0)
    points = path.crossings(int(ranges.argmax()))[1]
    if ranges.max() < 1e-3 or len(points) < 10:
        return True
    lags = range(1, min(len(points) // 2, 65))
    return any(abs(points[lag:] - points[:-lag]).max() < 1e-3 * ranges.max() for lag in lags)


def chaos(survivors: Survivors, is_last: bool) -> Orbit | None:
    """Chaos, once its exponent is known to a few per cent, or at the last is clear of zero."""
    found = exponent(survivors.record)
    e_folds = 0.8 * found.value * survivors.record.duration
    if not found.is_positive or not (is_last or found.error < 0.035 * found.value):
        return None
    # No finite run rules out a transient, but a short one invites it.
    if e_folds < (100 if is_last else 300) or _repeats(survivors.path):
        return None
    if (mean := survivors.averages()) is None:
        return None
    if survivors.is_linear and survivors.model.is_stable(mean):
        return None  # Food webs can wander for hundreds of e-folds, and then settle there.
    return survivors.orbit(
        "chaos",
        f"it stayed bounded for a time of {survivors.follower.t:.3g} while nearby orbits parted: "
        f"the largest Lyapunov exponent is {found.value:.3g} ± {found.error:.1g}",
        mean,
        is_near=near_curve(survivors.path.u[-(1 << 17) // survivors.path.u.shape[1] :], 0.01),
        lyapunov=found.value,
        lyapunov_error=found.error,
    )
