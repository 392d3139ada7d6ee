"""The law of a row of k independent entries, as far as the cavity equations need it.

A row u has a part ``t = Σ u/√k`` along (1, …, 1), and a squared length Q across that. Their joint
law is built by halves, in bins of equal normal score, which follow a thin tail or a hard edge.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._types import Floats
from ..pools import Law

_BINS, _FINER = 512, 16
_SCORES = -8.0, 6.0  # Survivors are in the lower tail, so that is followed further.


class Rows(NamedTuple):
    """A rule over rows. Each node stands for a Gaussian of variance `blur` about its t."""

    along: Floats
    across: Floats
    blur: Floats
    weights: Floats


def _edges(bins: int) -> Floats:
    return np.concatenate([[0], ndtr(np.linspace(*_SCORES, bins - 1)), [1]])


def _binned(weights: Floats, *columns: Floats) -> list[Floats]:
    """The mean of each column in each bin. The atoms are in order, and may straddle bins."""
    edges, levels = _edges(_BINS), np.append(0, np.cumsum(weights))
    totals = (np.append(0, np.cumsum(weights * column)) for column in columns)
    return [np.diff(np.interp(edges * levels[-1], levels, x)) / np.diff(edges) for x in totals]


@lru_cache(maxsize=128)
def _moments(law: Law, k: int) -> list[Floats]:
    """By bins of a row's mean: that mean, and the first two moments of Q."""
    if k == 1:
        edges = _edges(_BINS * _FINER)
        u, weights = law._atoms() or (law._quantile((edges[1:] + edges[:-1]) / 2), np.diff(edges))
        known = np.isfinite(u)  # SciPy's quantiles can give out far in a tail.
        return [*_binned(weights[known], u[known]), np.zeros(_BINS), np.zeros(_BINS)]
    n = 1 if k % 2 else k // 2
    (a, qa, ra), (b, qb, rb) = [x[:, None] for x in _moments(law, n)], _moments(law, k - n)
    mean, between = (n * a + (k - n) * b) / k, n * (k - n) / k * (a - b) ** 2
    first = qa + qb + between
    second = first**2 + (ra - qa**2) + (rb - qb**2)
    order, weights = np.argsort(mean, axis=None), np.diff(_edges(_BINS))
    return _binned(*(x.ravel()[order] for x in (np.outer(weights, weights), mean, first, second)))


def rows_of(law: Law, k: int) -> tuple[float, Rows]:
    """The mean of the law, and a rule for the rows of deviations from it."""
    mean, first, second = _moments(law, k)
    weights = np.diff(_edges(_BINS))
    centre = float(weights @ mean)
    along, first = math.sqrt(k) * (mean - centre), np.maximum(first, 0)
    gaps = np.diff(along, prepend=along[0], append=along[-1])
    # The smaller gap, so that the values of a discrete law stay sharp.
    blur = np.maximum(0.6 * np.minimum(gaps[1:], gaps[:-1]), 1e-9 * np.ptp(along) + 1e-30) ** 2
    # Given t, Q takes the two values of Gauss's rule for a Gamma law with its mean and variance.
    relative = np.maximum(second - first**2, 0) / np.maximum(first**2, 1e-100)
    side, tilt = np.array([[-1], [1]]), np.sqrt(relative / (1 + relative))
    across = first * (1 + relative) * (1 + side * tilt)
    return centre, Rows(
        np.tile(along, 2),
        across.ravel(),
        np.tile(blur, 2),
        (weights * (1 - side * tilt) / 2).ravel(),
    )
