"""The kernel that walks the subsets of a matrix pool, at O(N) each, amortised.

A subset is N equations, one for each species: its growth rate is zero if it is in, and its
abundance is zero if it is out. The walk imposes them one at a time, and subsets that start alike
share the work. With d species undecided, a tableau gives every abundance and the undecided growth
rates as affine functions of d abundances. Half of all tableaus have d = 1, a quarter d = 2, and so
on.

Each equation eliminates whichever abundance has the largest coefficient in it. That is Gaussian
elimination with partial pivoting, so no subset inherits error from a singular one on its path.

Two things measure the norm of a subset's inverse: its smallest pivot, and its response to a fixed,
irregular nudge of the growth rates (as in Kenney and Laub's statistical condition estimates). They
set a margin, some 10,000 times the rounding error, inside which a careful solve must decide.

A tableau is stored by columns: the constant, the response, then the d coefficients. Row j is the
abundance of species j, and row N + j its growth rate. The last species is decided first.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...._numba import kernel
from ...._types import Array

VIABLE, UNSURE = 1, 2  # Any other subset is 0.

_LANES = 8
# These two enclose what `LinearSystem.solve` calls marginal, and lie inside what it calls singular.
_MARGIN = 4e-12
_SINGULAR_PIVOT = 2e-14
_FAINT_ROW = 1e-4


@intrinsic
def _add_scaled(_: Any, cells: Any, out: Any, first: Any, second: Any, factor: Any) -> Any:
    """``cells[out] = cells[first] + factor * cells[second]``, for `_LANES` cells from each.

    It is spelt as a vector because LLVM leaves such short loops scalar.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), _LANES)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        at = [builder.bitcast(builder.gep(data, [i]), vector.as_pointer()) for i in args[1:4]]
        factors = ir.Constant(vector, ir.Undefined)
        for lane in range(_LANES):
            factors = builder.insert_element(factors, args[4], ir.IntType(32)(lane))
        scaled = builder.fmul(builder.load(at[2], align=8), factors)
        builder.store(builder.fadd(builder.load(at[1], align=8), scaled), at[0], align=8)

    return types.void(cells, out, first, second, factor), emit


@kernel
def _is_singular(system: Array, members: Array, size: int, pivot: float) -> bool:
    """Whether `pivot` is negligible beside every member's row, or one of those rows is empty."""
    needed, is_negligible = max(pivot / _SINGULAR_PIVOT, _FAINT_ROW), True
    for i in range(size):
        if abs(system[members[i], members[i]]) < needed:
            norm = 0.0
            for k in range(size):
                norm += abs(system[members[i], members[k]])
            if norm == 0:
                return True
            is_negligible &= norm >= needed
    return is_negligible


@kernel
def walk(system: Array, optional: int) -> Array:
    """Verdicts on the subsets that hold all but some of the first `optional` species.

    `system` is ``[A | r]``, balanced. Bit j of an index into the result is species j.
    """
    n = system.shape[0]
    height = -(-2 * n // _LANES) * _LANES
    # The tableaus of species that are always in are needed only once, so they take turns.
    starts = np.zeros(n + 1, np.int64)
    for d in range(n + 1):
        slot = d if d <= optional else optional + 1 + (d - optional) % 2
        starts[d] = slot * (optional + 2) * height + (slot > optional + 1) * n * height
    cells = np.zeros(starts.max() + (n + 3) * height)
    starts += -(cells.ctypes.data // 8 % _LANES) % _LANES  # Vectors then sit in one cache line.
    for i in range(n):
        cells[starts[n] + n + i] = system[i, n]
        cells[starts[n] + height + n + i] = np.sin(1.0 + i * i) + np.sign(np.sin(1.0 + i * i))
        cells[starts[n] + (2 + i) * height + i] = 1
        for j in range(n):
            cells[starts[n] + (2 + j) * height + n + i] = system[i, j]

    verdicts = np.zeros(1 << optional, np.uint8)
    members, sizes, pivots = np.zeros(n, np.uint64), np.zeros(n + 1, np.int64), np.ones(n + 1)
    for bits in range(1 << optional):
        changed = 1
        while changed < n and not bits >> min(changed - 1, optional) & 1:
            changed += 1
        for d in range(changed, 0, -1):
            here, below = np.uint64(d), np.uint64(d - 1)
            is_in = 1 if d > optional else bits >> (d - 1) & 1
            members[np.uint64(sizes[here])] = below
            sizes[below] = sizes[here] + is_in
            parent, row = starts[here], d - 1 + is_in * n
            chosen, largest = parent + 2 * height, -1.0
            for column in range(2, d + 2):
                entry = abs(cells[np.uint64(parent + column * height + row)])
                chosen = parent + column * height if entry > largest else chosen
                largest = max(largest, entry)
            pivots[below] = min(pivots[here], largest)
            inverse = -1 / cells[np.uint64(chosen + row)] if largest > 1e-100 else 0.0
            if d == 1:
                break
            for column in range(d + 1):
                source, out = parent + column * height, starts[below] + column * height
                source += height * (source >= chosen)
                factor = cells[np.uint64(source + row)] * inverse
                i = 0
                while i < n + d - 1:
                    _add_scaled(cells, out + i, source + i, chosen + i, factor)
                    i += _LANES

        step = cells[np.uint64(parent + row)] * inverse
        nudged = cells[np.uint64(parent + height + row)] * inverse
        lowest, total, response = np.inf, 0.0, 0.0
        for k in range(sizes[0]):
            member = members[k]
            slope = cells[np.uint64(chosen) + member]
            abundance = cells[np.uint64(parent) + member] + step * slope
            lowest, total = min(lowest, abundance), total + abs(abundance)
            response = max(
                response, abs(cells[np.uint64(parent + height) + member] + nudged * slope)
            )
        if sizes[0] and abs(lowest) > _MARGIN * total * max(response, 1 / pivots[0]):
            verdicts[bits] = lowest > 0
        elif not _is_singular(system, members, sizes[0], pivots[0]):
            verdicts[bits] = UNSURE
    return verdicts
