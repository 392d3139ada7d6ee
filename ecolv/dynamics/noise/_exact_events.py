"""Births, deaths and arrivals, drawn one by one.

Gillespie's direct method moves every rate after each event, at O(N), or O(Nk) for k resources.
Many species on a few resources instead draw from bounds on their rates, which hold while the loads
stay in a range, and keep each draw by its true rate. That is as exact, at O(k + log N).
"""

import math

import numpy as np

from ..._numba import inlined, kernel
from ..._types import Floats, Ints
from ._engine import DIVERGED, RUNNING
from ._individuals import (
    EVENTS,
    WORK,
    Rates,
    Rules,
    State,
    allee_deaths,
    lose,
    next_stop,
    per_head,
    pool_of,
    product_cost,
)
from ._random import uniform

_BURST = 4e6  # Nanoseconds of events between fresh sums of the rates.
_FEWEST_TO_THIN = 64


@kernel
def _can_thin(size: int, loads: int) -> bool:
    return loads > 0 and size >= _FEWEST_TO_THIN


@kernel
def event_cost(size: int, loads: int) -> float:
    """Nanoseconds."""
    if _can_thin(size, loads):
        return 30 + 8 * math.log2(size) + 3 * loads
    return 20 + size * (1.2 + 0.3 * loads)


@kernel
def _direct(
    rates: Rates,
    rules: Rules,
    state: State,
    m: int,
    t: float,
    stop: float,
    held: Floats,
    top: float,
) -> float:
    """`draw_events`, keeping every rate up to date."""
    own, net, gross, loads = rates
    n, stream, floor, size = state.n[m], state.streams[m], rules.floor, len(held)
    growth, pace, heads = np.empty(size), np.empty(size), np.empty(size)
    inflow, sums = np.empty(size), np.empty(size)
    per_head(rates, n, growth, pace)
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
            state.status[m] = DIVERGED
            break
        t -= math.log(uniform(stream)) / total
        if not (total > 0 and t < stop):
            t = stop
            break
        pick, j = uniform(stream) * total, 0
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
            allee = allee_deaths(own, j, after) - allee_deaths(own, j, before)
        growth[j] += change * own[2, j] - allee
        pace[j] += change * own[3, j] + allee
        if after == 0:
            lose(state, m, j, t)
            break  # Fresh sums leave no trace of it in the others' rates.
        if before == 0:
            state.ever_present[m, j] = True
        if after >= top:
            break
    state.tallies[m, EVENTS] += done
    state.tallies[m, WORK] += done * cost + 300 + 2 * product_cost(rates)
    return t


@inlined
def _pace_at(rates: Rates, i: int, n: float, levels: Floats) -> float:
    """Births and deaths per head, with the loads at these `levels`."""
    pace = rates.own[1, i] + rates.own[3, i] * n + allee_deaths(rates.own, i, n)
    for source in range(len(levels)):
        pace += rates.gross[source, i] * levels[source]
    return max(pace, 0.0)


@kernel
def _thinned(
    rates: Rates,
    rules: Rules,
    state: State,
    m: int,
    t: float,
    stop: float,
    held: Floats,
    top: float,
) -> float:
    """`draw_events`, from a tree of sums of what the rates would be if the loads were `high`."""
    own, net, _, loads = rates
    n, stream, size, sources = state.n[m], state.streams[m], len(held), len(loads)
    levels, low, high = np.zeros(sources), np.empty(sources), np.empty(sources)
    for source in range(sources):
        largest = 0.0
        for i in range(size):
            levels[source] += loads[source, i] * n[i]
            largest = max(largest, loads[source, i] * min(n[i], 1.0))
        low[source], high[source] = 0.7 * levels[source], 1.05 * levels[source] + 2 * largest
    tree = np.zeros(2 * size)  # Node a sums 2a and 2a + 1, and species i is at size + i.
    for i in range(size):
        if not held[i]:
            tree[size + i] = n[i] * _pace_at(rates, i, n[i], high) + rules.inflow[i]
    for node in range(size - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    cost = event_cost(size, sources)
    done, tried, most, is_stale = 0, 0, size + int(_BURST / cost), False
    while tried < most and not is_stale:
        total = tree[1]
        if not total < math.inf:
            state.status[m] = DIVERGED
            break
        t -= math.log(uniform(stream)) / total
        if not (total > 0 and t < stop):
            t = stop
            break
        pick, node, tried = uniform(stream) * total, 1, tried + 1
        while node < size:
            left = tree[2 * node]
            goes_right = pick >= left
            pick, node = pick - left * goes_right, 2 * node + goes_right
        j = node - size
        before, pace = n[j], _pace_at(rates, j, n[j], levels)
        if held[j] or pick >= before * pace + rules.inflow[j]:
            continue
        growth = own[0, j] + own[2, j] * before - allee_deaths(own, j, before)
        for source in range(sources):
            growth += net[source, j] * levels[source]
        change, done = 1.0 - 2.0 * (pick < before * (pace - growth) / 2), done + 1
        if before + change < rules.floor[j]:
            change = -before
        n[j] = after = before + change
        is_stale = after >= top
        for source in range(sources):
            levels[source] += change * loads[source, j]
            is_stale |= not low[source] <= levels[source] <= high[source]
        tree[node] = after * _pace_at(rates, j, after, high) + rules.inflow[j]
        while node > 1:
            node >>= 1
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        if after == 0:
            lose(state, m, j, t)
        elif before == 0:
            state.ever_present[m, j] = True
    state.tallies[m, EVENTS] += done
    state.tallies[m, WORK] += tried * cost + 300 + 3 * product_cost(rates)
    return t


@kernel
def draw_events(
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

    It may return early, and does when a count reaches `top`.
    """
    if _can_thin(len(held), len(rates.loads)):
        return _thinned(rates, rules, state, m, t, stop, held, top)
    return _direct(rates, rules, state, m, t, stop, held, top)


@kernel
def mark_common(rules: Rules, state: State, m: int, common: Floats) -> bool:
    """Mark the common, and round those that no longer are. Returns whether a step is needed."""
    n, is_needed = state.n[m], False
    for i in range(len(n)):
        common[i] = n[i] >= rules.common
        if not common[i] and n[i] != np.floor(n[i]):
            n[i] = np.floor(n[i] + uniform(state.streams[m]))
            if n[i] < rules.floor[i]:
                lose(state, m, i, state.clock[m])
        is_there = n[i] > 0 or rules.inflow[i] > 0
        is_needed |= common[i] > 0 or (is_there and rules.sigma[i] > 0)
    return is_needed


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
        rates, budget = pool_of(pools, m), budget + state.tallies[m, WORK]
        while state.status[m] == RUNNING:
            stop = next_stop(state, m, rules.volume, until, times, out, written)
            if state.clock[m] >= until:
                break
            if state.tallies[m, WORK] > budget:
                return -1
            if mark_common(rules, state, m, common):
                return place
            state.clock[m] = draw_events(
                rates, rules, state, m, state.clock[m], stop, common, rules.common
            )
        budget -= state.tallies[m, WORK]
    return -1
