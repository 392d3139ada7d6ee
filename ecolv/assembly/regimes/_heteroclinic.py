"""Orbits that go round a series of boundary states, and stay longer each time.

During a stay the logs of the rare species change at constant rates, so one round maps their depths
linearly. The cycle attracts if that map keeps the order of arrivals and stretches the depths.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Mask
from ._orbit import Orbit
from ._survivors import Survivors

_RARE = -14.0  # The log of a share of the usual abundance.


class _Stay(NamedTuple):
    """A visit to a boundary state, from row `first` of the record, and stillest at `row`."""

    members: Mask
    first: int
    row: int
    length: float


def _stays(survivors: Survivors) -> list[_Stay]:
    """The finished spells in which the same species were common, and came to rest."""
    record, follower, model = survivors.record, survivors.follower, survivors.model
    common = record.u - follower.log_scale > _RARE
    paces = np.where(model.growth != 0, abs(model.growth), model.pace)[follower.present]
    motion = np.where(common, abs(record.rates) / paces, 0).max(axis=1)
    changes = 1 + np.flatnonzero((common[1:] != common[:-1]).any(axis=1))
    stays = []
    for first, end in pairwise(changes.tolist()):
        row = first + int(motion[first:end].argmin())
        if motion[row] < 1e-4 and not common[row].all():
            stays.append(_Stay(common[row], first, row, record.t[end] - record.t[first]))
    return stays


def _stretching(states: list[Mask], rates: Floats, depth: Floats, rounds: int) -> float:
    """The factor by which a round comes to lengthen the stays, or 0 if the order breaks."""
    factor = 0.0
    for _ in range(rounds):
        length = 0.0
        for members, following, rate in zip(states, states[1:] + states[:1], rates, strict=True):
            depth = np.where(members, 0, depth)
            waits = np.divide(depth, rate, out=np.full(rate.size, np.inf), where=rate > 0)
            if not (following & ~members)[waits.argmin()] or not 0 < waits.min() < np.inf:
                return 0.0
            depth, length = depth - rate * waits.min(), length + waits.min()
        # In units of this round's length, so that the next one's is the factor. The long gone
        # would overflow.
        depth, factor = np.minimum(depth / length, 1e200), length
    return factor


def heteroclinic(survivors: Survivors) -> Orbit | None:
    """The attracting cycle of boundary states that the orbit has been going round, if any."""
    follower, model, record = survivors.follower, survivors.model, survivors.record
    stays = [] if follower.inflow.any() else _stays(survivors)
    for count in range(2, len(stays) // 2 + 1):
        before, last = stays[-2 * count : -count], stays[-count:]
        if all(np.array_equal(a.members, b.members) for a, b in zip(before, last, strict=True)):
            break
    else:
        return None
    earlier, later = (sum(stay.length for stay in each) for each in (before, last))
    troughs = [
        (record.u[each[0].first : each[-1].row] - follower.log_scale).min(axis=0)
        for each in (before, last)
    ]
    states = [stay.members for stay in last]
    visited = np.any(states, axis=0)
    if later <= earlier or not visited.any():
        return None
    if troughs[1][visited].min() > 1.001 * troughs[0][visited].min():
        return None
    points = []
    for stay in last:
        point = model.refine(follower.widened(np.exp(record.u[stay.row]) * stay.members))
        if point is None or (point.any() and not model.is_stable(point)):
            return None
        points.append(point)
    sequence = [point > 0 for point in points]
    rates = np.array([np.where(point > 0, 0, model.rates(point)) for point in points])
    log_scale = np.log(model.scale)
    depth = log_scale - follower.widened(record.u[last[0].row], -np.inf)
    factor = _stretching(sequence, rates, depth, 200)
    if factor < 1 + 1e-9 or follower.t - record.t[last[-1].row] > 2 * factor * later:
        return None
    survivors.keep(visited)
    return survivors.orbit(
        "heteroclinic",
        f"it goes round {count} boundary states with ever deeper troughs, and their invasion "
        f"rates make each round {factor:.4g} times as long as the last, so averages never converge",
        None,
        shown=record.rows(slice(stays[-3 * count :][0].first, last[-1].row + 1)).of(visited),
        sequence=tuple(sequence),
        lowest=np.zeros(model.size),
        reaches=partial(_reaches, np.array(points), rates, log_scale),
    )


def _reaches(points: Floats, rates: Floats, log_scale: Floats, u: Floats) -> bool:
    """Whether u stays at one of the states, with depths that keep it going round them."""
    for k, point in enumerate(points):
        members = point > 0
        is_there = np.all(abs(u[members] - np.log(point[members])) < 0.01)
        if is_there and np.all((u - log_scale)[~members] < _RARE):
            states = list(np.roll(points > 0, -k, axis=0))
            return _stretching(states, np.roll(rates, -k, axis=0), log_scale - u, 10) > 1
    return False
