"""Leaps for the common species, in turns with exact events for the rare.

Leaps follow the Langevin equation of the events. Each solves the linearised equation, noise
included, and adds the quadratic remainder as the exponential Rosenbrock method of order 3 does
(Hochbruck, Ostermann and Schweitzer 2009). So stiff modes and cycles keep their variance and their
memory at any step size. A leap is accepted before its noise is drawn, or rejections would bias it.
It works in relative changes, v = Δn/n, on vectors that are zero for the rare.

The turns are Strang's: half a step of events, a leap, half a step of events. Any environmental
noise wraps these in the same way.
"""

import math

import numpy as np

from ..._numba import kernel
from ..._types import Floats, Ints
from ._engine import DIVERGED, EXHAUSTED, RUNNING, STALLED
from ._exact_events import draw_events, event_cost, mark_common
from ._individuals import (
    LEAPS,
    SKIPPED,
    WORK,
    Rates,
    Rules,
    State,
    lose,
    next_stop,
    per_head,
    pool_of,
    product_cost,
    spread,
)
from ._propagators import (
    Linear,
    jacobian,
    noise_factor,
    noise_in_parts,
    powers_of,
    present_in,
    respond,
)
from ._random import normals

_LONGEST_STEP = 5e7  # Nanoseconds, so that Ctrl-C is heard.
_MOST_DENSE = 256  # Common species whose propagator may be squared.


@kernel
def _own_slope(own: Floats, i: int, n: float) -> float:
    """What a species' own terms add to the derivative of its growth by log n."""
    return n * (own[2, i] - 2 * own[4, i] * n + own[5, i] / (n + own[6, i]) ** 2)


@kernel
def _relaxation(rates: Rates, i: int, n: float, growth: float) -> float:
    """The rate at which a species would return to its count, if the others stood still."""
    slope = growth + _own_slope(rates.own, i, n)
    for source in range(len(rates.loads)):
        slope += rates.net[source, i] * rates.loads[source, i] * n
    return max(-slope, 1e-300)


@kernel
def _remainder(own: Floats, linear: Linear, v: Floats, out: Floats) -> None:
    """What the linearised equation leaves out at `v`."""
    n, weights = linear.n, np.empty(len(v))
    for i in range(len(v)):
        weights[i] = n[i] * v[i]
    spread(linear.net, linear.loads, weights, out)
    for i in range(len(v)):
        more, near = weights[i], n[i] + own[6, i]
        bend = own[4, i] * more * more + own[5, i] * (more / near) ** 2 / (near + more)
        out[i] = v[i] * (out[i] + _own_slope(own, i, n[i]) * v[i]) - (1 + v[i]) * bend


@kernel
def _room(rules: Rules, i: int, n: float) -> float:
    """How far a count may fall in a leap. Leaps shorten as it nears its threshold."""
    return min(rules.reach, max(1 - rules.floor[i] / n, 10 * rules.error))


