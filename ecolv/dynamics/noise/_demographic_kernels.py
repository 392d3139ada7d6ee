"""Kernels for births and deaths: exact events for the rare, and leaps for the common.

**Events** follow Gillespie's direct method. One changes one count, so the rates per head move by
one row of effects, at O(N), or O(Nk) for k resources.

**Leaps** follow the Langevin equation of the same events. Each solves the linearised equation,
noise included, and adds the quadratic remainder as the exponential Rosenbrock method of order 3
does (Hochbruck, Ostermann and Schweitzer 2009). So stiff modes and cycles keep their variance and
their memory at any step size. A leap is accepted before its noise is drawn, or rejections would
bias it. The linear part is summed as a series in short parts, which needs only products with the
pool; where that takes many parts, the dense propagator is squared instead.

**Both** are joined by Strang splitting: half a step of events, a leap, half a step of events. Any
environmental noise wraps these in the same way.

Rates are for counts n. `growth` is births less deaths per head, and `pace` is their sum. A leap
works in relative changes, v = Δn/n, on vectors that are zero for the rare.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numba import kernel
from ..._types import Floats, Ints, Mask

_RUNNING, _DIVERGED, _EXHAUSTED, _STALLED = range(4)  # As in `_engine.py`.
_BURST = 4e6  # Nanoseconds of events between fresh sums of the rates.
_LONGEST_STEP = 5e7  # Nanoseconds, so that Ctrl-C is heard.
_MOST_DENSE = 256  # Common species whose propagator may be squared.
_ROOT3 = math.sqrt(3)

WORK, EVENTS, LEAPS, SKIPPED = range(4)
"""A member's tallies: modelled nanoseconds, events, leaps, and events that leaps stood for."""


class Rates(NamedTuple):
    """One pool's rates, or all pools' with a first axis more.

    Attributes:
        own: Rows g0, p0, g1, p1, q, a, h. A species adds ``g0 + g1 n − d`` to its own growth and
            ``p0 + p1 n + d`` to its pace, where ``d = q n² + a/(n + h)``.
        net: What a unit of each source adds to each growth, with axes (source, species).
        gross: What it adds to each pace.
        loads: What an individual adds to each source. With no rows, the sources are the species.
    """

    own: Floats
    net: Floats
    gross: Floats
    loads: Floats


class Rules(NamedTuple):
    """What holds for every member.

    Attributes:
        inflow: Immigrants in a unit of time.
        floor: A count that is below this is lost.
        sigma: Environmental noise, with its `correlation`.
        common: The count from which a species leaps.
        reach: The most that a count may change in a leap, as a share of itself.
        error: The relative error allowed in a leap's mean.
        split_error: The error allowed for taking events and leaps in turn.
    """

    inflow: Floats
    floor: Floats
    sigma: Floats
    correlation: float
    volume: float
    common: float
    reach: float
    error: float
    split_error: float
    max_leaps: float


class State(NamedTuple):
    """Arrays with a first axis of members, which the kernels change in place.

    Attributes:
        n: Counts. Those of the common keep their fractions, since rounding would add noise.
        owed: Fractions of an individual that the environment has yet to give to the rare.
        ceiling: A count that passes this has diverged.
        step: The size proposed for the next leap, or 0.
    """

    n: Floats
    owed: Floats
    ceiling: Floats
    clock: Floats
    step: Floats
    streams: np.ndarray
    status: Ints
    tallies: Floats
    ever_present: Mask
    first_lost: Floats
    last_lost: Floats


