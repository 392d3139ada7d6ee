"""Shares and quantiles over the draws of an ensemble."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._types import Floats

SPREAD = (0.025, 0.5, 0.975)
_Z = 1.959963984540054


def chance_interval(hits: Any, draws: int, undecided: Any = 0) -> Floats:
    """Wilson's 95% interval for a share of draws, with lower and upper along a last axis.

    The lower end takes every `undecided` draw for a miss, and the upper end for a hit.
    """

    def lowest(k: Any) -> Any:
        reach = _Z * np.sqrt(k * (draws - k) / draws + _Z**2 / 4)
        return np.where(k == 0, 0.0, (k + _Z**2 / 2 - reach) / (draws + _Z**2))

    hits = np.asarray(hits, dtype=float)
    return np.stack([lowest(hits), 1 - lowest(draws - hits - undecided)], axis=-1)


def exact_interval(hits: Any, draws: Any) -> Floats:
    """Clopper and Pearson's 95% interval for a share, with lower and upper along a last axis."""
    from scipy.special import betaincinv

    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), draws - hits + 1, 0.025), 0)
    high = np.where(hits < draws, betaincinv(hits + 1, np.maximum(draws - hits, 1), 0.975), 1)
    return np.stack([low, high], axis=-1)


def quantiles_of(values: Floats, q: ArrayLike = SPREAD) -> Floats:
    """Quantiles along the first axis, over the draws that have a value. NaN where none has.

    Each is one of the values, so that none lies between extinction and survival.
    """
    shares = check.floats(q, "q")
    check.require((shares >= 0) & (shares <= 1), shares, "q", "from 0 to 1")
    if not np.isnan(values).any():
        return np.quantile(values, shares, axis=0, method="inverted_cdf")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")
        return np.nanquantile(values, shares, axis=0, method="inverted_cdf")


def percent(share: float) -> str:
    """A chance in whole percent, which is 0% or 100% only if it is exactly that."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
