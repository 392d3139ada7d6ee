"""Motion with two periods: its returns to a section turn steadily round a closed curve."""

import numpy as np
from scipy.optimize import minimize_scalar

from ..._types import Floats
from ._chaos import exponent
from ._orbit import Orbit
from ._survivors import Survivors, near_curve

_MISFIT = 0.005  # Of the curve's radius.


def _waves(count: int, turn: float, harmonics: int) -> Floats:
    angles = 2 * np.pi * turn * np.outer(np.arange(count), np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(count), np.cos(angles), np.sin(angles)])


def _misfit(turn: float, points: Floats, harmonics: int) -> float:
    """The scatter about the best Fourier series in the angle, for each degree of freedom."""
    waves = _waves(len(points), turn, harmonics)
    rest = points - waves @ np.linalg.lstsq(waves, points)[0]
    return float(np.sqrt(np.sum(rest**2) / (len(points) - waves.shape[1])))


def _locks(points: Floats) -> bool:
    """Whether the closest returns repeat, or draw closer, as they do near a long cycle."""
    lags = range(1, len(points) // 2)
    gaps = (np.linalg.norm(points[lag:] - points[:-lag], axis=1) for lag in lags)
    lag, closest = min(zip(lags, gaps, strict=True), key=lambda pair: pair[1].mean())
    count = min(lag, closest.size // 2)
    return bool(closest.mean() < 1e-3 or closest[-count:].sum() < 0.8 * closest[:count].sum())


def _rotation(points: Floats) -> tuple[float, float] | None:
    """The share of a turn from one return to the next, and the misfit, if they keep to a curve."""
    count, points = len(points), points - points.mean(axis=0)
    left, values, _ = np.linalg.svd(points, full_matrices=False)
    points = left[:, :8] * values[:8] / np.sqrt(np.sum(values**2) / count)
    power = np.sum(abs(np.fft.rfft(points, 32 * count, axis=0)) ** 2, axis=1)
    turn = power.argmax() / (32 * count)
    most = min(count // 3, 16)
    for harmonics in (1, min(3, most), most):
        reach = 0.3 / (count * harmonics)
        turn = minimize_scalar(
            _misfit,
            bounds=(turn - reach, turn + reach),
            args=(points, harmonics),
            options={"xatol": 1e-10},
        ).x
    misfit = _misfit(turn, points, most)
    angles = np.sort(turn * np.arange(count) % 1)
    is_round = turn * count >= 2.5 and np.diff(angles, append=angles[0] + 1).max() < 0.15
    if misfit > _MISFIT or not is_round or _locks(points):
        return None
    # A slow spiral on to a cycle has such returns too, but their curve shrinks.
    waves = _waves(count, turn, most)
    swing = waves[:, 1:] @ np.linalg.lstsq(waves, points)[0][1:]
    trend = swing * np.linspace(-0.5, 0.5, count)[:, None]
    trend -= waves @ np.linalg.lstsq(waves, trend)[0]
    drift, error = abs(np.sum(trend * points)) / np.sum(trend**2), misfit / np.linalg.norm(trend)
    return (float(turn), misfit) if drift < np.clip(3 * error, 1e-4, 0.06) else None


def torus(survivors: Survivors) -> Orbit | None:
    """Quasiperiodic motion, if the returns keep to a curve and nearby orbits do not part."""
    path = survivors.path
    ranges = np.ptp(path.u, axis=0)
    if ranges.size < 3 or np.ptp(path.growth) > 8 or (mean := survivors.averages()) is None:
        return None
    # More returns show a slower drift, but each is dear in a large pool.
    least = 100 if ranges.size <= 16 else 22
    crossings = [path.crossings(species) for species in np.argsort(-ranges)[:3]]
    # A species may rise twice in a round.
    for times, points in [(t[::every], u[::every]) for every in (1, 2) for t, u in crossings]:
        count = int(np.clip(2 * times.size // 3, least, 400))
        times, points = times[-count:], points[-count:]
        if times.size < least or np.ptp(points, axis=0).max() < 0.01 * ranges.max():
            continue
        if (found := _rotation(points)) is not None:
            between, lyapunov = np.diff(times).mean(), exponent(survivors.record)
            return survivors.orbit(
                "quasiperiodic",
                f"an oscillation of period about {between:.4g} is modulated with period about "
                f"{between / found[0]:.4g}: its last {times.size} returns keep to a closed curve, "
                f"within {found[1]:.1g} of its radius, and nearby orbits do not part "
                "(a cycle of far longer period would look the same)",
                mean,
                shown=path.rows(path.t >= times[-min(times.size, int(2 / found[0]) + 1, 40)]),
                is_near=near_curve(path.u[-(1 << 17) // ranges.size :], 0.01),
                lyapunov=lyapunov.value,
                lyapunov_error=lyapunov.error,
            )
    return None