@kernel
def _leap(
    rates: Rates, rules: Rules, state: State, m: int, t: float, h: float, common: Floats
) -> float:
    """Try a leap of at most h from `t`. Returns the time covered, and proposes the next step."""
    own, n, size, stream = rates.own, state.n[m], len(common), state.streams[m]
    growth, pace, gross, counts = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    diagonal, forcing, many, norm = np.zeros(size), np.zeros((3, size)), 0, 1e-300
    for i in range(size):
        counts[i] = common[i] * n[i]
    per_head(rates, n, growth, pace)
    spread(rates.gross, rates.loads, counts, gross)
    for i in range(size):
        if counts[i]:
            diagonal[i] = growth[i] + _own_slope(own, i, n[i])
            forcing[0, i] = growth[i] + rules.inflow[i] / n[i]
            many, norm = many + 1, max(norm, abs(diagonal[i]) + gross[i])
    linear = Linear(rates.net, rates.loads, counts, diagonal)

    # The noise of a part is short of its variance by (norm · h)⁴/720.
    longest, series = min(1.0, 10 * rules.reach) / norm, 30 * product_cost(rates)
    asked, h = h, min(h, 2.0**36 / norm)
    levels = max(1, math.ceil(math.log2(8 * norm * h + 1e-300)))
    cost = 3 * series + (18 + 3 * levels) * many * many * (0.2 * many + 5)
    if many <= _MOST_DENSE and cost < series * h / longest:
        parts = 1 << levels
        matrix = jacobian(linear, h / parts)
        powers = powers_of(matrix, levels)
    else:
        h = min(h, longest * max(1.0, _LONGEST_STEP / series))
        parts = max(1, math.ceil(h / longest))
        matrix, powers, cost = np.zeros((0, 0)), np.zeros((0, 0, 0)), series * parts
    state.tallies[m, WORK] += 2000 + cost
    state.tallies[m, LEAPS] += 1

    v = respond(linear, powers, h, parts, forcing, min(rules.error, 1e-6) / 100)
    bend, middle, intensity = np.empty(size), np.empty(size), np.zeros(size)
    _remainder(own, linear, v, bend)
    for i in range(size):
        forcing[0, i], forcing[2, i] = 0.0, bend[i]
        middle[i] = n[i] * max(1 + v[i] / 2, 0.5)
    correction = respond(linear, powers, h, parts, forcing, 1e-3)
    per_head(rates, middle, gross, pace)
    kept = present_in(counts)
    variances, events = np.empty(many), 0.0
    for a, i in enumerate(kept):
        rate = pace[i] * middle[i] + rules.inflow[i]
        events += rate
        intensity[i] = rate / n[i] / n[i]
        variances[a] = intensity[i] * h / parts
    factor = noise_factor(matrix, powers, variances) if len(powers) else matrix

    strain = 0.0  # The step, over the longest that would do.
    for a, i in enumerate(kept):
        variance = 0.0 if len(powers) else intensity[i] * h
        for b in range(len(factor)):
            variance += factor[a, b] ** 2
        variances[a], room = variance, _room(rules, i, n[i])
        # An error that is far below the noise is lost in it.
        memory = min(h, 0.5 / _relaxation(rates, i, n[i], growth[i]))
        allowed = rules.error + rules.reach * math.sqrt(intensity[i] * memory)
        if not math.isfinite(correction[i] + variance):
            strain = math.inf
            break
        moved = max(v[i] / rules.reach, -v[i] / room)
        scatter = variance / min(0.1, room if room == rules.reach else room / 3) ** 2
        strain = max(strain, moved, scatter, (abs(correction[i]) / allowed) ** (1 / 3))
    proposal = h * min(max(0.85 / strain, 0.05), 4.0)
    # A leap that was cut short, to land on a time, says nothing against the last proposal.
    is_cut = strain < 0.2 and asked < state.step[m]
    state.step[m] = max(proposal, state.step[m]) if is_cut else proposal
    if strain > 1:
        return 0.0

    if len(powers):
        noise = np.zeros(size)
        for b in range(many):
            draw = normals(stream)[0]
            for a in range(b, many):
                noise[kept[a]] += factor[a, b] * draw
        for a, i in enumerate(kept):
            noise[i] += (noise[i] ** 2 - variances[a]) / 4
    else:
        noise = noise_in_parts(linear, h, parts, intensity, stream)
    # The remainder's even part in the noise grows as t, and its odd part as t².
    for i in range(size):
        middle[i], gross[i] = v[i] + noise[i], v[i] - noise[i]
    _remainder(own, linear, middle, growth)
    _remainder(own, linear, gross, pace)
    for i in range(size):
        forcing[1, i] = (growth[i] + pace[i]) / 2 - bend[i]
        forcing[2, i] = (growth[i] - pace[i]) / 2
    shift = respond(linear, powers, h, parts, forcing, 1e-3)
    state.tallies[m, SKIPPED] += events * h
    for i in kept:
        n[i] += n[i] * (v[i] + correction[i] + noise[i] + shift[i])
        if n[i] < rules.floor[i]:
            lose(state, m, i, t + h)
        elif not n[i] <= state.ceiling[m, i]:
            state.status[m] = DIVERGED
    return h


@kernel
def _step_size(rates: Rates, rules: Rules, state: State, m: int, h: float, common: Floats) -> float:
    """The longest step, up to h, over which the common and the rare can take turns."""
    n, size = state.n[m], len(common)
    growth, pace = np.empty(size), np.empty(size)
    per_head(rates, n, growth, pace)
    fastest, weather, events, has_weather, has_rare = 1e-300, 0.0, 0.0, False, False
    for i in range(size):
        if n[i] or rules.inflow[i]:
            fastest = max(fastest, pace[i], rules.inflow[i] / max(n[i], rules.common))
            slope = abs(_own_slope(rates.own, i, n[i]))
            weather = max(weather, abs(growth[i]) + slope, rules.sigma[i] ** 2)
            has_weather |= rules.sigma[i] > 0
            if not common[i]:
                has_rare, rate = True, pace[i] if n[i] else max(growth[i], 0.0)
                h = min(h, 5 * rules.reach / (rate + rules.inflow[i] / rules.common))
                events += n[i] * pace[i] + rules.inflow[i]
    h = min(h, _LONGEST_STEP / (events * event_cost(size, len(rates.loads))))
    if has_weather:
        effects = np.empty(size)
        spread(rates.gross, rates.loads, n, effects)
        for i in range(size):
            if n[i]:
                weather = max(weather, effects[i] + rules.inflow[i] / max(n[i], rules.common))
        h = min(h, rules.reach / weather)
    if not present_in(common).size:
        return h
    if not state.step[m]:
        state.step[m] = rules.reach / fastest
    h = min(h, state.step[m])
    if not has_rare:
        return h
    # How far each group moves in a step, by drift and by chance, and so moves the other's growth.
    moves, felt, memory = np.zeros((4, size)), np.empty((4, size)), np.empty(size)
    for i in range(size):
        group = 2 if common[i] else 0
        memory[i] = min(h, 1 / _relaxation(rates, i, n[i], growth[i])) if common[i] else h
        chance = math.sqrt((n[i] * pace[i] + rules.inflow[i]) * memory[i])
        drift = abs(n[i] * growth[i] + rules.inflow[i]) * memory[i]
        moves[group, i], moves[group + 1, i] = max(drift - 3 * common[i] * chance, 0.0), chance
    for row in range(4):
        spread(rates.gross, rates.loads, moves[row], felt[row])
    error = 0.0
    for i in range(size):
        if n[i] or rules.inflow[i]:
            other = 0 if common[i] else 2
            drift, chance = memory[i] * felt[other, i], memory[i] * felt[other + 1, i]
            error = max(error, (drift * min(h * fastest, 1.0) + chance * chance) / 12)
    return h * min(1.0, (rules.split_error / error) ** (1 / 3))


