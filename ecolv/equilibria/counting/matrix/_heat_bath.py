"""The kernel that moves a subset through the law ``exp(−energy + tilt·size)``.

A member that is not positive has a deficit: a floor, plus its depth below zero on its own ruler, up
to a cap. One that a singular subset leaves undetermined has the most, and the empty set has a
token deficit. The energy is the sum of the deficits, each at its species' price.

A move takes a few species, weighs every way to add and remove them, and draws one. So swaps, and
a predator with its prey, are single moves. The tableau, with axes (column, row), gives members'
abundances and the others' growth rates as affine functions of the opposite quantities; column N
is the constant. From it each candidate costs O(N), and each species that changes O(N²). Where
rounding could matter, a candidate is solved from scratch instead.

Work is tallied in multiplications, or their equivalent in time, for the cost model.
"""

import numpy as np

from ...._numba import kernel
from ...._types import Array

QUANTUM = 2.0**-16  # The unit of prices. Whole numbers add exactly, and in vectors.
FLOOR, _CAP = 2, 120

_GROWTH_LIMIT = 1e6  # Of the terms that have gone into a tableau's entries.
_ROUNDING = 1e-14
_ZERO = 1e-13


@kernel
def _deficit(y: float, ruler: float) -> Array:
    return np.int64(np.int32(min(-y * ruler, _CAP) + FLOOR)) if y <= 0 else 0


@kernel
def solve_deficits(system: Array, members: Array, rulers: Array, work: Array, out: Array) -> None:
    """Each species' deficit, by elimination with row pivoting. `work` is shaped like `system`."""
    index = np.flatnonzero(members)
    size, pivots = len(index), index.copy()
    for i in range(size):
        for c in range(size):
            work[i, c] = system[index[i], index[c]]
        work[i, size] = system[index[i], -1]
    rank, end = 0, np.uint64(size + 1)
    for k in range(size):
        best = rank
        for i in range(rank + 1, size):
            if abs(work[i, k]) > abs(work[best, k]):
                best = i
        pivot = work[best, k]
        if abs(pivot) < _ZERO:
            continue
        for c in range(k, size + 1):
            work[best, c], work[rank, c] = work[rank, c], work[best, c] / pivot
        for i in range(rank + 1, size):
            factor = work[i, k]
            if factor != 0:
                for c in range(np.uint64(k + 1), end):
                    work[i, c] -= factor * work[rank, c]
        pivots[rank] = k
        rank += 1
    largest = 0.0
    for i in range(rank - 1, -1, -1):
        total = -work[i, size]
        for later in range(i + 1, rank):
            total -= work[i, pivots[later]] * work[later, size]
        work[i, size] = total
        largest = max(largest, abs(total))
    for i in range(len(members)):
        out[i] = members[i] * (FLOOR + _CAP)
    out[0] += FLOOR * (size == 0)
    for i in range(rank):
        j, y = index[pivots[i]], work[i, size]
        out[j] = _deficit(y if abs(y) > _ZERO / 10 * largest else 0.0, rulers[j])


@kernel
def _pivot(tableau: Array, j: int, column: Array) -> float:
    """Add or remove species j. Returns the largest term that this put into an entry."""
    n = len(column)
    inverse = 1 / tableau[j, j]
    tallest = widest = 1.0
    for i in range(n):
        column[i] = tableau[j, i]
        tallest = max(tallest, abs(column[i]))
    for c in range(n + 1):
        widest = max(widest, abs(tableau[c, j]))
        factor = -tableau[c, j] * inverse
        for i in range(n):
            tableau[c, i] += factor * column[i]
        tableau[c, j] = factor
    for i in range(n):
        tableau[j, i] = column[i] * inverse
    tableau[j, j] = inverse
    return tallest * widest * abs(inverse)


@kernel
def _rebuild(system: Array, members: Array, tableau: Array, column: Array) -> float:
    """Build a subset's tableau with row pivoting. Returns its growth, infinite if unusable."""
    n, index = len(members), np.flatnonzero(members)
    for c in range(n + 1):
        for i in range(n):
            tableau[c, i] = system[i, c]
    swaps, growth = index.copy(), 1.0
    for k, j in enumerate(index):
        for i in index[k + 1 :]:
            if abs(tableau[j, i]) > abs(tableau[j, swaps[k]]):
                swaps[k] = i
        for c in range(n + 1):
            tableau[c, j], tableau[c, swaps[k]] = tableau[c, swaps[k]], tableau[c, j]
        growth += _pivot(tableau, j, column)
        if not growth < _GROWTH_LIMIT:
            return np.inf
    for k in range(len(index) - 1, -1, -1):
        for i in range(n):
            tableau[index[k], i], tableau[swaps[k], i] = tableau[swaps[k], i], tableau[index[k], i]
    return growth


