"""Estimated counts of matrix and resource pools: their speed, and whether their intervals hold."""

import math

import numpy as np
from scipy.linalg import block_diag

import ecolv
from ecolv.equilibria.counting.matrix._tempering import Tempering
from ecolv.pools import linear_system, model_of

from .harness import Row, Skipped, benchmark, data_folder, isolated, once, span


def estimate(pool, error, seed, seconds=None):
    plan = Tempering(linear_system(pool), required=np.zeros(len(pool.growth), dtype=bool))
    rng = np.random.default_rng(seed)
    return plan.estimate(error, rng, "viable subsets", force=False, seconds=seconds)


def gut_models(copies):
    """Fitted communities side by side, coupled too faintly to change a verdict, and their count."""
    folders = [data_folder() / study for study in ("stein2013", "venturelli2018")] * copies
    parts = [ecolv.read_pool(f / "a_matrix.csv", growth=f / "r_vector.csv") for f in folders]
    matrix = block_diag(*(model_of(part).matrix() for part in parts))
    matrix -= 1e-10 * np.random.default_rng(0).random(matrix.shape)
    total = math.prod(ecolv.count(part, method="exact").exact + 1 for part in parts) - 1
    return ecolv.MatrixPool(matrix, np.concatenate([p.growth for p in parts])), math.log(total)


def rank_one(seed):
    pool = ecolv.RankOnePool.random(40, sigma=(0.05, 0.1, 0.2, 0.4)[seed % 4], seed=seed)
    matrix = ecolv.MatrixPool(model_of(pool).matrix(), pool.growth)
    return matrix, ecolv.count(pool, method="exact").log


def competitive(seed):
    pool = ecolv.MatrixPool.random(24, mu=(12, 24)[seed % 2], sigma=1.5, seed=seed)
    return pool, ecolv.count(pool, method="exact").log


def reached(work, seconds, found, error, limit, note=""):
    measured = f"{found.log:.2f} ± {found.log_error:.2f} in {span(seconds)}{note}"
    met = found.log_error <= error and seconds <= limit
    return Row(work, measured, f"± {error} in {span(limit)}", met)


@benchmark
def interval_coverage():
    families = {
        "Rank-one pools of 40 as matrices": [rank_one(seed) for seed in range(8)] * 4,
        "Four gut models, faintly coupled (46 species)": [gut_models(2)] * 32,
        "Strong competition among 24": [competitive(seed) for seed in range(6)] * 6,
    }
    covered = trials = 0
    for name, cases in families.items():
        hits, scores = 0, []
        for pool, truth in cases:
            found = estimate(pool, 0.1, seed=(trials := trials + 1), seconds=0.4)
            hits += found.log_interval[0] <= truth <= found.log_interval[1]
            scores.append((found.log - truth) / found.log_error)
        covered += hits
        misses = math.sqrt(np.mean(np.square(scores)))
        yield Row(name, f"{hits} of {len(cases)}; off by {misses:.2f} standard errors (RMS)")
    yield Row("95% intervals that hold the count", f"{covered} of {trials}", "90", covered >= 90)


@benchmark
def matrix_estimates():
    estimate(ecolv.MatrixPool.random(14, mu=4, sigma=1, seed=0), 0.5, 0)  # Compiles.
    for mu, sigma in ((4, 1.2), (50, 3)):
        pool = ecolv.MatrixPool.random(100, mu=mu, sigma=sigma, seed=1)
        seconds, found = once(lambda pool=pool: ecolv.count(pool, error=0.1, seed=0))
        yield reached(f"100 species, μ = {mu}, σ = {sigma}", seconds, found, 0.1, 10)

    pool = ecolv.MatrixPool.random(100, mu=4, sigma=1.2, seed=1)
    seconds, found = once(lambda: ecolv.count(pool, seed=0))
    yield Row("The first of those, at the defaults", f"± {found.log_error:.2f} in {span(seconds)}")

    words, memory = isolated(
        "import ecolv, time\n"
        "pool, start = ecolv.MatrixPool.random(200, mu=4, sigma=1, seed=1), time.perf_counter()\n"
        "found = ecolv.count(pool, method='estimate', error=0.2, seed=0)\n"
        "print(time.perf_counter() - start, found.log, found.log_error)"
    )
    seconds, log, error = map(float, words)
    measured = f"{log:.2f} ± {error:.2f} in {span(seconds)} and {memory:.2f} GB"
    met = error <= 0.2 and seconds <= 60 and memory <= 1
    yield Row("200 species, μ = 4, σ = 1", measured, "± 0.2 in 60 s and 1 GB", met)

    pool, truth = gut_models(4)
    seconds, found = once(lambda: ecolv.count(pool, error=0.1, seed=0))
    work = "Eight gut models, faintly coupled (92 species)"
    yield reached(work, seconds, found, 0.1, 10, f"; the count is {truth:.2f}")


@benchmark
def modules_count():
    if not (path := data_folder().parent / "cases" / "pools" / "modules.csv").exists():
        raise Skipped("the pool of 12 modules is absent")
    pool = ecolv.read_pool(path)
    seconds, found = once(lambda: ecolv.count(pool, method="estimate", seed=0))
    note = "; warns that its runs disagree" if "disagree" in found.warning else ""
    yield reached("140 taxa in 12 modules", seconds, found, 0.25, 120, note)


def uptakes(n, k):
    rng = np.random.default_rng(1)
    sparse = rng.exponential(size=(n, k)) * (rng.random((n, k)) < 0.3)
    sparse[np.arange(n), rng.integers(k, size=n)] += rng.exponential(size=n)
    return {"sparse": sparse, "skewed": rng.lognormal(0, 1, (n, k)) / math.sqrt(k)}


def timed(pool):
    return once(lambda: ecolv.count(pool, error=0.2, seed=0))


@benchmark
def resource_counts():
    random = ecolv.ResourcePool.random
    timed(random(70, 2, sigma=0.3, seed=0))  # Compiles.
    pools = {f"σ = {sigma}": random(300, 5, sigma=sigma, seed=1) for sigma in (0.1, 0.3, 0.5)}
    pools |= {kind: ecolv.ResourcePool(table) for kind, table in uptakes(300, 5).items()}
    for kind, pool in pools.items():
        yield reached(f"300 species, 5 resources, {kind}", *timed(pool), 0.2, 60)


@benchmark
def larger_resource_counts():
    random = ecolv.ResourcePool.random
    timed(random(70, 2, sigma=0.3, self_regulation=0, seed=0))  # Compiles.
    timed(random(70, 2, sigma=0.3, seed=0))
    for work, pool in {
        "300 species, 20 resources, σ = 0.3": random(300, 20, sigma=0.3, seed=1),
        "1,000 species, 5 resources, σ = 0.3": random(1000, 5, sigma=0.3, seed=1),
        "3,000 species, 5 resources, no self-regulation": random(
            3000, 5, sigma=0.3, self_regulation=0, seed=1
        ),
    }.items():
        seconds, found = timed(pool)
        yield Row(work, f"{found.log:.2f} ± {found.log_error:.2f} in {span(seconds)}")

    seconds, found = timed(random(100, 5, sigma=0.3, self_regulation=0, seed=1))
    yield Row("100 species, 5 resources, no self-regulation", f"{found} in {span(seconds)}")
