"""Steps of ``du = f(u) dt + σ dW`` for the log-abundances u, one path at a time.

Each step draws the Brownian increment W and its space-time Lévy area H, so that the noise has the
mean ``W/2 + H`` over the step. Both steppers have strong order 1.5 and weak order 2.

- Explicit: the classical Runge–Kutta method, with the noise put into its stages. It has order 4
  in the drift, which keeps weakly damped cycles from being damped or fed by the method.
- Stiff: Rodas5P, with the noise as the parabola through W and H (Foster, Lyons and Oberhauser
  2020). The parabola lacks σ²h/15 of the variance over a step, which is put back in the drift.
  Modes far faster than the step lose their fluctuations, but they also forget that at once. So
  steps shorten only as an output comes near, until every mode is resolved.

A step's length is fixed before its noise is drawn, and no draw is ever thrown away, since that
would favour calm paths. A step that proves too long is halved along its own Brownian bridge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numba import helper, inlined, lean_kernel
from ..._types import Array, Floats
from .._tableaus import RODAS_A, RODAS_C, RODAS_GAMMA
from ._engine import DIVERGED, EXHAUSTED, RUNNING, STALLED
from ._random import fill_normals
from ._terms import ADDITIVE, CUBIC

PACE = np.dtype(
    [
        (name, float)
        for name in ("elapsed", "h", "stiff", "spell", "since", "patience", "explicit_h", "ceiling")
    ]
)
"""What a path carries between steps: the time since the last event, and the next step. Then its
stepper, the steps and the start of this spell with it, the steps to wait before trying the stiff
one, the mean explicit step, and the strength of an effect that shows a runaway."""

SCRATCH_ROWS = 18
_X, _RATES, _NEXT, _NEXT_RATES, _CHANGE, _MIDDLE, _ERROR, _INVERSE, _ORIGIN, _FORCE, _K = range(11)

_LOG_CEILING = 600.0
_TRIAL, _STIFF_SPELL = 16, 2048  # Steps, before a stepper is judged and the other is tried again.
_AIM = 0.2  # Of the error allowed. The noise scatters the errors, and few steps should be halved.
_KICK_WEIGHT = 30.0  # Errors that the noise drives have no sign, and so mostly cancel.
_UNLIKELY = 21.0  # A crossing with a chance below exp(−this), about 1e-9, is not drawn.


class System(NamedTuple):
    """The fields of `Terms`, the noise, and what steers the steps.

    `growth` has had σ²/2 taken off, and `matrix` is transposed.
    `log_scale` is where a species starts to matter and `effect` is its strongest, both with axes
    (pool, species). `log_inflow` and `floor` are logs, and are empty if no species has one.
    `payoff` is what a stiff step costs in explicit ones: 0 or infinity forces a stepper.
    """

    growth: Floats
    self_regulation: Floats
    matrix: Floats
    uptake: Floats
    impact: Floats
    allee: int
    hump: Floats
    sigma: Floats
    correlation: float
    log_inflow: Floats
    floor: Floats
    log_scale: Floats
    effect: Floats
    tolerance: float
    payoff: float
    max_steps: int


class Scratch(NamedTuple):
    """A thread's working space. `noise` has axes (halving, W or H, species)."""

    rows: Floats
    noise: Floats
    lengths: Floats
    factored: Floats
    pivots: Array
    loads: Floats


def _rodas_tables() -> tuple[Floats, Floats, Floats]:
    """Rodas5P as square tables, and the time at which each stage feels a linear force."""
    a, c = np.zeros((2, 9, 8))
    for i in range(1, 9):
        a[i, :i] = RODAS_A[i - 1] if i <= len(RODAS_A) else [*a[i - 1, : i - 1], 1]
        c[i, :i] = RODAS_C[i - 1] if i < 8 else 0
    moves = np.linalg.solve(np.eye(8) / RODAS_GAMMA - c[:8], np.ones(8))
    return a, c, a[:8] @ moves + moves


