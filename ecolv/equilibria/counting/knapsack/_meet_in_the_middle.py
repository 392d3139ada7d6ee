"""The kernels of the exact knapsack count: meeting in the middle, in cache-sized windows.

A *key* packs a subset's integer weight above its size, so one addition or comparison serves
both. Each half of the items is the sum set of a short outer and a long inner sorted list
(Schroeppel and Shamir 1981), so neither half is ever stored. One half gives *values*; the other
gives *queries*, ``limit − weight``. The task is to count pairs with value < query, by size.

The values in a window are gathered, bucket-sorted, and turned into running counts by size. Each
query in the window then costs one table look-up and one row addition. Each outer sum of the
values has a *cap*, by which a search can leave out the heavy ones.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...._numba import kernel
from ...._types import Array

SIZE_BITS = 7
SIZES = 1 << SIZE_BITS
VALUE_SIZES = 32
"""A row of counts is one cache line."""
VALUE_SPAN = VALUE_SIZES - 1
"""The sizes of values are below this. The last count of a row is 1, to count the queries."""

_SIZE_MASK = SIZES - 1
_WINDOW = 1 << 13
_BIN_BITS = 15
_MOST_QUERIES = (1 << 31) // _WINDOW
_EACH_COUNT = np.uint64(0x0001_0001_0001_0001)
_TOP = 1 << 62
_UNITS = np.eye(VALUE_SIZES, dtype=np.uint16)


def _row(context: Any, builder: Any, kind: Any, table: Any, index: Any) -> Any:
    """A pointer to one row of a table, as a vector."""
    vector = ir.VectorType(ir.IntType(kind.dtype.bitwidth), VALUE_SIZES)
    data = context.make_array(kind)(context, builder, table).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


# The two row operations are spelt as vectors: LLVM leaves the plain loops scalar.
@intrinsic
def _add_row(_: Any, totals: Any, i: Any, counts: Any, j: Any) -> Any:
    """``totals[i] += counts[j]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target = _row(context, builder, signature.args[0], args[0], args[1])
        source = builder.load(_row(context, builder, signature.args[2], args[2], args[3]), align=2)
        total = builder.load(target, align=4)
        builder.store(builder.add(total, builder.zext(source, total.type)), target, align=4)

    return types.void(totals, i, counts, j), emit


