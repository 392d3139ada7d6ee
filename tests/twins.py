"""Slow, plainly right versions of the fast kernels. They share no code with the package."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import circulant

from ecolv import MatrixPool, RankOnePool

CHECK_BETA = [0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4]
ROCK_PAPER_SCISSORS = MatrixPool(-circulant([1, 0.8, 1.3]), 1)
BISTABLE = MatrixPool([[-1, -2], [-2, -1]], 1, names=["a", "b"])
LIMIT_CYCLE = MatrixPool([[-0.1, -0.1, -0.7], [-0.15, -0.1, -0.1], [0.35, 0.05, 0]], [1, 1, -1])
CYCLE_MEAN = [1.846154, 7.076923, 0.153846]


def decimals(values):
    return [Fraction(str(value)) for value in values]


def subsets(n):
    return [s for size in range(1, n + 1) for s in combinations(range(n), size)]


def as_sets(masks):
    return sorted(tuple(np.flatnonzero(mask).tolist()) for mask in masks)


def by_size(viable, n):
    return np.bincount([len(s) for s in viable], minlength=n + 1).astype(int).tolist()


def rational_rank_one(pool):
    """The viable and the marginal subsets, in exact decimal arithmetic."""
    beta, mu, z = map(decimals, (pool.beta, pool.growth, pool.self_regulation))
    lowest = {}
    for s in subsets(pool.size):
        load = sum(beta[j] * mu[j] / z[j] for j in s) / (1 + sum(beta[j] ** 2 / z[j] for j in s))
        lowest[s] = min(mu[j] - beta[j] * load for j in s)
    return [s for s in lowest if lowest[s] > 0], [s for s in lowest if lowest[s] == 0]


def rational_matrix(pool):
    """The same for a matrix pool, by Gauss–Jordan elimination."""
    a, r = [decimals(row) for row in pool.interactions], decimals(pool.growth)
    lowest = {}
    for s in subsets(pool.size):
        rows = [[a[i][j] for j in s] + [-r[i]] for i in s]
        for k in range(len(s)):
            best = next((i for i in range(k, len(s)) if rows[i][k]), None)
            if best is None:
                break
            rows[best], rows[k] = rows[k], [v / rows[best][k] for v in rows[best]]
            for i in set(range(len(s))) - {k}:
                rows[i] = [v - rows[i][k] * w for v, w in zip(rows[i], rows[k], strict=True)]
        else:
            lowest[s] = min(row[-1] for row in rows)
    return [s for s in lowest if lowest[s] > 0], [s for s in lowest if lowest[s] == 0]


def float_matrix(pool, stable=False):
    """The viable subsets of a generic matrix pool, one solve at a time."""
    found = []
    for s in subsets(pool.size):
        block = pool.interactions[np.ix_(s, s)]
        x = np.linalg.solve(block, -pool.growth[list(s)])
        if x.min() > 0 and (not stable or np.linalg.eigvals(x[:, None] * block).real.max() < 0):
            found.append(s)
    return found


def scipy_trajectory(pool, x0, times):
    """A tight implicit integration of the dense equations in log-abundance."""
    matrix = pool if isinstance(pool, MatrixPool) else pool.to_matrix()
    a, r = matrix.interactions, matrix.growth
    solution = solve_ivp(
        lambda t, u: r + a @ np.exp(u),
        (0, times[-1]),
        np.log(x0),
        "Radau",
        t_eval=times,
        jac=lambda t, u: a * np.exp(u),
        rtol=1e-11,
        atol=1e-11,
    )
    return np.exp(solution.y.T)


def random_matrix_pool(size, seed, spread=0.3):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(-0.2, spread, (size, size))
    np.fill_diagonal(matrix, -1)
    return MatrixPool(matrix, rng.uniform(0.5, 1.5, size))


def mixed_pool(size, seed):
    """A rank-one pool with uneven rates and, for most seeds, both signs of β and growth."""
    rng = np.random.default_rng(seed)
    centre, spread, growth_spread = [(1, 0.1, 0), (1, 0.6, 0.2), (0, 1, 0.3), (0.3, 1, 1)][seed % 4]
    return RankOnePool(
        rng.normal(centre, spread, size),
        growth=rng.normal(1, growth_spread, size),
        self_regulation=rng.uniform(0.5, 2, size),
    )


@st.composite
def awkward_pools(draw, max_size=8):
    """Rank-one pools of short decimals: mixed signs, zeros, duplicates and ties abound."""
    n = draw(st.integers(1, max_size))

    def column(values):
        return draw(st.lists(st.sampled_from(values), min_size=n, max_size=n))

    return RankOnePool(
        column([1, 2, 0.5, 0.1, 0.3, 0.7, 1.5, 3, 0, -1, -0.5, -0.3, -2]),
        growth=column([1, 1, 1, 2, 0.5, 0.1, 0.3, 0.9, 0, -1, -0.1, -0.5]),
        self_regulation=column([1, 1, 0.5, 2, 0.1]),
    )
