"""Laws of the deviation u in ``β = 1 + σu``."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import counted
from .._types import Floats

SCALE = math.sqrt(2)


class Law(ABC):
    """A distribution of u."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, size: int) -> Floats: ...

    @abstractmethod
    def _cdf(self, u: Any) -> Floats: ...

    @abstractmethod
    def _quantile(self, p: Any) -> Floats: ...

    @abstractmethod
    def _mirrored(self) -> "Law":
        """The law of −u."""

    def _corners(self) -> Floats:
        """The probabilities at which the density may have a corner or a jump."""
        return np.array([0.5])

    def _atoms(self) -> tuple[Floats, Floats] | None:
        """The ascending values and their probabilities, if the law is discrete."""
        return None


class Distribution(Protocol):
    """A distribution from `scipy.stats`."""

    def cdf(self, x: Any, /) -> Any: ...


LawLike: TypeAlias = str | Law | Distribution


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

    def _density(self, u: Any) -> Floats:
        with np.errstate(over="ignore"):
            peak = 1 / (2 * SCALE * math.gamma(1 + 1 / self.shape))
            return peak * np.exp(-(abs(np.asarray(u) / SCALE) ** self.shape))

    def _cdf(self, u: Any) -> Floats:
        from scipy.special import gammaincc

        b, reach = self.shape, abs(np.asarray(u, dtype=float)) / SCALE
        with np.errstate(over="ignore"):
            power = reach**b
        # Where the power is lost to rounding, the density is flat.
        beyond = np.maximum(1 - reach / math.gamma(1 + 1 / b), 0)
        if b < math.inf:
            beyond = np.where(power < 1e-17, beyond, gammaincc(1 / b, power))
        return np.where(np.asarray(u) < 0, beyond / 2, 1 - beyond / 2)

    def _quantile(self, p: Any) -> Floats:
        from scipy.special import ndtri

        b, beyond = self.shape, 2 * np.minimum(p, 1 - np.asarray(p))
        if b == 2:
            return ndtri(p)
        reach = (1 - beyond) * math.gamma(1 + 1 / b)
        if b == 1:
            with np.errstate(divide="ignore"):
                reach = -np.log(beyond)
        elif b < math.inf:
            with np.errstate(divide="ignore"):
                depth = np.log(-np.log(beyond))
            reach = np.exp(
                np.where(np.isfinite(depth), _log_reach(b)(np.clip(depth, -40, 7)), depth)
            )
        return np.where(np.asarray(p) < 0.5, -SCALE, SCALE) * reach

    def _mirrored(self) -> Law:
        return self


@lru_cache(maxsize=32)
def _log_reach(shape: float) -> Any:
    """A spline of log |u/√2| against log(−log P(beyond it)), good to about 1e-11.

    The inverse gamma function that it stands for is many times slower.
    """
    from scipy.interpolate import CubicSpline
    from scipy.special import gammainccinv, gammaincinv

    depth = np.linspace(-38, 6.55, 6000)
    within, a = -np.expm1(-np.exp(depth)), 1 / shape
    power = np.where(within < 0.5, gammaincinv(a, within), gammainccinv(a, np.exp(-np.exp(depth))))
    flat = np.log(within) + math.lgamma(1 + a)
    return CubicSpline(depth, np.where(power < 1e-17, flat, a * np.log(np.maximum(power, 1e-17))))


class Discrete(Law):
    """A law on finitely many ascending values."""

    def __init__(self, values: Floats, chances: Floats) -> None:
        self._values, self._chances = values, chances / chances.sum()
        self._levels = np.append(0, np.cumsum(self._chances))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._quantile(rng.random(size))

    def _cdf(self, u: Any) -> Floats:
        return self._levels[np.searchsorted(self._values, u, side="right")]

    def _quantile(self, p: Any) -> Floats:
        return self._values[np.searchsorted(self._levels[1:-1], p)]

    def _mirrored(self) -> Law:
        return Discrete(-self._values[::-1], self._chances[::-1])

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._values, self._chances