@kernel
def _uniform(stream: np.ndarray) -> float:
    """Strictly between 0 and 1, by xoshiro256+ (Blackman and Vigna 2021)."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    bits = np.int64((a + d) >> np.uint64(12))
    c ^= a
    d ^= b
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2], stream[3] = c ^ (b << np.uint64(17)), (d << np.uint64(45)) | (d >> np.uint64(19))
    return (bits + 0.5) * 2.0**-52


@kernel
def _normals(stream: np.ndarray) -> tuple[float, float]:
    """Two, by the polar method. Neither coordinate can be 0."""
    x, y, square = 0.0, 0.0, 1.0
    while square >= 1:
        x = 2 * _uniform(stream) - 1
        y = 2 * _uniform(stream) - 1
        square = x * x + y * y
    scale = math.sqrt(-2 * math.log(square) / square)
    return x * scale, y * scale


@kernel
def _gamma(stream: np.ndarray, shape: float) -> float:
    """For a shape of at least 1 (Marsaglia and Tsang 2000)."""
    d, cube, is_kept = shape - 1 / 3, 0.0, False
    while not is_kept:
        x = _normals(stream)[0]
        cube = (1 + x / math.sqrt(9 * d)) ** 3
        if cube > 0:
            # For vast shapes the test would be all rounding, and it would refuse next to nothing.
            bound = x * x / 2 + d * (1 - cube + math.log(cube))
            is_kept = d > 1e8 or math.log(_uniform(stream)) < bound
    return d * cube


@kernel
def dilute(n: Floats, shares: Floats, streams: np.ndarray, members: Ints) -> None:
    """Replace whole counts, a row for each member, by binomial draws, at O(log n) each.

    It counts how many of n uniforms are below the share. The middle one has a beta law, and
    settles half of the rest.
    """
    for row, m in enumerate(members):
        stream = streams[m]
        for i in range(len(shares)):
            left, share, kept = n[row, i], shares[i], 0.0
            while left > 24 and 0 < share < 1:
                rank = np.floor(left / 2) + 1
                below = _gamma(stream, rank)
                middle = below / (below + _gamma(stream, left + 1 - rank))
                if middle < share:
                    kept, left, share = kept + rank, left - rank, (share - middle) / (1 - middle)
                else:
                    left, share = rank - 1, share / middle
            if share >= 1:
                kept += left
            elif share > 0:
                for _ in range(int(left)):
                    kept += _uniform(stream) < share
            n[row, i] = kept


@kernel
def round_at_random(n: Floats, streams: np.ndarray, members: Ints) -> None:
    """Round counts, a row for each member, up or down so that each keeps its mean."""
    for row, m in enumerate(members):
        for i in range(n.shape[1]):
            whole = np.floor(n[row, i])
            if whole != n[row, i]:
                n[row, i] = whole + (_uniform(streams[m]) < n[row, i] - whole)


@kernel
def _spread(effects: Floats, loads: Floats, weights: Floats, out: Floats) -> None:
    """The effect on each species of so many of each species."""
    for i in range(len(out)):
        out[i] = 0.0
    for source in range(len(effects)):
        if len(loads):
            amount = 0.0
            for j in range(len(weights)):
                amount += loads[source, j] * weights[j]
        else:
            amount = weights[source]
        if amount:
            for i in range(len(out)):
                out[i] += effects[source, i] * amount


@kernel
def _allee_deaths(own: Floats, i: int, n: float) -> float:
    return own[4, i] * n * n + own[5, i] / (n + own[6, i])


@kernel
def _per_head(rates: Rates, n: Floats, growth: Floats, pace: Floats) -> None:
    own = rates.own
    _spread(rates.net, rates.loads, n, growth)
    _spread(rates.gross, rates.loads, n, pace)
    for i in range(len(n)):
        deaths = _allee_deaths(own, i, n[i])
        growth[i] += own[0, i] + own[2, i] * n[i] - deaths
        pace[i] = max(pace[i] + own[1, i] + own[3, i] * n[i] + deaths, 0.0)


@kernel
def _product_cost(rates: Rates) -> float:
    return 30 + 3 * rates.own.shape[1] + 0.2 * rates.net.size + rates.loads.size


@kernel
def event_cost(size: int, loads: int) -> float:
    """Nanoseconds."""
    return 20 + size * (1.2 + 0.3 * loads)


@kernel
def _lose(state: State, m: int, i: int, time: float) -> None:
    state.n[m, i], state.owed[m, i], state.last_lost[m, i] = 0.0, 0.0, time
    if math.isnan(state.first_lost[m, i]):
        state.first_lost[m, i] = time


@kernel
def _events(
    rates: Rates,
    rules: Rules,
    state: State,
    m: int,
    t: float,
    stop: float,
    held: Floats,
    top: float,
) -> float:
    """Exact events from `t` towards `stop`, for the species whose `held` is 0. Returns the time.

    It returns early after a burst of work, or when a count reaches 0 or `top`.
    """
    own, net, gross, loads = rates
    n, stream, floor, size = state.n[m], state.streams[m], rules.floor, len(held)
    growth, pace, heads = np.empty(size), np.empty(size), np.empty(size)
    inflow, sums = np.empty(size), np.empty(size)
    _per_head(rates, n, growth, pace)
    for i in range(size):
        heads[i], inflow[i] = (0.0, 0.0) if held[i] else (n[i], rules.inflow[i])
    cost = event_cost(size, len(loads))
    done, most = 0, 1 + int(_BURST / cost)
    while done < most:
        total = 0.0
        for i in range(size):
            total += heads[i] * pace[i] + inflow[i]
            sums[i] = total
        if not total < math.inf:
            state.status[m] = _DIVERGED
            break
        t -= math.log(_uniform(stream)) / total
        if not (total > 0 and t < stop):
            t = stop
            break
        pick, j = _uniform(stream) * total, 0
        for i in range(size - 1):
            j += sums[i] <= pick  # Counting has no branch to guess wrongly.
        before, done = heads[j], done + 1
        deaths = before * (pace[j] - growth[j]) / 2
        change = 1.0 - 2.0 * (sums[j] - pick < deaths)
        if before + change < floor[j]:
            change = -before
        heads[j] = n[j] = after = before + change
        if len(loads):
            for source in range(len(loads)):
                amount = change * loads[source, j]
                for i in range(size):
                    growth[i] += amount * net[source, i]
                    pace[i] += amount * gross[source, i]
        else:
            for i in range(size):
                growth[i] += change * net[j, i]
                pace[i] += change * gross[j, i]
        allee = 0.0
        if own[4, j] or own[5, j]:
            allee = _allee_deaths(own, j, after) - _allee_deaths(own, j, before)
        growth[j] += change * own[2, j] - allee
        pace[j] += change * own[3, j] + allee
        if after == 0:
            _lose(state, m, j, t)
            break  # Fresh sums leave no trace of it in the others' rates.
        if before == 0:
            state.ever_present[m, j] = True
        if after >= top:
            break
    state.tallies[m, EVENTS] += done
    state.tallies[m, WORK] += done * cost + 300 + 2 * _product_cost(rates)
    return t


@kernel
def _sort(rules: Rules, state: State, m: int, common: Floats) -> bool:
    """Mark the common, and round those that no longer are. Returns whether a step is needed."""
    n, is_needed = state.n[m], False
    for i in range(len(n)):
        common[i] = n[i] >= rules.common
        if not common[i] and n[i] != np.floor(n[i]):
            n[i] = np.floor(n[i] + _uniform(state.streams[m]))
            if n[i] < rules.floor[i]:
                _lose(state, m, i, state.clock[m])
        is_there = n[i] > 0 or rules.inflow[i] > 0
        is_needed |= common[i] > 0 or (is_there and rules.sigma[i] > 0)
    return is_needed


@kernel
def _next_stop(
    state: State, m: int, volume: float, until: float, times: Floats, out: Floats, written: Ints
) -> float:
    """Write any output that is due."""
    while written[m] < len(times) and times[written[m]] <= state.clock[m]:
        for i in range(out.shape[2]):
            out[m, written[m], i] = np.rint(state.n[m, i]) / volume
        written[m] += 1
    return times[written[m]] if written[m] < len(times) else until


@kernel
def _pool(pools: Rates, m: int) -> Rates:
    p = m % len(pools.own)
    return Rates(pools.own[p], pools.net[p], pools.gross[p], pools.loads[p])


@kernel
def follow_events(
    pools: Rates,
    rules: Rules,
    state: State,
    members: Ints,
    until: float,
    times: Floats,
    out: Floats,
    written: Ints,
    budget: float,
) -> int:
    """Move members in turn for `budget` nanoseconds. Returns the place of one that must leap.

    That is −1 if none must. Small populations so never wait for the leaps to compile.
    """
    common = np.zeros(state.n.shape[1])
    for place, m in enumerate(members):
        rates, budget = _pool(pools, m), budget + state.tallies[m, WORK]
        while state.status[m] == _RUNNING:
            stop = _next_stop(state, m, rules.volume, until, times, out, written)
            if state.clock[m] >= until:
                break
            if state.tallies[m, WORK] > budget:
                return -1
            if _sort(rules, state, m, common):
                return place
            state.clock[m] = _events(
                rates, rules, state, m, state.clock[m], stop, common, rules.common
            )
        budget -= state.tallies[m, WORK]
    return -1


class _Linear(NamedTuple):
    """The Jacobian of the common in relative changes: `diagonal`, plus the effects of `n` v."""

    net: Floats
    loads: Floats
    n: Floats
    diagonal: Floats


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
def _remainder(own: Floats, linear: _Linear, v: Floats, out: Floats) -> None:
    """What the linearised equation leaves out at `v`."""
    n, weights = linear.n, np.empty(len(v))
    for i in range(len(v)):
        weights[i] = n[i] * v[i]
    _spread(linear.net, linear.loads, weights, out)
    for i in range(len(v)):
        more, near = weights[i], n[i] + own[6, i]
        bend = own[4, i] * more * more + own[5, i] * (more / near) ** 2 / (near + more)
        out[i] = v[i] * (out[i] + _own_slope(own, i, n[i]) * v[i]) - (1 + v[i]) * bend


@kernel
def _series(linear: _Linear, h: float, forcing: Floats, v: Floats, error: float) -> None:
    """Carry v through ``v′ = J v + Σ forcing[k] (t/h)ᵏ`` for a time h, by its Taylor series."""
    net, loads, n, diagonal = linear
    size = len(v)
    term, weights, effect = v.copy(), np.empty(size), np.empty(size)
    for k in range(40):
        for i in range(size):
            weights[i] = n[i] * term[i]
        _spread(net, loads, weights, effect)
        largest, whole, scale = 0.0, 0.0, h / (k + 1)
        for i in range(size):
            if n[i]:
                push = forcing[k, i] if k < 3 else 0.0
                term[i] = scale * (effect[i] + diagonal[i] * term[i] + push)
                v[i] += term[i]
                largest, whole = max(largest, abs(term[i])), max(whole, abs(v[i]))
        if k >= 2 and largest <= error * whole:
            break


@kernel
def _respond(
    linear: _Linear, powers: Floats, h: float, parts: int, forcing: Floats, error: float
) -> Floats:
    """As `_series` from v = 0, in equal `parts`: by doubling if there are `powers`, or in turn."""
    size = forcing.shape[1]
    q, part = np.zeros((3, size)), np.zeros((3, size))
    if not len(powers):
        for p in range(parts):
            s = p / parts
            for i in range(size):
                part[0, i] = forcing[0, i] + s * (forcing[1, i] + s * forcing[2, i])
                part[1, i] = (forcing[1, i] + 2 * s * forcing[2, i]) / parts
                part[2, i] = forcing[2, i] / parts / parts
            _series(linear, h / parts, part, q[0], error)
        return q[0]
    # Row d is the response to derivative d of the forcing, over d!. A later start mixes the rows.
    s, kept = 1 / parts, _present(linear.n)
    for d in range(3):
        for i in range(size):
            part[0, i] = forcing[d, i]
            part[1, i] = (d + 1) * s * forcing[d + 1, i] if d < 2 else 0.0
            part[2, i] = s * s * forcing[2, i] if d == 0 else 0.0
        _series(linear, h * s, part, q[d], 1e-13)
    for level in range(len(powers)):
        for d in range(3):
            for a, i in enumerate(kept):
                carried = 0.0
                for b, j in enumerate(kept):
                    carried += powers[level, a, b] * q[d, j]
                part[d, i] = carried
        for i in kept:
            q[0, i] += part[0, i] + s * (q[1, i] + s * q[2, i])
            q[1, i] += part[1, i] + 2 * s * q[2, i]
            q[2, i] += part[2, i]
        s *= 2
    return q[0]


@kernel
def _present(n: Floats) -> Ints:
    kept, count = np.empty(len(n), dtype=np.int64), 0
    for i in range(len(n)):
        if n[i]:
            kept[count], count = i, count + 1
    return kept[:count]


@kernel
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    """BLAS would round differently on different numbers of threads."""
    size = len(out)
    for a in range(size):
        for b in range(size):
            out[a, b] = 0.0
        for c in range(size):
            factor = left[a, c]
            for b in range(size):
                out[a, b] += factor * right[c, b]


@kernel
def _jacobian(linear: _Linear, h: float) -> Floats:
    """hJ, as a dense matrix of the common."""
    net, loads, n, diagonal = linear
    kept = _present(n)
    matrix = np.zeros((len(kept), len(kept)))
    for a, i in enumerate(kept):
        for b, j in enumerate(kept):
            effect = 0.0 if len(loads) else net[j, i]
            for source in range(len(loads)):
                effect += net[source, i] * loads[source, j]
            matrix[a, b] = h * (effect * n[j] + (diagonal[i] if i == j else 0.0))
    return matrix


@kernel
def _powers(matrix: Floats, levels: int) -> Floats:
    """exp(2ˡ · matrix) for each level l, where the matrix has a norm of at most 1/8."""
    size = len(matrix)
    powers, product = np.zeros((levels, size, size)), np.zeros((size, size))
    for k in range(10, 0, -1):
        _multiply(matrix, powers[0], product)
        for a in range(size):
            for b in range(size):
                powers[0, a, b] = (product[a, b] / k) + (a == b)
    for level in range(1, levels):
        _multiply(powers[level - 1], powers[level - 1], powers[level])
    return powers


@kernel
def _noise_factor(matrix: Floats, powers: Floats, variances: Floats) -> Floats:
    """The Cholesky factor of a leap's noise, where each part of it adds these `variances`."""
    size = len(matrix)
    total, product, turned = np.zeros((size, size)), np.empty((size, size)), np.empty((size, size))
    for k in range(8, 0, -1):
        _multiply(matrix, total, product)
        for a in range(size):
            for b in range(size):
                total[a, b] = (product[a, b] + product[b, a]) / (k + 1)
            total[a, a] += variances[a]
    for level in range(len(powers)):
        _multiply(powers[level], total, product)
        for a in range(size):
            for b in range(size):
                turned[a, b] = product[b, a]
        _multiply(powers[level], turned, product)
        for a in range(size):
            for b in range(size):
                total[a, b] += product[a, b]
    factor = np.zeros((size, size))
    for a in range(size):
        for b in range(a + 1):
            rest = total[a, b]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            if a == b:
                factor[a, a] = 0.0 if rest <= 1e-14 * total[a, a] else math.sqrt(rest)
            elif factor[b, b]:
                factor[a, b] = rest / factor[b, b]
    return factor


