"""Kernels that turn sampled paths into time in each state and switches between states.

A path belongs to the state whose core it entered last, so jitter at a boundary counts for nothing:
the milestoning of Vanden-Eijnden and Venturoli.
"""

import numpy as np

from .._numba import kernel
from .._types import Floats, Ints

OUTSIDE, STOPPED = -1, -2


@kernel
def locate(
    x: Floats, unit: Floats, centres: Floats, bounds: Floats, radius: Floats, extinct: int
) -> Ints:
    """The core of each sample of `x[path, time, species]`, or `OUTSIDE`, or `STOPPED` for NaN.

    A sample is in core i if its squared distance to each centre j passes that to i by at least
    `bounds[i, j]`, and it is within `radius[i]`. No life at all is `extinct`, if that is a state.
    """
    paths, samples, size = x.shape
    cores = np.empty((paths, samples), dtype=np.int64)
    z, squares = np.empty(size), np.empty(len(centres))
    for p in range(paths):
        for k in range(samples):
            total = 0.0
            for s in range(size):
                z[s] = np.sqrt(x[p, k, s] / unit[s])
                total += z[s]
            if np.isnan(total):
                cores[p, k] = STOPPED
                continue
            i = 0
            for j in range(len(centres)):
                square = 0.0
                for s in range(size):
                    square += (z[s] - centres[j, s]) ** 2
                squares[j] = square
                if square < squares[i]:
                    i = j
            is_inside = squares[i] <= radius[i] ** 2
            for j in range(len(centres)):
                is_inside &= squares[j] - squares[i] >= bounds[i, j]
            cores[p, k] = i if is_inside else OUTSIDE
            if total == 0 and extinct >= 0:
                cores[p, k] = extinct
    return cores


@kernel
def count(cores: Ints, patience: int, last: Ints, away: Ints, spent: Ints, switches: Ints) -> None:
    """Take in the next samples of each path, which left the core `last` so many samples ago.

    The intervals from one core to the next are `spent[path]` in the first or, if there are more
    than `patience` or there was no first, in the last column: none of the states.
    """
    for p in range(cores.shape[0]):
        for core in cores[p]:
            if core == STOPPED:
                break
            away[p] += 1
            if core != OUTSIDE:
                spent[p, last[p] if away[p] <= patience else OUTSIDE] += away[p]
                if last[p] != OUTSIDE and last[p] != core:
                    switches[last[p], core] += 1
                last[p], away[p] = core, 0
