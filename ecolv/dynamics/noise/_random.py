"""Random numbers for the kernels, from a stream of four words for each member."""

import math
from typing import Any

import numpy as np

from ..._numba import helper, inlined, kernel
from ..._types import Array, Floats, Ints


def streams_of(seed: np.random.SeedSequence, members: int) -> np.ndarray:
    """Four random words for each member, from the seed and its number alone: a xoshiro256 state."""
    # Word j of member m is output m of a SplitMix64 that starts from word j of the seed.
    counts = np.arange(1, members + 1, dtype=np.uint64)[:, None]
    z = seed.generate_state(4, np.uint64) + counts * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def _ziggurat() -> tuple[Floats, Floats]:
    """The edges of 256 layers of equal area under the normal curve (Marsaglia and Tsang 2000)."""
    tail = 3.6541528853610088
    height = math.exp(-(tail**2) / 2)
    area = tail * height + math.sqrt(math.pi / 2) * math.erfc(tail / math.sqrt(2))
    edges = [area / height, tail]
    for _ in range(254):
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    widths = np.array([*edges, 0.0])
    return widths, np.exp(-(widths**2) / 2)


_EDGES, _HEIGHTS = _ziggurat()


@inlined
def _advance(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, ...]:
    """xoshiro256++ (Blackman and Vigna 2021): 64 bits, and the next four words."""
    total = a + d
    c, d = c ^ a, d ^ b
    bits = ((total << np.uint64(23)) | (total >> np.uint64(41))) + a
    return bits, a ^ d, b ^ c, c ^ (b << np.uint64(17)), (d << np.uint64(45)) | (d >> np.uint64(19))


@inlined
def _bits(stream: Array) -> Any:
    bits, stream[0], stream[1], stream[2], stream[3] = _advance(
        stream[0], stream[1], stream[2], stream[3]
    )
    return bits


@inlined
def uniform(stream: Array) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def _normal_at_the_edge(stream: Array, layer: int, z: float) -> float:
    """The rare end of a draw: z, a draw from the tail, or NaN to start again."""
    if layer:
        height = _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        return z if height < math.exp(-z * z / 2) else math.nan
    while True:
        beyond = -math.log(uniform(stream)) / _EDGES[1]
        if -2 * math.log(uniform(stream)) > beyond * beyond:
            return math.copysign(_EDGES[1] + beyond, z)


@inlined
def fill_normals(stream: Array, out: Floats) -> None:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]  # In registers, for all but the edges.
    for i in range(len(out)):
        z = math.nan
        while math.isnan(z):
            word, a, b, c, d = _advance(a, b, c, d)
            bits = np.int64(word)
            layer = bits & 255
            z = (bits >> 11) * 2.0**-52 * _EDGES[layer]
            if abs(z) < _EDGES[layer + 1]:
                break
            stream[0], stream[1], stream[2], stream[3] = a, b, c, d
            z = _normal_at_the_edge(stream, layer, z)
            a, b, c, d = stream[0], stream[1], stream[2], stream[3]
        out[i] = z
    stream[0], stream[1], stream[2], stream[3] = a, b, c, d


@kernel
def normals(stream: Array) -> tuple[float, float]:
    """Two, by the polar method. Neither coordinate can be 0."""
    x, y, square = 0.0, 0.0, 1.0
    while square >= 1:
        x = 2 * uniform(stream) - 1
        y = 2 * uniform(stream) - 1
        square = x * x + y * y
    scale = math.sqrt(-2 * math.log(square) / square)
    return x * scale, y * scale


@kernel
def _gamma(stream: Array, shape: float) -> float:
    """For a shape of at least 1 (Marsaglia and Tsang 2000)."""
    d, cube, is_kept = shape - 1 / 3, 0.0, False
    while not is_kept:
        x = normals(stream)[0]
        cube = (1 + x / math.sqrt(9 * d)) ** 3
        if cube > 0:
            # For vast shapes the test would be all rounding, and it would refuse next to nothing.
            bound = x * x / 2 + d * (1 - cube + math.log(cube))
            is_kept = d > 1e8 or math.log(uniform(stream)) < bound
    return d * cube


@kernel
def dilute(n: Floats, shares: Floats, streams: Array, members: Ints) -> None:
    """Replace whole counts, a row for each member, by binomial draws, at O(log n) each.

    It counts how many of n uniforms are below the share. The middle one has a beta law, and
    settles half of the rest.
    """
    for row, m in enumerate(members):
        stream = streams[m]
        for i in range(len(shares)):
            left, share, kept = n[row, i], shares[i], 0.0
            while left > 24 and 0 < share < 1:
                rank = np.floor(left / 2) + 1
                below = _gamma(stream, rank)
                middle = below / (below + _gamma(stream, left + 1 - rank))
                if middle < share:
                    kept, left, share = kept + rank, left - rank, (share - middle) / (1 - middle)
                else:
                    left, share = rank - 1, share / middle
            if share >= 1:
                kept += left
            elif share > 0:
                for _ in range(int(left)):
                    kept += uniform(stream) < share
            n[row, i] = kept


@kernel
def round_at_random(n: Floats, streams: Array, members: Ints) -> None:
    """Round counts, a row for each member, up or down so that each keeps its mean."""
    for row, m in enumerate(members):
        for i in range(n.shape[1]):
            whole = np.floor(n[row, i])
            if whole != n[row, i]:
                n[row, i] = whole + (uniform(streams[m]) < n[row, i] - whole)