@kernel
def _noise_in_parts(
    linear: _Linear, h: float, parts: int, intensity: Floats, stream: np.ndarray
) -> Floats:
    """A leap's noise, with the first two Legendre modes of white noise in each part."""
    size, h = len(intensity), h / parts
    noise, forcing = np.zeros(size), np.zeros((3, size))
    for _ in range(parts):
        for i in range(size):
            if linear.n[i]:
                (level, tilt), scale = _normals(stream), math.sqrt(intensity[i] / h)
                skew = intensity[i] * (level * level - 1) / 4  # Milstein's term.
                forcing[0, i] = scale * (level - _ROOT3 * tilt) + skew
                forcing[1, i] = 2 * _ROOT3 * scale * tilt
        _series(linear, h, forcing, noise, 1e-5)
    return noise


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
    _per_head(rates, n, growth, pace)
    _spread(rates.gross, rates.loads, counts, gross)
    for i in range(size):
        if counts[i]:
            diagonal[i] = growth[i] + _own_slope(own, i, n[i])
            forcing[0, i] = growth[i] + rules.inflow[i] / n[i]
            many, norm = many + 1, max(norm, abs(diagonal[i]) + gross[i])
    linear = _Linear(rates.net, rates.loads, counts, diagonal)

    # The noise of a part is short of its variance by (norm · h)⁴/720.
    longest, series = min(1.0, 10 * rules.reach) / norm, 30 * _product_cost(rates)
    asked, h = h, min(h, 2.0**36 / norm)
    levels = max(1, math.ceil(math.log2(8 * norm * h + 1e-300)))
    cost = 3 * series + (18 + 3 * levels) * many * many * (0.2 * many + 5)
    if many <= _MOST_DENSE and cost < series * h / longest:
        parts = 1 << levels
        matrix = _jacobian(linear, h / parts)
        powers = _powers(matrix, levels)
    else:
        h = min(h, longest * max(1.0, _LONGEST_STEP / series))
        parts = max(1, math.ceil(h / longest))
        matrix, powers, cost = np.zeros((0, 0)), np.zeros((0, 0, 0)), series * parts
    state.tallies[m, WORK] += 2000 + cost
    state.tallies[m, LEAPS] += 1

    v = _respond(linear, powers, h, parts, forcing, min(rules.error, 1e-6) / 100)
    bend, middle, intensity = np.empty(size), np.empty(size), np.zeros(size)
    _remainder(own, linear, v, bend)
    for i in range(size):
        forcing[0, i], forcing[2, i] = 0.0, bend[i]
        middle[i] = n[i] * max(1 + v[i] / 2, 0.5)
    correction = _respond(linear, powers, h, parts, forcing, 1e-3)
    _per_head(rates, middle, gross, pace)
    kept = _present(counts)
    variances, events = np.empty(many), 0.0
    for a, i in enumerate(kept):
        rate = pace[i] * middle[i] + rules.inflow[i]
        events += rate
        intensity[i] = rate / n[i] / n[i]
        variances[a] = intensity[i] * h / parts
    factor = _noise_factor(matrix, powers, variances) if len(powers) else matrix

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
        spread = variance / min(0.1, room if room == rules.reach else room / 3) ** 2
        strain = max(strain, moved, spread, (abs(correction[i]) / allowed) ** (1 / 3))
    proposal = h * min(max(0.85 / strain, 0.05), 4.0)
    # A leap that was cut short, to land on a time, says nothing against the last proposal.
    is_cut = strain < 0.2 and asked < state.step[m]
    state.step[m] = max(proposal, state.step[m]) if is_cut else proposal
    if strain > 1:
        return 0.0

    if len(powers):
        noise = np.zeros(size)
        for b in range(many):
            draw = _normals(stream)[0]
            for a in range(b, many):
                noise[kept[a]] += factor[a, b] * draw
        for a, i in enumerate(kept):
            noise[i] += (noise[i] ** 2 - variances[a]) / 4
    else:
        noise = _noise_in_parts(linear, h, parts, intensity, stream)
    # The remainder's even part in the noise grows as t, and its odd part as t².
    for i in range(size):
        middle[i], gross[i] = v[i] + noise[i], v[i] - noise[i]
    _remainder(own, linear, middle, growth)
    _remainder(own, linear, gross, pace)
    for i in range(size):
        forcing[1, i] = (growth[i] + pace[i]) / 2 - bend[i]
        forcing[2, i] = (growth[i] - pace[i]) / 2
    shift = _respond(linear, powers, h, parts, forcing, 1e-3)
    state.tallies[m, SKIPPED] += events * h
    for i in kept:
        n[i] += n[i] * (v[i] + correction[i] + noise[i] + shift[i])
        if n[i] < rules.floor[i]:
            _lose(state, m, i, t + h)
        elif not n[i] <= state.ceiling[m, i]:
            state.status[m] = _DIVERGED
    return h