class Resampled(Discrete):
    """The law that draws, with replacement, from measured values of β.

    The values are centred and scaled to unit variance. Draw with ``sigma=law.sigma`` to get the
    measured values themselves, divided by their mean.
    """

    def __init__(self, values: ArrayLike) -> None:
        measured = check.finite(check.floats(values, "values"), "values")
        distinct, times = np.unique(measured, return_counts=True)
        if measured.ndim != 1 or distinct.size < 2:
            raise InputError("values must be a flat list with at least two different numbers")
        self._mean, self._spread = float(measured.mean()), float(measured.std())
        super().__init__((distinct - self._mean) / self._spread, times.astype(float))

    @property
    def sigma(self) -> float:
        """The standard deviation of the values, relative to their mean."""
        if self._mean <= 0:
            raise InputError("the values have no positive mean to measure sigma against")
        return self._spread / self._mean

    def __repr__(self) -> str:
        return f"Resampled({counted(self._values.size, 'distinct value')})"


@dataclass(frozen=True)
class SciPyLaw(Law):
    """A SciPy distribution, of the frozen or the newer kind, taken as the law of ±u."""

    distribution: Any
    sign: int = 1

    def _call(self, frozen: str, newer: str, argument: Any) -> Floats:
        name = frozen if hasattr(self.distribution, "rvs") else newer
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.distribution, name)(argument), dtype=float)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        if hasattr(self.distribution, "rvs"):
            return self.sign * np.asarray(self.distribution.rvs(size=size, random_state=rng), float)
        return self.sign * np.asarray(self.distribution.sample(size, rng=rng), float)

    def _cdf(self, u: Any) -> Floats:
        return self._call("cdf", "cdf", u) if self.sign > 0 else self._call("sf", "ccdf", -u)

    def _quantile(self, p: Any) -> Floats:
        return self._call("ppf", "icdf", p) if self.sign > 0 else -self._call("isf", "iccdf", p)

    def _mirrored(self) -> Law:
        return SciPyLaw(self.distribution, -self.sign)

    def _corners(self) -> Floats:
        # SciPy has no public way to ask a histogram for its bins.
        levels = getattr(getattr(self.distribution, "dist", self.distribution), "_hcdf", [0.5])
        return np.unique(np.clip(0.5 + self.sign * (np.asarray(levels) - 0.5), 0, 1))


_SHAPES = {"gaussian": 2, "uniform": math.inf, "laplace": 1}
NAMED_LAWS = {name: GeneralizedNormal(shape) for name, shape in _SHAPES.items()}


def as_law(law: Any) -> Law:
    """The `Law` that a user's argument, a `LawLike`, stands for."""
    if isinstance(law, Law):
        return law
    if isinstance(law, str):
        return NAMED_LAWS[check.choice(law, "law", NAMED_LAWS)]
    try:
        law = law() if isinstance(law, type) else law  # As is scipy.stats.Normal.
        median = float(law.median())
    except (AttributeError, TypeError):
        median = math.nan
    if not hasattr(law, "cdf") or math.isnan(median):
        raise InputError(
            f"law is {law!r}; give 'gaussian', 'uniform', 'laplace', GeneralizedNormal(shape), "
            "Resampled(values), or a SciPy distribution with valid parameters filled in"
        )
    wrapped = SciPyLaw(law)
    if hasattr(law, "pmf") and law.pmf(median) > 0:
        low, high = wrapped._quantile(np.array([1e-13, 1 - 1e-13]))
        listed = getattr(getattr(law, "dist", law), "xk", None)
        if listed is None and not high - low < 1e6:
            raise InputError("this discrete law has over a million values; use Resampled on draws")
        values = np.arange(low, high + 1) if listed is None else listed - listed[0] + low
        return Discrete(
            values, wrapped._cdf(values) - wrapped._cdf(np.append(low - 1, values[:-1]))
        )
    return wrapped
