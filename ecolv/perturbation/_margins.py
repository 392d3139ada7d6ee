"""How far each species' β is from the value at which it enters or leaves."""

from typing import Any

import numpy as np

from .._types import Floats
from ..equilibria import equilibrium, proved_state
from ..pools import Pool, single_optimum


def beta_margins(pool: Pool) -> Floats:
    """For each species, the exact change in its own β at which it enters or leaves.

    A species is in a rank-one pool's uninvadable state exactly when ``μ > βR``, for the load R
    that the others make without it. The margin is infinite where that load is zero.
    """
    resource = single_optimum(pool, "a margin in beta")
    state, beta, mu, z = equilibrium(pool), resource.beta, pool.growth, pool.self_regulation
    # Without i, the load solves Σ_{j≠i} w_j(R) = R. The full sum is linear between tolerances,
    # so prefix sums give it in O(log N), and all members can bisect at once.
    order = np.argsort(np.where(beta == 0, np.inf, resource.tolerances()))[: np.count_nonzero(beta)]
    knots, signs = resource.tolerances()[order], np.sign(beta[order])

    rank = np.zeros(pool.size, dtype=int)
    rank[order] = np.arange(order.size)

    def resident_sums(values: Floats) -> Floats:
        below = np.append(0, np.cumsum(values[order] * (signs < 0)))
        return below + np.append(np.cumsum((values[order] * (signs > 0))[::-1])[::-1], 0)

    flows, pulls = resident_sums(beta * mu / z), resident_sums(beta**2 / z)
    i = np.flatnonzero(state.members)

    def load_in(gap: Any) -> Floats:
        own = ((rank[i] >= gap) == (beta[i] > 0)) * beta[i] / z[i]
        rest = 1 + pulls[gap] - own * beta[i]
        is_swamping[own * beta[i] > 1e4 * rest] = True
        return (flows[gap] - own * mu[i]) / np.maximum(rest, 1)

    is_swamping = np.zeros(i.size, dtype=bool)
    low, high = np.zeros(i.size, dtype=int), np.full(i.size, knots.size)
    while np.any(low < high):
        middle = (low + high) // 2
        is_below = load_in(middle) <= np.append(knots, np.inf)[middle]
        low, high = np.where(is_below, low, middle + 1), np.where(is_below, middle, high)
    loads = np.full(pool.size, np.sum(beta * state.abundance))
    loads[i] = load_in(low)
    for species in i[is_swamping]:  # Subtracting these from the sums left too few digits.
        others = proved_state(pool, np.arange(pool.size) != species)
        assert others is not None
        loads[species] = np.sum(beta * others.abundance)
    loads[abs(loads) * abs(beta).max() <= 1e-14 * abs(mu).max()] = 0
    return np.divide(mu, loads, out=np.full(pool.size, np.inf), where=loads != 0) - beta
