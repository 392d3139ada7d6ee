"""The kernels for ``A = −diag(z) − B Cᵀ``, whose subsets are solved through the k loads R.

A member with firm self-regulation has ``x = (μ − B R) / z``, so it folds into a k × k system for R.
One with weak or no self-regulation keeps its abundance as an unknown, in a border of that system:

    (I + Σ C Bᵀ / z) R − Σ C x = Σ C μ / z,        B R + z x = μ.

More than k members with z = 0 are always singular. Given the inverse, adding a species or removing
a folded one moves the solution along one direction, which costs O(k²) to find.

`table` has a row ``[B | C | μ | z]`` for each species, scaled so that B and C are at most about 1.
Work is tallied in multiplications, or their equivalent in time, for the cost model.
"""

import numba
import numpy as np

from ...._numba import kernel
from ...._types import Array

NOT_VIABLE, VIABLE, UNSURE, SINGULAR = 0, 1, 2, 3
WEAK = 1e-4  # Below this z, a member goes in the border while there is room.
LEAST_DEFICIT = 2.0

_ZERO_PIVOT, _SAFE_PIVOT = 4e-15, 1e-6
_MARGIN = 1e-11  # It encloses what `LinearSystem.solve` calls marginal.
_SWAPS = 0.15  # The share of steps that are kept for swaps.
_MOST_LOSS, _GROWTH_LIMIT = 1e3, 4e3  # Of precision in one update, and of its summed squares.


@kernel
def _workspace(k: int) -> tuple[Array, Array]:
    return np.zeros((3 * k, 6 * k + 1)), np.zeros(2 * k, np.int64)


@kernel
def _factor(
    table: Array, index: Array, size: int, whole: bool, work: Array, border: Array
) -> tuple[int, float]:
    """Solve for the members `index[:size]`. Returns the border's length and the least pivot.

    With p unknowns, column p of `work` ends as the solution. The inverse follows it: the first k
    columns, or the `whole`. A least pivot of zero means singular.
    """
    k, m = (table.shape[1] - 2) // 2, 0
    for s in range(size):
        if table[index[s], -1] == 0:
            if m == k:
                return 0, 0.0
            border[m] = index[s]
            m += 1
    weak = 0
    for s in range(size):
        weak += 0 < table[index[s], -1] < WEAK
    is_bordered = m + weak <= 2 * k
    for s in range(size if weak and is_bordered else 0):
        if 0 < table[index[s], -1] < WEAK:
            border[m] = index[s]
            m += 1
    p = k + m
    end = np.uint64(p + 1 + (p if whole else k))
    for a in range(p):
        for c in range(end):
            work[a, c] = 0.0
        work[a, a] = 1.0
        work[a, p + 1 + a] = 1.0
    for s in range(size):
        j = index[s]
        if table[j, -1] >= WEAK or (table[j, -1] > 0 and not is_bordered):
            inverse = 1 / table[j, -1]
            for a in range(k):
                load = table[j, k + a] * inverse
                work[a, p] += load * table[j, -2]
                for b in range(np.uint64(k)):
                    work[a, b] += load * table[j, b]
    for q in range(m):
        j = border[q]
        for a in range(k):
            work[a, k + q], work[k + q, a] = -table[j, k + a], table[j, a]
        work[k + q, k + q], work[k + q, p] = table[j, -1], table[j, -2]
    least = 1.0
    for a in range(p):
        best = a
        for i in range(a + 1, p):
            if abs(work[i, a]) > abs(work[best, a]):
                best = i
        least = min(least, abs(work[best, a]))
        if not abs(work[best, a]) > _ZERO_PIVOT:
            return 0, 0.0
        inverse = 1 / work[best, a]
        for c in range(np.uint64(a), end):
            work[best, c], work[a, c] = work[a, c], work[best, c] * inverse
        for i in range(p):
            factor = work[i, a]
            if factor != 0 and i != a:
                for c in range(np.uint64(a + 1), end):
                    work[i, c] -= factor * work[a, c]
    return m, least


@kernel
def _least_folded(table: Array, border: Array, m: int) -> float:
    """The z from which members are folded. Weak ones are too, if they did not fit the border."""
    return WEAK if m and table[border[m - 1], -1] > 0 else 5e-324


