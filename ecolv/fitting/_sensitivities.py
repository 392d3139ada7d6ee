"""Kernels: log-abundances at the sampled times, and their derivatives in the parameters.

`rates` is the N × (N + 1) table ``[A | r]``. A series of n species has a block of derivatives,
with a row for each time and species, and a column for each of its own n (n + 1) rates and n starts.

Carrying all those columns through every stage would cost n⁴. Instead each interval between samples
is stepped forwards alone, and its steps are then differentiated backwards, at n³ a stage. One
product joins the intervals. The derivatives are exactly those of the steps that were taken.
"""

import math

import numpy as np

from .._numba import kernel
from .._types import Array

_CEILING = 25.0  # Of log-abundance, where the most that was measured is about 1.
_SMALL = 7  # Up to this many species, a loop beats a call to BLAS.


@kernel
def _slope(rates: Array, x: Array, k: Array, stage: int) -> None:
    n = len(rates)
    for i in range(n):
        total = rates[i, n]
        for j in range(n):
            total += rates[i, j] * x[stage, j]
        k[stage, i] = total


@kernel
def _cross(
    rates: Array, u: Array, span: float, h: float, tableau: Array, tolerance: float, tape: Array
) -> tuple[int, float]:
    """Move `u` on by `span`. Returns the steps taken, or −1 for failure, and the next step's size.

    The `tape`, unless it is empty, gets each step's stages and size; its length limits the steps.
    """
    n, done, steps = len(u), 0.0, 0
    x, k, trial = np.empty((7, n)), np.empty((7, n)), np.empty(n)
    for i in range(n):
        x[0, i] = math.exp(u[i])
    _slope(rates, x, k, 0)
    for _ in range(len(tape) or int(20_000 + 200 * span)):
        last = 1.01 * h >= span - done
        step = span - done if last else h
        for stage in range(1, 7):
            for i in range(n):
                total = 0.0
                for j in range(stage):
                    total += tableau[stage, j] * k[j, i]
                trial[i] = u[i] + step * total
                x[stage, i] = math.exp(trial[i])
            _slope(rates, x, k, stage)
        error = 1e-20
        for i in range(n):
            total = 0.0
            for j in range(7):
                total += tableau[7, j] * k[j, i]
            error += (step * total / tolerance) ** 2 / n
        factor = min(5.0, max(0.2, 0.85 * error**-0.1)) if error < np.inf else 0.2
        if not error <= 1:
            h = step * factor
            if done + h == done:
                break
            continue
        if len(tape):
            for stage in range(6):
                for i in range(n):
                    tape[steps, stage, i] = x[stage, i]
            tape[steps, 0, n] = step
        steps, done = steps + 1, done + step
        for i in range(n):
            u[i], x[0, i], k[0, i] = trial[i], x[6, i], k[6, i]
            if u[i] > _CEILING:
                return -1, h
        if last:
            return steps, max(h, step * factor) if step < h else step * factor
        h = step * factor
    return -1, h


@kernel
def _back(rates: Array, tape: Array, steps: int, tableau: Array) -> tuple[Array, Array]:
    """The derivatives of an interval's end in its start, and in the rates."""
    n = len(rates)
    matrix, flow = rates[:, :n].copy(), np.eye(n).ravel()
    slopes, inputs = np.empty((6 * steps, n * n)), np.ones((6 * steps, n + 1))
    states, product = np.empty((6, n * n)), np.empty((n, n))
    for step in range(steps - 1, -1, -1):
        h = tape[step, 0, n]
        for stage in range(5, -1, -1):
            row, weight = 6 * step + stage, h * tableau[6, stage]
            for c in range(n * n):
                slopes[row, c] = weight * flow[c]
            for later in range(stage + 1, 6):
                weight = h * tableau[later, stage]
                for c in range(n * n):
                    slopes[row, c] += weight * states[later, c]
            for j in range(n):
                inputs[row, j] = tape[step, stage, j]
            if n > _SMALL:
                np.dot(slopes[row].reshape(n, n), matrix, product)
                for o in range(n):
                    for j in range(n):
                        states[stage, o * n + j] = product[o, j] * inputs[row, j]
            else:
                for o in range(n):
                    for j in range(n):
                        total = 0.0
                        for i in range(n):
                            total += slopes[row, o * n + i] * matrix[i, j]
                        states[stage, o * n + j] = total * inputs[row, j]
        for stage in range(6):
            for c in range(n * n):
                flow[c] += states[stage, c]
    return flow.reshape(n, n), np.dot(slopes.T, inputs).reshape(n, n * (n + 1))


