from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ecolv import InputError, count, portfolio

from ..commands import answer, call
from .twins import quadratic_program

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize(
    ("name", "stocks", "negative", "held", "variance"),
    [
        ("indtrack1", 31, 0, 12, 6.337800308e-4),
        ("indtrack4", 98, 1, 39, 1.168217210e-4),
        ("indtrack6", 457, 2, 60, 4.443765585e-5),
    ],
)
def test_the_index_tracking_sets(data, name, stocks, negative, held, variance):
    model = portfolio.read_prices(data / "orlib" / f"{name}.csv", market="Index")
    best = portfolio.minimum_variance(model)
    assert (len(model.names), np.sum(model.beta < 0), best.held.sum()) == (stocks, negative, held)
    assert best.variance == pytest.approx(variance, rel=1e-9)
    assert np.array_equal(best.held, model.beta < best.threshold)
    np.testing.assert_allclose(best.weights, quadratic_program(model, np.ones(stocks)), atol=1e-6)
    assert stocks > 31 or count(model.pool).exact == 335_677


@pytest.fixture
def prices():
    rng = np.random.default_rng(0)
    market = rng.normal(0.002, 0.02, (80, 1))
    returns = np.hstack([market, market * rng.normal(1, 0.5, 12) + rng.normal(0, 0.02, (80, 12))])
    dates = pd.date_range("1999-06-04", periods=80, freq="7D", name="Date")
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates, ["Index", *"ABCDEFGHIJKL"])


def fitted(frame, market="Index", **options):
    frame.to_csv("p.csv")
    return portfolio.read_prices("p.csv", market=market, **options)


def test_optima_equal_a_general_solver(prices):
    model = fitted(prices)
    np.testing.assert_allclose(
        portfolio.minimum_variance(model).weights, quadratic_program(model, np.ones(12)), atol=1e-6
    )
    rate = np.median(model.mean_returns)
    best = portfolio.maximum_sharpe(model, model.to_frame()["mean_returns"][::-1], risk_free=rate)
    np.testing.assert_allclose(
        best.weights, quadratic_program(model, model.mean_returns - rate), atol=1e-6
    )
    assert best.sharpe == pytest.approx(
        (best.weights @ model.mean_returns - rate) / np.sqrt(best.variance)
    )
    with pytest.raises(InputError, match="risk-free"):
        portfolio.maximum_sharpe(model, -1)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%Y%m%d",
        "%b %d, %Y",
        "%d-%b-%y",
        "%d %B %Y",
        "%Y/%m/%d 16:00",
        "%m/%d/%Y 4:00 PM",
        "%G-W%V",
    ],
)
@pytest.mark.parametrize("order", ["oldest first", "newest first", "shuffled"])
def test_dates_in_any_spelling_and_order(prices, spelling, order):
    expected = fitted(prices).beta
    prices.index = prices.index.strftime(spelling)
    rows = {
        "oldest first": prices,
        "newest first": prices[::-1],
        "shuffled": prices.sample(frac=1, random_state=0),
    }
    np.testing.assert_allclose(fitted(rows[order]).beta, expected, rtol=1e-12)


def test_ambiguous_dates_are_not_guessed(prices):
    prices.index = pd.Index([f"{1 + i % 10}/{1 + i // 10}/2020" for i in range(80)], name="Date")
    shuffled = prices.sample(frac=1, random_state=0)
    with pytest.raises(InputError, match="--dayfirst"):
        fitted(shuffled)
    with pytest.warns(UserWarning, match="break of 22 days"):
        np.testing.assert_allclose(fitted(shuffled, dayfirst=True).beta, fitted(prices).beta)


def test_gaps_and_late_listings(prices):
    prices.iloc[:30, 12] = prices.iloc[40, 2] = prices.iloc[5:, 3] = np.nan
    prices["D"] = 7.0
    with pytest.warns(UserWarning, match="assets") as caught:
        model = fitted(prices)
    assert [str(w.message).split(": ")[-1] for w in caught] == ["C, D", "L", "B"]
    returns = prices / prices.shift() - 1
    for name in "BL":
        line = stats.linregress(*returns[["Index", name]].dropna().to_numpy().T)
        assert model.to_frame().loc[name, ["beta", "beta_error"]].tolist() == pytest.approx(
            [line.slope, line.stderr]
        )
    np.testing.assert_allclose(portfolio.fit_returns(returns[1:], market="Index").beta, model.beta)


def test_returns_and_errors(prices):
    returns = prices.pct_change()[1:]
    np.testing.assert_allclose(fitted(returns, returns=True).beta, fitted(prices).beta)
    for frame, market, message in (
        (returns, "Index", r"row \d+, column \d+.*--returns"),
        (prices, "SPX", "titled 'SPX'"),
        (pd.concat([prices, prices[:1]]), "Index", "row 82.*repeats the date"),
        (prices[:4], "Index", "at least 10 returns"),
    ):
        with pytest.raises(InputError, match=message):
            fitted(frame, market)


def test_blending_trades_variance_for_turnover(prices):
    model = fitted(prices)
    result = portfolio.blend(model, seed=0)
    assert result.weights.sum() == pytest.approx(1)
    assert result.variance > result.optimum.variance
    assert 0 < result.turnover < result.optimum_turnover
    np.testing.assert_allclose(
        portfolio.blend(model, 0, replicates=2).weights, result.optimum.weights
    )
    assert (
        portfolio.reshuffle(model, seed=0).overlap
        < portfolio.reshuffle(model, 0.01, seed=0).overlap
    )


def test_the_command_speaks_of_assets(prices):
    model = fitted(prices)
    prices.mean().to_csv("mu.csv")
    result = answer(
        "portfolio",
        "p.csv",
        "--market",
        "index",
        "--expected-returns",
        "mu.csv",
        "--replicates",
        8,
        "--out",
        "out",
    )
    assert (
        result["minimum_variance"]["weights"] == portfolio.minimum_variance(model).weights.tolist()
    )
    assert result["count"]["exact"] == count(model.pool).exact
    assert "species" not in Path("out/report.html").read_text()
    assert call("portfolio", "p.csv", "--market", "SPX").exit_code == 2


def test_columns_that_only_look_safe_do_not_take_the_portfolio(prices):
    prices.iloc[30:, 1] = prices.iloc[29, 1]
    prices["Year"] = prices.index.year
    prices["Cash"] = 1.001 ** np.arange(80) + np.arange(80) % 2 / 1e4
    prices.index += pd.to_timedelta(700 * (np.arange(80) > 60), "D")
    with pytest.warns(UserWarning, match="break|assets"):
        model = fitted(prices)
    assert model.left_out == ("Index", "Year", "Cash")
    assert model.observations[0] == 29
    assert "break of 707 days" in model.notes[0]


def test_row_numbers_and_layered_headers(prices):
    expected = fitted(prices).beta
    np.testing.assert_allclose(fitted(prices.reset_index()).beta, expected)
    layered = pd.concat({"Close": prices}, axis=1, names=["Price", "Ticker"])
    np.testing.assert_allclose(fitted(layered).beta, expected)
