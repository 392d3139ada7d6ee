"""The sensitivity kernels against SciPy's integrator, differences and `simulate`."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecolv.fitting._forms import RankOne
from ecolv.fitting._problem import TABLEAU, Problem
from ecolv.fitting._sensitivities import paths

from .made_up_series import competitors, follow, measure


def differences(function, point, h=1e-4):
    steps = h * np.eye(len(point))
    return np.column_stack([(function(point + e) - function(point - e)) / (2 * h) for e in steps])


@pytest.mark.parametrize("size", [1, 3, 8])
def test_values_and_derivatives_match_a_plain_twin(size):
    rng = np.random.default_rng(size)
    matrix, growth = rng.normal(-0.1, 0.2, (size, size)) - np.eye(size), rng.normal(1, 0.5, size)
    starts = rng.uniform(0.1, 1, (2, size))
    starts[1, 1::2] = 0
    data = measure(matrix, growth, starts, np.array([0, 0.3, 2, 2, 5]), rng, b=0.1)
    seen = data.abundance.copy()
    seen[1, 0] = np.nan
    problem, rates = Problem(replace(data, abundance=seen)), np.c_[matrix, growth]
    point = np.r_[rates.ravel(), problem.guess[problem.free]]

    def twin(point):
        table, logs = point[: rates.size].reshape(rates.shape), problem.guess.copy()
        logs[problem.free] = point[rates.size :]
        times, at = np.unique(np.r_[0, problem.time], return_inverse=True)
        x = [follow(table[:, :-1], table[:, -1], x0, times) for x0 in np.exp(logs) * (starts > 0)]
        return np.log(np.array(x)[problem.series, at[1:], problem.species])

    solution, jacobian = problem.solve(point, 1e-10), differences(twin, point)
    assert_allclose(solution.logs, twin(point), atol=1e-8)
    slopes, residuals = rng.normal(size=(2, len(problem.seen)))
    curvature, gradient = problem.normal_equations(solution, slopes, residuals)
    assert_allclose(curvature, jacobian.T * slopes**2 @ jacobian, rtol=1e-4, atol=1e-4)
    assert_allclose(gradient, jacobian.T @ (slopes * residuals), rtol=1e-4, atol=1e-4)
    covariance = np.cov(rng.normal(size=(len(point), 200)))
    expected = (jacobian @ covariance * jacobian).sum(1)
    assert_allclose(problem.variances(solution, covariance), expected, rtol=1e-4)


def test_paths_match_simulate():
    matrix, growth, _ = competitors(np.random.default_rng(0))
    x0, times = np.full(4, 0.02), np.array([0, 1, 5, 30.0])
    spans = np.diff(times, prepend=0)
    ours = paths(np.c_[matrix, growth][None], np.log(x0)[None], spans, TABLEAU, 1e-9)[0]
    theirs = ecolv.simulate(ecolv.MatrixPool(matrix, growth), x0, t_end=30, times=times)
    assert_allclose(ours, theirs.x, rtol=1e-4)


@pytest.mark.parametrize("rates", [[1.0, 1.0], [-1e9, 1e9], [np.nan, 1.0]])
def test_trials_that_blow_up_or_are_too_stiff_fail(rates):
    rng, times = np.random.default_rng(0), np.arange(5.0)
    data = measure(-np.eye(1), np.ones(1), np.full((2, 1), 0.5), times, rng)
    assert Problem(data).solve(np.array(rates), 1e-4) is None


def test_the_rank_one_derivative_matches_differences():
    rng = np.random.default_rng(0)
    form, point = RankOne(rng.lognormal(size=5)), rng.normal(size=12)
    expected = differences(lambda at: form.rates(at).ravel(), point)
    assert_allclose(form.derivative(point), expected, atol=1e-9)
