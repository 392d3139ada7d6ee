"""A pool's terms, split by sign into births and deaths of individuals."""

import numpy as np

from ._individuals import Rates
from ._kinds import Strengths
from ._terms import ADDITIVE, CUBIC, Terms


def rates_of(terms: Terms, noise: Strengths) -> Rates:
    """The rates of every pool.

    A pair's effect is one term in a matrix, and one for each resource in a factored pool. A
    species' effect on itself is always one term for each power of its abundance.
    """
    pools, size = terms.growth.shape
    growth, slope = terms.growth.copy(), -terms.self_regulation
    square, strength, half = (
        np.zeros((pools, size)),
        np.zeros((pools, size)),
        np.ones((pools, size)),
    )
    if terms.allee == ADDITIVE:
        strength, half = terms.hump[:, 2], terms.hump[:, 3]
    elif terms.allee == CUBIC:
        mu, z, threshold = terms.hump.swapaxes(0, 1)
        growth, slope, square = growth - 2 * mu, slope + mu / threshold + 2 * z, z / threshold
    if terms.matrix.size:
        net, loads = terms.matrix.swapaxes(1, 2).copy(), np.zeros((pools, 0, size))
        slope = slope + np.einsum("pii->pi", net)
        net[:, range(size), range(size)] = 0
        gross_slope = abs(slope)
    else:
        # What is given and what is taken are loads apart, so that each has effects of one sign.
        loads = np.maximum(np.concatenate([terms.impact, -terms.impact], axis=1), 0)
        net = np.concatenate([-terms.uptake, terms.uptake], axis=1)
        used = loads.any(axis=(0, 2))
        used[0] = True
        net, loads = net[:, used], loads[:, used]
        gross_slope = abs(slope + (net * loads).sum(axis=1)) - (abs(net) * loads).sum(axis=1)
    volume = noise.volume
    own = (
        growth,
        abs(growth) + 2 * noise.turnover,
        slope / volume,
        gross_slope / volume,
        square / volume / volume,
        strength * volume,
        half * volume,
    )
    parts = np.stack(own, axis=1), net / volume, abs(net) / volume, loads
    return Rates(*map(np.ascontiguousarray, parts))
