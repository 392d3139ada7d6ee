"""A factor model from a file."""

import os
import warnings

from .._errors import InputError
from ..io import as_path, read_returns
from ._factor_model import FactorModel, factor_model


def read_prices(
    path: str | os.PathLike[str],
    *,
    market: str,
    returns: bool = False,
    dayfirst: bool | None = None,
    min_observations: int = 10,
    encoding: str | None = None,
) -> FactorModel:
    """Fit a one-factor model to a table with a column for each asset and a row for each date.

    Args:
        path: The file. Its first column may hold dates, in any order.
        market: The title of the market's column.
        returns: The table holds simple returns (0.01 or 1%), not prices.
        dayfirst: Whether 01/02/2024 is in February. Needed only if the file cannot tell.
        min_observations: Assets with fewer returns are left out.
        encoding: The code page of a text file that is not Unicode.

    Gaps and assets left out are listed in the model's `notes`, and issued as warnings.
    """
    notes = list[str]()
    table = read_returns(as_path(path), market, returns, dayfirst, encoding, notes)
    try:
        model = factor_model(*table, min_observations, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for note in model.notes:
        warnings.warn(note, stacklevel=2)
    return model
