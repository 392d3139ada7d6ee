"""Tables of prices or returns, in the layouts that people save."""

from ._layouts import PriceOptions
from ._returns import read_returns

__all__ = ["PriceOptions", "read_returns"]
