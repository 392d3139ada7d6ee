"""The integral of ``exp(−|Ax|²/2)`` over x > 0, by the minimax tilting of Botev (2017).

A is never inverted. With A = QR, put e = diag(R) x and z = Rx = e + s, where s_k depends only on
later e. From last to first, z_k is drawn from a unit normal about a shift, cut to exceed s_k. In a
thin cone the cut lies t = 1e12 deviations out, so all is written in terms of the excess e.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.special import erfcx, log_ndtr, logsumexp, ndtri_exp

from .._types import Floats, Ints
from .._work import progress, thread_map

_LEAST_RUNS, _MOST_PARTICLES, _FAR = 32, 4096, 30.0


class _Tilt(NamedTuple):
    """The saddle point for one order of the columns. `bound` caps the log of the integral."""

    bound: float
    order: Ints
    above: Floats
    log_volume: float
    excess: Floats
    cut: Floats


def log_orthant_integral(
    edges: Floats, samples: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The log of the integral over ``(2π)^(N/2)``, for unit columns, and its standard error."""
    edges = edges[np.argsort(-abs(edges).max(axis=1))]  # QR then keeps the digits of small rows.
    tilts = [_tilt(edges, qr(edges, mode="r", pivoting=True)[1])]
    for _ in range(3):  # Weights are most even if the tightest constraints are drawn first.
        tilts.append(_tilt(edges, tilts[-1].order[np.argsort(tilts[-1].cut, kind="stable")]))
    tilt = min(tilts, key=lambda each: each.bound)

    runs, logs = max(_LEAST_RUNS, -(-samples // _MOST_PARTICLES)), []
    seeds = rng.integers(2**63, size=runs)
    with progress("sampling", runs) as report:
        for log in thread_map(lambda seed: _run(tilt, -(-samples // runs), seed), seeds):
            logs.append(log)
            report(1)
    log, error = _pooled(np.array(logs))
    return log - tilt.log_volume, error


def _pooled(logs: Floats) -> tuple[float, float]:
    """The log of the runs' mean, and its standard error.

    Runs that disagree miss the rare large values that carry the mean, so their scatter flatters
    them. The error is at least that of log-normal runs, up to the bias that those would have.
    """
    log, runs = float(logsumexp(logs)) - math.log(len(logs)), len(logs)
    plain = float(np.std(np.exp(logs - log), ddof=1)) / math.sqrt(runs)
    # A run that lost all its good particles says nothing about the upper tail.
    spread = float(np.std(np.maximum(logs, 3 * np.median(logs) - 2 * logs.max()), ddof=1))
    skewed = math.sqrt(math.expm1(min(spread**2, 100)) / runs)
    return log, max(plain, min(skewed, spread + spread**2 / 2))


def _log_mills(t: Floats) -> Floats:
    """``log Φ(−t) + t²/2``."""
    return np.where(
        t > 0, np.log(erfcx(np.maximum(t, 0) / math.sqrt(2)) / 2), log_ndtr(-t) + t**2 / 2
    )


def _beyond(t: Floats) -> tuple[Floats, Floats, Floats]:
    """For a standard normal cut below at t: its mean, its mean excess, and its variance."""
    mean = np.exp(-_log_mills(t)) / math.sqrt(2 * math.pi)
    far, tail = np.maximum(t, 5), np.zeros_like(t)
    for k in range(40, 1, -1):  # Laplace's continued fraction, where the differences would cancel.
        tail = k / (far + tail)
    excess = np.where(t > 5, 1 / (far + tail), mean - t)
    return mean, excess, np.where(t > 5, excess * (tail - excess), 1 - mean * excess)


def _cut_for(excess: Floats) -> Floats:
    """The cuts that have these mean excesses."""
    t = 1 / excess - excess
    for _ in range(7):
        _, found, variance = _beyond(t)
        t = t + (found - excess) / variance
    return t


def _tilt(edges: Floats, order: Ints) -> _Tilt:
    """Maximise the log weight over e, each shift being at its minimum. That is concave in e."""
    n, factor = len(edges), qr(edges[:, order], mode="r")[0]
    factor *= np.where(np.diag(factor) < 0, -1, 1)[:, None]
    lengths = np.maximum(np.diag(factor), 1e-100)
    unit = np.triu(factor / lengths, 1) + np.eye(n)

    def height(e: Floats) -> tuple[float, Floats]:
        t = _cut_for(e)
        entropy = np.where(t > 0, _log_mills(t) + e * (t + e / 2), log_ndtr(-t) + (t + e) ** 2 / 2)
        return float(entropy.sum() - np.sum((unit @ e) ** 2) / 2), t

    e = lengths * math.sqrt(n) / np.linalg.norm(unit @ lengths)
    value, t = height(e)
    for _ in range(200):
        mean, excess, variance = _beyond(t)
        gradient = mean - unit.T @ (unit @ e)
        stacked = np.vstack([unit, np.diag(np.sqrt(mean * excess / variance))])
        root = qr(stacked, mode="r")[0][:n]  # The Hessian itself would square the condition.
        step = solve_triangular(root, solve_triangular(root, gradient, trans="T"))
        if (gain := gradient @ step) < 1e-8:
            e, (value, t) = e + step, height(e + step)
            break
        for length in 0.5 ** np.arange(30) / max(1, 1.1 * np.max(-step / e)):
            if (trial := height(e + length * step))[0] > value + 0.1 * length * gain:
                e, (value, t) = e + length * step, trial
                break
        else:
            break  # Any shifts are unbiased; poor ones show in the error.
    log_volume = float(np.log(lengths).sum())
    return _Tilt(value - log_volume, order, np.triu(unit, 1), log_volume, e, t)


def _draw_excess(t: Floats, log_room: Floats, rng: np.random.Generator) -> Floats:
    """By how much standard normals cut below at t exceed it."""
    excess = -ndtri_exp(log_room - rng.exponential(size=len(t))) - t
    left = np.flatnonzero(t > _FAR)
    while left.size:  # Out here the subtraction cancels, but an exponential nearly fits.
        excess[left] = rng.exponential(size=left.size) / t[left]
        left = left[excess[left] ** 2 > 2 * rng.exponential(size=left.size)]
    return excess


def _run(tilt: _Tilt, particles: int, seed: int) -> float:
    """The log of one unbiased estimate.

    Particles are resampled by their `promise`: the weight so far, with the factors still to come
    linearised about the saddle point.
    """
    rng, centres = np.random.default_rng(seed), tilt.above @ tilt.excess
    slopes = _beyond(tilt.cut)[0]
    e, (logs, promise) = np.zeros((len(centres), particles)), np.zeros((2, particles))
    for k in reversed(range(len(centres))):
        s = np.einsum("j,jb->b", tilt.above[k, k + 1 :], e[k + 1 :])
        shift, gap = centres[k] - tilt.cut[k], s - centres[k]
        t = tilt.cut[k] + gap
        log_room = log_ndtr(-t)
        e[k] = _draw_excess(t, log_room, rng)
        if tilt.cut[k] > _FAR:
            mills = _log_mills(t)
            logs += mills - s**2 / 2 - shift * e[k]
            promise += mills + gap * (tilt.excess[k] - gap / 2)
        else:
            logs += log_room + shift * (shift / 2 - s - e[k])
            promise += log_room + gap * slopes[k]
        promise -= promise.max()
        weights = np.exp(promise)
        if k and weights.sum() ** 2 < particles / 2 * np.sum(weights**2):
            marks = (rng.random() + np.arange(particles)) * weights.mean()
            parents = np.searchsorted(np.cumsum(weights)[:-1], marks)
            logs = (logs - promise)[parents] + math.log(weights.mean())
            e[k:], promise = e[k:, parents], np.zeros(particles)
    return float(logsumexp(logs)) - math.log(particles)
