"""A factor model from a file."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace

from .._errors import InputError
from .._text import counted
from ..io import PriceOptions, as_path, read_returns
from ._factor_model import FactorModel, factor_model


def read_prices(
    path: str | os.PathLike[str],
    *,
    market: str | None = None,
    returns: bool = False,
    dayfirst: bool | None = None,
    min_observations: int = 10,
    encoding: str | None = None,
    percent: bool = False,
    columns: str | Sequence[str] | None = None,
    transpose: bool = False,
    date_format: str | None = None,
    sheet: str | None = None,
) -> FactorModel:
    """Fit a one-factor model to a table of prices: wide, long, transposed or from yfinance.

    Args:
        path: The file. Its dates may be in any order.
        market: The market's title or symbol. Without it, the assets' common factor is used.
        returns: The table holds simple returns (0.01 or 1%), not prices.
        dayfirst: Whether 01/02/2024 is in February. Needed only if the file cannot tell.
        min_observations: Assets with fewer returns are left out.
        encoding: The code page of a text file that is not Unicode.
        percent: The table holds returns in percent, with no sign: 1 for 1%.
        columns: The titles of a long table's dates, symbols and prices; or just the title of the
            price to use, such as "Open", where each asset has several.
        transpose: The table has a row for each asset. Needed only if the file cannot tell.
        date_format: As for `datetime.strptime`, such as "%m/%y". Needed as rarely.
        sheet: The sheet of a workbook.

    The model's `read_as` says how the file was read. Gaps and assets left out are listed in its
    `notes`, and issued as warnings.
    """
    titles = _titles(columns)
    if date_format is not None and (dayfirst is not None or not isinstance(date_format, str)):
        raise InputError("give --date-format as text such as '%d/%m/%y', and without --dayfirst")
    options = PriceOptions(
        market=None if market is None else str(market),
        returns=returns or percent,
        percent=percent,
        columns=titles,
        transpose=transpose,
        dayfirst=None if dayfirst is None else bool(dayfirst),
        date_format=date_format,
        sheet=sheet,
        encoding=encoding,
    )
    notes = list[str]()
    table = read_returns(as_path(path), options, notes)
    try:
        model = factor_model(table.values, table.names, table.market, min_observations, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    factor = "their own common factor"
    if table.market is not None:
        factor = f"the market {table.names[table.market]}"
    read_as = (
        f"Read {path} as {table.kind} of {counted(len(model.names), 'asset')}, with up to "
        f"{model.observations.max():,} returns each, against {factor}. It has {table.layout}."
    )
    for note in model.notes:
        warnings.warn(note, stacklevel=2)
    assets = set(model.names)
    left_out = tuple(name for name in table.offered if name not in assets)
    return replace(model, left_out=left_out, read_as=read_as)


def _titles(columns: str | Sequence[str] | None) -> list[str]:
    if columns is None:
        return []
    titles = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(titles, Sequence) or not len(set(titles)) == len(titles) in (1, 3):
        raise InputError(f"--columns is {columns!r}; give DATE,SYMBOL,PRICE, or just the PRICE")
    return [str(title).strip() for title in titles]
