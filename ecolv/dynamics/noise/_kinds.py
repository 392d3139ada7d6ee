"""The kinds of noise, as users give them and as engines take them."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import _checks as check
from ..._errors import InputError
from ..._types import Floats, PerSpecies
from ...pools import Species


def _check_amounts(value: PerSpecies, label: str) -> None:
    """All that can be checked before the pool is known."""
    values = check.floats(check.values_of(value), label)
    if values.ndim > 1:
        raise InputError(
            f"{label} has shape {values.shape}; give a number, or one for each species"
        )
    check.finite(values, label, names := check.labels_of(value))
    check.require((values >= 0) & (values <= 1e100), values, label, "from 0 to 1e100", names)


@dataclass(frozen=True, eq=False)
class EnvironmentalNoise:
    """White noise in the growth rates (Itô): ``d log x = (g − σ²/2) dt + σ dW``.

    `sigma` is one number, one for each species, or a mapping that leaves the others without
    noise. Each species has a W of its own, and any two have this `correlation`, from 0 to 1.
    `shared` is short for a correlation of 1: good and bad times are the same for all.
    """

    sigma: PerSpecies
    _: KW_ONLY
    correlation: float = 0.0
    shared: bool = False

    def __post_init__(self) -> None:
        _check_amounts(self.sigma, "EnvironmentalNoise sigma")
        rho = check.number(self.correlation, "EnvironmentalNoise correlation", least=0, most=1)
        if not isinstance(self.shared, bool | np.bool_):
            raise InputError(f"EnvironmentalNoise shared is {self.shared!r}; give True or False")
        if self.shared and 0 < rho < 1:
            raise InputError(f"shared means a correlation of 1, not {rho:g}; give one or the other")
        rho = 1.0 if self.shared else rho
        vars(self).update(correlation=rho, shared=rho == 1)


@dataclass(frozen=True, eq=False)
class DemographicNoise:
    """Births and deaths of whole individuals, of which there are ``volume · x``.

    Per head, the birth rate is `turnover` plus the positive terms of the growth rate, and the
    death rate is `turnover` plus the negative ones. `turnover` is one number, one for each
    species, or a mapping that leaves the others at 0. Large populations take leaps, unless
    `exact` asks for every event to be drawn.
    """

    volume: float
    turnover: PerSpecies = 0.0
    _: KW_ONLY
    exact: bool = False

    def __post_init__(self) -> None:
        vars(self).update(volume=check.number(self.volume, "DemographicNoise volume", above=0))
        _check_amounts(self.turnover, "DemographicNoise turnover")
        if not isinstance(self.exact, bool | np.bool_):
            raise InputError(f"DemographicNoise exact is {self.exact!r}; give True or False")


Noise: TypeAlias = EnvironmentalNoise | DemographicNoise


def kinds_in(noise: Noise | Iterable[Noise]) -> tuple[Noise, ...]:
    """A user's `noise`, checked to hold at most one of each kind."""
    is_several = isinstance(noise, Iterable) and not isinstance(noise, str)
    kinds: tuple = tuple(noise) if is_several else (noise,)  # type: ignore[arg-type]
    if not kinds or not all(isinstance(kind, Noise) for kind in kinds):
        raise InputError(
            f"noise is {noise!r}; give EnvironmentalNoise(sigma), DemographicNoise(volume), "
            "or a list of both"
        )
    if len({isinstance(kind, DemographicNoise) for kind in kinds}) < len(kinds):
        raise InputError("noise holds the same kind twice; give at most one of each")
    return kinds


class Strengths(NamedTuple):
    """Both kinds of noise for a pool's species. Without demographic noise, `volume` is infinite."""

    sigma: Floats
    correlation: float
    volume: float
    turnover: Floats
    exact: bool = False

    @classmethod
    def of(cls, kinds: Iterable[Noise], species: Species) -> "Strengths":
        found = cls(np.zeros(species.size), 0.0, np.inf, np.zeros(species.size))
        for kind in kinds:
            if isinstance(kind, EnvironmentalNoise):
                sigma = species.amounts(kind.sigma, "EnvironmentalNoise sigma")
                found = found._replace(sigma=sigma.copy(), correlation=kind.correlation)
            else:
                turnover = species.amounts(kind.turnover, "DemographicNoise turnover")
                found = found._replace(
                    volume=kind.volume, turnover=turnover.copy(), exact=kind.exact
                )
        return found
