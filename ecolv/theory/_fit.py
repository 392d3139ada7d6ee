"""Fitting a law to measured β."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from .. import _checks as check
from .._errors import InputError
from .._types import Displayed, Floats
from ..pools import SCALE, GeneralizedNormal, LawLike, as_law


@dataclass(frozen=True)
class LawFit(Displayed):
    """``β = mean + sigma · u``, with u drawn from `law`."""

    law: GeneralizedNormal
    mean: float
    sigma: float
    log_likelihood: float

    def density(self, beta: ArrayLike) -> Floats:
        """The fitted density of β."""
        return self.law._density((check.floats(beta, "beta") - self.mean) / self.sigma) / self.sigma


def fit_law(values: ArrayLike, law: LawLike | None = None) -> LawFit:
    """Fit a generalised normal law, centred on the sample mean, by maximum likelihood.

    Name a `law` to fix its shape; otherwise that is fitted too, between 0.5 and 50.
    """
    beta = check.finite(check.floats(values, "values"), "values")
    if beta.ndim != 1 or np.unique(beta).size < 3:
        raise InputError("values must be a flat list with at least three different numbers")
    distances = abs(beta - beta.mean())

    def fit(b: float) -> LawFit:
        reach = distances.max()
        if b < math.inf:
            reach *= (b * np.mean((distances / reach) ** b)) ** (1 / b)
        per_value = -math.log(2 * reach) - math.lgamma(1 + 1 / b) - 1 / b
        return LawFit(
            GeneralizedNormal(b), float(beta.mean()), float(reach / SCALE), per_value * beta.size
        )

    if law is None:
        search = minimize_scalar(
            lambda s: -fit(math.exp(s)).log_likelihood, bounds=np.log([0.5, 50])
        )
        if not search.success:
            raise InputError(f"the shape could not be fitted ({search.message}); name a law")
        return fit(math.exp(search.x))
    if not isinstance(parsed := as_law(law), GeneralizedNormal):
        raise InputError(
            "only 'gaussian', 'uniform', 'laplace' or a GeneralizedNormal can be fitted"
        )
    return fit(parsed.shape)
