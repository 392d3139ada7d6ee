"""Laws of the deviation u in ``β = 1 + σu``."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._types import Floats
from . import _checks as check

# A law's name, a `Law`, or a SciPy distribution.
LawLike: TypeAlias = Any

SCALE = math.sqrt(2)


class Law(ABC):
    """A distribution of u."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, size: int) -> Floats: ...


@dataclass(frozen=True)
class GeneralizedNormal(Law):
    """The law with density proportional to ``exp(−|u/√2|^shape)``.

    Shape 2 is N(0, 1), shape 1 is Laplace with scale √2, and an infinite shape is uniform on
    ±√2. This is the scaling of Garnier-Brun et al. (2021), in which σ is the standard deviation
    of β for the Gaussian only.
    """

    shape: float

    def __post_init__(self) -> None:
        if self.shape != math.inf:
            object.__setattr__(self, "shape", check.number(self.shape, "shape", least=0.1))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        if self.shape == 2:
            return rng.standard_normal(size)
        # A uniform times Gamma(1 + 1/b)^(1/b): unlike Gamma(1/b)^(1/b), it holds up at large b.
        uniform = rng.uniform(-SCALE, SCALE, size)
        return uniform * rng.gamma(1 + 1 / self.shape, size=size) ** (1 / self.shape)


class Resampled(Law):
    """The law that draws, with replacement, from measured values of β.

    The values are centred and scaled to unit variance. Draw with ``sigma=law.sigma`` to get the
    measured values themselves, divided by their mean.
    """

    def __init__(self, values: ArrayLike) -> None:
        measured = check.finite(check.floats(values, "values"), "values")
        if measured.ndim != 1 or np.unique(measured).size < 2:
            raise InputError("values must be a flat list with at least two different numbers")
        self._mean, self._spread = float(measured.mean()), float(measured.std())
        self._atoms = np.sort((measured - self._mean) / self._spread)

    @property
    def sigma(self) -> float:
        """The standard deviation of the values, relative to their mean."""
        if self._mean <= 0:
            raise InputError("the values have no positive mean to measure sigma against")
        return self._spread / self._mean

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.choice(self._atoms, size)

    def __repr__(self) -> str:
        return f"Resampled({self._atoms.size} values)"


@dataclass(frozen=True)
class SciPyLaw(Law):
    """A SciPy distribution, of the frozen or the newer kind, taken as the law of u."""

    distribution: Any

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        if hasattr(self.distribution, "rvs"):
            return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)
        return np.asarray(self.distribution.sample(size, rng=rng), dtype=float)


NAMED_LAWS = {
    "gaussian": GeneralizedNormal(2),
    "uniform": GeneralizedNormal(math.inf),
    "laplace": GeneralizedNormal(1),
}


def as_law(law: LawLike) -> Law:
    """The `Law` that a user's argument stands for."""
    if isinstance(law, Law):
        return law
    if isinstance(law, str):
        return NAMED_LAWS[check.choice(law, "law", NAMED_LAWS)]
    try:
        median = float(law.median())
    except (AttributeError, TypeError):
        median = math.nan
    if not hasattr(law, "cdf") or math.isnan(median):
        raise InputError(
            f"law is {law!r}; give 'gaussian', 'uniform', 'laplace', GeneralizedNormal(shape), "
            "Resampled(values), or a SciPy distribution with valid parameters filled in"
        )
    return SciPyLaw(law)