@kernel
def solve(
    parameters: Array,
    layout: tuple[Array, Array, Array],
    first: int,
    last: int,
    tableau: Array,
    tolerance: float,
    most: int,
    logs: Array,
    blocks: Array,
) -> bool:
    """Fill `logs` and `blocks` for some series. False if one blew up, or an interval was so stiff
    as to need over `most` steps.

    `layout` is (offsets, columns, spans). A row of offsets holds a series' species count, and
    where its columns, spans, logs and block begin. Columns are positions in `parameters`.
    """
    offsets, columns, spans = layout
    tape = np.empty((most, 6, offsets[:, 0].max() + 1))
    for series in range(first, last):
        n, column, span, cell, at = offsets[series]
        width = n * (n + 2)
        own = parameters[columns[column : column + width]]
        rates, u = own[: n * (n + 1)].reshape(n, n + 1), own[n * (n + 1) :]
        before, h = np.zeros((n, width)), 0.3
        for i in range(n):
            before[i, n * (n + 1) + i] = 1.0
        for interval in range(span, offsets[series + 1, 2]):
            steps, h = _cross(rates, u, spans[interval], h, tableau, tolerance, tape)
            if steps < 0:
                return False
            flow, direct = _back(rates, tape, steps, tableau)
            block = blocks[at : at + n * width].reshape(n, width)
            np.dot(flow, before, block)
            for i in range(n):
                logs[cell + i] = u[i]
                for c in range(n * (n + 1)):
                    block[i, c] += direct[i, c]
            before, cell, at = block, cell + n, at + n * width
    return True


@kernel
def normal_equations(
    layout: tuple[Array, Array, Array],
    first: int,
    last: int,
    blocks: Array,
    slots: Array,
    size: int,
    weights: Array,
    pulls: Array,
) -> tuple[Array, Array]:
    """``Jᵀ diag(weights) J`` and ``Jᵀ pulls``. Each parameter has a slot below `size`, or −1."""
    offsets, columns, _ = layout
    curvature, gradient = np.zeros((size, size)), np.zeros(size)
    for series in range(first, last):
        n, column, _, cell, at = offsets[series]
        width, rows = n * (n + 2), offsets[series + 1, 3] - cell
        where = slots[columns[column : column + width]]
        free = np.flatnonzero(where >= 0)
        where, scaled = where[free], np.empty((rows, len(free)))
        for row in range(rows):
            root = math.sqrt(weights[cell + row])
            for c in range(len(free)):
                value = blocks[at + row * width + free[c]]
                scaled[row, c] = root * value
                gradient[where[c]] += pulls[cell + row] * value
        square = np.dot(scaled.T, scaled)
        for a in range(len(free)):
            for b in range(a + 1):
                curvature[where[a], where[b]] += square[a, b]
    return curvature, gradient


@kernel
def variances(
    layout: tuple[Array, Array, Array],
    first: int,
    last: int,
    blocks: Array,
    slots: Array,
    covariance: Array,
    out: Array,
) -> None:
    """Fill `out` with the diagonal of ``J covariance Jᵀ``."""
    offsets, columns, _ = layout
    for series in range(first, last):
        n, column, _, cell, at = offsets[series]
        width, rows = n * (n + 2), offsets[series + 1, 3] - cell
        where, own = slots[columns[column : column + width]], np.zeros((width, width))
        for a in range(width):
            if where[a] >= 0:
                for b in range(width):
                    if where[b] >= 0:
                        own[a, b] = covariance[where[a], where[b]]
        block = blocks[at : at + rows * width].reshape(rows, width)
        product = np.dot(block, own)
        for row in range(rows):
            out[cell + row] = np.dot(product[row], block[row])


@kernel
def paths(rates: Array, starts: Array, spans: Array, tableau: Array, tolerance: float) -> Array:
    """Abundances [draw, time, species] from log `starts`; infinite from where a draw failed."""
    out = np.full((len(rates), len(spans), starts.shape[1]), np.inf)
    no_tape = np.empty((0, 6, 1))
    for draw in range(len(rates)):
        u, h = starts[draw].copy(), 0.3
        for interval in range(len(spans)):
            if spans[interval] > 0:
                steps, h = _cross(rates[draw], u, spans[interval], h, tableau, tolerance, no_tape)
                if steps < 0:
                    break
            for i in range(len(u)):
                out[draw, interval, i] = math.exp(u[i])
    return out
