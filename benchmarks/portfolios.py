"""Portfolios against general solvers, and their risk on held-out weeks.

``python -m benchmarks.portfolios`` puts the held-out table in docs/portfolios.md.
"""

from dataclasses import replace

import numpy as np

from ecolv import portfolio

from .harness import Row, benchmark, best, data_folder, once, publish, speedup

_ASSETS, _ACCURACY = 3000, 1e-6
_TOLERANCES = {
    "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "OSQP": ("eps_abs", "eps_rel"),
    "SCS": ("eps_abs", "eps_rel"),
}


def _model(k):
    """A market with betas near 1, and k − 1 weaker factors with betas of either sign."""
    rng = np.random.default_rng(0)
    factors = rng.normal(0, [0.01, *[0.005] * (k - 1)], (500, k))
    own = rng.normal(size=(500, _ASSETS)) * rng.uniform(0.01, 0.03, _ASSETS)
    loadings = np.vstack([rng.normal(1, 0.3, _ASSETS), rng.normal(0, 0.5, (k - 1, _ASSETS))])
    return portfolio.fit_returns(factors @ loadings + own, factors=factors)


def _cvxpy(own, loadings, exact):
    """The time inside the fastest solver, that of its whole call, and its name."""
    import cvxpy as cp

    w, exposure = cp.Variable(len(own), nonneg=True), cp.Variable(loadings.shape[1])
    risk = own @ cp.square(w) + cp.sum_squares(exposure)
    problem, results = cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1, exposure == w @ loadings]), []

    def solve(solver, tolerance):
        settings = dict.fromkeys(_TOLERANCES[solver], tolerance)
        whole, _ = once(lambda: problem.solve(solver, warm_start=False, **settings))
        return problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0), whole

    for solver in _TOLERANCES:
        for tolerance in 10.0 ** -np.arange(3, 13):
            solve(solver, tolerance)
            if abs(w.value - exact).max() < _ACCURACY:
                times = [solve(solver, tolerance) for _ in range(5)]
                results.append((*np.min(times, axis=0), solver))
                break
    return min(results)


def _cvxcla(own, loadings, exact):
    """The critical line ends at the least variance whatever the means, so take the quickest."""
    from cvxcla import CLA, FactorCovariance

    size, k = loadings.shape
    covariance, times = FactorCovariance(d=own, u=loadings, delta=np.ones(k)), []
    limits = {"lower_bounds": np.zeros(size), "upper_bounds": np.ones(size)}
    limits |= {"a": np.ones((1, size)), "b": np.ones(1)}
    for mean in (np.zeros(size), -loadings @ loadings.mean(0), -own - np.sum(loadings**2, axis=1)):
        seconds, line = best(lambda m=mean: CLA(mean=m, covariance=covariance, **limits), 0.6)
        assert abs(line.turning_points[-1].weights - exact).max() < _ACCURACY
        times.append(seconds)
    return min(times)


@benchmark
def minimum_variance():
    for k, target in ((1, 100), (5, 20), (20, 20)):
        model = _model(k)
        ours, exact = best(lambda m=model: portfolio.minimum_variance(m))
        fresh, _ = best(lambda m=model: portfolio.minimum_variance(replace(m)))
        # The factor form, scaled so that the optimum is near 1.
        loadings = model.loadings @ np.linalg.cholesky(model.factor_covariance / exact.variance)
        problem = model.residual_variance / exact.variance, loadings, exact.weights
        (inner, whole, solver), size = _cvxpy(*problem), f"3,000 assets, k = {k}"
        yield speedup(
            f"{size}: the time inside cvxpy's best solver ({solver})", ours, inner, target
        )
        yield speedup(f"{size}: the whole cvxpy call, already compiled", ours, whole, target)
        yield speedup(f"{size}: cvxcla", ours, _cvxcla(*problem), target)
        yield Row(f"{size}: our first call, which builds the pool", f"{1e3 * fresh:.2g} ms")


def held_out_rows():
    rows = []
    for name in ("indtrack1", "indtrack4", "indtrack6"):
        path = data_folder() / "orlib" / f"{name}.csv"
        models = (portfolio.read_prices(path, market="Index", factors=k) for k in (3, 5, 10))
        tests = [portfolio.hold_out(model, 0.5) for model in models]
        # Every test has the rows: its own model, one factor, equal weights.
        for test, row in ((tests[0], 1), *((test, 0) for test in tests), (tests[1], 2)):
            gap = test.realised[row] - test.realised[1]
            rows.append(
                (
                    f"`{name}`, {len(test.model.names)} stocks" if row == 1 else "",
                    test.portfolios[row],
                    str(np.count_nonzero(test.weights[row])),
                    f"{100 * test.predicted[row]:.2f}",
                    f"{100 * test.realised[row]:.2f} ± {100 * test.realised_error[row]:.2f}",
                    f"{test.realised[row] / test.predicted[row]:.1f}",
                    f"{100 * gap:+z.2f} ± {100 * test.difference_error[row, 1]:.2f}".replace(
                        "-", "−"
                    )
                    * (row != 1),
                )
            )
    titles = (
        "Set",
        "Portfolio",
        "Held",
        "Predicted (%)",
        "Realised (%)",
        "Ratio",
        "Against 1 factor",
    )
    return titles, rows


if __name__ == "__main__":
    publish("portfolios.md", "held_out_risk", *held_out_rows())