@kernel
def _judge(
    table: Array, index: Array, size: int, work: Array, border: Array, x: Array, sums: Array
) -> int:
    """The verdict on `index[:size]`, with its abundances in `x`. The margin is Skeel's bound."""
    k = (table.shape[1] - 2) // 2
    m, least = _factor(table, index, size, np.True_, work, border)
    if least == 0:
        return SINGULAR
    p, weak = k + m, _least_folded(table, border, m)
    for q in range(m):
        x[border[q]] = work[k + q, p]
    for a in range(p):
        sums[0, a] = sums[1, a] = sums[2, a] = 0.0
    largest = 0.0
    for s in range(size):
        j = index[s]
        if table[j, -1] >= weak:
            rate = table[j, -2]
            for a in range(k):
                rate -= table[j, a] * work[a, p]
            x[j] = rate / table[j, -1]
        largest = max(largest, abs(x[j]))
        for a in range(k):
            sums[0, a] += abs(table[j, k + a] * x[j])
    for s in range(size):
        j = index[s]
        gross = abs(table[j, -2]) + abs(table[j, -1] * x[j])
        for a in range(k):
            gross += abs(table[j, a]) * sums[0, a]
        sums[3, s] = gross
        for a in range(k if table[j, -1] >= weak else 0):
            sums[1, a] += abs(table[j, k + a]) * gross / table[j, -1]
        for q in range(m):
            if border[q] == j:
                sums[1, k + q] = gross
    for a in range(p):
        for b in range(p):
            sums[2, a] += abs(work[a, p + 1 + b]) * (sums[1, b] + sums[0, b])
    verdict = VIABLE if size else NOT_VIABLE
    for s in range(size):
        j, reach = index[s], sums[3, s]
        for a in range(k):
            reach += abs(table[j, a]) * sums[2, a]
        reach /= table[j, -1]
        for q in range(m):
            if border[q] == j:
                reach = sums[2, k + q]
        margin = _MARGIN * (reach / 8 + largest / 1000)
        if x[j] < -margin:
            return NOT_VIABLE
        if not x[j] > margin:
            verdict = UNSURE
    return verdict


@kernel
def solve(table: Array, subsets: Array) -> tuple[Array, Array]:
    """The abundances of each row of `subsets`, in the table's units, and the verdict on it."""
    n, k = len(table), (table.shape[1] - 2) // 2
    work, border = _workspace(k)
    x, verdicts = np.zeros(subsets.shape), np.empty(len(subsets), np.uint8)
    sums = np.empty((4, n + 3 * k))
    for row in range(len(subsets)):
        index = np.flatnonzero(subsets[row])
        verdicts[row] = _judge(table, index, len(index), work, border, x[row], sums)
    return x, verdicts


@kernel
def extend(table: Array, stems: Array, sizes: Array, tips: Array, firsts: Array) -> Array:
    """Verdicts on each stem with one of `tips[first:]` added, and in a last column, with none.

    A stem is the members `stems[row, :size]`. It is judged alone only if its first is 0. Tips have
    z = 0, and are weighed side by side. Whatever rounding could decide is solved from scratch.
    """
    n, k, width = len(table), (table.shape[1] - 2) // 2, np.uint64(len(tips))
    work, border = _workspace(k)
    spare, edge = _workspace(k)
    verdicts, columns = np.zeros((len(stems), len(tips) + 1), np.uint8), table[tips].T.copy()
    x, sums, index = np.empty(n), np.empty((4, n + 3 * k)), np.empty(stems.shape[1] + 1, np.int64)
    shifts, rates, pulls = np.empty((3 * k, width)), np.empty(width), np.empty(width)
    lowest, slopes = np.empty(width), np.empty(width)
    for row in range(len(stems)):
        size, first = sizes[row], np.uint64(firsts[row])
        for s in range(size):
            index[s] = stems[row, s]
        if first == 0:
            verdicts[row, -1] = _judge(table, index, size, spare, edge, x, sums)
        if first == width:
            continue
        m, least = _factor(table, index, size, np.False_, work, border)
        p, stiffness, norm, reach = k + m, 1.0, 1 / least if least else np.inf, 0.0
        weak = _least_folded(table, border, m)
        for t in range(first, width):
            rates[t], pulls[t] = columns[2 * k, t], 0.0
        for a in range(p if least else 0):
            load = work[a, p]
            reach = max(reach, abs(load))
            for t in range(first, width):
                shifts[a, t] = 0.0
            for b in range(k):
                entry = work[a, p + 1 + b]
                norm = max(norm, abs(entry))
                for t in range(first, width):
                    shifts[a, t] += entry * columns[k + b, t]
            for t in range(first, width if a < k else first):
                rates[t] -= load * columns[a, t]
                pulls[t] += shifts[a, t] * columns[a, t]
        for t in range(first, width):
            lowest[t] = rates[t] = rates[t] / pulls[t]
        for a in range(k, p):
            load = work[a, p]
            for t in range(first, width):
                lowest[t] = min(lowest[t], load + shifts[a, t] * rates[t])
        for s in range(size):
            j = index[s]
            rate, reach = table[j, -2], max(reach, abs(table[j, -2]))
            if table[j, -1] >= weak:
                stiffness += 1 / table[j, -1]
                slopes[first:] = 0.0
                for a in range(k):
                    use = table[j, a]
                    rate -= use * work[a, p]
                    for t in range(first, width):
                        slopes[t] += use * shifts[a, t]
                for t in range(first, width):
                    lowest[t] = min(lowest[t], rate - slopes[t] * rates[t])
        rounding = _MARGIN * k * norm * stiffness
        for t in range(first, width):
            gross = reach + abs(columns[2 * k, t]) + norm * abs(rates[t])
            if abs(lowest[t]) > rounding * gross * (1 + 1 / abs(pulls[t])):
                verdicts[row, t] = lowest[t] > 0
            else:
                index[size] = tips[t]
                verdicts[row, t] = _judge(table, index, size + 1, spare, edge, x, sums)
    return verdicts


