"""Tables of prices or returns, in the layouts that people save."""

from ._factors import FACTOR_KINDS, read_factors
from ._layouts import PriceOptions
from ._returns import Returns, column_titled, read_returns

__all__ = [
    "FACTOR_KINDS",
    "PriceOptions",
    "Returns",
    "column_titled",
    "read_factors",
    "read_returns",
]
