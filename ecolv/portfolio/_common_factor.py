"""The factor that the assets share, for when no market is named."""

import re

import numpy as np
from scipy import linalg

from .._errors import InputError
from .._types import Floats

_FEWEST_ASSETS = 3
_INDEX_TITLE = re.compile(
    r"(?i)^\^|(?<![a-z])(index|mkt|market|benchmark|s&?p ?500|spx|spy|gspc|djia|ftse|dax|stoxx"
    r"|nikkei|nasdaq|nifty|msci)(?![a-z])"
)


def common_factor(returns: Floats) -> Floats:
    """The first principal component of the standardised returns, scaled for betas of about 1.

    Standardised, so that one wild asset cannot become the factor. Each period's value is the
    least-squares score of the assets that have a return in it, or NaN if they say too little.
    """
    if returns.shape[1] < _FEWEST_ASSETS:
        raise InputError(
            f"a common factor needs at least {_FEWEST_ASSETS} assets with enough returns, and "
            f"there are {returns.shape[1]}; add assets, or name the --market"
        )
    known, spread = ~np.isnan(returns), np.nanstd(returns, axis=0)
    scores = np.where(known, (returns - np.nanmean(returns, axis=0)) / spread, 0)
    is_tall = len(scores) >= scores.shape[1]
    gram = scores.T @ scores if is_tall else scores @ scores.T
    leading = linalg.eigh(gram, subset_by_index=[len(gram) - 1] * 2)[1][:, 0]
    loadings = leading if is_tall else leading @ scores
    loadings = loadings / np.copysign(linalg.norm(loadings), loadings @ spread)
    weight = known @ loadings**2
    weight[(known.sum(axis=1) < 2) | (weight < 0.1 * known.mean(axis=1))] = np.nan
    return scores @ loadings / weight * np.mean(abs(loadings) * spread)


def like_an_index(names: list[str], unexplained: Floats) -> list[str]:
    """The assets with an index's title, or else one that follows the factor far best of all."""
    titled = [name for name in names if _INDEX_TITLE.search(name)]
    best = np.sort(unexplained)[:2]
    if not titled and best[0] < min(0.1, best[-1] / 3):
        return [names[unexplained.argmin()]]
    return titled if len(titled) <= max(1, len(names) / 4) else []