@intrinsic
def _count_on(_: Any, counts: Any, k: Any, units: Any, size: Any) -> Any:
    """``counts[k + 1] = counts[k] + units[size]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        row = _row(context, builder, signature.args[0], args[0], args[1])
        unit = builder.load(_row(context, builder, signature.args[2], args[2], args[3]), align=2)
        total = builder.add(builder.load(row, align=2), unit)
        builder.store(total, builder.gep(row, [ir.IntType(64)(1)]), align=2)

    return types.void(counts, k, units, size), emit


@kernel
def _aligned(table: Array) -> Array:
    """All but one row of a table, moved so that each starts a cache line."""
    skip = (64 - np.int64(table.ctypes.data) % 64) % 64 // table.itemsize
    return table.ravel()[skip : skip + table.size - VALUE_SIZES].reshape(-1, VALUE_SIZES)


@kernel
def subset_sums(keys: Array, ceiling: int, most: int) -> tuple[Array, int]:
    """Sorted sums below `ceiling` of subsets of the leading `keys`, and how many keys that took.

    It stops early rather than pass `most` sums. A sentinel ends the list.
    """
    sums = np.array([0, _TOP])
    for used in range(len(keys)):
        key, old = keys[used], len(sums) - 1
        new = np.searchsorted(sums, ceiling - key)
        if old + new > most:
            return sums, used
        merged = np.empty(old + new + 1, np.int64)
        i = j = 0
        for k in range(old + new):
            a, b = sums[i], sums[j] + key
            merged[k] = min(a, b)
            i += a <= b
            j += a > b
        merged[-1] = _TOP
        sums = merged
    return sums, len(keys)


@kernel
def count_below(outer: Array, inner: Array, top: int) -> Array:
    """By size, the sums of an outer and an inner key that are below `top`. Both are sorted."""
    counts, passed = np.zeros(SIZES, np.int64), np.zeros(SIZES, np.int64)
    j = 0
    for base in outer[::-1]:
        while inner[j] + base < top:
            passed[inner[j] & _SIZE_MASK] += 1
            j += 1
        for size in range(SIZES):
            counts[(size + base) & _SIZE_MASK] += passed[size]
    return counts


@kernel
def _gather(
    values: tuple[Array, Array, Array], begin: Array, end: Array, top: int, keys: Array
) -> int:
    """Copy the values from `begin` up to `top` into `keys`; −1 if they do not fit."""
    outer, inner, caps = values
    n = 0
    for i in range(len(outer)):
        j, base, stop = np.uint64(begin[i]), outer[i], min(top, caps[i])
        while inner[j] + base < stop:
            if n == _WINDOW:
                return -1
            keys[np.uint64(n)] = inner[j] + base
            n += 1
            j += np.uint64(1)
        end[i] = j
    return n


@kernel
def _sort(keys: Array, n: int, low: int, shift: int, bins: int, starts: Array, out: Array) -> None:
    """Sort by buckets, leaving in `starts[b]` the rank at which bucket b begins."""
    words = starts.view(np.uint64)[: bins // 4 + 1]
    for b in range(len(words)):
        words[b] = 0
    for k in range(n):
        starts[np.uint64((keys[k] - low) >> shift)] += 1
    total = any_bits = np.uint64(0)
    for b in range(len(words)):  # One product sums the four counts in a word, lowest first.
        any_bits |= words[b]
        sums = words[b] * _EACH_COUNT
        words[b] = sums + total
        total += (sums >> np.uint64(48)) * _EACH_COUNT
    for k in range(n):
        bucket = np.uint64((keys[k] - low) >> shift)
        starts[bucket] -= 1
        out[starts[bucket]] = keys[k]
    if any_bits & ~(
        np.uint64(63) * _EACH_COUNT
    ):  # Tied weights, on which insertion would be quadratic.
        _heap_sort(out, n)
        return
    # One pass without branches puts most buckets in order, so that insertion seldom mispredicts.
    held = out[0]
    for k in range(1, n):
        out[k - 1], held = min(held, out[k]), max(held, out[k])
    out[max(n - 1, 0)] = held
    for k in range(1, n):
        key, j = out[k], k
        while j > 0 and out[np.uint64(j - 1)] > key:
            out[j] = out[j - 1]
            j -= 1
            out[j] = key


@kernel
def _heap_sort(keys: Array, n: int) -> None:
    """Written out because numba's own sort takes seconds to compile."""
    for step in range(n // 2 + n - 1, 0, -1):
        root, end = max(step - n, 0), min(step, n)
        if step < n:
            keys[0], keys[end] = keys[end], keys[0]
        while 2 * root + 1 < end:
            left, right = 2 * root + 1, min(2 * root + 2, end - 1)
            child = right if keys[left] < keys[right] else left
            if keys[root] >= keys[child]:
                break
            keys[root], keys[child] = keys[child], keys[root]
            root = child


@kernel
def _answer(
    queries: tuple[Array, Array],
    at: Array,
    first: int,
    limits: tuple[int, int],
    window: tuple[int, int, int],
    table: tuple[Array, Array, Array],
    found: Array,
) -> tuple[int, bool]:
    """Answer the queries below the window's top, from the `first` outer sum on.

    It stops before `found` could overflow. Returns the outer sum to go on from, and whether the
    band could change an answer.
    """
    outer, inner = queries
    limit, band = limits
    low, top, shift = window
    values, starts, below = table
    nearest, left, one = _TOP, _MOST_QUERIES, np.uint64(1)
    for i in range(first, len(outer)):
        j, base = at[i], limit + _SIZE_MASK - outer[i]
        end = max(j - left, -1)
        while j > end:
            key = base - inner[np.uint64(j)]
            query = key & ~_SIZE_MASK
            if query >= top:
                break
            bucket = np.uint64(max(query - low, 0) >> (shift & 63))
            rank = np.uint64(starts[bucket])
            rank += np.uint64(values[rank] < query) + np.uint64(values[rank + one] < query)
            if values[rank] < query:
                stop = np.uint64(starts[bucket + one])
                while rank < stop:
                    middle = (rank + stop) >> one
                    if values[middle] < query:
                        rank = middle + one
                    else:
                        stop = middle
            nearest = min(nearest, values[rank] - query)
            _add_row(found, ~key & _SIZE_MASK, below, rank)
            j -= 1
        left -= at[i] - j
        at[i] = j
        if left == 0:
            return i, nearest <= band
    return len(outer), nearest <= band


@kernel
def count_pairs(
    values: tuple[Array, Array, Array],
    queries: tuple[Array, Array],
    limit: int,
    band: int,
    low: int,
    high: int,
) -> tuple[Array, Array, Array]:
    """Count the pairs whose value and query both lie in [low, high), with value < query.

    Index 0 of the results is for `limit` and index 1 for ``limit + band``. Returns the pairs by
    (query size, value size), the queries by size, and the values by size.
    """
    outer, inner, caps = values
    pairs = np.zeros((2, SIZES, VALUE_SIZES), np.int64)
    asked = np.zeros((2, SIZES), np.int64)
    seen = np.zeros(VALUE_SIZES, np.int64)
    begin, end = np.empty(len(outer), np.int64), np.empty(len(outer), np.int64)
    for i in range(len(outer)):
        begin[i] = np.searchsorted(inner, low - outer[i])
    at = np.empty((2, len(queries[0])), np.int64)
    for side in range(2):
        for i in range(len(queries[0])):
            reach = limit + side * band - low + SIZES - queries[0][i]
            at[side, i] = np.searchsorted(queries[1], reach) - 1

    keys, ordered = np.zeros(_WINDOW, np.int64), np.zeros(_WINDOW + 2, np.int64)
    starts = np.zeros((1 << _BIN_BITS) + 4, np.uint16)
    below = _aligned(np.empty((_WINDOW + 2, VALUE_SIZES), np.uint16))
    below[0] = 0
    below[0, VALUE_SPAN] = 1
    rows = _aligned(np.zeros((SIZES + 1, VALUE_SIZES), np.uint32))
    found = np.zeros((SIZES, VALUE_SIZES), np.int64)
    width, in_step = high - low, False
    while low < high:
        low = high - SIZES
        for i in range(len(outer)):
            key = outer[i] + inner[begin[i]]
            low = min(low, key & ~_SIZE_MASK if key < caps[i] else low)
        top = min(low + width, high)
        n = _gather(values, begin, end, top, keys)
        while n < 0 and top - low > SIZES:
            spread = 0
            for key in keys:
                spread = max(spread, int(key) - low)
            top = low + max((min(spread, top - low) // 2) & ~_SIZE_MASK, SIZES)
            n = _gather(values, begin, end, top, keys)
        fill = max(n, _WINDOW // 4) if n >= 0 else _WINDOW
        width = max(int(min(0.875 * _WINDOW / fill * (top - low), high)) & ~_SIZE_MASK, SIZES)

        overflowed, n = n < 0, max(n, 0)  # If so, all values are equal: no query here exceeds any.
        shift = 0
        while (top - low) >> shift >= min(4 * n + 1, 1 << _BIN_BITS):
            shift += 1
        _sort(keys, n, low, shift, ((top - low) >> shift) + 1, starts, ordered)
        ordered[n] = ordered[n + 1] = top
        for k in range(n):
            _count_on(below, k, _UNITS, ordered[k] & _SIZE_MASK)

        # The looser limit gives the same answers unless a query came close to a value or an edge.
        is_close = False
        for side in range(2):
            if side == 0 or is_close or not in_step:
                found[:], first = 0, 0
                while first < at.shape[1]:
                    first, came_close = _answer(
                        queries, at[side], first, (limit + side * band, band), (low, top, shift),
                        (ordered, starts, below), rows,
                    )  # fmt: skip
                    is_close |= came_close
                    for size in range(SIZES):
                        if rows[size, VALUE_SPAN]:
                            for other in range(VALUE_SIZES):
                                found[size, other] += rows[size, other]
                                rows[size, other] = 0
            else:
                for i in range(at.shape[1]):
                    at[1, i] = at[0, i]
            for size in range(SIZES):
                newly_asked = found[size, VALUE_SPAN]
                if newly_asked == 0:
                    continue
                asked[side, size] += newly_asked
                for other in range(VALUE_SPAN):
                    pairs[side, size, other] += found[size, other] + newly_asked * seen[other]
        in_step = True
        for i in range(at.shape[1]):
            in_step &= at[0, i] == at[1, i]

        for size in range(VALUE_SPAN):
            seen[size] += below[n, size]
        if overflowed:
            for i in range(len(outer)):
                while outer[i] + inner[begin[i]] < min(top, caps[i]):
                    seen[(outer[i] + inner[begin[i]]) & _SIZE_MASK] += 1
                    begin[i] += 1
        else:
            begin, end = end, begin
        low = top
    return pairs, asked, seen
