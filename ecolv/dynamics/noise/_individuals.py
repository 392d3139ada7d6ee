"""What events and leaps share: counts of individuals, and their rates per head.

Rates are for counts n. `growth` is births less deaths per head, and `pace` is their sum.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numba import kernel
from ..._types import Floats, Ints, Mask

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
def pool_of(pools: Rates, m: int) -> Rates:
    p = m % len(pools.own)
    return Rates(pools.own[p], pools.net[p], pools.gross[p], pools.loads[p])


@kernel
def spread(effects: Floats, loads: Floats, weights: Floats, out: Floats) -> None:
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
def allee_deaths(own: Floats, i: int, n: float) -> float:
    return own[4, i] * n * n + own[5, i] / (n + own[6, i])


@kernel
def per_head(rates: Rates, n: Floats, growth: Floats, pace: Floats) -> None:
    own = rates.own
    spread(rates.net, rates.loads, n, growth)
    spread(rates.gross, rates.loads, n, pace)
    for i in range(len(n)):
        deaths = allee_deaths(own, i, n[i])
        growth[i] += own[0, i] + own[2, i] * n[i] - deaths
        pace[i] = max(pace[i] + own[1, i] + own[3, i] * n[i] + deaths, 0.0)


@kernel
def product_cost(rates: Rates) -> float:
    return 30 + 3 * rates.own.shape[1] + 0.2 * rates.net.size + rates.loads.size


@kernel
def lose(state: State, m: int, i: int, time: float) -> None:
    state.n[m, i], state.owed[m, i], state.last_lost[m, i] = 0.0, 0.0, time
    if math.isnan(state.first_lost[m, i]):
        state.first_lost[m, i] = time


@kernel
def next_stop(
    state: State, m: int, volume: float, until: float, times: Floats, out: Floats, written: Ints
) -> float:
    """Write any output that is due."""
    while written[m] < len(times) and times[written[m]] <= state.clock[m]:
        for i in range(out.shape[2]):
            out[m, written[m], i] = np.rint(state.n[m, i]) / volume
        written[m] += 1
    return times[written[m]] if written[m] < len(times) else until
