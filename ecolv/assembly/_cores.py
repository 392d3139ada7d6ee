"""The states that noise can move a community between, and a core of abundances around each.

Distances are between square roots of abundances, in the pool's own units, so that rare and common
species fluctuate about alike. A core reaches halfway from its state to the edge of its basin,
along the line to each other state.
"""

from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._text import counted, in_words
from .._types import Floats, Mask
from .._work import duration
from ..equilibria import Equilibrium, equilibrium
from ..pools import Model, Pool, model_of, names_in
from ._fate import state_key
from ._settling import assembly_seconds, fates_from
from ._states import alternative_states, exhaustive_seconds
from ._watch import Conditions

MOST_STATES = 256
_SECONDS = 10.0  # For each of the search and the edges, by their cost models.
_STARTS, _PROBES, _NEIGHBOURS = 256, 16, 6
_MOST_FOR_EIGENVALUES = 200
_RTOL = 1e-4  # Algebra confirms each end, so the way there need not be followed closely.


class Cores(NamedTuple):
    """Stable states, where immigration holds each of them, and the shapes of their cores.

    Attributes:
        states: The equilibria without immigration.
        abundance: With it; axes (state, species).
        unit: Each species' unit of abundance.
        reach: The share of the way from one state to another that the first one's core covers.
        radius: How far each core extends in any direction.
        relaxation: The time in which each state recovers from a small disturbance.
        exhaustive: Whether every state is known to be listed.
    """

    states: tuple[Equilibrium, ...]
    abundance: Floats
    unit: Floats
    reach: Floats
    radius: Floats
    relaxation: Floats
    exhaustive: bool


def cores_of(pool: Pool, x0: Floats, inflow: Floats, available: Mask) -> Cores:
    """The cores of the states of the `available` species, or an `InputError` unless several."""
    model = model_of(pool)
    found, exhaustive = _stable_states(pool, x0, available)
    states = [state for state in found if available[state.members].all()]
    if len(states) < 2 <= len(found):
        missing = np.any([state.members for state in found], axis=0) & ~available
        raise InputError(
            f"the pool's other states need species that are absent and never arrive "
            f"({in_words(names_in(pool, missing), 4)}); give them immigration"
        )
    if len(states) > MOST_STATES:
        raise InputError(
            f"the pool has {counted(len(states), 'stable state')}, and {MOST_STATES} can be "
            "followed; take a subset of its species"
        )
    unit = np.max([model.scale, *(state.abundance for state in states)], axis=0)
    conditions = Conditions(_RTOL, immigration=inflow)
    points = np.array([state.abundance for state in states])
    if inflow.any():
        states, points = _held(pool, states, unit, conditions)
        if len(states) < 2:
            raise InputError("this much immigration leaves fewer than two stable states; lower it")
    centres = np.sqrt(points / unit)
    gaps = np.array([np.linalg.norm(centres - centre, axis=1) for centre in centres])
    np.fill_diagonal(gaps, np.inf)
    return Cores(
        tuple(states),
        points,
        unit,
        _reach(pool, centres, gaps, unit, conditions),
        np.maximum(np.linalg.norm(centres, axis=1), gaps.min(axis=1)) / 2,
        np.array([_relaxation(model, x, available) for x in points]),
        exhaustive,
    )


def _stable_states(pool: Pool, x0: Floats, available: Mask) -> tuple[list[Equilibrium], bool]:
    """Two or more, with the empty one if it is stable, and whether they are known to be all."""
    seconds = exhaustive_seconds(pool)
    is_exhaustive = seconds is not None and seconds < _SECONDS
    if not is_exhaustive and (search := _STARTS * assembly_seconds(pool)) > _SECONDS:
        raise InputError(
            f"the search for alternative states would take {duration(search)}; "
            "take a subset of the species"
        )
    method = "exhaustive" if is_exhaustive else "starts"
    # The states belong to the pool, so they do not depend on the seed of the noise.
    states = list(alternative_states(pool, method=method, starts=_STARTS, seed=0))  # type: ignore[arg-type]
    if not is_exhaustive or (len(states) > 1 and not available.all()):
        ends = (fate.equilibrium for fate in fates_from(pool, x0[:_STARTS], Conditions(_RTOL)))
        states += [e for e in ends if e and e.stable and (e.invasion_rates[available] <= 0).all()]
    if (model_of(pool).rates(np.zeros(pool.size)) < 0).all():
        states.append(equilibrium(pool, np.zeros(pool.size, dtype=bool)))
    states = list({state_key(state): state for state in states}.values())
    if len(states) < 2:
        how_many = "only one stable equilibrium" if states else "no stable equilibrium"
        raise InputError(
            f"the pool has {how_many}" if is_exhaustive else f"a search found {how_many}"
        )
    return states, is_exhaustive


def _ends(pool: Pool, starts: Floats, conditions: Conditions) -> Floats:
    """Where each start comes to rest, or NaN."""
    ends = np.full(starts.shape, np.nan)
    for end, fate in zip(ends, fates_from(pool, starts, conditions), strict=True):
        if fate.status == "settled":
            end[:] = fate.point
    return ends


def _held(
    pool: Pool, states: list[Equilibrium], unit: Floats, conditions: Conditions
) -> tuple[list[Equilibrium], Floats]:
    """The states that outlast immigration, and where it moves them. Of merged ones, the nearest."""
    before = np.array([state.abundance for state in states])
    points = _ends(pool, before, conditions)
    centres = np.sqrt(points / unit)
    moved, kept = np.linalg.norm(centres - np.sqrt(before / unit), axis=1), list[int]()
    for i in np.argsort(moved)[: np.isfinite(moved).sum()]:
        if not np.any(np.linalg.norm(centres[kept] - centres[i], axis=1) < 1e-4):
            kept.append(i)
    return [states[i] for i in sorted(kept)], points[sorted(kept)]


def _reach(
    pool: Pool, centres: Floats, gaps: Floats, unit: Floats, conditions: Conditions
) -> Floats:
    """Edges towards the nearest states are found by assembly. The rest are put in the middle."""
    reach, count = np.full(gaps.shape, 0.25), len(centres)
    affordable = int(_SECONDS / (count * _PROBES * assembly_seconds(pool)))
    nearest = np.argsort(gaps, axis=1)[:, : min(count - 1, _NEIGHBOURS, max(affordable, 1))]
    home = np.broadcast_to(np.arange(count)[:, None], nearest.shape)
    shares = (np.arange(_PROBES)[:, None] + 0.5) / _PROBES
    origins = centres[home][:, :, None]
    probes = origins + shares * (centres[nearest][:, :, None] - origins)
    ends = _ends(pool, (probes**2 * unit).reshape(-1, pool.size), conditions)
    returns = np.linalg.norm(np.sqrt(ends / unit).reshape(probes.shape) - origins, axis=3) < 1e-4
    reach[home, nearest] = np.maximum(returns.cumprod(axis=2).sum(axis=2), 0.25) / _PROBES / 2
    return reach


def _relaxation(model: Model, x: Floats, available: Mask) -> float:
    if np.sum(x > 0) > _MOST_FOR_EIGENVALUES:
        return 1 / model.pace
    rates = model.rates(x)  # Not zero where immigration makes up for them.
    within = np.linalg.eigvals(model.jacobian(x) + np.diag(rates[x > 0])).real
    slowest = -np.max([*within, *rates[available & (x == 0)]], initial=-np.inf)
    return 1 / float(np.clip(slowest, 1e-3 * model.pace, 1e3 * model.pace))