@kernel
def _step_size(rates: Rates, rules: Rules, state: State, m: int, h: float, common: Floats) -> float:
    """The longest step, up to h, over which the common and the rare can take turns."""
    n, size = state.n[m], len(common)
    growth, pace = np.empty(size), np.empty(size)
    _per_head(rates, n, growth, pace)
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
        _spread(rates.gross, rates.loads, n, effects)
        for i in range(size):
            if n[i]:
                weather = max(weather, effects[i] + rules.inflow[i] / max(n[i], rules.common))
        h = min(h, rules.reach / weather)
    if not _present(common).size:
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
        _spread(rates.gross, rates.loads, moves[row], felt[row])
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
        alone, spare = _normals(state.streams[m])
        shared = spare if math.isnan(shared) else shared
        draw = math.sqrt(rules.correlation) * shared + math.sqrt(1 - rules.correlation) * alone
        spread = rules.sigma[i] * math.sqrt(h)
        change = n[i] * math.expm1(spread * (draw - spread / 2))
        if not common[i]:
            owed[i] += change
            change = np.trunc(owed[i])
            owed[i] -= change
        n[i] += change
        if n[i] < rules.floor[i]:
            _lose(state, m, i, time)


@kernel
def _rare_events(
    rates: Rates, rules: Rules, state: State, m: int, t: float, stop: float, common: Floats
) -> None:
    """Half a step of events. A species that explodes within it waits for the next step's leap."""
    n, held = state.n[m], np.empty(len(common))
    while t < stop and state.status[m] == _RUNNING:
        is_any = False
        for i in range(len(n)):
            is_absent = not (n[i] or rules.inflow[i])
            held[i] = common[i] > 0 or n[i] >= 8 * rules.common or is_absent
            is_any |= not held[i]
        if not is_any:
            break
        t = _events(rates, rules, state, m, t, stop, held, 8 * rules.common)


