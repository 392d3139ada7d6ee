"""What a report asks about a fit: how near it is to its data, and what another would cost."""

import numpy as np

from .._types import Floats
from ._fit import Fit, _estimator_for
from ._measurements import Measurements
from ._series import elapsed_times, starts_of


def seconds_to_fit(measurements: Measurements, model: str) -> float:
    """The modelled cost of one fit."""
    return _estimator_for(measurements, model).seconds(measurements)


def fitted_values(fit: Fit) -> Floats:
    """The best pool's answer for each measurement, from the first sample of its series.

    It is NaN at each start, in gaps, and for species that were not put in.
    """
    data, posterior = fit.measurements, fit.posterior
    estimator = _estimator_for(data, fit.model)
    best, values = posterior.mean[None], np.full(data.abundance.shape, np.nan)
    if data.times is None:
        values = estimator.predict(posterior, data.present.astype(float), None, best, 0)[0][
            data.series, 0
        ]
    else:
        elapsed = elapsed_times(data)
        for series, start in enumerate(starts_of(data)):
            if (rows := np.flatnonzero((data.series == series) & (elapsed > 0))).size:
                times, at = np.unique(elapsed[rows], return_inverse=True)
                values[rows] = estimator.predict(posterior, start[None], times, best, 0)[0][0, at]
    return np.where(data.present[data.series] & ~np.isnan(data.abundance), values, np.nan)
