import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecolv import InputError, portfolio

from .twins import market, prices_of

pytestmark = pytest.mark.usefixtures("in_empty_folder")
RETURNS, FACTORS = market(assets=4)


def read(assets, factors, **options):
    assets.to_csv("p.csv")
    if factors is not None:
        factors.to_csv("f.csv")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return portfolio.read_prices("p.csv", factors="f.csv", **options)


def assert_fits(model, returns, factors):
    expected = portfolio.fit_returns(returns, factors=factors)
    assert (model.factors, model.observations.tolist()) == (
        expected.factors,
        expected.observations.tolist(),
    )
    np.testing.assert_allclose(model.loadings, expected.loadings, atol=1e-9)


def dated(frame, spelling):
    return frame.set_axis(frame.index.strftime(spelling))


@pytest.mark.parametrize("are_returns", [False, True])
@pytest.mark.parametrize(
    ("kind", "table"),
    [
        ("prices", prices_of(FACTORS)),
        ("prices", dated(prices_of(FACTORS), "%d/%m/%Y")[::-1]),
        ("prices", prices_of(FACTORS).tz_localize("Asia/Tokyo")),
        ("prices", prices_of(FACTORS).T),
        ("prices", prices_of(FACTORS).melt(var_name="symbol", ignore_index=False)),
        ("returns", FACTORS),
        ("returns", FACTORS.set_axis((FACTORS.index - pd.Timestamp("1899-12-30")).days)),
        ("returns", dated(FACTORS, "%Y%m%d.0")),
        ("returns", dated(FACTORS, "%Y%m%d").reset_index().set_index("Mkt-RF").iloc[:, [1, 2, 0]]),
        ("returns", (100 * FACTORS).astype(str) + "%"),
        ("percent returns", dated(100 * FACTORS, "%Y%m%d")),
    ],
)
def test_any_kind_and_layout(kind, table, are_returns):
    model = read(RETURNS if are_returns else prices_of(RETURNS), table, returns=are_returns)
    assert f"f.csv as {kind} of the factors" in model.read_as
    assert_fits(model, RETURNS[int(kind == "prices" or not are_returns) :], FACTORS)


@pytest.mark.parametrize("day", ["%Y-%m-%d", "%Y-%m-01", "%b %Y"])
def test_a_monthly_file_in_the_form_of_kenneth_frenchs(day):
    returns, factors = market(assets=4, freq="BME")
    table = dated(100 * factors, "%Y%m").assign(RF=np.linspace(-0.01, 0.4, 120)).rename_axis("")
    table.iloc[50, 1] = -99.99
    rest = "\n Annual Factors\n,Mkt-RF,SMB,HML,RF\n2020,1.5,-2.5,3.5,0.4\n\nCopyright\n"
    Path("f.csv").write_text(f"Made up, for a test.\n\n{table.to_csv()}{rest}")
    model = read(dated(prices_of(returns), day)[20:], None)
    assert_fits(model, returns[21:], factors.drop(factors.index[50]))
    assert any(note.endswith("not factors: RF") for note in model.notes)


@pytest.mark.parametrize("period", ["W-FRI", "W-SUN", "ME"])
@pytest.mark.parametrize("are_prices", [False, True])
def test_daily_factors_are_compounded(period, are_prices):
    returns, factors = (each.drop("2020-04-10") for each in market(500, 4))  # Good Friday.
    assets, levels = (prices_of(each).resample(period).last()[:-1] for each in (returns, factors))
    model = read(assets, prices_of(factors) if are_prices else factors)
    assert_fits(model, assets.pct_change()[1:], levels.pct_change())


def test_calendars_that_differ():
    assets, levels = prices_of(RETURNS).drop(RETURNS.index[30]), prices_of(FACTORS)
    model = read(assets, levels.drop(levels.index[60]))
    levels.iloc[60] = np.nan
    levels = levels.reindex(assets.index)
    assert_fits(model, assets.pct_change()[1:], levels / levels.shift() - 1)
    assert model.notes == ("left out 2 periods with a factor missing",)


def test_labels_that_are_no_dates_and_a_market_beside_the_file():
    labels = pd.Index([f"T{t}" for t in range(120)], name="Week")
    assets = prices_of(FACTORS[["Mkt-RF"]].join(RETURNS)).set_axis(labels)
    model = read(assets, FACTORS.iloc[:, 1:].set_axis(labels)[10:], market="Mkt-RF")
    assert_fits(model, RETURNS[10:], FACTORS)


def test_factors_that_are_a_period_out_are_noticed():
    assert not read(prices_of(RETURNS), FACTORS).notes
    assert "the period after" in read(prices_of(RETURNS), FACTORS.shift().dropna()).notes[0]
    assert "the period before" in read(prices_of(RETURNS), FACTORS.shift(-1).dropna()).notes[0]


def test_the_kind_can_be_given():
    small = read(prices_of(RETURNS), FACTORS, factor_kind="percent")
    assert_fits(small, RETURNS[1:], FACTORS / 100)


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        (FACTORS.shift(900, freq="D"), {}, r"\(2022-06-21 to .*cover the same dates"),
        (FACTORS.resample("W").sum(), {}, "at least as frequent"),
        (FACTORS.set_index("SMB"), {}, "has no dates"),
        (FACTORS, {"factor_kind": "prices"}, "pass --factor-kind returns"),
        (FACTORS, {"factor_kind": "logs"}, "choose from"),
        (prices_of(FACTORS), {"factor_kind": "returns"}, "no factor that both rises and falls"),
        (prices_of(FACTORS).mask(FACTORS.max() == FACTORS, -5), {}, "f.csv, row.*negative price"),
        (FACTORS[:8], {}, "3 factors need at least 12 periods"),
        (None, {}, "neither a file nor a usable column"),
    ],
)
def test_files_that_cannot_serve(factors, options, message):
    with pytest.raises(InputError, match=message):
        read(prices_of(RETURNS), factors, **options)
