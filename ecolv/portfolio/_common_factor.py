"""The factors that the assets share: their principal components."""

import re

import numpy as np
from scipy import linalg

from .._errors import InputError
from .._types import Floats

FEWEST_ASSETS = 3
_INDEX_TITLE = re.compile(
    r"(?i)^\^|(?<![a-z])(index|mkt|market|benchmark|s&?p ?500|spx|spy|gspc|djia|ftse|dax|stoxx"
    r"|nikkei|nasdaq|nifty|msci)(?![a-z])"
)


def common_factor(returns: Floats) -> Floats:
    """The first principal component of the standardised returns, scaled for betas of about 1.

    Standardised, so that one wild asset cannot become the factor. Each period's value is the
    least-squares score of the assets that have a return in it, or NaN if they say too little.
    """
    if returns.shape[1] < FEWEST_ASSETS:
        raise InputError(
            f"a common factor needs at least {FEWEST_ASSETS} assets with enough returns, and "
            f"there are {returns.shape[1]}; add assets, or name the --market"
        )
    known, spread = ~np.isnan(returns), np.nanstd(returns, axis=0)
    scores = np.where(known, (returns - np.nanmean(returns, axis=0)) / spread, 0)
    loadings = _leading_axes(scores, 1)[:, 0]
    loadings *= np.copysign(1, loadings @ spread)
    weight = known @ loadings**2
    weight[(known.sum(axis=1) < 2) | (weight < 0.1 * known.mean(axis=1))] = np.nan
    return scores @ loadings / weight * np.mean(abs(loadings) * spread)


def further_components(unexplained: Floats, spread: Floats, number: int) -> Floats:
    """The leading components of what a first factor leaves, scaled for loadings of about ±1.

    Each asset is measured against its whole `spread`, so after the `common_factor` these are the
    next principal components of the standardised returns. A period's values are again the
    least-squares scores of the assets that have a return in it, but are damped where those say
    little. Components beyond the rank of the returns are zero.
    """
    known = ~np.isnan(unexplained)
    scores = np.where(known, (unexplained - np.nanmean(unexplained, axis=0)) / spread, 0)
    axes = _leading_axes(scores, number)
    axes *= np.where(axes[abs(axes).argmax(axis=0), range(number)] < 0, -1, 1)
    components = scores @ axes
    for t in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        values, vectors = np.linalg.eigh(axes[known[t]].T @ axes[known[t]])
        components[t] = components[t] @ vectors / np.maximum(values, 0.1) @ vectors.T
    return components * np.sqrt(spread**2 @ axes**2 / len(spread))


def _leading_axes(scores: Floats, number: int) -> Floats:
    """The right singular vectors as [asset, component], or zeros where nothing is left to vary."""
    is_tall = len(scores) >= scores.shape[1]
    gram = scores.T @ scores if is_tall else scores @ scores.T
    values, vectors = linalg.eigh(gram, subset_by_index=[len(gram) - number, len(gram) - 1])
    axes = vectors if is_tall else scores.T @ vectors
    lengths = np.where(values > 1e-12 * scores.size, linalg.norm(axes, axis=0), np.inf)
    return (axes / lengths)[:, ::-1]


def like_an_index(names: list[str], unexplained: Floats) -> list[str]:
    """The assets with an index's title, or else one that follows the factor far best of all."""
    titled = [name for name in names if _INDEX_TITLE.search(name)]
    best = np.sort(unexplained)[:2]
    if not titled and best[0] < min(0.1, best[-1] / 3):
        return [names[unexplained.argmin()]]
    return titled if len(titled) <= max(1, len(names) / 4) else []