_A, _C, _FELT_AT = _rodas_tables()
_SERIES = np.array([1 / math.factorial(k) for k in range(14)])
_LOG2_E, _LN2_HIGH, _LN2_LOW = 1 / math.log(2), 0.693145751953125, 1.4286068203094172e-06
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest whole number in the lowest bits.


@lean_kernel
def draw(stream: Array, sigma: Floats, correlation: float, variance: float, out: Floats) -> None:
    """σ times normal numbers with this variance and correlation."""
    common = 0.0
    if correlation > 0:
        common = _normal(stream, out[:1]) * math.sqrt(correlation * variance)
    if correlation < 1:
        fill_normals(stream, out)
    own = math.sqrt((1 - correlation) * variance)
    for i in range(len(out)):
        out[i] = sigma[i] * (common + (own * out[i] if correlation < 1 else 0.0))


@inlined
def _dot(a: Floats, b: Floats) -> float:
    """In four sums, which the processor can work on at once."""
    s0 = s1 = s2 = s3 = 0.0
    for block in range(len(a) // 4):
        j = 4 * block
        s0, s1 = s0 + a[j] * b[j], s1 + a[j + 1] * b[j + 1]
        s2, s3 = s2 + a[j + 2] * b[j + 2], s3 + a[j + 3] * b[j + 3]
    for j in range(len(a) & ~3, len(a)):
        s0 += a[j] * b[j]
    return (s0 + s1) + (s2 + s3)


@inlined
def _multiply(columns: Floats, x: Floats, total: Floats) -> None:
    """Add a matrix's product to `total`, four columns at a time."""
    for block in range(len(columns) // 4):
        j = 4 * block
        c0, c1, c2, c3 = columns[j], columns[j + 1], columns[j + 2], columns[j + 3]
        x0, x1, x2, x3 = x[j], x[j + 1], x[j + 2], x[j + 3]
        for i in range(len(x)):
            total[i] += (c0[i] * x0 + c1[i] * x1) + (c2[i] * x2 + c3[i] * x3)
    for j in range(len(columns) & ~3, len(columns)):
        _add(total, x[j], columns[j])


@inlined
def _add(total: Floats, weight: float, part: Floats) -> None:
    for i in range(len(total)):
        total[i] += weight * part[i]


@helper
def _exponentiate(u: Floats, x: Floats) -> None:
    """To two units in the last place, in a form that vectorises. Below 3e-308 it gives 0."""
    for i in range(len(u)):
        v = u[i] if u[i] < 709.0 else 709.0
        rounded = v * _LOG2_E + _ROUNDER
        twos = rounded - _ROUNDER
        r = (v - twos * _LN2_HIGH) - twos * _LN2_LOW
        square, even, odd = r * r, _SERIES[12], _SERIES[13]
        for k in range(1, 6):
            even, odd = even * square + _SERIES[12 - 2 * k], odd * square + _SERIES[13 - 2 * k]
        power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
        x[i] = (1 + (r + square * (even + r * odd))) * power if v > -708.0 else 0.0


@inlined
def _rates(s: System, p: int, u: Floats, x: Floats, out: Floats) -> None:
    """The drift f of pool p at u. It leaves the abundances in x."""
    _exponentiate(u, x)
    for i in range(len(u)):
        out[i] = s.growth[p, i] - s.self_regulation[p, i] * x[i]
    _multiply(s.matrix[p], x, out)
    for a in range(s.uptake.shape[1]):
        _add(out, -_dot(s.impact[p, a], x), s.uptake[p, a])
    if s.allee == ADDITIVE:
        for i in range(len(u)):
            out[i] -= s.hump[p, 2, i] / (x[i] + s.hump[p, 3, i])
    elif s.allee == CUBIC:
        for i in range(len(u)):
            out[i] += (s.hump[p, 0, i] - s.hump[p, 1, i] * x[i]) * (x[i] / s.hump[p, 2, i] - 2)
    for i in range(len(s.log_inflow)):
        if s.log_inflow[i] > -math.inf:
            out[i] += math.exp(s.log_inflow[i] - u[i])


@helper
def _rates_once(s: System, p: int, u: Floats, x: Floats, out: Floats) -> None:
    """For use outside the stages, where another copy of `_rates` would only slow compiling."""
    _rates(s, p, u, x, out)


@inlined
def _own_slopes(s: System, p: int, i: int, u: float, x: float) -> tuple[float, float]:
    """For a species' own terms φ(u): φ′, and φ″ − φ′, which is 0 where they are linear in x."""
    slope, bend = -s.self_regulation[p, i] * x, 0.0
    if s.allee == ADDITIVE:
        share = x / (x + s.hump[p, 3, i])
        lift = share * s.hump[p, 2, i] / (x + s.hump[p, 3, i])
        slope, bend = slope + lift, -2 * lift * share
    elif s.allee == CUBIC:
        height = x / s.hump[p, 2, i]
        bend = -2 * s.hump[p, 1, i] * x * height
        slope += s.hump[p, 0, i] * height + 2 * s.hump[p, 1, i] * x + bend
    if len(s.log_inflow) > 0 and s.log_inflow[i] > -math.inf:
        arrivals = math.exp(s.log_inflow[i] - u)
        slope, bend = slope - arrivals, bend + 2 * arrivals
    return slope, bend


@helper
def _fastest(s: System, p: int, u: Floats, x: Floats) -> float:
    """A bound on the rate of the fastest mode, among the species that are present."""
    own = loads = 0.0
    for i in range(len(u)):
        if u[i] > -math.inf:
            rate = abs(_own_slopes(s, p, i, u[i], x[i])[0])
            for j in range(s.matrix.shape[1]):
                rate += abs(s.matrix[p, j, i]) * x[j]
            own = max(own, rate)
    for a in range(s.uptake.shape[1]):
        for i in range(len(u)):
            loads += abs(s.uptake[p, a, i] * s.impact[p, a, i]) * x[i]
    return own + loads


@inlined
def _explicit_step(s: System, p: int, u: Floats, h: float, noise: Floats, w: Floats) -> None:
    """The two middle stages straddle the noise's mean, so as to give it the right variance."""
    kick, area, stage, k1 = noise[0], noise[1], w[_NEXT], w[_RATES]
    k2, k3, k4, k5, straddle = w[_K], w[_K + 1], w[_K + 2], w[_NEXT_RATES], math.sqrt(h) / 4
    for k in range(4):
        if k < 2:
            slope, side = (k2, -straddle) if k else (k1, straddle)
            for i in range(len(u)):
                lift = 1.5 * area[i] + side * math.copysign(s.sigma[i], area[i])
                w[_MIDDLE, i] = (h * slope[i] + kick[i]) / 2 + lift
                stage[i] = u[i] + w[_MIDDLE, i]
        elif k == 2:
            for i in range(len(u)):
                stage[i] = u[i] + (h * k3[i] + kick[i])
        else:
            for i in range(len(u)):
                w[_CHANGE, i] = h / 6 * (k1[i] + 2 * (k2[i] + k3[i]) + k4[i]) + kick[i]
                stage[i] = u[i] + w[_CHANGE, i]
        _rates(s, p, stage, w[_X], w[_K + k if k < 3 else _NEXT_RATES])
    for i in range(len(u)):
        # Stages that overshoot far into rarity all feel alike, and would agree on nonsense.
        swing = (h * (k3[i] - k2[i]) / max(s.log_scale[p, i] - u[i], 1.0)) ** 2
        w[_ERROR, i] = h / 6 * abs(k4[i] - k5[i]) + swing * swing


@helper
def _factor(s: System, p: int, u: Floats, per_time: float, scratch: Scratch) -> None:
    """Prepare `_solve` for ``per_time − J`` at u: an LU of that, or of Woodbury's k × k matrix."""
    w, lu = scratch.rows, scratch.factored
    x, inverse = w[_ORIGIN], w[_INVERSE]
    for i in range(len(u)):
        x[i] = w[_X, i]
        inverse[i] = 1 / (per_time - _own_slopes(s, p, i, u[i], x[i])[0])
    for i in range(s.matrix.shape[1]):
        for j in range(len(u)):
            lu[i, j] = -s.matrix[p, j, i] * x[j] if u[i] > -math.inf else 0.0
        lu[i, i] += 1 / inverse[i]
    for a in range(s.uptake.shape[1]):
        for i in range(len(u)):
            w[_ERROR, i] = s.impact[p, a, i] * x[i] * inverse[i]
        for b in range(len(lu)):
            lu[a, b] = (a == b) + _dot(w[_ERROR], s.uptake[p, b])
    for j in range(len(lu)):
        best = j
        for i in range(j + 1, len(lu)):
            if abs(lu[i, j]) > abs(lu[best, j]):
                best = i
        scratch.pivots[j] = best
        for column in range(len(lu)):
            lu[j, column], lu[best, column] = lu[best, column], lu[j, column]
        for i in range(j + 1, len(lu)):
            lu[i, j] /= lu[j, j]
            _add(lu[i, j + 1 :], -lu[i, j], lu[j, j + 1 :])


@helper
def _solve(s: System, p: int, scratch: Scratch, b: Floats) -> None:
    """In place."""
    w, lu, rank = scratch.rows, scratch.factored, s.uptake.shape[1]
    y = scratch.loads if rank else b
    if rank:
        for i in range(len(b)):
            w[_X, i] = w[_ORIGIN, i] * w[_INVERSE, i] * b[i]
        for a in range(rank):
            y[a] = _dot(s.impact[p, a], w[_X])
    for i in range(len(lu)):
        y[i], y[scratch.pivots[i]] = y[scratch.pivots[i]], y[i]
        y[i] -= _dot(lu[i, :i], y[:i])
    for i in range(len(lu) - 1, -1, -1):
        y[i] = (y[i] - _dot(lu[i, i + 1 :], y[i + 1 :])) / lu[i, i]
    if rank:
        for a in range(rank):
            _add(b, -y[a], s.uptake[p, a])
        for i in range(len(b)):
            b[i] *= w[_INVERSE, i]


@helper
def _stiff_step(s: System, p: int, u: Floats, h: float, noise: Floats, scratch: Scratch) -> None:
    """The missing variance acts through f″, which for terms linear in x is a shift of u."""
    w, per_time, is_noisy = scratch.rows, 1 / (RODAS_GAMMA * h), False
    stage, change, force, missing = w[_NEXT], w[_CHANGE], w[_FORCE], h / 30
    for k in range(9):
        for i in range(len(u)):
            change[i] = 0.0
        for j in range(k):
            _add(change, _A[k, j], w[_K + j])
        if k == 8:
            break
        for i in range(len(u)):
            stage[i] = u[i] + (change[i] + missing * s.sigma[i] ** 2)
        slope = w[_K + k]
        _rates(s, p, stage, w[_X], slope)
        if k == 0:
            _factor(s, p, stage, per_time, scratch)
            for i in range(len(u)):
                bend = _own_slopes(s, p, i, stage[i], w[_ORIGIN, i])[1]
                force[i] = noise[0, i] / h + missing * s.sigma[i] ** 2 * bend
                is_noisy |= noise[0, i] != 0
        elif k == 1:
            for i in range(len(u)):
                w[_MIDDLE, i] = change[i] / 1.25
        _add(slope, 1.0, force)
        _add(slope, 6 * (1 - 2 * _FELT_AT[k]) / h, noise[1])
        for j in range(k):
            _add(slope, _C[k, j] / h, w[_K + j])
        _solve(s, p, scratch, slope)
    error = w[_ERROR]
    for i in range(len(u)):
        stage[i], error[i] = u[i] + change[i], w[_K + 7, i]
    # Each step jolts the fast modes anew. Errors there are gone by the next, so filter them out.
    for _ in range(3 if is_noisy else 0):
        _solve(s, p, scratch, error)
        for i in range(len(u)):
            error[i] *= per_time
    _rates_once(s, p, stage, w[_X], w[_NEXT_RATES])


@inlined
def _error(s: System, p: int, u: Floats, h: float, w: Floats) -> float:
    """The largest error as a share of what is allowed.

    That is the tolerance times how far the species moves, so that faint fluctuations are as
    accurate as large ones, but no more than the tolerance, or for the very rare times their depth.
    """
    worst, kick = 0.0, _KICK_WEIGHT * math.sqrt(h)
    for i in range(len(u)):
        if u[i] > -math.inf:
            if not math.isfinite(w[_ERROR, i] + w[_CHANGE, i] + w[_NEXT_RATES, i]):
                return math.inf
            moved = max(abs(w[_CHANGE, i]), 2 * abs(w[_MIDDLE, i]))
            depth = s.log_scale[p, i] - max(u[i], w[_NEXT, i])
            scale = min(moved, max(depth, 1.0)) + kick * s.sigma[i] + s.tolerance
            if abs(w[_ERROR, i]) > worst * scale:
                worst = abs(w[_ERROR, i]) / scale
    return worst / s.tolerance


@inlined
def _longest(s: System, p: int, u: Floats, rates: Floats) -> float:
    """The step within which neither noise nor growth can take a species by surprise."""
    per_time, loudest, variance = 1e-300, 0.0, 4 * math.sqrt(s.tolerance)
    for i in range(len(u)):
        if u[i] > -math.inf:
            room = s.log_scale[p, i] - u[i] - 3
            if room > 0:
                noise = s.sigma[i] ** 2 / max(variance, (room / 5) ** 2)
                per_time = max(per_time, noise, rates[i] / (room + 2))
            else:
                loudest = max(loudest, s.sigma[i])
    return 1 / max(per_time, loudest**2 / variance)


@helper
def _crossing_chance(before: float, after: float, variance: float) -> float:
    """That a Brownian bridge between these heights touches zero."""
    if min(before, after) <= 0:
        return 1.0
    exponent = 2 * before * after / variance
    return math.exp(-exponent) if exponent < _UNLIKELY else 0.0


@helper
def _blurs_a_crossing(s: System, p: int, u: Floats, h: float, w: Floats) -> bool:
    """Whether a species may cross its threshold within a step too long to tell when.

    The bridge is exact if the drift is constant, and the species counts until the step's end.
    """
    for i in range(len(s.floor)):
        if u[i] > -math.inf and s.floor[i] > -math.inf:
            sag = h * abs(w[_NEXT_RATES, i] - w[_RATES, i]) / 8
            before, after = u[i] - s.floor[i], w[_NEXT, i] - s.floor[i]
            chance = _crossing_chance(before - sag, after - sag, h * s.sigma[i] ** 2)
            if chance > 0:
                felt = h * s.effect[p, i] * math.exp(max(u[i], w[_NEXT, i]))
                if chance * max(felt, sag) > s.tolerance or felt**2 > 10 * s.tolerance:
                    return True
    return False


@helper
def _cross(
    s: System, u: Floats, h: float, w: Floats, stream: Array, now: float, lost: tuple
) -> bool:
    """Draw which species crossed their thresholds in this step, and when. Returns if any did.

    The time τ has τ/(h − τ) inverse Gaussian, drawn as by Michael, Schucany and Haas (1976).
    Species share these draws to the degree that they share their noise.
    """
    common, z, has_drawn, has_lost = w[_ERROR, :1], w[_FORCE, :1], False, False
    shared = (0.0, 0.0, 0.0)
    for i in range(len(s.floor)):
        if u[i] == -math.inf or s.floor[i] == -math.inf:
            continue
        before, after, variance = u[i] - s.floor[i], w[_NEXT, i] - s.floor[i], h * s.sigma[i] ** 2
        chance = _crossing_chance(before, after, variance)
        if chance == 0:
            continue
        if s.correlation and not has_drawn:
            shared = (_normal(stream, common), _normal(stream, common), _normal(stream, common))
            has_drawn = True
        alike, own = math.sqrt(s.correlation), math.sqrt(1 - s.correlation)
        if _below(alike * shared[0] + own * _normal(stream, z)) > chance:
            continue
        before, after = max(before, 1e-100), max(abs(after), 1e-100)
        spread = (alike * shared[1] + own * _normal(stream, z)) ** 2 * variance / (2 * before)
        inverse = after + spread + math.sqrt(spread * (spread + 2 * after))
        if _below(alike * shared[2] + own * _normal(stream, z)) * (inverse + after) > inverse:
            inverse = after**2 / inverse
        first, last = lost
        last[i] = now + h * before / (before + inverse)
        if math.isnan(first[i]):
            first[i] = last[i]
        w[_NEXT, i], has_lost = -math.inf, True
    return has_lost


@helper
def _normal(stream: Array, room: Floats) -> float:
    fill_normals(stream, room)
    return room[0]


@helper
def _below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


@helper
def _halve(s: System, stream: Array, h: float, noise: Floats, first: Floats) -> None:
    """Split a step's W and H along its bridge: `first` gets one half, `noise` keeps the second."""
    draw(stream, s.sigma, s.correlation, h / 16, first[0])
    draw(stream, s.sigma, s.correlation, h / 48, first[1])
    for i in range(len(s.sigma)):
        kick, area = noise[0, i] / 2, noise[1, i] / 4 - first[0, i] / 2
        swing, tilt = 1.5 * noise[1, i] + first[0, i], first[1, i]
        first[0, i], first[1, i] = kick + swing, area + tilt
        noise[0, i], noise[1, i] = kick - swing, area - tilt


@inlined
def _choose_stepper(payoff: float, pace: Any, room: float) -> None:
    """Try the stiff stepper when there is `room` for far longer steps, and keep it if it pays."""
    pace.spell += 1
    if not 0 < payoff < math.inf or pace.spell < (_TRIAL if pace.stiff else pace.patience):
        return
    mean = (pace.elapsed - pace.since) / pace.spell
    if not pace.stiff:
        pace.explicit_h, pace.stiff = mean, room > 2 * payoff * mean
    else:
        pays = mean >= payoff * pace.explicit_h
        if pays and pace.spell < _STIFF_SPELL:
            return
        pace.stiff, pace.h = False, min(pace.h, pace.explicit_h)
        pace.patience *= 1 if pays else 2
    pace.spell, pace.since = 0, pace.elapsed


@inlined
def _span(
    s: System,
    p: int,
    u: Floats,
    h: float,
    pace: Any,
    stream: Array,
    scratch: Scratch,
    origin: float,
    lost: tuple,
    most: int,
) -> tuple[int, int, float]:
    """Cover h, in halves of halves where need be. Returns the status, the steps and their cost."""
    w, noise, lengths = scratch.rows, scratch.noise, scratch.lengths
    draw(stream, s.sigma, s.correlation, h, noise[0, 0])
    draw(stream, s.sigma, s.correlation, h / 12, noise[0, 1])
    top, steps, stiff_steps, lengths[0] = 0, 0, 0, h
    has_fitted = True
    while top >= 0:
        if steps >= most:
            return EXHAUSTED, steps, stiff_steps
        part = lengths[top]
        steps += 1
        if pace.stiff or (steps > 16 * s.payoff and 16 * s.payoff * part < h):
            _stiff_step(s, p, u, part, noise[top], scratch)
            stiff_steps += 1
        else:
            _explicit_step(s, p, u, part, noise[top], w)
        error = _error(s, p, u, part, w)
        can_halve = top + 1 < len(lengths) and part > 4e-16 * pace.elapsed + 1e-300
        if error > 1 and not can_halve:
            return STALLED, steps, stiff_steps
        may_cross = can_halve and len(s.floor) > 0
        if error > 1 or (may_cross and _blurs_a_crossing(s, p, u, part, w)):
            _halve(s, stream, part, noise[top], noise[top + 1])
            lengths[top] = lengths[top + 1] = part / 2
            top += 1
            has_fitted &= error <= 1
            continue
        if len(s.floor) > 0 and _cross(s, u, part, w, stream, origin + pace.elapsed, lost):
            _rates_once(s, p, w[_NEXT], w[_X], w[_NEXT_RATES])
        pace.elapsed += part
        has_run_away = False
        for i in range(len(u)):
            u[i], w[_RATES, i] = w[_NEXT, i], w[_NEXT_RATES, i]
            has_run_away |= (u[i] > _LOG_CEILING) | (w[_X, i] * s.effect[p, i] > pace.ceiling)
        if has_run_away:
            return DIVERGED, steps, stiff_steps
        if top == 0:
            factor = min(math.sqrt(math.sqrt(_AIM / error)), 2.0)
            if factor < 2:  # Gently, or the steps would scatter as the noise does.
                factor = math.sqrt(factor)
            # A step cut short by an output or a threshold says nothing against a longer one.
            pace.h = max(part * factor, pace.h if has_fitted and factor >= 1 else 0.0)
        top -= 1
    return RUNNING, steps, stiff_steps


@lean_kernel
def advance(
    s: System,
    scratch: Scratch,
    members: Array,
    state: tuple,
    origin: float,
    until: float,
    times: Floats,
    out: Floats,
    written: Array,
    budget: float,
    stiff_cost: float,
) -> None:
    """`Engine.piece`, for about `budget` explicit steps. Clocks count from `origin`."""
    logs, paces, streams, t_reached, steps, status, first_lost, last_lost = state
    w, loudest = scratch.rows, 0.0
    for sigma in s.sigma:
        loudest = max(loudest, sigma)
    for m in members:
        if budget <= 0:
            break
        p, u, pace, stream = m % len(s.growth), logs[m], paces[m], streams[m]
        lost = first_lost[m], last_lost[m]
        _rates_once(s, p, u, w[_X], w[_RATES])
        if pace.h == 0:
            fastest = _fastest(s, p, u, w[_X]) + 1e-300
            for i in range(len(u)):
                fastest = max(fastest, abs(w[_RATES, i]) if u[i] > -math.inf else 0.0)
            pace.h = s.tolerance**0.25 / fastest
        while budget > 0 and status[m] == RUNNING and t_reached[m] < until:
            stop = times[written[m]] if written[m] < len(times) else until
            left = stop - origin - pace.elapsed
            if left > 0:
                room = _longest(s, p, u, w[_RATES])
                h = min(pace.h, room)
                if pace.stiff and left < 2 * h and loudest**2 * left > s.tolerance**4:
                    resolved = (1000 * s.tolerance) ** 0.25 / _fastest(s, p, u, w[_X])
                    h = min(h, max(resolved, left / 1.5)) if left > resolved else h
                lands = left <= 1.05 * h
                h = left if lands else left / 2 if 1.6 * h < left < 2 * h else h
                status[m], tried, stiff = _span(
                    s, p, u, h, pace, stream, scratch, origin, lost, s.max_steps - steps[m]
                )
                steps[m] += tried
                budget -= tried + stiff * stiff_cost
                _choose_stepper(s.payoff, pace, min(room, left))
                if status[m] != RUNNING or not lands:
                    t_reached[m] = min(origin + pace.elapsed, np.nextafter(stop, 0))
                    continue
            pace.elapsed, t_reached[m] = stop - origin, stop
            while written[m] < len(times) and times[written[m]] <= stop:
                for i in range(len(u)):
                    out[m, written[m], i] = w[_X, i]
                written[m] += 1


@lean_kernel
def exponentiate(u: Floats, x: Floats) -> None:
    """Abundances, to the same bits as in the outputs."""
    _exponentiate(u, x)
