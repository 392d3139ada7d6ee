"""The time for one value of each prediction."""

from functools import partial

import ecolv
from ecolv import theory

from .harness import benchmark, best, within

CALLS = {
    "sparsity": theory.sparsity,
    "complexity": theory.complexity,
    "complexity, σ = 0.1": partial(theory.complexity, sigma=0.1),
    "overlap": lambda chi, law: theory.overlap(chi, 0.1, law),
    "cavity": lambda chi, law: theory.cavity(10**10, chi / 10**10, law),
    "sparsity, uneven growth": partial(theory.sparsity, growth=theory.UnevenGrowth(1, 0.3)),
    "published.log_count, N = 10,000": lambda chi, law: theory.published.log_count(
        10**4, chi / 10**4, law
    ),
    "random_matrix": lambda chi, law: theory.random_matrix(4, 1, 0.5),
}


@benchmark
def theory_values():
    laws = ("gaussian", "uniform", "laplace", ecolv.GeneralizedNormal(4))
    for name, call in CALLS.items():
        times = [
            best(partial(call, chi, law), 0.1)[0] for chi in (1e-3, 1, 100, 1e8) for law in laws
        ]
        yield within(name, max(times), 0.05)
    pool = ecolv.RankOnePool.random(10**6, sigma=0.05, seed=0)
    yield within("for_pool, N = 1,000,000", best(partial(theory.for_pool, pool, 0.1))[0], 5)
