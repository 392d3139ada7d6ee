"""A factor model from a file."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import _checks as check
from .._errors import InputError
from .._text import counted, in_words, listing
from ..io import (
    FACTOR_KINDS,
    PriceOptions,
    Returns,
    as_path,
    column_titled,
    read_factors,
    read_returns,
)
from ._factor_model import FactorModel
from ._fit import Factors, factor_model, sample_of


def read_prices(
    path: str | os.PathLike[str],
    *,
    market: str | None = None,
    factors: int | str | Sequence[str] | os.PathLike[str] | None = None,
    factor_kind: str | None = None,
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
    """Fit a factor model to a table of prices: wide, long, transposed or from yfinance.

    Args:
        path: The file. Its dates may be in any order.
        market: The market's title or symbol. Without it or `factors`, the assets' common factor is
            used.
        factors: The titles of the columns that are factors; or a second file, with a column of
            prices or returns for each factor; or the number of factors, which principal components
            make up. A `market` is the first factor, and counts towards that number.
        factor_kind: What the second file holds: "prices", "returns" or "percent". Needed only if
            its values mislead.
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
    chosen, second = _factors(factors, factor_kind, table, as_path(path), options, notes)
    try:
        sample = sample_of(table.values, table.names, table.market, chosen, min_observations)
        dates = table.dates and table.dates[len(table.dates) - len(table.values) :]
        model = factor_model(sample._replace(dates=dates), notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    named = [title for title in model.factors if title in sample.titles]
    factor = f"the factor{'s' * (len(named) > 1)} {in_words(named)}"
    if table.market is not None and named == sample.titles[:1]:
        factor = f"the market {named[0]}"
    if components := len(model.factors) - len(named):
        found = counted(components, "principal component")
        alone = found if components > 1 else "their own common factor"
        factor = f"{factor} and {found}" if named else alone
    read_as = (
        f"Read {path} as {table.kind} of {counted(len(model.names), 'asset')}, with up to "
        f"{model.observations.max():,} returns each, against {factor}. It has {table.layout}."
        f"{second}"
    )
    for note in model.notes:
        warnings.warn(note, stacklevel=2)
    assets = set(model.names)
    left_out = tuple(name for name in table.offered if name not in assets)
    return replace(model, left_out=left_out, read_as=read_as)


def _factors(
    factors: Any,
    kind: str | None,
    table: Returns,
    path: Path,
    options: PriceOptions,
    notes: list[str],
) -> tuple[Factors, str]:
    """The factors that the user means, and a sentence on how any second file was read."""
    is_text = isinstance(factors, str)
    is_title = is_text and factors in table.names
    if isinstance(factors, os.PathLike) or (is_text and not is_title and os.path.exists(factors)):
        kind = None if kind is None else check.choice(kind, "factor_kind", FACTOR_KINDS)
        found = read_factors(as_path(factors), kind, table, path, options, notes)
        layout = found.layout.replace("each asset", "each factor")
        sentence = f" Read {factors} as {found.kind} of the factors. It has {layout}."
        return Factors(values=found.values, titles=found.names), sentence
    if kind is not None:
        raise InputError("--factor-kind describes a second file; give that file as --factors")
    if factors is None:
        return Factors(), ""
    if is_text and not is_title:
        factors = int(factors) if factors.strip().isdecimal() else factors.split(",")
    if not hasattr(factors, "__len__"):
        return Factors(number=check.integer(factors, "factors")), ""
    if getattr(factors, "ndim", 1) != 1 or not len(factors):
        raise InputError(
            "factors must be titles, a file or a number; for tables in memory, use fit_returns"
        )
    columns = []
    for title in [factors] if is_title else factors:
        if (column := column_titled(str(title).strip(), table.names)) is None:
            raise InputError(
                f"--factors names {title!r}, which is neither a file nor a usable column of "
                f"{path} ({listing(table.names)}); give titles, a file, or a number of factors"
            )
        columns.append(column)
    return Factors(columns), ""


def _titles(columns: str | Sequence[str] | None) -> list[str]:
    if columns is None:
        return []
    titles = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(titles, Sequence) or not len(set(titles)) == len(titles) in (1, 3):
        raise InputError(f"--columns is {columns!r}; give DATE,SYMBOL,PRICE, or just the PRICE")
    return [str(title).strip() for title in titles]
