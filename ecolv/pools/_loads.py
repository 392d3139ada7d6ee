"""Who is in the uninvadable state when impact is uptake, from the k loads alone.

The loads R minimise the convex ``½|R|² + ½ Σ (μ − B R)₊² / z``, and a species is a member where
``μ > B R``. Newton's method finds them in about ten steps of O(N k²). A species with z = 0 is a
wall, ``B R ≥ μ``, whose multiplier is its abundance: each step is then the shortest one that
respects the walls, which is a non-negative least-squares problem (Lawson and Hanson 1974).
"""

from collections.abc import Iterator

import numpy as np

from .._types import Floats, Ints, Mask
from ._verdict import EPS, MARGIN
from ._woodbury import pulls, summed

_WALL = 1e9  # From this pull on, z x is lost in the rounding of μ − B R.
_STEPS = 200


def likely_members(uptake: Floats, growth: Floats, z: Floats) -> Iterator[Mask]:
    """Guesses at the members, right but for what rounding decides. None if growth is unbounded."""
    choices = [pulls(z, uptake, uptake) > _WALL]
    if np.any(z[choices[0]] > 0):  # That little may be all that breaks a tie, or stops a runaway.
        choices.append(z == 0)
    for is_wall in choices:
        if (members := _members(uptake, growth, z, is_wall)) is not None:
            yield members


def _members(uptake: Floats, growth: Floats, z: Floats, is_wall: Mask) -> Mask | None:
    k, walls = uptake.shape[1], np.flatnonzero(is_wall)
    softness = np.divide(1, z, out=np.zeros(len(z)), where=~is_wall)
    wall_uptake, wall_growth, touching = uptake[walls], growth[walls], walls[:0]
    own = np.where(is_wall, -np.inf, growth)
    loads, surplus = np.zeros(k), own
    for step in range(_STEPS):
        inside = np.flatnonzero(members := surplus > 0)
        rows = uptake.take(inside, axis=0)
        weighted = rows * softness[inside, None]
        stiffness = np.eye(k) + weighted.T @ rows
        descent = summed(weighted, surplus[inside]) - loads
        del rows, weighted
        try:
            target = loads + np.linalg.solve(stiffness, descent)
        except np.linalg.LinAlgError:
            break
        if walls.size:
            found = _within_walls(target, stiffness, wall_uptake, wall_growth, touching)
            if found is None:
                return None
            target, touching = found
        reached = own - uptake @ target
        if np.array_equal(reached > 0, members):
            break
        if step or not walls.size:  # The first step has to get within the walls.
            moving = np.flatnonzero(members | (reached > 0))
            share = _best_share(
                loads, target - loads, surplus[moving], reached[moving], softness[moving]
            )
            if share < 1:
                target = loads + share * (target - loads)
                reached = own - uptake @ target
            if abs(target - loads).max() <= 4 * EPS * abs(loads).max():
                break
        loads, surplus = target, reached
    members[walls[touching]] = True
    return members


def _best_share(loads: Floats, move: Floats, start: Floats, end: Floats, softness: Floats) -> float:
    """How much of a step to take: all of it, or as much as goes downhill."""
    change = end - start
    weighted, low, high, share = softness * change, 0.0, 1.0, 1.0
    for _ in range(60):  # The slope rises, and is linear in pieces.
        surplus = start + share * change
        felt = weighted * (surplus > 0)
        slope = (loads + share * move) @ move + np.einsum("i,i", felt, surplus)
        if slope <= 0 and share == 1:
            break
        low, high = (share, high) if slope <= 0 else (low, share)
        root = share - slope / (move @ move + np.einsum("i,i", felt, change))
        if abs(root - share) <= 1e-12 * share:
            break
        share = root if low < root < high else (low + high) / 2
    return share


def _within_walls(
    free: Floats, stiffness: Floats, uptake: Floats, growth: Floats, touching: Ints
) -> tuple[Floats, Ints] | None:
    """The loads with ``uptake · R ≥ growth`` that are nearest `free`, and the walls they touch."""
    from scipy.optimize import nnls

    values, vectors = np.linalg.eigh(stiffness)
    root = vectors / np.sqrt(np.maximum(values, 1))
    normals, excess = uptake @ root, growth - uptake @ free
    lengths = np.sqrt(np.einsum("ia,ia->i", normals, normals))
    if np.any((lengths == 0) & (growth > 0)):
        return None
    lengths[lengths == 0] = np.inf
    if (unit := (excess / lengths).max()) <= 0:
        return free, touching[:0]
    k, held, distance = len(free), touching, excess / lengths
    slack = MARGIN / 100 * abs(growth) / lengths
    for _ in range(_STEPS):  # Few walls matter, so take in only those that are crossed furthest.
        distance[held] = 0
        crossed = np.flatnonzero(distance > slack)
        if len(crossed) > 4 * k:
            crossed = crossed[np.argpartition(-distance[crossed], 4 * k)[: 4 * k]]
        held = np.union1d(held, crossed)
        columns = np.vstack([normals[held].T, excess[held] / unit]) / lengths[held]
        weights, gap = nnls(columns, np.eye(k + 1)[k], maxiter=100 * len(held))
        if gap < 1e-11:
            return None
        move, touching = unit * (columns[:k] @ weights) / gap**2, held[weights > 0]
        distance = (excess - normals @ move) / lengths
        distance[held] = 0
        if not np.any(distance > slack):
            break
    return free + root @ move, touching