@kernel
def _step(rates: Rates, rules: Rules, state: State, m: int, stop: float, common: Floats) -> None:
    t = state.clock[m]
    h = _step_size(rates, rules, state, m, stop - t, common)
    end = stop if h == stop - t else min(t + h, stop)
    state.tallies[m, WORK] += 600 + 7 * _product_cost(rates)
    _weather(rules, state, m, t, h / 2, common)
    _rare_events(rates, rules, state, m, t, (t + end) / 2, common)
    left = h if _present(common).size else 0.0
    state.tallies[m, LEAPS] += not left
    while left > 0 and state.status[m] == _RUNNING:
        left -= _leap(rates, rules, state, m, end - left, min(left, state.step[m]), common)
        if not state.step[m] > 1e-300:
            state.status[m] = _STALLED
        elif state.tallies[m, LEAPS] > rules.max_leaps:
            break
    if state.status[m] == _RUNNING and state.tallies[m, LEAPS] > rules.max_leaps:
        state.status[m] = _EXHAUSTED
    if state.status[m] == _RUNNING:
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
        rates, budget = _pool(pools, m), budget + state.tallies[m, WORK]
        while state.status[m] == _RUNNING:
            stop = _next_stop(state, m, rules.volume, until, times, out, written)
            if state.clock[m] >= until:
                break
            if state.tallies[m, WORK] > budget:
                return
            if _sort(rules, state, m, common):
                _step(rates, rules, state, m, stop, common)
            else:
                state.clock[m] = _events(
                    rates, rules, state, m, state.clock[m], stop, common, rules.common
                )
        budget -= state.tallies[m, WORK]
