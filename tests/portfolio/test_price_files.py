"""Every layout of the same prices gives the same portfolio, and says how it was read."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecolv import InputError, portfolio

from ..commands import answer, call

pytestmark = pytest.mark.usefixtures("in_empty_folder")

CASES = Path(__file__).parent / "cases"
CLEAN = pd.read_csv(CASES / "clean.csv", index_col=0)
RETURNS = CLEAN.pct_change()[1:]
LONG = CLEAN.rename_axis(columns="ticker").stack().rename("close").reset_index()
NOISE = np.random.default_rng(0).uniform(0.9, 1.1, CLEAN.shape)
QUOTES = {"Close": CLEAN * NOISE, "Adj Close": CLEAN, "Volume": 1e4 * CLEAN * NOISE}


def read(path="p.csv", **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return portfolio.read_prices(path, **options)


def assert_clean(model, *notes):
    assert sorted(model.names) == ["AAA", "BBB", "CCC", "DDD", "EEE"]
    assert portfolio.minimum_variance(model).variance == pytest.approx(1.20904923e-3, rel=1e-6)
    assert len(model.notes) == len(notes)
    assert all(wanted in note for wanted, note in zip(notes, model.notes, strict=True))


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("clean", "a column for each asset"),
        ("month_name_year", "a column for each asset"),
        ("month_slash_year", "a column for each asset"),
        ("us_first_of_month", "a column for each asset"),
        ("long", "a row for each 'Date' and 'ticker', with values from 'close'"),
        ("dates_across", "a column for each date"),
        ("two_header_rows", "with values from 'Close'"),
    ],
)
def test_the_cases(name, layout):
    model = read(CASES / f"{name}.csv", market="MKT")
    assert_clean(model)
    assert layout in model.read_as
    assert read(CASES / f"{name}.csv").names == tuple(CLEAN)


def test_long_tables_under_other_titles():
    table = LONG.rename(columns={"ticker": "Symbol", "close": "adj_close"})
    table = table.assign(Close=table.adj_close * NOISE.ravel(), Exchange="X", Sector=table.Symbol)
    for rows in (table, table.sample(frac=1, random_state=0), table.iloc[:, ::-1]):
        for index in (True, False):
            rows.to_csv("p.csv", index=index)
            assert_clean(read(market="MKT"))
    table = LONG.set_axis(["quand", "titre", "cours"], axis=1)
    table.to_csv("p.csv", index=False)
    assert_clean(read(market="MKT"))
    table.assign(autre=NOISE.ravel()).to_csv("p.csv", index=False)
    with pytest.raises(InputError, match=r"quand, titre, cours, autre.*--columns"):
        read(market="MKT")
    assert_clean(read(market="MKT", columns="quand,titre,cours"))
    pd.concat([LONG, LONG[7:8]]).to_csv("p.csv", index=False)
    with pytest.raises(InputError, match=r"row 296.*repeats the date '2019-02-01' for 'AAA'"):
        read()


def test_a_symbol_spelt_two_ways_is_not_two_assets():
    Path("p.csv").write_text(LONG.to_csv(index=False).replace("AAA", "aaa", 20))
    with pytest.raises(InputError, match="'AAA', which looks like 'aaa'"):
        read()


def test_a_missing_row_of_a_long_table_is_a_gap():
    LONG.drop(61).to_csv("p.csv", index=False)
    assert read(market="MKT").observations.tolist() == [46, 48, 48, 48, 48]


@pytest.mark.parametrize("market", ["MKT", None])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("names", [["Price", "Ticker"], None])
@pytest.mark.parametrize("by_ticker", [False, True])
def test_layered_headers_prefer_adjusted_closes(by_ticker, names, suffix, market):
    table = pd.concat(QUOTES, axis=1, names=names)
    table = table.swaplevel(axis=1).sort_index(axis=1) if by_ticker else table
    (table.to_csv if suffix == "csv" else table.to_excel)(f"p.{suffix}")
    found, expected = (read(p, market=market) for p in (f"p.{suffix}", CASES / "clean.csv"))
    pd.testing.assert_frame_equal(found.to_frame().sort_index(), expected.to_frame().sort_index())


def test_dates_last_under_a_layered_header():
    lines = (CASES / "two_header_rows.csv").read_text().splitlines()
    Path("p.csv").write_text("\n".join(", ".join(line.split(",")[::-1]) for line in lines))
    assert_clean(read(market="MKT"))
    assert len(read().names) == 6


def test_other_rows_and_columns_do_not_make_a_wide_table_something_else():
    Path("p.csv").write_text("Date" + ",USD" * 6 + "\n" + CLEAN.to_csv())
    assert_clean(read(market="MKT"))
    CLEAN.set_axis([f"T{i}" for i in range(49)]).assign(Year=np.arange(49) // 12 + 1).to_csv(
        "p.csv"
    )
    assert_clean(read(market="MKT"), "Year")


def test_another_field_and_a_failed_download():
    table = pd.concat({"Close": CLEAN, "Open": CLEAN * NOISE}, axis=1)
    table["Adj Close", "BAD"] = table["Close", "BAD"] = np.nan
    table.to_csv("p.csv")
    assert_clean(read(market="MKT"), "BAD")
    assert "values from 'Open'" in read(market="MKT", columns="open").read_as


@pytest.mark.parametrize("title", ["{1}.{0}", "{0}_{1}", "('{0}', '{1}')"])
def test_fields_joined_to_symbols(title):
    table = pd.concat(QUOTES, axis=1)
    table.set_axis([title.format(*pair) for pair in table], axis=1).to_csv("p.csv")
    assert_clean(read(market="MKT"))


def test_rows_of_assets_under_labels_that_are_not_dates():
    CLEAN.set_axis([f"T{i}" for i in range(49)]).T.to_csv("p.csv")
    assert_clean(read(market="MKT"))
    assert read(transpose=True).names == tuple(CLEAN)
    CLEAN.set_axis(range(1971, 2020)).T.to_csv("p.csv", index_label="Symbol")
    assert read().names == tuple(CLEAN)


def test_percent_returns_need_the_flag_that_the_error_names():
    for returns in (False, True):
        with pytest.raises(InputError, match="pass --percent"):
            read(CASES / "percent_returns.csv", market="MKT", returns=returns)
    assert_clean(read(CASES / "percent_returns.csv", market="MKT", percent=True))
    (100 * RETURNS).map("{:.6f}%".format).to_csv("p.csv")
    with pytest.raises(InputError, match="own % signs"):
        read(percent=True)


def test_a_file_in_the_manner_of_fama_and_french():
    table = (CASES / "percent_returns.csv").read_text().removeprefix("Date")
    Path("p.csv").write_text(
        "This file was made up.\nMissing data are indicated by -99.99 or -999.\n\n  Monthly\n"
        + table.replace("5.17", " -99.99", 1)
        + "\n  Annual\n,MKT,AAA,BBB,CCC,DDD,EEE\n2019,1,2,3,4,5,6\n\nCopyright 2024\n"
    )
    model = read(market="MKT", percent=True)
    assert model.observations.tolist() == [47, 48, 48, 48, 48]
    np.testing.assert_allclose(model.returns[1:], RETURNS.iloc[1:, 1:], atol=1e-6)


def test_flags_are_no_assets():
    assert_clean(read(CASES / "flag_column.csv", market="MKT"), "open_day")
    CLEAN.assign(holiday=np.arange(49) % 2, open=["Y", "N"] * 24 + ["Y"]).to_csv("p.csv")
    assert_clean(model := read(market="MKT"), "open", "holiday")
    assert model.left_out == ("MKT", "holiday", "open")


def test_one_stock_is_refused_but_tickers_like_its_fields_are_not():
    for market in (None, "Close"):
        with pytest.raises(InputError, match=r"one stock \(Open, High, Low, Close, Volume\)"):
            read(CASES / "one_stock.csv", market=market)
    CLEAN.rename(columns={"AAA": "LOW", "BBB": "OPEN"}).to_csv("p.csv")
    assert read(market="MKT").names[:2] == ("LOW", "OPEN")


@pytest.mark.parametrize(("price", "words"), [(-37.6, "a negative price"), (0, "price of zero")])
def test_a_bad_price_is_not_taken_for_a_return(price, words):
    table = CLEAN.copy()
    table.iloc[15, 2] = price
    table.to_csv("p.csv")
    with pytest.raises(InputError, match=rf"row 17, column 4 \('BBB'\).*{words}") as caught:
        read(market="MKT")
    assert "--returns" not in str(caught.value)


def test_sheets():
    with pd.ExcelWriter("p.xlsx") as book:
        pd.Series(["Monthly closes"]).to_excel(book, sheet_name="About", index=False, header=False)
        CLEAN.to_excel(book, sheet_name="Adjusted")
        CLEAN[:30].to_excel(book, sheet_name="Early")
    assert_clean(read("p.xlsx", market="MKT"), "'Adjusted' was read")
    assert read("p.xlsx", market="MKT", sheet="Early").observations.max() == 29


@pytest.mark.parametrize("shape", [(300, 40), (40, 300)])
def test_the_common_factor_is_the_first_principal_component(shape):
    rng = np.random.default_rng(1)
    beta = rng.normal(1, 0.6, shape[1])
    returns = rng.normal(0, 0.02, (shape[0], 1)) * beta + rng.normal(0, 0.01, shape)
    model = portfolio.fit_returns(returns)
    values, vectors = np.linalg.eigh(np.corrcoef(returns.T))
    plain = abs(vectors[:, -1]) * np.sqrt(values[-1]) * returns.std(axis=0, ddof=1)
    np.testing.assert_allclose(abs(model.pool.beta), plain, rtol=1e-8)
    assert abs(model.beta).mean() == pytest.approx(1)
    returns[rng.random(shape) < 0.1] = np.nan
    assert np.corrcoef(portfolio.fit_returns(returns).beta, beta)[0, 1] > 0.98


def test_no_market_is_said_and_so_is_a_likely_index():
    result = answer("portfolio", CASES / "no_market.csv", "--replicates", 2)
    assert "against their own common factor" in result["inputs"]["read_as"][0]
    assert "looks like an index: MKT" in read(CASES / "clean.csv").notes[-1]
    assets = RETURNS.drop(columns="MKT")
    assert len(portfolio.fit_returns(assets).notes) == 1
    assert "index: all;" in portfolio.fit_returns(assets.assign(all=assets.mean(axis=1))).notes[-1]
    with pytest.raises(InputError, match="at least 3 assets"):
        portfolio.fit_returns(assets.iloc[:, :2])


def test_the_realised_variance_is_that_of_the_weights_on_the_returns():
    returns = RETURNS.copy()
    returns.iloc[:5, 1] = np.nan
    model = portfolio.fit_returns(returns, market="MKT")
    for best in (portfolio.minimum_variance(model), portfolio.maximum_sharpe(model, 0.01)):
        covariance = returns.iloc[5:, 1:].cov().to_numpy()
        assert best.realised_variance == pytest.approx(best.weights @ covariance @ best.weights)
        assert best.realised_periods == 43


def test_the_report_warns_only_when_the_volatilities_part():
    assert answer("portfolio", CASES / "clean.csv", "--market", "MKT")["warnings"] == []
    rng = np.random.default_rng(2)
    returns = rng.normal(0, 0.01, (200, 13))
    returns[:, 1:] += rng.normal(0, 0.02, (200, 1))  # A factor that the market knows nothing of.
    pd.DataFrame(returns, columns=list("MABCDEFGHIJKL")).to_csv("p.csv")
    result = call("portfolio", "p.csv", "--market", "M", "--returns", "--replicates", 2)
    assert "understates their risk" in result.stderr
    assert "Over the same 200 returns, these weights really had a volatility of 2." in result.stdout


def test_real_prices(data):
    best = portfolio.minimum_variance(read(data / "orlib/indtrack6.csv", market="Index"))
    assert np.sqrt([best.realised_variance, best.variance]).round(4).tolist() == [0.0197, 0.0067]
    assert "index: Index" in read(data / "orlib/indtrack1.csv").notes[-1]
    assert len(read(data / "skfolio/sp500_dataset.csv.gz").names) == 20
