"""Fits to published time series: their errors on held-out communities, and their speed."""

import warnings

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

import ecolv
from ecolv.fitting._forms import Matrix
from ecolv.fitting._least_squares import WEAKEST, Descent, solve
from ecolv.fitting._problem import Problem
from ecolv.fitting._search import search

from .harness import Row, benchmark, best, data_folder, isolated, once, span, speedup


def read(study):
    with warnings.catch_warnings(action="ignore"):
        return ecolv.read_measurements(sorted((data_folder() / study).glob("*.csv")))


def neutral(size):
    return np.column_stack([-np.eye(size) - (1 - np.eye(size)) / size, np.ones(size)]).ravel()


def our_descent(problem, form, objective):
    """Only the work that SciPy is given: one objective, from the same start."""
    start = neutral(problem.size)
    descent = Descent(problem, form, start, solve(problem, form, start, 1e-3), 1e-3, lambda _: None)
    descent.descend(objective, 200, 1e-3)
    return descent.parameters


def scipy_fit(problem, form, objective, is_exact):
    """The same objective, with its noise and prior given, as SciPy's best user would minimise it.

    All series are one system in log-abundance, at loose tolerances. If `is_exact`, forward
    sensitivities give the Jacobian.
    """
    size, count = problem.size, len(problem.members)
    members, each = problem.members.astype(float), np.arange(problem.size)
    times, at = np.unique(problem.time, return_inverse=True)
    root, cells = np.linalg.cholesky(objective.precision).T, count * size

    def field(_, y, rates):
        x = np.exp(y[:cells].reshape(count, size).clip(max=10)) * members
        inputs = np.column_stack([x, np.ones(count)])
        slope = (inputs @ rates.T * members).ravel()
        if len(y) == cells:
            return slope
        change = (rates[:, :-1] * x[:, None]) @ y[cells:].reshape(count, size, -1)
        change.reshape(count, size, size, -1)[:, each, each] += inputs[:, None]
        return np.concatenate([slope, change.ravel()])

    def integrate(parameters, extra):
        start, rates = np.r_[problem.guess.ravel(), np.zeros(extra)], form.rates(parameters)
        options = {"t_eval": times, "args": (rates,), "rtol": 1e-4, "atol": 1e-4}
        y = solve_ivp(field, (0, times[-1]), start, **options).y
        return y[:cells].reshape(count, size, -1)[problem.series, problem.species, at], y[cells:]

    def residuals(parameters):
        return np.r_[objective.misfit(integrate(parameters, 0)[0])[0], root @ parameters]

    def jacobian(parameters):
        logs, rest = integrate(parameters, cells * form.count)
        rows = rest.reshape(count, size, form.count, -1)[problem.series, problem.species, :, at]
        return np.vstack([objective.misfit(logs)[1][:, None] * rows, root])

    start = neutral(size)
    ceiling = np.full(form.count, np.inf)
    ceiling[form.own] = WEAKEST
    slopes = jacobian if is_exact else "2-point"
    return least_squares(residuals, start, slopes, (-np.inf, ceiling), ftol=1e-5).x


def against_scipy(data):
    problem = Problem(data)
    form = Matrix(np.append(problem.scale, problem.tick))
    with threadpool_limits(1, "blas"):
        objective = search(problem, form, np.random.default_rng(0), lambda _: None).objective
        ours, fit = best(lambda: ecolv.fit(data))
        alone, point = best(lambda: our_descent(problem, form, objective))
        theirs, exact = best(lambda: scipy_fit(problem, form, objective, True))
        slower, plain = once(lambda: scipy_fit(problem, form, objective, False))

    def note(*points):
        costs = [objective.cost(at, solve(problem, form, at, 1e-10)) for at in points]
        return "; objective {:.3f} against {:.3f}".format(*costs)

    whole, mean = (
        "A whole Sulaiman fit, against `least_squares` over `solve_ivp`",
        fit.posterior.mean,
    )
    yield speedup(f"{whole}, given the noise and prior", ours, slower, 20, note(mean, plain))
    yield speedup(
        "The same, with exact sensitivities for SciPy", ours, theirs, 20, note(mean, exact)
    )
    yield speedup(
        "The same, with both given the noise and prior", alone, theirs, 20, note(point, exact)
    )


def held_out(work, checks, target, is_met):
    def spread(name, form):
        values = sorted(format(getattr(check, name), form) for check in checks)
        return values[0] if values[0] == values[-1] else f"{values[0]} to {values[-1]}"

    measured = (
        f"RMSE {spread('rmse', '.4f')} (null model {spread('null_rmse', '.3f')}); "
        f"95% intervals cover {spread('coverage', '.0%')}"
    )
    return Row(work, measured, target, bool(is_met(np.mean([check.rmse for check in checks]))))


@benchmark
def fitting():
    data = read("sulaiman2024")
    yield from against_scipy(data)
    checks = [ecolv.fit(data).cross_validate(10, seed=seed) for seed in range(5)]
    is_covered = all(0.9 <= check.coverage <= 0.98 for check in checks)
    target = "a mean RMSE below 0.161, and 90% to 98% covered"
    yield held_out(
        "Sulaiman, 10 folds, 5 seeds", checks, target, lambda rmse: rmse < 0.161 and is_covered
    )
    seconds, fit = once(lambda: ecolv.fit(read("baranwal2022")))
    _, memory = isolated("import ecolv, benchmarks.fitting as f; ecolv.fit(f.read('baranwal2022'))")
    measured, is_met = f"{span(seconds)} and {memory:.2f} GB", seconds <= 30 and memory <= 2
    yield Row("One Baranwal fit, 25 species", measured, "30 s and 2 GB", is_met)
    checks = [fit.cross_validate(20, seed=0)]
    yield held_out("Baranwal, 20 folds", checks, "RMSE 0.084", lambda rmse: rmse <= 0.084)
