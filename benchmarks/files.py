"""Portfolios against a general solver, and reading a large table."""

import tempfile
from pathlib import Path

import numpy as np

import ecolv
from ecolv import portfolio

from .harness import benchmark, best, once, speedup, within


@benchmark
def minimum_variance():
    import cvxpy as cp

    rng = np.random.default_rng(0)
    market = rng.normal(0, 0.01, (500, 1))
    own = rng.normal(size=(500, 3000)) * rng.uniform(0.01, 0.03, 3000)
    model = portfolio.fit_returns(
        np.hstack([market, market * rng.normal(1, 0.3, 3000) + own]), market=0
    )
    ours, exact = best(lambda: portfolio.minimum_variance(model))

    # The factor form, scaled so that the optimum is near 1.
    w, exposure, pool = cp.Variable(3000, nonneg=True), cp.Variable(), model.pool
    risk = pool.self_regulation / exact.variance @ cp.square(w) + cp.square(exposure)
    limits = [cp.sum(w) == 1, exposure == pool.beta / np.sqrt(exact.variance) @ w]
    problem, results = cp.Problem(cp.Minimize(risk), limits), []
    for solver, keys in (
        ("CLARABEL", ("tol_gap_abs", "tol_gap_rel", "tol_feas")),
        ("OSQP", ("eps_abs", "eps_rel")),
        ("SCS", ("eps_abs", "eps_rel")),
    ):
        for tolerance in 10.0 ** -np.arange(3, 13):
            settings, times = dict.fromkeys(keys, tolerance), []
            for _ in range(5):
                whole, _ = once(
                    lambda s=solver, o=settings: problem.solve(s, warm_start=False, **o)
                )
                times.append(
                    (
                        problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0),
                        whole,
                    )
                )
            if abs(w.value - exact.weights).max() < 1e-6:
                results.append((*np.min(times, axis=0), solver))
                break
    inner, whole, solver = min(results)
    yield speedup(
        f"3,000 assets, against the time inside the best solver ({solver})", ours, inner, 100
    )
    yield speedup("The same, against the whole cvxpy call, already compiled", ours, whole, 100)


@benchmark
def reading():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pool.csv")
        growth = np.random.default_rng(0).uniform(1, 2, 10**6)
        ecolv.RankOnePool.random(10**6, sigma=0.1, seed=0, growth=growth).to_frame().to_csv(path)
        yield within(
            "A species table of a million rows and four columns",
            best(lambda: ecolv.read_pool(path), 6)[0],
            5,
        )
