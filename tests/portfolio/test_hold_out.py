import numpy as np
import pytest

from ecolv import InputError, portfolio
from ecolv.portfolio import fit_returns, hold_out, minimum_variance

from .twins import dense, market

RETURNS, FACTORS = market()


@pytest.mark.parametrize("factors", [None, 3, ["S0", "S1"], FACTORS])
def test_nothing_later_reaches_the_weights(factors):
    altered = RETURNS.copy()
    altered.iloc[80:] = market(seed=1)[0].iloc[80:] * 3
    altered.iloc[:75, 5] = np.nan  # It has enough returns only with hindsight.
    earlier = fit_returns(altered[:80], factors=factors)
    result, best = hold_out(fit_returns(altered, factors=factors), 40), minimum_variance(earlier)
    assert result.model.names == earlier.names
    assert "S5" not in earlier.names
    np.testing.assert_allclose(result.weights[0], best.weights)
    np.testing.assert_allclose(
        result.predicted[[0, -1]] ** 2, [best.variance, dense(earlier).mean()]
    )
    later = altered[list(earlier.names)][80:]
    np.testing.assert_allclose(result.realised, (later @ result.weights.T).std())
    one = minimum_variance(fit_returns(altered[list(earlier.names)][:80]))
    np.testing.assert_allclose(result.weights[-2], one.weights)


def test_a_delisted_holding_leaves_its_weight_to_the_others():
    weights = hold_out(fit_returns(RETURNS, factors=FACTORS)).weights
    returns, gone = RETURNS.copy(), weights[0].argmax()
    returns.iloc[100:, gone] = 0
    returns.iloc[70] = np.nan
    result = hold_out(fit_returns(returns, factors=FACTORS))
    assert np.array_equal(result.weights, weights)
    assert len(result.returns) == 59
    rest = weights * (np.arange(14) != gone)
    np.testing.assert_allclose(result.returns[-1], rest @ returns.iloc[-1] / rest.sum(axis=1))
    assert result.notes[-1].endswith(f": S{gone}")


def test_an_asset_that_was_delisted_earlier_is_not_bought():
    returns = RETURNS.copy()
    returns.iloc[45:, 3] = np.nan
    result = hold_out(fit_returns(returns, factors=FACTORS))
    without = hold_out(fit_returns(RETURNS.drop(columns="S3"), factors=FACTORS))
    np.testing.assert_allclose(result.realised, without.realised)
    assert result.notes == ("assets left out, with no return in the fit's last 10 periods: S3",)


def test_errors_match_the_spread_under_clustered_volatility():
    rng, results = np.random.default_rng(0), []
    for _ in range(200):
        level = np.convolve(rng.normal(size=304), np.ones(5) / 5**0.5, "valid")
        later = rng.normal(0, 0.01, (300, 15)) * np.exp(level / 4)[:, None]
        table = np.vstack([RETURNS.to_numpy()[:30, :6], later[:, :6] + later[:, -1:]])
        results.append(hold_out(fit_returns(table), 300))
    realised = np.array([each.realised for each in results])
    errors = np.array([[*each.realised_error, each.difference_error[0, 1]] for each in results])
    spread = [*realised.std(axis=0), np.diff(realised).std()]
    np.testing.assert_allclose(np.sqrt(np.mean(errors**2, axis=0)), spread, rtol=0.15)


def test_several_factors_help_on_the_largest_index_tracking_set(data):
    model = portfolio.read_prices(data / "orlib" / "indtrack6.csv", market="Index", factors=5)
    result = hold_out(model)
    assert (result.portfolios, result.start) == (("5 factors", "1 factor", "equal weights"), "T147")
    assert result.realised[1] - result.realised[0] > 2 * result.difference_error[0, 1]
    several, one, equal = result.realised / result.predicted
    assert one > 2 * several > 3 * equal


@pytest.mark.parametrize(
    ("periods", "message"),
    [(5, "from 20 to 108"), (0.95, "114 of 120"), (0, "greater than 0"), (30.5, "whole number")],
)
def test_impossible_splits(periods, message):
    with pytest.raises(InputError, match=message):
        hold_out(fit_returns(RETURNS, factors=3), periods)


def test_a_given_model_has_nothing_to_hold_out():
    with pytest.raises(InputError, match="no returns"):
        hold_out(portfolio.FactorModel.from_loadings([1, 2], 1, 1))