@kernel
def _weather(rules: Rules, state: State, m: int, time: float, h: float, common: Floats) -> None:
    """Environmental noise over a span h. The rare gain or lose individuals as they fall due."""
    n, owed, shared = state.n[m], state.owed[m], math.nan
    for i in range(len(n)):
        if not (n[i] and rules.sigma[i]):
            continue
        alone, spare = normals(state.streams[m])
        shared = spare if math.isnan(shared) else shared
        draw = math.sqrt(rules.correlation) * shared + math.sqrt(1 - rules.correlation) * alone
        scatter = rules.sigma[i] * math.sqrt(h)
        change = n[i] * math.expm1(scatter * (draw - scatter / 2))
        if not common[i]:
            owed[i] += change
            change = np.trunc(owed[i])
            owed[i] -= change
        n[i] += change
        if n[i] < rules.floor[i]:
            lose(state, m, i, time)


@kernel
def _rare_events(
    rates: Rates, rules: Rules, state: State, m: int, t: float, stop: float, common: Floats
) -> None:
    """Half a step of events. A species that explodes within it waits for the next step's leap."""
    n, held = state.n[m], np.empty(len(common))
    while t < stop and state.status[m] == RUNNING:
        is_any = False
        for i in range(len(n)):
            is_absent = not (n[i] or rules.inflow[i])
            held[i] = common[i] > 0 or n[i] >= 8 * rules.common or is_absent
            is_any |= not held[i]
        if not is_any:
            break
        t = draw_events(rates, rules, state, m, t, stop, held, 8 * rules.common)


@kernel
def _step(rates: Rates, rules: Rules, state: State, m: int, stop: float, common: Floats) -> None:
    t = state.clock[m]
    h = _step_size(rates, rules, state, m, stop - t, common)
    end = stop if h == stop - t else min(t + h, stop)
    state.tallies[m, WORK] += 600 + 7 * product_cost(rates)
    _weather(rules, state, m, t, h / 2, common)
    _rare_events(rates, rules, state, m, t, (t + end) / 2, common)
    left = h if present_in(common).size else 0.0
    state.tallies[m, LEAPS] += not left
    while left > 0 and state.status[m] == RUNNING:
        left -= _leap(rates, rules, state, m, end - left, min(left, state.step[m]), common)
        if not state.step[m] > 1e-300:
            state.status[m] = STALLED
        elif state.tallies[m, LEAPS] > rules.max_leaps:
            break
    if state.status[m] == RUNNING and state.tallies[m, LEAPS] > rules.max_leaps:
        state.status[m] = EXHAUSTED
    if state.status[m] == RUNNING:
        _rare_events(rates, rules, state, m, (t + end) / 2, end, common)
        _weather(rules, state, m, end, h / 2, common)
        state.clock[m] = end


@kernel
def follow_leaps(
    pools: Rates,
    rules: Rules,
    state: State,
    members: Ints,
    until: float,
    times: Floats,
    out: Floats,
    written: Ints,
    budget: float,
) -> None:
    """As `follow_events`, with leaps wherever they are needed."""
    common = np.zeros(state.n.shape[1])
    for m in members:
        rates, budget = pool_of(pools, m), budget + state.tallies[m, WORK]
        while state.status[m] == RUNNING:
            stop = next_stop(state, m, rules.volume, until, times, out, written)
            if state.clock[m] >= until:
                break
            if state.tallies[m, WORK] > budget:
                return
            if mark_common(rules, state, m, common):
                _step(rates, rules, state, m, stop, common)
            else:
                state.clock[m] = draw_events(
                    rates, rules, state, m, state.clock[m], stop, common, rules.common
                )
        budget -= state.tallies[m, WORK]
