from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import ecolv
from ecolv import InputError, portfolio
from ecolv.portfolio import FactorModel, fit_returns, minimum_variance
from ecolv.report import describe

from ..commands import answer, call
from .twins import assert_optimal, dense, market, prices_of, quadratic_program

pytestmark = pytest.mark.usefixtures("in_empty_folder")
RETURNS, FACTORS = market()


def test_five_factor_funds(data):
    folder = data / "skfolio"
    with pytest.warns(UserWarning, match="6,049 periods with a factor missing"):
        model = portfolio.read_prices(
            folder / "sp500_dataset.csv.gz", factors=folder / "factors_dataset.csv.gz"
        )
    best = minimum_variance(model)
    assert (model.loadings.shape, model.observations.min(), best.held.sum()) == ((20, 5), 2263, 10)
    assert best.variance == pytest.approx(7.73171701e-5, rel=1e-9)
    assert best.realised_variance == pytest.approx(8.485642e-5, rel=1e-7)
    np.testing.assert_allclose(best.weights, quadratic_program(model, np.ones(20)), atol=1e-6)


@pytest.mark.parametrize("k", [2, 5, 20])
def test_optima_equal_a_general_solver_on_real_stocks(data, k):
    model = portfolio.read_prices(data / "orlib" / "indtrack4.csv", market="Index", factors=k)
    assert (model.factors[0], len(model.factors)) == ("Index", k)
    safest = minimum_variance(model)
    sharpest = portfolio.maximum_sharpe(model, model.mean_returns, risk_free=0.002)
    for best, gains in ((safest, np.ones(98)), (sharpest, model.mean_returns - 0.002)):
        assert_optimal(best, gains)
        np.testing.assert_allclose(best.weights, quadratic_program(model, gains), atol=1e-6)


@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 6), st.integers(1, 6))
def test_any_given_model_meets_the_conditions_of_optimality(seed, size, k, rank):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-4, 4, k)
    loadings, root = rng.normal(0.5, 1, (size, k)) / units, rng.normal(size=(k, rank))
    covariance = root @ root.T * np.outer(units, units)
    model = FactorModel.from_loadings(loadings, covariance, 10 ** rng.uniform(-3, 1, size))
    gains = np.append(1, rng.normal(size=size - 1))
    assert_optimal(best := minimum_variance(model))
    assert_optimal(portfolio.maximum_sharpe(model, gains), gains)
    own = model.residual_variance @ best.weights**2
    assert best.risk_by_factor.sum() + own == pytest.approx(best.variance)


def test_each_asset_is_regressed_on_its_own_periods():
    returns, factors = RETURNS.copy(), FACTORS.copy()
    returns.iloc[:50, 0] = returns.iloc[70:73, 1] = returns.iloc[11:, 2] = np.nan
    factors.iloc[90, 1] = np.nan
    model = fit_returns(returns, factors=factors[::-1])
    assert model.left_out == ("S2",)
    assert "fewer than 12 returns: S2" in model.notes[1]
    np.testing.assert_allclose(model.factor_covariance, factors.dropna().cov())
    for i, name in enumerate(model.names):
        table = factors.assign(one=1, y=returns[name]).dropna().to_numpy()
        x, y, n = table[:, :4], table[:, 4], len(table)
        betas, (squares,), *_ = np.linalg.lstsq(x, y, rcond=None)
        errors = np.sqrt(squares / (n - 4) * np.linalg.inv(x.T @ x).diagonal())
        np.testing.assert_allclose(model.loadings[i], betas[:3])
        np.testing.assert_allclose(model.loading_error[i], errors[:3])
        assert model.residual_variance[i] == pytest.approx(squares / (n - 1))


@pytest.mark.parametrize("shape", [(120, 14), (25, 60)])
def test_components_are_those_of_the_correlations(shape):
    returns = market(*shape)[0]
    model = fit_returns(returns, factors=3)
    values, vectors = np.linalg.eigh(returns.corr())
    shared = vectors[:, -3:] * values[-3:] @ vectors[:, -3:].T
    np.fill_diagonal(shared, 1)
    np.testing.assert_allclose(dense(model), shared * np.outer(*[returns.std()] * 2), atol=1e-14)
    assert model.factors == ("PC1", "PC2", "PC3")


def test_components_outlast_gaps():
    returns = market(300, 40)[0]
    holes = returns.mask(np.random.default_rng(0).random(returns.shape) < 0.1)
    holes.iloc[:150, :10] = np.nan
    whole, gappy = (dense(fit_returns(each, factors=3)) for each in (returns, holes))
    one = dense(fit_returns(returns))
    assert np.linalg.norm((gappy - whole)[10:, 10:]) < np.linalg.norm((one - whole)[10:, 10:]) / 2


