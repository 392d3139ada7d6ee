"""Exact counts against the plain ways to get them."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas as pd
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

import ecolv
from ecolv.equilibria import Enumeration
from ecolv.equilibria.counting.knapsack._exact import ExactCount
from ecolv.pools import linear_system, model_of

from .harness import Row, benchmark, best, data_folder, isolated, once, span, speedup, within


@numba.njit(nogil=True)
def gray_code(beta, start, stop):
    """Viable subsets among a range of Gray codes, at O(1) each. `beta` is ascending."""
    mask, first, second, viable = start ^ (start >> 1), 0.0, 1.0, 0
    for j in range(len(beta)):
        first += beta[j] * (mask >> j & 1)
        second += beta[j] ** 2 * (mask >> j & 1)
    for step in range(start + 1, stop + 1):
        viable += mask > 0 and beta[np.uint64(63 - leading_zeros(mask))] * first < second
        j = np.uint64(min(trailing_zeros(step), len(beta) - 1))
        mask ^= 1 << np.int64(j)
        change = beta[j] * (2 * (mask >> np.int64(j) & 1) - 1)
        first += change
        second += change * beta[j]
    return viable


def hardest_sigma(size, law):
    """The σ at which the planner expects most work."""

    def cost(sigma):
        pool = ecolv.RankOnePool.random(size, sigma=sigma, law=law, seed=1)
        return ExactCount(model_of(pool).one_resource).seconds()

    return round(max(np.geomspace(0.005, 0.5, 40), key=cost), 3)


@benchmark
def exact_counts():
    pool = ecolv.RankOnePool.random(34, sigma=0.05, seed=1)
    yield Row("First call, loading the compiled kernels", span(once(lambda: ecolv.count(pool))[0]))
    ours, result = best(lambda: ecolv.count(pool, method="exact"))
    beta, block = np.sort(pool.beta), 1 << 20  # Short blocks keep its running sums accurate.
    gray_code(beta, 0, 2)
    with ThreadPoolExecutor(2) as threads:
        theirs, total = once(
            lambda: sum(
                threads.map(lambda i: gray_code(beta, i, i + block), range(0, 1 << 34, block))
            )
        )
    assert abs(total - result.exact) <= 2 + result.marginal
    yield speedup(
        "N = 34, σ = 0.05, against a compiled Gray-code loop on two threads", ours, theirs, 1000
    )

    for law in ("gaussian", "uniform"):
        sigma = hardest_sigma(56, law)
        pool = ecolv.RankOnePool.random(56, sigma=sigma, law=law, seed=1)
        seconds, _ = once(lambda pool=pool: ecolv.count(pool, method="exact"))
        yield within(f"N = 56, {law} β, at the hardest σ ({sigma})", seconds, 15)


@benchmark
def largest_exact_count():
    ecolv.count(ecolv.RankOnePool.random(46, sigma=0.03, seed=1), method="exact")  # Compile.
    sigma = hardest_sigma(64, "gaussian")
    (seconds,), memory = isolated(
        f"import time, ecolv; pool = ecolv.RankOnePool.random(64, sigma={sigma}, seed=1)\n"
        "start = time.time(); ecolv.count(pool, method='exact'); print(time.time() - start)"
    )
    measured = f"{memory:.2f} GB, {span(float(seconds))}"
    yield Row(
        f"N = 64, at the hardest σ ({sigma})",
        measured,
        "2 GB, 60 s",
        memory < 2 and float(seconds) < 60,
    )


@benchmark
def matrix_counts():
    rng = np.random.default_rng(0)
    matrix = rng.normal(-0.2, 0.2, (25, 25))
    np.fill_diagonal(matrix, -1)
    pool = ecolv.MatrixPool(matrix, 1)
    ecolv.count(pool.subset(range(18)))
    ours, _ = best(lambda: ecolv.count(pool, method="exact"))

    subsets = rng.random((200_000, 25)) < 0.5
    sizes = subsets.sum(axis=1)
    groups = [np.nonzero(subsets[sizes == k])[1].reshape(-1, k) for k in np.unique(sizes)]

    def solve(index):
        blocks = matrix[index[:, :, None], index[:, None, :]]
        return np.sum(np.linalg.solve(blocks, -np.ones(index.shape[1])).min(axis=1) > 0)

    with ThreadPoolExecutor(2) as threads:
        theirs, _ = best(lambda: sum(threads.map(solve, groups)))
    work = "N = 25, per subset, against batched `numpy.linalg.solve` on two threads"
    yield speedup(work, ours / 2**25, theirs / len(subsets), 50)

    table = pd.read_csv(data_folder() / "beem2019" / "DA.params.txt", sep="\t")
    growth = table[table.parameter_type == "growth_rate"].set_index("target_taxon").value[:25]
    pairs = table[table.parameter_type == "interaction"]
    fitted = pairs.pivot(index="target_taxon", columns="source_taxon", values="value")
    hard = ecolv.MatrixPool(fitted.loc[growth.index, growth.index].to_numpy(), growth.to_numpy())
    seconds, _ = best(lambda: ecolv.count(hard, method="exact"))
    modelled = Enumeration(linear_system(hard)).seconds()
    yield Row(
        "N = 25, a badly conditioned fit to gut data, against a random pool's time",
        f"{seconds / ours:.1f}× ({span(seconds)}; the cost model says {span(modelled)})",
        "at most 3×",
        seconds <= 3 * ours,
    )
