"""Survival curves and lifetimes from times of loss, some of which were cut short.

Estimates are Kaplan and Meier's. A replicate that diverges or fails does not stop at random, so
intervals assume nothing of it: the lower end takes it as lost when it stopped, and the upper end
as lasting to the end.
"""

from typing import NamedTuple

import numpy as np

from .._chance import exact_interval
from .._types import Array, Floats, Mask


class Estimate(NamedTuple):
    """An estimate, and the ends of its 95% interval: three numbers, or three arrays."""

    value: Array
    lower: Array
    upper: Array


def mean_interval(values: Floats, lowest: Floats | float, highest: Floats | float) -> Floats:
    """A 95% interval for the mean along the first axis of values within bounds, NaN left out.

    It is Gaffke's: a Bayesian bootstrap with one more value at the bound, here matched to a beta
    law. So it has a width when all values agree, and for values at the bounds it is Clopper and
    Pearson's. Returns the lower and the upper end.
    """
    from scipy.special import betaincinv

    span, n, ends = highest - lowest, np.sum(~np.isnan(values), axis=0), []
    with np.errstate(all="ignore"):
        shares = np.where(span > 0, (values - lowest) / span, 0 * values)
        for extra, level in ((0, 0.025), (1, 0.975)):
            mean = (np.nansum(shares, axis=0) + extra) / (n + 1)
            spread = (np.nansum((shares - mean) ** 2, axis=0) + (extra - mean) ** 2) / (n + 1)
            weight = mean * (1 - mean) * (n + 2) / spread - 1
            end = betaincinv(mean * weight, (1 - mean) * weight, level)
            ends.append(np.where(n > 0, lowest + span * np.where(spread > 0, end, mean), np.nan))
    return np.stack(ends)


class Lifetimes:
    """Columns of lifetimes, with a row for each replicate.

    `lost` is when each was lost, inf if it lasted to `t_end`, and NaN if that is unknown: because
    it was not `present`, which leaves it out, or because its replicate `stopped` first.
    """

    def __init__(self, lost: Floats, present: Mask, stopped: Floats, t_end: float) -> None:
        self.t_end, self.n = t_end, present.sum(axis=0)
        is_cut = present & np.isnan(lost)
        # Sorting puts NaN last. Where times tie, losses come before replicates that stop.
        seen = np.where(is_cut, stopped[:, None], lost)
        order = np.lexsort((is_cut, seen), axis=0)
        self._least = np.take_along_axis(seen, order, axis=0)
        self._most = np.sort(np.where(is_cut, np.inf, lost), axis=0)
        is_loss = np.isfinite(np.take_along_axis(lost, order, axis=0))
        at_risk = np.maximum(self.n - np.arange(len(lost))[:, None], 1)
        # Row k is the curve once the k earliest are gone. If none is left to follow, it is unknown.
        curve = np.cumprod(np.r_[np.ones((1, len(self.n))), 1 - is_loss / at_risk], axis=0)
        is_unknown = (np.arange(len(curve))[:, None] >= self.n) & (curve > 0)
        self._curve = np.where(is_unknown, np.nan, curve)

    def survival(self, times: Floats) -> Estimate:
        """The chance of lasting past each time, with axes (time, column)."""
        least, most = (
            np.stack([np.searchsorted(column, times, "right") for column in ends.T], axis=1)
            for ends in (self._least, self._most)
        )
        lower, upper = _exact_ends(self.n - least, self.n)[0], _exact_ends(self.n - most, self.n)[1]
        return Estimate(np.take_along_axis(self._curve, least, axis=0), lower, upper)

    def median(self) -> Estimate:
        """When the curve reaches one half: inf if that is past the end of the run."""
        from scipy.stats import binom

        columns, is_down = np.arange(len(self.n)), self._curve[1:] <= 0.5 + 1e-9
        unreached = np.where(np.isinf(self._least).any(axis=0), np.inf, np.nan)
        value = np.where(
            is_down.any(axis=0), self._least[is_down.argmax(axis=0), columns], unreached
        )
        rank = binom.ppf(0.025, np.maximum(self.n, 1), 0.5).astype(int)
        lower = np.where(rank > 0, np.minimum(self._least[rank - 1, columns], self.t_end), 0)
        upper = np.where(rank > 0, self._most[self.n - np.maximum(rank, 1), columns], np.inf)
        return Estimate(value, *np.where(self.n > 0, [lower, upper], np.nan))

    def restricted_mean(self) -> Estimate:
        """The mean time lasted within the run: the area under the curve."""
        least, most = np.minimum(self._least, self.t_end), np.minimum(self._most, self.t_end)
        edges = np.nan_to_num(least, nan=self.t_end)
        widths = np.diff(edges, axis=0, prepend=0, append=self.t_end)
        value = np.where(widths > 0, widths * self._curve, 0).sum(axis=0)
        # If all were lost early, how much longer the run went on says nothing about the mean.
        top = np.minimum(self.t_end, 2 * np.fmax.reduce(most, axis=0))
        return Estimate(value, mean_interval(least, 0.0, top)[0], mean_interval(most, 0.0, top)[1])


def _exact_ends(hits: np.ndarray, n: np.ndarray) -> Floats:
    """`exact_interval` along a first axis, computed once for each distinct pair."""
    base = int(n.max()) + 1
    pairs, places = np.unique((hits * base + n).ravel(), return_inverse=True)
    ends = np.where((pairs % base > 0)[:, None], exact_interval(*np.divmod(pairs, base)), np.nan)
    return ends[places].T.reshape(2, *hits.shape)
