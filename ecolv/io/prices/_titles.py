"""What the titles in tables of prices mean."""

import re
from collections.abc import Sequence

from .._names import folded

TIMES = ("date", "dates", "datetime", "tradedate", "tradingdate", "datadate", "timestamp", "time",
         "datum", "fecha", "day", "week", "month", "year", "period")  # fmt: skip
SYMBOLS = ("ticker", "symbol", "tic", "sym", "ric", "isin", "permno", "code", "asset", "stock",
           "security", "instrument", "symbols", "name", "id", "variable")  # fmt: skip
# Each in order of preference.
PRICES = ("adjclose", "adjustedclose", "closeadj", "closeadjusted", "adjusted", "adjprice",
          "adjustedprice", "close", "closeprice", "closingprice", "closelast", "pxlast", "last",
          "lastprice", "prccd", "prc", "price", "nav", "value")  # fmt: skip
RETURNS = ("return", "returns", "ret", "totalreturn", "dailyreturn", "monthlyreturn")
OTHER_FIELDS = ("open", "high", "low", "volume", "vol", "adjopen", "adjhigh", "adjlow", "adjvolume",
                "pxopen", "pxhigh", "pxlow", "pxvolume", "vwap", "change", "dividends",
                "stocksplits", "capitalgains", "openint")  # fmt: skip
FIELDS = frozenset(PRICES + RETURNS + OTHER_FIELDS)


def field(title: str) -> str:
    """A title in the form of these lists, without the suffix that pandas gives to a repeat."""
    return folded(re.sub(r"\.\d+$", "", title))


def first_of(wanted: Sequence[str], titles: Sequence[str]) -> int | None:
    """The place among `titles` of the most wanted one."""
    plain = list(map(field, titles))
    return next((plain.index(each) for each in wanted if each in plain), None)


def split(title: str) -> tuple[str, str] | None:
    """The field and the symbol in a title such as AAPL.Close, Close_AAPL or ('Close', 'AAPL')."""
    title = title.strip("()' ")
    marks = list(re.finditer(r"', '|[._ :|-]+", title))
    pairs = [(title[: mark.start()], title[mark.end() :]) for mark in marks]
    known = [pair for pair in pairs + [p[::-1] for p in pairs] if field(pair[0]) in FIELDS]
    return max(known, key=lambda pair: len(pair[0]), default=None)
