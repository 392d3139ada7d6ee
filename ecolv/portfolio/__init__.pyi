from ._factor_model import FactorModel as FactorModel
from ._fit import fit_returns as fit_returns
from ._hold_out import HoldOut as HoldOut, hold_out as hold_out
from ._optima import (
    Blend as Blend,
    Portfolio as Portfolio,
    blend as blend,
    maximum_sharpe as maximum_sharpe,
    minimum_variance as minimum_variance,
    reshuffle as reshuffle,
)
from ._read_prices import read_prices as read_prices
