"""The kernels of the exact knapsack count: meeting in the middle, in cache-sized windows.

A *key* packs a subset's integer weight above its size, so one addition or comparison serves
both. Each half of the items is the sum set of a short outer and a long inner sorted list
(Schroeppel and Shamir 1981), so neither half is ever stored. One half gives *values*; the other
gives *queries*, ``limit − weight``. The task is to count pairs with value < query, by size.

The values in a window are gathered, bucket-sorted, and turned into running counts by size. Each
query in the window then costs one table look-up and one row addition.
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
"""Sizes in the half that gives values are below this, so that a row of counts is a cache line."""

_SIZE_MASK = SIZES - 1
_WINDOW = 1 << 14
_BIN_BITS = 15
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
        total = builder.load(target, align=8)
        builder.store(builder.add(total, builder.zext(source, total.type)), target, align=8)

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
def _gather(outer: Array, inner: Array, begin: Array, end: Array, top: int, keys: Array) -> int:
    """Copy the values from `begin` up to `top` into `keys`; −1 if they do not fit."""
    n = 0
    for i in range(len(outer)):
        j, base = np.uint64(begin[i]), outer[i]
        while inner[j] + base < top:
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
    starts[: bins + 1] = 0
    for k in range(n):
        starts[np.uint64((keys[k] - low) >> shift)] += 1
    total = fullest = 0
    for b in range(bins + 1):
        fullest = max(fullest, starts[b])
        total += starts[b]
        starts[b] = total
    for k in range(n):
        bucket = np.uint64((keys[k] - low) >> shift)
        starts[bucket] -= 1
        out[starts[bucket]] = keys[k]
    if fullest > 64:  # Tied weights, on which insertion would be quadratic.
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
    limit: int,
    band: int,
    window: tuple[int, int, int],
    table: tuple[Array, Array, Array],
    found: Array,
    asked: Array,
) -> bool:
    """Answer the queries below the window's top. True if `band` more could change an answer."""
    outer, inner = queries
    low, top, shift = window
    values, starts, below = table
    is_close = False
    for i in range(len(outer)):
        j = at[i]
        while j >= 0:
            key = outer[i] + inner[np.uint64(j)]
            size = key & _SIZE_MASK
            query = limit - (key - size)
            if query >= top:
                break
            bucket = np.uint64(max(query - low, 0) >> shift)
            rank = np.uint64(starts[bucket])
            rank += np.uint64(values[rank] < query)
            rank += np.uint64(values[rank] < query)
            if values[rank] < query:
                end = np.uint64(starts[bucket + np.uint64(1)])
                while rank < end:
                    middle = (rank + end) >> np.uint64(1)
                    if values[middle] < query:
                        rank = middle + np.uint64(1)
                    else:
                        end = middle
            is_close |= values[rank] <= query + band
            _add_row(found, size, below, rank)
            asked[np.uint64(size)] += 1
            j -= 1
        at[i] = j
    return is_close


@kernel
def count_pairs(
    values: tuple[Array, Array],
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
    outer, inner = values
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

    keys, ordered = np.zeros(_WINDOW, np.int64), np.zeros(_WINDOW + 1, np.int64)
    starts = np.zeros((1 << _BIN_BITS) + 2, np.uint16)
    below = np.empty((_WINDOW + 1, VALUE_SIZES), np.uint16)
    below[0] = 0
    found, newly_asked = np.zeros((SIZES, VALUE_SIZES), np.int64), np.zeros(SIZES, np.int64)
    width, in_step = high - low, False
    while low < high:
        low = high - SIZES
        for i in range(len(outer)):
            low = min(low, (outer[i] + inner[begin[i]]) & ~_SIZE_MASK)
        top = min(low + width, high)
        n = _gather(outer, inner, begin, end, top, keys)
        while n < 0 and top - low > SIZES:
            spread = 0
            for key in keys:
                spread = max(spread, int(key) - low)
            top = low + max((min(spread, top - low) // 2) & ~_SIZE_MASK, SIZES)
            n = _gather(outer, inner, begin, end, top, keys)
        fill = max(n, _WINDOW // 4) if n >= 0 else _WINDOW
        width = max(int(min(0.75 * _WINDOW / fill * (top - low), high)) & ~_SIZE_MASK, SIZES)

        overflowed, n = n < 0, max(n, 0)  # If so, all values are equal: no query here exceeds any.
        shift = 0
        while (top - low) >> shift >= min(4 * n + 1, 1 << _BIN_BITS):
            shift += 1
        _sort(keys, n, low, shift, ((top - low) >> shift) + 1, starts, ordered)
        ordered[n] = top
        for k in range(n):
            _count_on(below, k, _UNITS, ordered[k] & _SIZE_MASK)

        # The looser limit gives the same answers unless a query came close to a value or an edge.
        is_close = False
        for side in range(2):
            if side == 0 or is_close or not in_step:
                found[:], newly_asked[:] = 0, 0
                is_close = _answer(
                    queries, at[side], limit + side * band, band, (low, top, shift),
                    (ordered, starts, below), found, newly_asked,
                )  # fmt: skip
            else:
                for i in range(at.shape[1]):
                    at[1, i] = at[0, i]
            for size in range(SIZES):
                if newly_asked[size] == 0:
                    continue
                asked[side, size] += newly_asked[size]
                for other in range(VALUE_SIZES):
                    pairs[side, size, other] += found[size, other] + newly_asked[size] * seen[other]
        in_step = True
        for i in range(at.shape[1]):
            in_step &= at[0, i] == at[1, i]

        for size in range(VALUE_SIZES):
            seen[size] += below[n, size]
        if overflowed:
            for i in range(len(outer)):
                while outer[i] + inner[begin[i]] < top:
                    seen[(outer[i] + inner[begin[i]]) & _SIZE_MASK] += 1
                    begin[i] += 1
        else:
            begin, end = end, begin
        low = top
    return pairs, asked, seen
