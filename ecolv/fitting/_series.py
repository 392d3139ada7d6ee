"""Where each series starts."""

import numpy as np

from .._types import Floats
from ._measurements import Measurements


def first_samples(data: Measurements) -> tuple[Floats, Floats | None]:
    """Each series' start, and each sample's time since then. Endpoints start at 1, with no time.

    A species that was put in, but not seen at first, starts at half the least that was ever seen
    of it.
    """
    if data.times is None:
        return data.present.astype(float), None
    began = np.full(len(data.present), np.inf)
    np.minimum.at(began, data.series, data.times)
    elapsed = data.times - began[data.series]
    first = data.abundance[elapsed == 0]
    total, count = np.zeros((2, *data.present.shape))
    np.add.at(total, data.series[elapsed == 0], np.nan_to_num(first))
    np.add.at(count, data.series[elapsed == 0], ~np.isnan(first))
    least = np.min(data.abundance, 0, where=data.abundance > 0, initial=np.inf)
    x0 = np.where(total > 0, total / count.clip(1), np.where(least < np.inf, least / 2, 0))
    return x0 * data.present, elapsed
