"""What an estimator gives and does. `Fit` and cross-validation know no more of it than this."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._types import Floats, Mask, Result
from ..pools import Pool
from ._measurements import Measurements


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """A Gaussian over an estimator's own parameters. It holds only arrays, numbers and text.

    Attributes:
        mean: The best parameters.
        covariance: Their covariance.
        units: The scales of the parameters, as the estimator needs them to make a pool.
        growth_error: The standard error of each growth rate; NaN if it was not measured.
        interaction_error: The same for each interaction.
        unknown: The pairs [affected, acting] that were not measured, and keep their prior.
        noise: A row for each species, (a, b): a measurement of x has the variance a² + (b x)².
        evidence: The log marginal likelihood, in the units of the measurements; NaN if unknown.
        converged: Whether the search reached an optimum.
        method: How it was made, in past-tense sentences.
        notes: Sentences that a reader must not miss.
        start_noise: The noise of first samples, relative to that of the others; 0 if they were set.
        own_scores: Each effect between species over its standard error, had it alone no prior.
            None if the model gives pairs no parameters of their own.
    """

    mean: Floats
    covariance: Floats
    units: Floats
    growth_error: Floats
    interaction_error: Floats
    unknown: Mask
    noise: Floats
    evidence: float
    converged: bool
    method: str = ""
    notes: tuple[str, ...] = ()
    start_noise: float = 0.0
    own_scores: Floats | None = None

    def draws(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` rows of parameters."""
        spread = np.sqrt(np.diag(self.covariance))
        safe = np.where(spread > 0, spread, 1)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(safe, safe))
        # The symmetric root, since it alone does not depend on the eigenvectors' signs.
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        return self.mean + rng.standard_normal((n, len(spread))) @ root * spread


class Estimator(Protocol):
    """One way from measurements to pools. Callers hold BLAS to one thread."""

    def fit(self, measurements: Measurements, seed: int) -> Posterior:
        """The posterior, or an `InputError`. In a fold, a species may be in no series."""

    def seconds(self, measurements: Measurements) -> float:
        """The estimated cost of `fit`, on two cores."""

    def pool(self, posterior: Posterior, parameters: Floats, names: tuple[str, ...]) -> Pool:
        """The pool of the posterior's mean, or of one of its draws."""

    def predict(
        self, posterior: Posterior, x0: Floats, times: Floats | None, draws: Floats, seed: int
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean, lower, upper and diverged of a `Prediction`, from these draws.

        `x0` is [start, species], and `times` ascend from 0, the time of the start. The first
        three answers are [start, time, species], and the last is [start, time]. For endpoints
        `x0` is 1 for each species that is put in, `times` is None, and the time axis has length 1.
        Time series also take uncertain starts, as [draw, start, species].
        """
