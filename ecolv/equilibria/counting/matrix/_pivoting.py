"""The kernel that walks the subsets of a matrix pool, at O(N) each, amortised.

A node of the walk is a subset. Its tableau gives the members' abundances, and the growth rates of
the species still to be decided, as affine functions of those species' abundances. Adding one is
one pivot. Half of all nodes are leaves with a single column, a quarter have two, and so on.

The order of the walk forbids choosing pivots, so each tableau carries the largest magnitude met
on its path. That sets a margin, inside which the verdict is left to a careful solve, and past a
limit the tableau is rebuilt with row pivoting. A singular subset has no tableau, and each of its
children starts afresh.

Tableaus have axes (column, row). Column N is the constant. Rows hold the members in order, and
undecided species j in row j.
"""

import numpy as np

from ...._numba import kernel
from ...._types import Array

VIABLE, UNSURE = 1, 2  # Any other subset is 0.

_GROWTH_LIMIT = 1e4
_ROUNDING = 1e-13


@kernel
def _rebuild(
    system: Array, members: Array, size: int, first: int, work: Array, out: Array
) -> float:
    """Build a tableau by Gauss–Jordan elimination. Returns its magnitude, infinite if singular."""
    n = system.shape[0]
    rows, columns = size + n - first, size + n - first + 1
    for i in range(rows):
        row = members[i] if i < size else first + i - size
        for c in range(columns):
            work[i, c] = system[row, members[c] if c < size else first + c - size]
    magnitude = 1.0
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(work[i, k]) > abs(work[best, k]):
                best = i
        pivot = work[best, k]
        if abs(pivot) < 1e-10:
            return np.inf
        magnitude = max(magnitude, 1 / abs(pivot))
        for c in range(k, columns):
            work[best, c], work[k, c] = work[k, c], work[best, c] / pivot
        for i in range(rows):
            factor = work[i, k]
            if i != k:
                for c in range(k + 1, columns):
                    work[i, c] -= factor * work[k, c]
    for c in range(size, columns):
        for i in range(rows):
            magnitude = max(magnitude, abs(work[i, c]))
            if i < size:
                out[first + c - size, i] = -work[i, c]
            else:
                out[first + c - size, first + i - size] = work[i, c]
    return magnitude


@kernel
def walk(system: Array, prefix: Array, first: int) -> Array:
    """Verdicts on every subset made of the species in `prefix` and any of those from `first` on.

    `system` is ``[A | r]``, balanced. Bit b of an index into the result is species first + b.
    """
    n = system.shape[0]
    verdicts = np.zeros(1 << (n - first), np.uint8)
    tableaus, work = np.zeros((n + 1, n + 1, n)), np.empty((n, n + 1))
    magnitudes, members = np.ones(n + 1), np.zeros(n + 1, np.int64)
    size = len(prefix)
    for i in range(size):
        members[i] = prefix[i]
    magnitudes[size] = _rebuild(system, members, size, first, work, tableaus[size])
    verdicts[0] = UNSURE

    bits, j = 0, first
    while j < n or size > len(prefix):
        if j == n:
            size -= 1
            bits ^= 1 << (members[size] - first)
            j = members[size] + 1
            continue
        members[size] = j
        here, child, added = np.uint64(size), np.uint64(size + 1), np.uint64(j)
        magnitude = magnitudes[here]
        margin = np.inf
        if magnitude < _GROWTH_LIMIT:
            inverse = -1 / tableaus[here, added, added]
            gain = 1 + magnitude * abs(inverse)
            abundance = tableaus[here, n, added] * inverse
            margin = _ROUNDING * magnitude**2 * gain * (1 + abs(abundance))
            magnitude = max(magnitude, abs(inverse))
            for c in range(added + np.uint64(1), np.uint64(n + 1)):
                factor = tableaus[here, c, added] * inverse
                largest = abs(factor)
                for i in range(here):
                    entry = tableaus[here, c, i] + tableaus[here, added, i] * factor
                    tableaus[child, c, i] = entry
                    largest = max(largest, abs(entry))
                for i in range(added + np.uint64(1), np.uint64(n)):
                    entry = tableaus[here, c, i] + tableaus[here, added, i] * factor
                    tableaus[child, c, i] = entry
                    largest = max(largest, abs(entry))
                tableaus[child, c, here] = factor
                magnitude = max(magnitude, largest)
        if not (magnitude < _GROWTH_LIMIT or (j == n - 1 and margin < 1e-3)):
            magnitude = _rebuild(system, members, size + 1, j + 1, work, tableaus[child])
            margin = _ROUNDING * magnitude**3
        magnitudes[child] = magnitude

        lowest = tableaus[child, n, here]
        for i in range(here):
            lowest = min(lowest, tableaus[child, n, i])
        bits |= 1 << (j - first)
        verdicts[np.uint64(bits)] = (lowest > 0) if abs(lowest) > margin else UNSURE
        size += 1
        j += 1
    return verdicts
