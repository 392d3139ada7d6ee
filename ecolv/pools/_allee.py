"""Allee effects: a humped g(x) in place of a species' own growth, ``μ − z x``."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._types import Array, Floats, PerSpecies
from ._species import Species


class AdditiveHump(NamedTuple):
    """``g = μ − z x − a/(x + h)``."""

    growth: Array
    regulation: Array
    strength: Array
    half: Array

    def extra(self, x: Array) -> Array:
        return -self.strength / (x + self.half)

    def extra_slope(self, x: Array) -> Array:
        return self.strength / (x + self.half) ** 2

    def gain(self, x: Floats) -> Floats:
        return np.ones_like(x)

    def peak(self) -> Floats:
        return np.maximum(np.sqrt(self.strength / self.regulation) - self.half, 0)

    def root(self, deficit: Floats, branch: Array) -> Floats:
        z, a, h, peak = self.regulation, self.strength, self.half, self.peak()
        humped = peak + (deficit + branch * np.sqrt(deficit * (deficit + 4 * np.sqrt(a * z)))) / (
            2 * z
        )
        # Without a hump g only falls. Each form of the root avoids cancellation on its side.
        fall = z * h - a / h - deficit
        radical = np.sqrt(fall**2 + 4 * z * deficit * h) + abs(fall)
        falling = np.where(
            fall > 0, 2 * deficit * h / np.where(fall > 0, radical, 1), radical / (2 * z)
        )
        return np.where(peak > 0, humped, falling)


class CubicHump(NamedTuple):
    """``g = (μ − z x)(x/A − 1)``."""

    growth: Array
    regulation: Array
    threshold: Array

    def extra(self, x: Array) -> Array:
        return (self.growth - self.regulation * x) * (x / self.threshold - 2)

    def extra_slope(self, x: Array) -> Array:
        return (self.growth - 2 * self.regulation * x) / self.threshold + 2 * self.regulation

    def gain(self, x: Floats) -> Floats:
        return x / self.threshold - 1

    def peak(self) -> Floats:
        return (self.growth / self.regulation + self.threshold) / 2

    def root(self, deficit: Floats, branch: Array) -> Floats:
        return self.peak() + branch * np.sqrt(deficit * self.threshold / self.regulation)


Hump = AdditiveHump | CubicHump
"""The arrays of an Allee effect, which JAX can trace.

`extra` is what it adds to ``μ − z x``, and `gain` is dg/dμ. `peak` is the abundance of fastest
growth, and `root` is the abundance above it (`branch` 1) or below it (−1) at which g falls short
of its peak by `deficit`.
"""


class Allee(ABC):
    """An Allee effect. Each parameter is one number, one for each species, or a mapping."""

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _check(self, label: str, rule: str, *, allow_zero: bool = False) -> None:
        value = getattr(self, label)
        values = check.finite(
            check.floats(check.values_of(value), f"Allee {label}"), f"Allee {label}"
        )
        holds = values >= 0 if allow_zero else values > 0
        check.require(holds, values, f"Allee {label}", rule, check.labels_of(value))

    @abstractmethod
    def _bound(self, species: Species, growth: Floats, z: Floats) -> Self:
        """The same effect with an array for each parameter, in the pool's order."""

    @abstractmethod
    def _hump(self, growth: Floats, z: Floats) -> Hump:
        """The arrays of a bound effect."""


@dataclass(frozen=True, eq=False)
class AdditiveAllee(Allee):
    """Own growth ``μ − z x − strength / (x + half_saturation)``, as when mates are hard to find.

    It is strong, so that the rare decline, when ``strength > μ · half_saturation``. Species that
    a mapping of strengths leaves out have no Allee effect.
    """

    strength: PerSpecies
    half_saturation: PerSpecies

    def __post_init__(self) -> None:
        self._check("strength", "at least 0", allow_zero=True)
        self._check("half_saturation", "positive")

    def _bound(self, species: Species, growth: Floats, z: Floats) -> Self:
        strength = species.values(self.strength, "Allee strength", default=0.0)
        half = species.values(self.half_saturation, "Allee half_saturation", default=0.0)
        rule = "given wherever the strength is positive"
        check.require(
            (half > 0) | (strength == 0), half, "Allee half_saturation", rule, species.names
        )
        return type(self)(strength, check.finite(np.where(half > 0, half, 1.0), "half_saturation"))

    def _hump(self, growth: Floats, z: Floats) -> Hump:
        return AdditiveHump(growth, z, self.strength, self.half_saturation)


@dataclass(frozen=True, eq=False)
class CubicAllee(Allee):
    """Own growth ``(μ − z x)(x / threshold − 1)``: alone, a species declines below `threshold`.

    The threshold must lie between 0 and the carrying capacity μ/z.
    """

    threshold: PerSpecies

    def __post_init__(self) -> None:
        self._check("threshold", "positive")

    def _bound(self, species: Species, growth: Floats, z: Floats) -> Self:
        threshold = species.values(self.threshold, "Allee threshold")
        rule = "below a positive carrying capacity, growth / self_regulation"
        holds = (z > 0) & (threshold * z < growth)
        check.require(holds, threshold, "Allee threshold", rule, species.given)
        return type(self)(threshold)

    def _hump(self, growth: Floats, z: Floats) -> Hump:
        return CubicHump(growth, z, self.threshold)


def allee_from(parameters: Mapping[str, PerSpecies]) -> Allee:
    """The effect that has these parameters."""
    for kind in (AdditiveAllee, CubicAllee):
        if set(parameters) == {field.name for field in fields(kind)}:
            return kind(**parameters)
    raise InputError("an Allee effect needs strength and half_saturation, or else threshold alone")