@kernel
def _deficit(
    table: Array, rulers: Array, index: Array, size: int, work: Array, border: Array, m: int
) -> float:
    """How far the members of a subset that `_factor` has solved lie below zero, in all."""
    k = (table.shape[1] - 2) // 2
    weak = _least_folded(table, border, m)
    total = largest = 0.0
    for a in range(k + m):
        largest = max(largest, abs(work[a, k + m]))
    for q in range(m):
        total += rulers[border[q]] * max(_MARGIN * largest - work[k + q, k + m], 0.0)
    for s in range(size):
        j = index[s]
        if table[j, -1] >= weak:
            rate = table[j, -2] - _MARGIN * abs(table[j, -2])
            for a in range(k):
                rate -= table[j, a] * work[a, k + m]
            total += rulers[j] * max(-rate, 0.0) / table[j, -1]
    return total


@numba.njit(nogil=True, fastmath={"reassoc", "nsz", "contract", "nnan"})
def _depth(packed: Array, size: int, loads: Array, rest: Array) -> float:
    """The same for members packed side by side. Free order lets the sum run in vectors."""
    end, last, total = np.uint64(size), len(packed) - 6, 0.0
    for i in range(end):
        rest[i] = packed[-1, i]
    for a in range(0, last + 1, 5):
        r0, r1, r2, r3, r4 = loads[a], loads[a + 1], loads[a + 2], loads[a + 3], loads[a + 4]
        total = 0.0
        for i in range(end):
            y = rest[i] + packed[a, i] * r0 + packed[a + 1, i] * r1 + packed[a + 2, i] * r2
            y += packed[a + 3, i] * r3 + packed[a + 4, i] * r4
            rest[i] = y
            total += y if y > 0 else 0.0
    return total


