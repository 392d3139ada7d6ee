"""What every kind of pool has in common."""

from abc import ABC, abstractmethod
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._errors import InputError
from .._types import Floats, Mask, Members, PerSpecies
from ._allee import Allee, Hump
from ._field import Coupling, Field
from ._species import Species

if TYPE_CHECKING:
    import pandas as pd

MARGIN = 1e-12
"""A quantity this small, relative to the terms that make it, counts as zero."""

EPS = float(np.finfo(float).eps)


class Verdict(IntEnum):
    """What the fixed point of a subset looks like."""

    NEGATIVE = 0
    VIABLE = 1
    MARGINAL = 2
    SINGULAR = 3


class Pool(Species, ABC):
    """An immutable set of species with Lotka–Volterra dynamics.

    The underscored methods are the contract between a kind of pool and the rest of the package.
    """

    growth: Floats
    self_regulation: Floats
    allee: Allee | None

    def _add_allee(self, allee: Allee | None) -> None:
        if allee is not None and not isinstance(allee, Allee):
            raise InputError(f"allee is {allee!r}; give an AdditiveAllee or a CubicAllee")
        self._set(allee=allee and allee._bound(self))

    def subset(self, members: Members) -> Self:
        """The pool of these species alone, given as a mask, indices or names."""
        index = np.flatnonzero(self._mask(members))
        allee = self.allee
        if allee is not None:
            allee = type(allee)(**{key: value[index] for key, value in allee._arguments().items()})
        return self._with(**self._arrays_at(index), allee=allee, names=self._names_at(index))

    def _arrays_at(self, index: Any) -> dict[str, Floats]:
        return {
            key: value[np.ix_(*[index] * value.ndim)]
            for key, value in self._arguments().items()
            if isinstance(value, np.ndarray)
        }

    def to_frame(self) -> "pd.DataFrame":
        """The parameters, with a row for each species, as `read_pool` reads them."""
        import pandas as pd

        arrays = self._arrays_at(np.arange(self.size))
        if self.allee:
            arrays |= {f"allee_{key}": value for key, value in self.allee._arguments().items()}
        tables = (
            self._square_frame(a) if a.ndim == 2 else self._frame(**{key: a})
            for key, a in arrays.items()
        )
        return pd.concat(tables, axis=1)

    def _with(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        return type(self)(**self._arguments() | changes)

    @cached_property
    def _hump(self) -> Hump | None:
        return self.allee._hump(self) if self.allee else None

    def _field(self) -> Field:
        """The dynamics, with a single lane."""
        hump = self._hump and type(self._hump)(*(part[:, None] for part in self._hump))
        return Field(self.growth[:, None], self.self_regulation[:, None], self._coupling(), hump)

    def _shift(
        self, growth: PerSpecies, interactions: Any, beta: PerSpecies, label: str = ""
    ) -> Field:
        """A user's change of parameters, as arrays to add to the field's."""
        rates = self._per_species(0 if growth is None else growth, f"{label}growth", default=0.0)
        regulation, coupling = self._coupling_shift(interactions, beta, label)
        return Field(rates[:, None], regulation[:, None], coupling)

    def _gain(self, x: Floats) -> Floats:
        """The derivative of each species' per-capita growth by its growth parameter."""
        return self._hump.gain(x) if self._hump else np.ones(self.size)

    def _slopes(self, x: Floats) -> Floats:
        """The derivative of each species' own growth by its abundance."""
        return self._field().slopes(x[:, None])[:, 0]

    def _jacobian(self, x: Floats) -> Floats:
        """The Jacobian of the species present at the fixed point x."""
        members = x > 0
        hump = (self._slopes(x) + self.self_regulation)[members]
        return x[members, None] * (self._dense(members) + np.diag(hump))

    def _gross_rates(self, x: Floats) -> Floats:
        """The summed magnitudes of the terms in each rate: the yardstick for rounding."""
        own = abs(self.growth) + abs(self.self_regulation * x)
        hump = abs(self._hump.extra(x)) + own * abs(self._gain(x)) if self._hump else 0
        return own + hump + self._gross_coupling(abs(x))

    def _refine(self, start: Floats) -> Floats | None:
        """The positive fixed point of the species present that Newton's method finds, if any."""
        x, members = start.copy(), start > 0
        with np.errstate(all="ignore"):
            for _ in range(60):
                rates = self._rates(x)
                gross = self._gross_rates(x)
                if np.all((abs(rates) <= 50 * EPS * gross)[members]):
                    felt = x * (abs(self._slopes(x)) + self._effects()[1]) > MARGIN * gross
                    return x if felt[members].all() else None
                try:
                    step = self._respond(x, rates)[members] / x[members]
                except np.linalg.LinAlgError:
                    break
                x[members] *= np.exp(step / max(1, abs(step).max()))
                if not np.all(x[members] > 0):
                    break
        return None

    @property
    def _default_start(self) -> Floats:
        """Rare, or with an Allee effect, common enough to be clear of it."""
        return self._scale * (1 if self.allee else 0.1)

    def _rates(self, x: Floats) -> Floats:
        """Per-capita growth rates at abundances x."""
        return self._field().rates(np, x[:, None])[:, 0]

    @cached_property
    def _pace(self) -> float:
        """A typical rate, which sets the pool's own unit of time."""
        return float(np.abs(self.growth).max()) or 1.0

    @cached_property
    def _scale(self) -> Floats:
        """A typical abundance for each species: where it lives alone, or starts to matter."""
        own, strongest = self._effects()
        if self.allee:  # Thresholds are measured against the carrying capacity.
            own = abs(self.self_regulation)
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.where(own * self.growth != 0, abs(self.growth) / own, self._pace / strongest)
            # A species that barely limits itself is held far lower by its effect on the others.
            scale = np.minimum(scale, 100 * self._pace / strongest)
        known = np.isfinite(scale)
        return np.where(known, scale, np.median(scale[known]) if known.any() else 1.0)

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The arguments that rebuild this pool. Every axis of an array is a species axis."""

    @abstractmethod
    def _coupling(self) -> Coupling:
        """The interactions apart from self-regulation, with a single lane."""

    @abstractmethod
    def _coupling_shift(
        self, interactions: Any, beta: PerSpecies, label: str
    ) -> tuple[Floats, Coupling]:
        """A user's change of the interactions, as changes of self-regulation and coupling."""

    @abstractmethod
    def _respond(self, x: Floats, push: Floats) -> Floats:
        """The change in the species present that cancels a change in rates, or each column's."""

    @abstractmethod
    def _dense(self, members: Any = slice(None)) -> Floats:
        """The interaction matrix, diagonal included."""

    @abstractmethod
    def _effects(self) -> tuple[Floats, Floats]:
        """The magnitude of each species' effect on itself, and of its strongest on any species."""

    @abstractmethod
    def _gross_coupling(self, x: Floats) -> Floats:
        """The summed magnitudes of the coupling's terms in each rate."""

    @abstractmethod
    def _fixed_point(self, members: Mask) -> tuple[Floats, Verdict]:
        """The abundances at which the members stand still. Marginal members get exactly 0."""

    @abstractmethod
    def _is_stable(self, x: Floats) -> bool:
        """Whether a viable fixed point attracts nearby states of its own members."""

    @abstractmethod
    def _default_members(self) -> Mask:
        """The subset that `equilibrium` solves when it is given none."""

    @abstractmethod
    def _perturbed(self, epsilon: float, rng: np.random.Generator) -> Self:
        """A copy with its interactions randomly altered by a relative amount epsilon."""

    @property
    def _entries(self) -> int:
        """How many numbers describe the interactions: the cost of one evaluation."""
        return sum(part.size for part in self._coupling())

    @property
    def _has_one_attractor(self) -> bool:
        """Whether every interior start is known to end on the default members."""
        return False


def as_pool(pool: object) -> Pool:
    """`pool`, once it is known to be one."""
    if not isinstance(pool, Pool):
        raise InputError(
            f"expected a RankOnePool or MatrixPool, not a {type(pool).__name__}; "
            "build one from arrays, or load one with read_pool"
        )
    return pool
