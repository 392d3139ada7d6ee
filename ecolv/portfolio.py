"""Long-only portfolios under a one-factor model, which is a rank-one pool.

``ecolv.count(model.pool)`` gives the number of viable portfolios: the sets of assets whose
unconstrained minimum-variance portfolio happens to have no short position.
"""

from .experiments._factor import FactorModel, fit_returns
from .experiments._portfolio import (
    Blend,
    Portfolio,
    blend,
    maximum_sharpe,
    minimum_variance,
    reshuffle,
)
from .io._prices import read_prices

__all__ = [
    "Blend",
    "FactorModel",
    "Portfolio",
    "blend",
    "fit_returns",
    "maximum_sharpe",
    "minimum_variance",
    "read_prices",
    "reshuffle",
]