@kernel
def move(
    table: Array,
    starts: Array,
    free: Array,
    menu: Array,
    rulers: Array,
    price: float,
    tilt: float,
    records: int,
    stride: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """Metropolis chains through ``exp(−price·deficit + tilt·size)``, as in `_heat_bath.move`.

    The deficit is the members' summed depth below zero, on their `rulers`, plus a floor. With no
    cap it is convex in R, so one price serves all species. A step adds or removes a species from
    `menu`. Where subsets have little room, it may swap two `free` ones instead.
    """
    n, k = len(table), (table.shape[1] - 2) // 2
    states = np.empty((len(starts), records, n), np.bool_)
    found = np.empty((len(starts), records, 1))
    work, border = _workspace(k)
    spare, edge = _workspace(k)
    rows = (k + 4) // 5 * 5
    depths = np.zeros((n, rows + 1))  # Of each firm species, as an affine function of R.
    for j in range(n):
        if table[j, -1] >= WEAK:
            for a in range(k):
                depths[j, a] = table[j, a] * rulers[j] / table[j, -1]
            depths[j, rows] = (
                (_MARGIN * abs(table[j, -2]) - table[j, -2]) * rulers[j] / table[j, -1]
            )
    packed, rest, loads = np.zeros((rows + 1, n + 1)), np.empty(n + 1), np.zeros(rows + 3 * k)
    index, slots = np.empty(n + 1, np.int64), np.empty(n, np.int64)
    shift, undefined, tally = np.empty(3 * k), rulers.mean(), 0.0
    for chain in range(len(starts)):
        members, size, zeros, weak = starts[chain].copy(), np.int64(0), 0, 0
        for j in range(n):
            if not members[j]:
                continue
            index[size], slots[j] = j, size
            for a in range(rows + 1):
                packed[a, size] = depths[j, a]
            size += 1
            zeros, weak = zeros + (table[j, -1] == 0), weak + (table[j, -1] < WEAK)
        m, least, deficit, growth = np.int64(0), 0.0, 0.0, np.inf
        for record in range(records):
            for _ in range(stride):
                if growth > _GROWTH_LIMIT:
                    m, least = _factor(table, index, size, np.False_, work, border)
                    deficit, growth = undefined * (1 + size), 0.0
                    if least and size:
                        deficit = _deficit(table, rulers, index, size, work, border, m)
                    tally += 6.0 * size * k * (k + 8) + 6.0 * (k + m) ** 3 + 1000
                draw = rng.random() * len(menu)
                j, out = menu[int(draw)], -1
                z, is_in = table[j, -1], members[j]
                tally += 150
                if draw % 1 < (0.5 if z < WEAK else _SWAPS):
                    if not size or (z >= WEAK and size > 2 * k):
                        continue
                    # Both are drawn evenly, whatever the menu, so the way back is as likely.
                    j, out = int(rng.random() * n), index[int(rng.random() * size)]
                    if members[j] or not (free[j] and free[out]):
                        continue
                    z, is_in = table[j, -1], False
                sign = -1 if is_in else 1
                if z == 0 and zeros + sign - (out >= 0 and table[out, -1] == 0) > k:
                    continue
                # The trial's members are `index[:length]`: the one that leaves goes to the end.
                length, leaving = size + sign, j if is_in else out
                if leaving >= 0:
                    slot, last = slots[leaving], size - 1
                    other = index[last]
                    index[slot], slots[other] = other, slot
                    for a in range(rows + 1):
                        packed[a, slot] = packed[a, last]
                    length = last if is_in else size
                if not is_in:
                    index[length - 1] = j
                    for a in range(rows + 1):
                        packed[a, length - 1] = depths[j, a]

                p, loss, pivot, new_m, new_least = k + m, np.inf, 1.0, m, least
                if out < 0 and z >= WEAK and least > _SAFE_PIVOT and weak == m and length:
                    pull, rate = 0.0, table[j, -2]
                    for a in range(np.uint64(p)):
                        total = 0.0
                        for b in range(np.uint64(k)):
                            total += work[a, np.uint64(p + 1) + b] * table[j, np.uint64(k) + b]
                        shift[a] = total
                    for a in range(np.uint64(k)):
                        pull += table[j, a] * shift[a]
                        rate -= table[j, a] * work[a, p]
                    pivot = z + sign * pull
                    loss = max((z + abs(pull)) / abs(pivot), abs(pivot) / z)
                    tally += 4.0 * p * k
                if loss < _MOST_LOSS:
                    step, largest, trial = sign * rate / pivot, 0.0, 0.0
                    for a in range(np.uint64(p)):
                        loads[a] = work[a, p] + shift[a] * step
                        largest = max(largest, abs(loads[a]))
                    for q in range(m):
                        trial += rulers[border[q]] * max(_MARGIN * largest - loads[k + q], 0.0)
                    trial += _depth(packed, length, loads, rest)
                    tally += 0.6 * length * rows + 450
                else:
                    new_m, new_least = _factor(table, index, length, np.False_, spare, edge)
                    trial = undefined * (1 + length)
                    if new_least and length:
                        trial = _deficit(table, rulers, index, length, spare, edge, new_m)
                    tally += 6.0 * length * k * (k + 8) + 6.0 * (k + new_m) ** 3 + 1000

                rise = trial - deficit + LEAST_DEFICIT * (int(trial > 0) - int(deficit > 0))
                cost = price * rise - tilt * (length - size)
                if not (cost <= 0 or cost < rng.standard_exponential()):
                    if leaving >= 0:
                        index[size - 1], slots[leaving] = leaving, size - 1
                        for a in range(rows + 1):
                            packed[a, size - 1] = depths[leaving, a]
                    continue
                size, deficit, members[j] = length, trial, not is_in
                slots[j] = size - 1
                zeros, weak = zeros + sign * (z == 0), weak + sign * (z < WEAK)
                if out >= 0:
                    members[out] = False
                    zeros, weak = zeros - (table[out, -1] == 0), weak - (table[out, -1] < WEAK)
                if loss < _MOST_LOSS:
                    for b in range(np.uint64(p + 1), np.uint64(p + 1 + k)):
                        total = 0.0
                        for a in range(np.uint64(k)):
                            total += table[j, a] * work[a, b]
                        total *= sign / pivot
                        for a in range(np.uint64(p)):
                            work[a, b] -= shift[a] * total
                    for a in range(np.uint64(p)):
                        work[a, p] = loads[a]
                    growth, tally = growth + loss * loss, tally + 8.0 * p * k
                else:
                    m, least, growth = new_m, new_least, 0.0
                    for a in range(k + m):
                        for c in range(np.uint64(k + m), np.uint64(2 * k + m + 1)):
                            work[a, c] = spare[a, c]
                    for q in range(m):
                        border[q] = edge[q]
            found[chain, record, 0] = deficit + LEAST_DEFICIT * (deficit > 0)
            for i in range(n):
                states[chain, record, i] = members[i]
    return states, found, tally