def test_one_factor_is_the_same_however_it_is_asked_for():
    table = FACTORS[["Mkt-RF"]].join(RETURNS)
    plain = fit_returns(table, market="Mkt-RF")
    for other in (
        fit_returns(table, market="Mkt-RF", factors=1),
        fit_returns(table, factors="Mkt-RF"),
        fit_returns(RETURNS, factors=FACTORS["Mkt-RF"]),
        FactorModel.from_loadings(plain.beta, plain.market_variance, plain.residual_variance),
    ):
        assert isinstance(other.pool, ecolv.RankOnePool)
        assert minimum_variance(other).threshold == pytest.approx(minimum_variance(plain).threshold)
    assert replace(plain, beta=2 * plain.beta).pool.beta == pytest.approx(2 * plain.pool.beta)


def test_only_the_span_of_the_factors_matters():
    expected = dense(fit_returns(RETURNS, factors=FACTORS))
    mixed = FACTORS.assign(SMB=FACTORS["Mkt-RF"] + 1e-3 * FACTORS.SMB, HML=100 * FACTORS.HML)
    model = fit_returns(RETURNS, factors=mixed.assign(Sum=mixed.sum(axis=1), Flat=0.01))
    assert model.factors == ("Mkt-RF", "SMB", "HML")
    assert [note.split(": ")[-1] for note in model.notes] == ["Sum, Flat", "SMB"]
    np.testing.assert_allclose(dense(model), expected, rtol=1e-7)
    np.testing.assert_allclose(-model.pool.to_matrix().interactions, expected, rtol=1e-7)


@pytest.mark.parametrize("digits", [16, 7])
def test_an_asset_that_is_a_factor_can_be_held(digits):
    returns = RETURNS.assign(Fund=FACTORS.HML.round(digits), Cash=0.0001)
    model = fit_returns(returns, factors=FACTORS)
    assert model.left_out == ("Cash",)
    assert model.notes[-1].endswith("next to no risk of their own: Fund")
    assert_optimal(best := minimum_variance(model))
    np.testing.assert_allclose(best.weights, quadratic_program(model, np.ones(15)), atol=1e-6)
    assert best.held[-1]
    assert portfolio.reshuffle(model, replicates=4, seed=0).used == 4
    assert portfolio.blend(model, replicates=2, seed=0).weights[-1] > 0


def test_assets_that_cancel_have_no_best_portfolio():
    model = FactorModel.from_loadings([[1, 0], [-1, 0], [1, 1]], [1, 1], [0, 0, 1], names=[*"abc"])
    with pytest.raises(InputError, match=r"cancel each other \(a, b\)"):
        minimum_variance(model)


def test_redrawn_betas_vary_as_estimates_do():
    # With factors this close, errors drawn apart for each would be far too large.
    factors = FACTORS.assign(SMB=FACTORS["Mkt-RF"] + 0.1 * FACTORS.SMB)
    model, rng = fit_returns(RETURNS, factors=factors), np.random.default_rng(1)
    signal, own = factors.to_numpy() @ model.loadings.T, np.sqrt(model.residual_variance)
    chances = np.zeros(14)
    for _ in range(300):
        fresh = fit_returns(signal + own * rng.normal(size=signal.shape), factors=factors)
        chances += minimum_variance(replace(fresh, residual_variance=own**2)).held / 300
    result = portfolio.reshuffle(model, replicates=300, seed=0)
    assert np.sum((chances > 0.1) & (chances < 0.9)) >= 2
    np.testing.assert_allclose(result.survival, chances, atol=0.12)


def test_blends_and_reshuffles_start_from_the_optimum():
    model = fit_returns(RETURNS, factors=FACTORS)
    best, mixed = minimum_variance(model), portfolio.blend(model, 0.5, replicates=8, seed=0)
    np.testing.assert_allclose(portfolio.blend(model, 0, replicates=1).weights, best.weights)
    assert mixed.variance == pytest.approx(mixed.weights @ dense(model) @ mixed.weights)
    assert mixed.variance > best.variance
    result = portfolio.reshuffle(model, [0, 1], replicates=8, seed=0)
    assert np.array_equal(result.baseline.members, best.held)
    assert result.overlap[0] == 1 > result.overlap[1]


