"""From measurements to a pool with error bars."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .. import _checks as check
from .._errors import InputError
from .._text import counted
from .._types import Floats, Frame, Mask, PerSpecies, Result, Seed
from .._work import refuse_if_slow
from ..pools import Ensemble, Pool, linear_system, species_of
from ._cross_validation import CrossValidation, cross_validate
from ._estimator import Estimator, Posterior
from ._measurements import Measurements
from ._prediction import DRAWS, Prediction

MODELS = ("matrix", "rank one")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted pool and its uncertainty, which is estimated by a Gaussian (Laplace) posterior.

    Attributes:
        measurements: What was fitted.
        model: "matrix" or "rank one".
        posterior: The estimator's own arrays.
        seed: The seed of the search, and of whatever is not given its own.
    """

    measurements: Measurements
    model: str
    posterior: Posterior
    seed: int

    @property
    def names(self) -> tuple[str, ...]:
        """The species."""
        return self.measurements.names

    @cached_property
    def pool(self) -> Pool:
        """The most probable pool. Unknown pairs get the effect that all measured pairs share."""
        return self._estimator.pool(self.posterior, self.posterior.mean, self.names)

    @property
    def growth(self) -> Floats:
        """The growth rates; NaN for a species that was not measured."""
        return np.where(np.isnan(self.growth_error), np.nan, self.pool.growth)

    @property
    def interactions(self) -> Floats:
        """The interactions [affected, acting]; NaN for unknown pairs."""
        return np.where(self.unknown, np.nan, linear_system(self.pool).interactions)

    @property
    def growth_error(self) -> Floats:
        """The standard errors of the growth rates."""
        return self.posterior.growth_error

    @property
    def interaction_error(self) -> Floats:
        """The standard errors of the interactions; NaN for unknown pairs."""
        return self.posterior.interaction_error

    @property
    def unknown(self) -> Mask:
        """The pairs [affected, acting] that never met. An ensemble draws them from the prior.

        In a rank-one fit they follow from the model alone.
        """
        return self.posterior.unknown

    @property
    def noise(self) -> Floats:
        """A row for each species, (a, b): a measurement of x has the variance a² + (b x)²."""
        return self.posterior.noise

    @property
    def evidence(self) -> float:
        """The log marginal likelihood. Of two models of the same data, the higher is better."""
        return self.posterior.evidence

    @property
    def converged(self) -> bool:
        """Whether the search reached an optimum."""
        return self.posterior.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever a reader of this fit must not miss."""
        return self.posterior.notes

    @property
    def _estimator(self) -> Estimator:
        return _estimator_for(self.measurements, self.model)

    def ensemble(self, n: int = 200, *, seed: Seed = None) -> Ensemble:
        """`n` pools drawn from the posterior."""
        n, estimator = check.integer(n, "n"), self._estimator
        with threadpool_limits(1, "blas"):
            draws = self.posterior.draws(n, self._generator(seed))
        pools = (estimator.pool(self.posterior, draw, self.names) for draw in draws)
        return Ensemble(pools, notes=self.notes)

    def predict(
        self, x0: PerSpecies, times: ArrayLike | None = None, *, seed: Seed = None
    ) -> Prediction:
        """What would be measured at these times after the start `x0`, or after each row of it.

        A fit to endpoints takes no times, and asks only which species of `x0` are above 0.
        """
        starts, elapsed = self._starts(x0), self._times(times)
        rows, rng = np.atleast_2d(starts), self._generator(seed)
        order, at = (None, 0) if elapsed is None else np.unique(elapsed, return_inverse=True)
        if elapsed is None:
            rows = (rows > 0).astype(float)
        with threadpool_limits(1, "blas"):
            draws = self.posterior.draws(DRAWS, rng)
            answers = self._estimator.predict(
                self.posterior, rows, order, draws, int(rng.integers(2**32))
            )
        mean, lower, upper, diverged = (
            np.asarray(answer[:, at] if starts.ndim == 2 else answer[0, at]) for answer in answers
        )
        return Prediction(self.names, elapsed, mean, lower, upper, diverged)

    def cross_validate(
        self, folds: int = 10, *, seed: Seed = None, force: bool = False
    ) -> CrossValidation:
        """Predict each community from a new fit that leaves out its fold.

        Monocultures always train. There are at most as many folds as other communities.
        """
        folds, rng = check.integer(folds, "folds", least=2), self._generator(seed)
        with threadpool_limits(1, "blas"):
            return cross_validate(self._estimator, self.measurements, folds, rng, force)

    def to_frame(self) -> Frame:
        """A row for each growth rate and interaction, with its standard error; NaN if unknown."""
        import pandas as pd

        size, names = len(self.names), np.array(self.names, dtype=object)
        return pd.DataFrame(
            {
                "parameter": ["growth"] * size + ["interaction"] * size**2,
                "affected": [*names, *names.repeat(size)],
                "acting": [*[""] * size, *np.tile(names, size)],
                "estimate": np.r_[self.growth, self.interactions.ravel()],
                "standard_error": np.r_[self.growth_error, self.interaction_error.ravel()],
            }
        )

    def _generator(self, seed: Seed) -> np.random.Generator:
        return check.generator(self.seed if seed is None else seed)

    def _starts(self, x0: PerSpecies) -> Floats:
        species = species_of(self.pool)
        if hasattr(x0, "iterrows"):
            rows = [row for _, row in x0.iterrows()]
        elif isinstance(x0, list | tuple) and any(hasattr(row, "keys") for row in x0):
            rows = list(x0)
        elif (values := check.floats(check.values_of(x0), "x0")).ndim == 2:
            rows = list(values)
        else:
            return species.amounts(x0, "x0")
        if not rows:
            raise InputError("x0 has no rows; give at least one start")
        return np.array([species.amounts(row, "x0") for row in rows])

    def _times(self, times: ArrayLike | None) -> Floats | None:
        if self.measurements.times is None:
            if times is not None:
                raise InputError("endpoints say nothing of time; call predict without times")
            return None
        if times is None:
            raise InputError("times is missing; give the times since the start to predict for")
        elapsed = np.atleast_1d(check.floats(times, "times"))
        if elapsed.ndim != 1 or not elapsed.size:
            raise InputError(f"times has shape {elapsed.shape}; give a list of one or more times")
        check.require(check.finite(elapsed, "times") >= 0, elapsed, "times", "at least 0")
        return elapsed

    def __repr__(self) -> str:
        parts = [f"{self.model}, {len(self.names):,} species"]
        parts[0] += f", {counted(len(self.measurements.series), 'sample')}"
        if self.unknown.any():
            parts.append(f"{counted(int(self.unknown.sum()), 'interaction')} unknown")
        if not self.converged:
            parts.append("did not converge")
        return f"Fit({'; '.join(parts)})"


def fit(
    measurements: Measurements, *, model: str = "matrix", seed: Seed = None, force: bool = False
) -> Fit:
    """Fit a pool to time series or to endpoints, in any units and with nothing to tune.

    `model` is "matrix" for any pairwise interactions, or "rank one" for one shared resource.
    `force` allows a fit that would take over ten minutes.
    """
    if not isinstance(measurements, Measurements):
        kind = type(measurements).__name__
        raise InputError(f"measurements is a {kind}; pass it through read_measurements first")
    estimator = _estimator_for(measurements, check.choice(model, "model", MODELS))
    way_out = "fit fewer species or series, or pass force=True"
    refuse_if_slow("the fit", estimator.seconds(measurements), way_out, force=force)
    # Without a seed the search still has a fixed one: the same data should give the same fit.
    number = int(check.generator(0 if seed is None else seed).integers(2**32))
    with threadpool_limits(1, "blas"):
        return Fit(measurements, model, estimator.fit(measurements, number), number)


def _estimator_for(measurements: Measurements, model: str) -> Estimator:
    if measurements.times is None:
        from ._endpoints import Endpoints

        return Endpoints(model)
    from ._time_series import TimeSeries

    return TimeSeries(model)