@kernel
def _candidates(
    tableau: Array,
    growth: float,
    members: Array,
    group: Array,
    rulers: Array,
    prices: Array,
    slabs: Array,
    energies: Array,
) -> float:
    """Fill in the energy after each set of flips in `group`, or −1 if unsure. Returns the work.

    Slab d has the columns still needed after d flips. Its rows are the group, then the members.
    """
    n, width = len(members), len(group)
    rows, held, length = np.empty(n, np.int64), 0, width
    others = members.copy()
    for k in range(width):
        rows[k], others[group[k]] = group[k], False
        held |= (1 if members[group[k]] else 0) << k
    for i in range(n):
        if others[i]:
            rows[length] = i
            length += 1
    padded = (length + 15) // 16 * 16  # Whole vectors.
    for c in range(width + 1):
        source = group[c - 1] if c else n
        for i in range(length):
            slabs[0, c, i] = tableau[source, rows[i]]
        for i in range(length, padded):
            slabs[0, c, i] = 0.0 if c else np.inf
    ruler, price = np.ones(padded), np.zeros(padded, np.int64)
    for i in range(length):
        ruler[i], price[i] = rulers[rows[i]], prices[rows[i]]
    growths = np.full(width + 1, growth)
    one, end = np.uint64(1), np.uint64(padded)
    for code in range(1 << width):
        depth, rest = np.uint64(0), code
        while rest:
            depth, rest = depth + one, rest & (rest - 1)
        if code:
            j, above = np.uint64(0), depth - one
            while not code >> np.int64(j) & 1:
                j += one
            inverse = -1 / slabs[above, j + one, j]
            reach = 1.0
            for c in range(j + one):
                factor = slabs[above, c, j] * inverse
                reach = max(reach, abs(factor))
                for i in range(end):
                    slabs[depth, c, i] = slabs[above, c, i] + factor * slabs[above, j + one, i]
                slabs[depth, c, j] = factor
            growths[depth] = growths[above] + growth * reach * (1 + abs(inverse))
            if not abs(inverse) * growths[above] * _ROUNDING < 1e-3:
                growths[depth] = np.inf
        margin = _ROUNDING * growths[depth]
        bad = doubtful = 0
        for i in range(end):
            y = slabs[depth, 0, i]
            inside = (held ^ code | -1 << width) >> min(np.int64(i), 63) & 1  # type: ignore[operator]
            bad += inside * price[i] * _deficit(y, ruler[i])
            doubtful += inside & (abs(y) <= margin)
        empty = length == width and code == held
        energies[code] = bad if margin < 1e-3 and not (doubtful or empty) else -1
    return (1 << width) * (8.0 * padded + 200) + 6.0 * width * n + 2000


@kernel
def move(
    system: Array,
    starts: Array,
    groups: Array,
    rulers: Array,
    prices: Array,
    tilt: float,
    records: int,
    stride: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """Run a chain from each start. Returns every `stride`-th state, its deficits, and the work.

    `system` is ``[A | r]``, balanced. A row of `groups` is a number of species, then those. A
    chain reads the rows in a circle, from anywhere and either way, which makes it reversible.
    """
    n, widest = system.shape[0], groups.shape[1] - 1
    states = np.empty((len(starts), records, n), np.bool_)
    found, deficits = np.empty((len(starts), records, n), np.uint8), np.empty(n, np.int64)
    tableau, column, scratch = np.empty((n + 1, n)), np.empty(n), np.empty((n, n + 1))
    slabs = np.empty((widest + 1, widest + 1, n + 16))
    energies, totals = np.empty(1 << widest, np.int64), np.empty(1 << widest)
    gains = np.ones(1 << widest)
    work, pivot_work = 0.0, n * (n + 60.0)
    for chain in range(len(starts)):
        members = starts[chain].copy()
        place, way = int(rng.random() * len(groups)), 1 if rng.random() < 0.5 else -1
        growth, age, stale = np.inf, 0, True
        for step in range(records * stride):
            size = np.count_nonzero(members)
            solve_work = size**2 * (size / 3 + 50) + 10 * n + 1500
            if stale:
                growth, age, stale = _rebuild(system, members, tableau, column), 0, False
                work += (size + 4) * pivot_work
            place = (place + way) % len(groups)
            group = groups[place, 1 : 1 + groups[place, 0]]
            options = 1 << len(group)
            if growth < np.inf:
                work += _candidates(
                    tableau, growth, members, group, rulers, prices, slabs, energies
                )
            else:
                energies[:options] = -1
            lowest = 1 << 62
            for code in range(options):
                if energies[code] < 0:
                    trial = members.copy()
                    for k, j in enumerate(group):
                        trial[j] ^= (code >> k & 1) == 1
                    solve_deficits(system, trial, rulers, scratch, deficits)
                    energies[code] = 0
                    for i in range(n):
                        energies[code] += prices[i] * deficits[i]
                    work += solve_work
                lowest = min(lowest, energies[code])
            if tilt:
                for k, j in enumerate(group):
                    gain = np.exp(-tilt if members[j] else tilt)
                    for code in range(1 << k):
                        gains[code + (1 << k)] = gains[code] * gain
            total = 0.0
            for code in range(options):
                excess = (energies[code] - lowest) * QUANTUM
                if excess < 100:
                    total += np.exp(-excess) * gains[code]
                totals[code] = total
            drawn, code = rng.random() * total, 0
            while code < options - 1 and totals[code] <= drawn:
                code += 1
            for k, j in enumerate(group):
                if code >> k & 1:
                    members[j] = not members[j]
                    if growth < _GROWTH_LIMIT:
                        growth += _pivot(tableau, j, column)
                        age, work = age + 1, work + pivot_work
                    stale = not growth < _GROWTH_LIMIT or age > 4 * n
            if (step + 1) % stride == 0:
                sure = growth < _GROWTH_LIMIT and members.any()
                for i in range(n):
                    deficits[i] = members[i] * _deficit(tableau[n, i], rulers[i])
                    sure &= not members[i] or abs(tableau[n, i]) > _ROUNDING * growth
                if not sure:
                    solve_deficits(system, members, rulers, scratch, deficits)
                    work += solve_work
                for i in range(n):
                    found[chain, step // stride, i] = deficits[i]
                    states[chain, step // stride, i] = members[i]
    return states, found, work