def test_labelled_tables_are_matched_by_name():
    fitted = fit_returns(RETURNS, factors=FACTORS)
    model = FactorModel.from_loadings(
        pd.DataFrame(fitted.loadings, fitted.names, fitted.factors),
        FACTORS.cov().iloc[::-1, [1, 2, 0]],
        fitted.to_frame().residual_variance[::-1],
    )
    assert (model.names, model.factors) == (fitted.names, fitted.factors)
    np.testing.assert_allclose(dense(model), dense(fitted))
    with pytest.raises(InputError, match="give an epsilon"):
        portfolio.blend(model)
    assert portfolio.blend(model, 0.1, replicates=1, seed=0).turnover > 0
    page = ecolv.write_report(model, "page.html").read_text("utf-8")
    assert "Its risk by factor" in page
    assert ">nan<" not in page


@pytest.mark.parametrize(
    ("covariance", "own", "message"),
    [
        ([[1, 2], [2, 1]], 1, "negative variance"),
        ([[1, 0], [0.5, 1]], 1, "not symmetric"),
        (np.eye(3), 1, "2 × 2 matrix"),
        ([1, -1], 1, "is -1 for 'F2'"),
        ([1, np.nan], 1, "finite"),
        ([1, 1], [1, -1, 1], "at least 0"),
        ([1, 1], [1, 1], "has 2 values"),
        ([0, 1], 0, "whole portfolio"),
    ],
)
def test_bad_given_models(covariance, own, message):
    with pytest.raises(InputError, match=message):
        FactorModel.from_loadings([[1, 0], [1, 1], [0, 1]], covariance, own)


@pytest.mark.parametrize(
    ("periods", "factors", "message"),
    [
        (11, FACTORS, "3 factors need at least 12 periods"),
        (120, 7, "more than 14 assets"),
        (120, 0, "at least 1"),
        (120, 2.5, "whole number"),
        (120, ["S1", "Q"], "a factor is 'Q'"),
        (120, np.ones((5, 2)), "returns has 120 rows"),
        (120, FACTORS.reset_index(drop=True), "shares nothing"),
        (120, FACTORS * 0, "that vary"),
    ],
)
def test_bad_factors(periods, factors, message):
    with pytest.raises(InputError, match=message):
        fit_returns(RETURNS[:periods], factors=factors)


def test_few_periods_for_each_factor_are_noted():
    assert "understated" in fit_returns(RETURNS[:15], factors=FACTORS).notes[0]


def test_sections_and_figures():
    model = fit_returns(RETURNS, factors=FACTORS.rename(columns={"SMB": r"$\frac$"}))
    for result in (model, minimum_variance(model), portfolio.hold_out(model)):
        section = describe(result)
        assert all(line.endswith(".") and "nan" not in line for line in section.lines)
        for draw in section.figures.values():
            draw().savefig("figure.png", dpi=20)
    shares = list(describe(minimum_variance(model)).shown.values())[1].iloc[:, 1]
    assert shares.sum() == pytest.approx(100)


def test_the_command():
    prices_of(table := FACTORS.join(RETURNS.iloc[:, :8])).to_csv("p.csv")
    options = "--factors", "smb,HML", "--market", "Mkt-RF", "--replicates", 2, "--hold-out", 40
    result = answer("portfolio", "p.csv", *options, "--out", "out")
    model = fit_returns(table[1:], market="Mkt-RF", factors=["SMB", "HML"])
    best = minimum_variance(model)
    assert result["model"]["factors"] == ["Mkt-RF", "SMB", "HML"]
    assert result["minimum_variance"]["exposures"] == pytest.approx(best.exposures)
    assert result["hold_out"]["realised"] == pytest.approx(portfolio.hold_out(model, 40).realised)
    assert result["hold_out"]["start"] == f"{RETURNS.index[-40]:%Y-%m-%d}"
    assert result["count"]["exact"] == ecolv.count(model.pool.to_matrix()).exact
    assert "beta:SMB" in pd.read_csv("out/minimum_variance.csv")
    assert "species" not in Path("out/report.html").read_text("utf-8")
    for bad in (("--factors", "ff.csv"), ("--factors", 9), ("--hold-out", 500)):
        assert call("portfolio", "p.csv", *bad).exit_code == 2


def test_the_command_warns_once_and_prints_as_it_goes(monkeypatch):
    prices_of(FACTORS[["HML"]].join(RETURNS.iloc[:, :8])).to_csv("p.csv")
    words = "portfolio", "p.csv", "--market", "HML", "--replicates", 2
    assert call(*words).output.count("understates their risk") == 1
    assert "understates their risk" in answer(*words)["warnings"][-1]

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("ecolv.report._portfolio_overview.glance", interrupted)
    stopped = call(*words)
    assert stopped.exit_code != 0
    assert "portfolio holds" in stopped.output
