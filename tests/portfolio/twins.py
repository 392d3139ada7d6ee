"""Slow and plainly right, and made-up markets to try them on."""

import clarabel
import numpy as np
import pandas as pd
from scipy import sparse


def dense(model):
    shared = model.loadings @ model.factor_covariance @ model.loadings.T
    return np.diag(model.residual_variance) + shared


def quadratic_program(model, returns):
    """The least variance at unit return, from a general solver on the dense covariance."""
    n = len(model.names)
    covariance = dense(model)
    settings = clarabel.DefaultSettings()
    settings.max_step_fraction = 0.9  # Longer steps stall on a portfolio of one asset.
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = (
        False,
        1e-14,
        1e-14,
        1e-14,
    )
    rows = sparse.csc_matrix(np.vstack([returns / abs(returns).max(), -np.eye(n)]))
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(n)]
    risk = sparse.csc_matrix(np.triu(covariance) / covariance.diagonal().mean())
    solution = clarabel.DefaultSolver(
        risk, np.zeros(n), rows, np.eye(n + 1)[0], cones, settings
    ).solve()
    assert str(solution.status) == "Solved"
    x = np.array(solution.x)
    return x / x.sum()


def assert_optimal(best, returns=1.0):
    """Karush, Kuhn and Tucker's conditions: no asset gives more return for its added risk."""
    weights, returns = best.weights, returns + np.zeros(len(best.weights))
    pull = dense(best.model) @ weights
    np.testing.assert_allclose([weights.sum(), weights @ pull], [1, best.variance], rtol=1e-10)
    slack = pull / best.variance - returns / (weights @ returns)
    assert weights.min() >= 0
    assert slack.min() > -1e-8
    assert abs(slack[best.held]).max() < 1e-8


def market(periods=120, assets=14, seed=0, freq="B"):
    """The returns of assets, and of their three correlated factors."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2020-01-03", periods=periods, freq=freq, name="Date")
    factors = rng.normal(0, 0.01, (periods, 3)) @ [[1, 0.5, 0.2], [0, 0.6, -0.3], [0, 0, 0.5]]
    loadings = rng.normal([1, 0, 0], [0.3, 0.6, 0.6], (assets, 3))
    returns = factors @ loadings.T + rng.normal(0.001, 0.01, (periods, assets))
    return (
        pd.DataFrame(returns, dates, [f"S{i}" for i in range(assets)]),
        pd.DataFrame(factors, dates, ["Mkt-RF", "SMB", "HML"]),
    )


def prices_of(returns):
    return 100 * (1 + returns).cumprod()
