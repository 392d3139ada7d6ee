"""The linear part of a leap: its response to a force, and its noise.

It is summed as a series in short parts, which needs only products with the pool. Where that takes
many parts, the dense propagator is squared instead.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numba import kernel
from ..._types import Floats, Ints
from ._individuals import spread
from ._random import normals

_ROOT3 = math.sqrt(3)


class Linear(NamedTuple):
    """The Jacobian of the common in relative changes: `diagonal`, plus the effects of `n` v."""

    net: Floats
    loads: Floats
    n: Floats
    diagonal: Floats


@kernel
def _series(linear: Linear, h: float, forcing: Floats, v: Floats, error: float) -> None:
    """Carry v through ``v′ = J v + Σ forcing[k] (t/h)ᵏ`` for a time h, by its Taylor series."""
    net, loads, n, diagonal = linear
    size = len(v)
    term, weights, effect = v.copy(), np.empty(size), np.empty(size)
    for k in range(40):
        for i in range(size):
            weights[i] = n[i] * term[i]
        spread(net, loads, weights, effect)
        largest, whole, scale = 0.0, 0.0, h / (k + 1)
        for i in range(size):
            if n[i]:
                push = forcing[k, i] if k < 3 else 0.0
                term[i] = scale * (effect[i] + diagonal[i] * term[i] + push)
                v[i] += term[i]
                largest, whole = max(largest, abs(term[i])), max(whole, abs(v[i]))
        if k >= 2 and largest <= error * whole:
            break


@kernel
def respond(
    linear: Linear, powers: Floats, h: float, parts: int, forcing: Floats, error: float
) -> Floats:
    """As `_series` from v = 0, in equal `parts`: by doubling if there are `powers`, or in turn."""
    size = forcing.shape[1]
    q, part = np.zeros((3, size)), np.zeros((3, size))
    if not len(powers):
        for p in range(parts):
            s = p / parts
            for i in range(size):
                part[0, i] = forcing[0, i] + s * (forcing[1, i] + s * forcing[2, i])
                part[1, i] = (forcing[1, i] + 2 * s * forcing[2, i]) / parts
                part[2, i] = forcing[2, i] / parts / parts
            _series(linear, h / parts, part, q[0], error)
        return q[0]
    # Row d is the response to derivative d of the forcing, over d!. A later start mixes the rows.
    s, kept = 1 / parts, present_in(linear.n)
    for d in range(3):
        for i in range(size):
            part[0, i] = forcing[d, i]
            part[1, i] = (d + 1) * s * forcing[d + 1, i] if d < 2 else 0.0
            part[2, i] = s * s * forcing[2, i] if d == 0 else 0.0
        _series(linear, h * s, part, q[d], 1e-13)
    for level in range(len(powers)):
        for d in range(3):
            for a, i in enumerate(kept):
                carried = 0.0
                for b, j in enumerate(kept):
                    carried += powers[level, a, b] * q[d, j]
                part[d, i] = carried
        for i in kept:
            q[0, i] += part[0, i] + s * (q[1, i] + s * q[2, i])
            q[1, i] += part[1, i] + 2 * s * q[2, i]
            q[2, i] += part[2, i]
        s *= 2
    return q[0]


@kernel
def present_in(n: Floats) -> Ints:
    kept, count = np.empty(len(n), dtype=np.int64), 0
    for i in range(len(n)):
        if n[i]:
            kept[count], count = i, count + 1
    return kept[:count]


@kernel
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    """BLAS would round differently on different numbers of threads."""
    size = len(out)
    for a in range(size):
        for b in range(size):
            out[a, b] = 0.0
        for c in range(size):
            factor = left[a, c]
            for b in range(size):
                out[a, b] += factor * right[c, b]


@kernel
def jacobian(linear: Linear, h: float) -> Floats:
    """hJ, as a dense matrix of the common."""
    net, loads, n, diagonal = linear
    kept = present_in(n)
    matrix = np.zeros((len(kept), len(kept)))
    for a, i in enumerate(kept):
        for b, j in enumerate(kept):
            effect = 0.0 if len(loads) else net[j, i]
            for source in range(len(loads)):
                effect += net[source, i] * loads[source, j]
            matrix[a, b] = h * (effect * n[j] + (diagonal[i] if i == j else 0.0))
    return matrix


@kernel
def powers_of(matrix: Floats, levels: int) -> Floats:
    """exp(2ˡ · matrix) for each level l, where the matrix has a norm of at most 1/8."""
    size = len(matrix)
    powers, product = np.zeros((levels, size, size)), np.zeros((size, size))
    for k in range(10, 0, -1):
        _multiply(matrix, powers[0], product)
        for a in range(size):
            for b in range(size):
                powers[0, a, b] = (product[a, b] / k) + (a == b)
    for level in range(1, levels):
        _multiply(powers[level - 1], powers[level - 1], powers[level])
    return powers


@kernel
def noise_factor(matrix: Floats, powers: Floats, variances: Floats) -> Floats:
    """The Cholesky factor of a leap's noise, where each part of it adds these `variances`."""
    size = len(matrix)
    total, product, turned = np.zeros((size, size)), np.empty((size, size)), np.empty((size, size))
    for k in range(8, 0, -1):
        _multiply(matrix, total, product)
        for a in range(size):
            for b in range(size):
                total[a, b] = (product[a, b] + product[b, a]) / (k + 1)
            total[a, a] += variances[a]
    for level in range(len(powers)):
        _multiply(powers[level], total, product)
        for a in range(size):
            for b in range(size):
                turned[a, b] = product[b, a]
        _multiply(powers[level], turned, product)
        for a in range(size):
            for b in range(size):
                total[a, b] += product[a, b]
    factor = np.zeros((size, size))
    for a in range(size):
        for b in range(a + 1):
            rest = total[a, b]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            if a == b:
                factor[a, a] = 0.0 if rest <= 1e-14 * total[a, a] else math.sqrt(rest)
            elif factor[b, b]:
                factor[a, b] = rest / factor[b, b]
    return factor


@kernel
def noise_in_parts(
    linear: Linear, h: float, parts: int, intensity: Floats, stream: np.ndarray
) -> Floats:
    """A leap's noise, with the first two Legendre modes of white noise in each part."""
    size, h = len(intensity), h / parts
    noise, forcing = np.zeros(size), np.zeros((3, size))
    for _ in range(parts):
        for i in range(size):
            if linear.n[i]:
                (level, tilt), scale = normals(stream), math.sqrt(intensity[i] / h)
                skew = intensity[i] * (level * level - 1) / 4  # Milstein's term.
                forcing[0, i] = scale * (level - _ROOT3 * tilt) + skew
                forcing[1, i] = 2 * _ROOT3 * scale * tilt
        _series(linear, h, forcing, noise, 1e-5)
    return noise
