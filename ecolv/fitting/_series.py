"""Where each series starts, and how well that is known."""

import numpy as np

from .._types import Floats
from ._measurements import Measurements

UNSEEN = 2.0
"""The standard deviation of the logarithm of a start that was not seen."""


def elapsed_times(data: Measurements) -> Floats:
    """Each sample's time since the start of its series."""
    assert data.times is not None
    return data.times - data.times[np.searchsorted(data.series, data.series)]


def seen_at_first(data: Measurements) -> Floats:
    """The mean of each series' first samples; NaN for a gap."""
    rows = elapsed_times(data) == 0
    total, count = np.zeros((2, *data.present.shape))
    np.add.at(total, data.series[rows], np.nan_to_num(data.abundance[rows]))
    np.add.at(count, data.series[rows], ~np.isnan(data.abundance[rows]))
    return np.where(count > 0, total / count.clip(1), np.nan) * data.present


def least_seen(data: Measurements) -> Floats:
    """Each species' least abundance above zero, or 0 if it was never seen."""
    least = np.min(data.abundance, 0, where=data.abundance > 0, initial=np.inf)
    return np.where(least < np.inf, least, 0)


def starts_of(data: Measurements, known: Measurements | None = None) -> Floats:
    """Each series' start. What was put in but not seen is guessed from the `known` measurements.

    A zero becomes half the least that was seen of the species, and a gap its usual start.
    """
    known = data if known is None else known
    first, others = seen_at_first(data), seen_at_first(known)
    usual = np.zeros(len(data.names))
    for i, (starts, later) in enumerate(zip(others.T, known.abundance.T, strict=True)):
        seen = starts[starts > 0] if (starts > 0).any() else later[later > 0][:1]
        usual[i] = np.median(seen) if len(seen) else 0
    guess = np.where(np.isnan(first), usual, least_seen(known) / 2)
    return np.where(first > 0, first, guess) * data.present


def are_set(first: Floats) -> bool:
    """Whether the starts were evidently set and not measured: most recur, for the same species."""
    counts = np.concatenate([np.unique(x[x > 0], return_counts=True)[1] for x in first.T])
    return bool(2 * counts[counts > 1].sum() > counts.sum())


def start_spread(first: Floats, noise: Floats) -> Floats:
    """The standard deviation of the log of seen starts, if they are as noisy as other samples."""
    relative = np.hypot(noise[:, 0] / np.where(first > 0, first, 1), noise[:, 1])
    return np.where(first > 0, np.minimum(relative, 1), 0)
