"""The one interface between a kind of pool and the algorithms."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._types import Floats, Mask, PerSpecies
from ._allee import Allee
from ._certificate import is_certified
from ._complementarity import pivot, proved_point
from ._field import Coupling, Field
from ._linear import LinearSystem, decays
from ._one_resource import OneResource
from ._resources import Resources
from ._species import Species
from ._verdict import EPS, MARGIN, Verdict

_CHANGED_IN = {
    "interactions": "matrix",
    "beta": "rank-one",
    "uptake": "resource",
    "impact": "resource",
}


class Model(ABC):
    """A pool's equations, ``growth − self_regulation · x + C x``, and what can be done with them.

    A kind of pool supplies the abstract methods. The others work from those, through the dense
    matrix where they must, and a kind overrides any that its structure makes cheaper.
    """

    one_resource: OneResource | None = None
    """The closed forms of competition for a single resource, if that is what the pool is."""

    resources: Resources | None = None
    """The two factors of the interactions, if the pool is given by its resources."""

    changeable: tuple[str, ...] = ()
    """The keywords of `Press`, besides growth, that `coupling_shift` understands."""

    runaway_advice = (
        "Check the sign convention: a negative interaction is harm, so a matrix of competition "
        "coefficients must be negated"
    )
    """What to tell a user whose abundances grow without bound."""

    def __init__(
        self, species: Species, growth: Floats, self_regulation: Floats, allee: Allee | None
    ) -> None:
        if allee is not None and not isinstance(allee, Allee):
            raise InputError(f"allee is {allee!r}; give an AdditiveAllee or a CubicAllee")
        self.species, self.size = species, species.size
        self.growth, self.self_regulation = growth, self_regulation
        self.allee = allee._bound(species, growth, self_regulation) if allee else None
        self.hump = self.allee._hump(growth, self_regulation) if self.allee else None

    @abstractmethod
    def parameters(self) -> dict[str, Floats]:
        """The arrays that the pool's constructor takes, with a row for each species."""

    def columns(self, parameter: str) -> tuple[str, ...] | None:
        """The names along a parameter's second axis, or None if that is a species axis too."""
        return None

    def labels(self) -> dict[str, Any]:
        """The names that the pool's constructor takes."""
        return {"names": self.species.given}

    @property
    @abstractmethod
    def coupling(self) -> Coupling:
        """The interactions C apart from self-regulation, with a single lane."""

    @abstractmethod
    def matrix(self, members: Mask | slice = slice(None)) -> Floats:
        """The interaction matrix, diagonal included."""

    @abstractmethod
    def perturbed(self, epsilon: float, rng: np.random.Generator) -> dict[str, Floats]:
        """The `parameters` that change when interactions are altered by a relative epsilon."""

    def coupling_shift(self, changes: Mapping[str, Any], label: str) -> tuple[Floats, Coupling]:
        """A user's `changeable` changes, as changes of self-regulation and coupling."""
        return np.zeros(self.size), type(self.coupling)(*map(np.zeros_like, self.coupling))

    def shift(self, growth: PerSpecies | None, label: str = "", **others: Any) -> Field:
        """A user's change of parameters, as arrays to add to the field's."""
        changes = {key: value for key, value in others.items() if value is not None}
        for key in changes:
            if key not in self.changeable:
                if not self.changeable:
                    raise InputError(f"only {label}growth can be changed in this kind of pool")
                raise InputError(
                    f"{label}{key} is for {_CHANGED_IN[key]} pools; "
                    f"change {self.changeable[0]} in this one"
                )
        rates = self.species.values(0 if growth is None else growth, f"{label}growth", default=0.0)
        regulation, coupling = self.coupling_shift(changes, label)
        return Field(rates[:, None], regulation[:, None], coupling)

    @cached_property
    def field(self) -> Field:
        """The dynamics, with a single lane."""
        hump = self.hump and type(self.hump)(*(part[:, None] for part in self.hump))
        return Field(self.growth[:, None], self.self_regulation[:, None], self.coupling, hump)

    @cached_property
    def linear(self) -> LinearSystem:
        """The equations of the fixed points, apart from any Allee effect."""
        return LinearSystem(self.matrix(), self.growth, self.scale)

    @cached_property
    def has_one_attractor(self) -> bool:
        """Whether every subset is proved to have one state that attracts all its inner starts."""
        return self.allee is None and self.linear.all_are_stable

    @property
    def solves_directly(self) -> bool:
        """Whether `proved_point` takes time in proportion to N, and gives a state unless tied."""
        return False

    def settles_beside(self, fast: Mask, slow: Mask) -> bool:
        """Whether the `slow` species are proved to have one attractor if the `fast` stay at rest.

        It raises `LinAlgError` if the fast ones have no isolated fixed point.
        """
        block, is_slow = self.matrix(fast | slow), slow[fast | slow]
        quick, rare = block[~is_slow], block[is_slow]
        response = np.linalg.solve(quick[:, ~is_slow], quick[:, is_slow])
        return is_certified(rare[:, is_slow] - rare[:, ~is_slow] @ response)

    def proved_point(self, present: Mask) -> Floats | None:
        """The abundances that are proved to attract every start with just these species."""
        return None if self.allee else proved_point(self.linear, present)

    def proposed_point(self, present: Mask, guess: Mask) -> Floats | None:
        """Viable abundances that none of `present` can invade, if pivoting soon finds some."""
        return None if self.allee else pivot(self.linear, present, guess)

    @property
    def entries(self) -> int:
        """How many numbers describe the interactions: the cost of one evaluation."""
        return sum(part.size for part in self.coupling)

    def gain(self, x: Floats) -> Floats:
        """The derivative of each species' per-capita growth by its growth parameter."""
        return self.hump.gain(x) if self.hump else np.ones(self.size)

    def slopes(self, x: Floats) -> Floats:
        """The derivative of each species' own growth by its abundance."""
        return self.field.slopes(x[:, None])[:, 0]

    def jacobian(self, x: Floats) -> Floats:
        """The Jacobian of the species present at the fixed point x."""
        members = x > 0
        hump = (self.slopes(x) + self.self_regulation)[members]
        return x[members, None] * (self.matrix(members) + np.diag(hump))

    def gross_rates(self, x: Floats) -> Floats:
        """The summed magnitudes of the terms in each rate: the yardstick for rounding."""
        own = abs(self.growth) + abs(self.self_regulation * x)
        hump = abs(self.hump.extra(x)) + own * abs(self.gain(x)) if self.hump else 0
        return own + hump + self.gross_coupling(abs(x))

    def refine(self, start: Floats) -> Floats | None:
        """The positive fixed point of the species present that Newton's method finds, if any."""
        x, members = start.copy(), start > 0
        with np.errstate(all="ignore"):
            for _ in range(60):
                rates = self.rates(x)
                gross = self.gross_rates(x)
                if np.all((abs(rates) <= 50 * EPS * gross)[members]):
                    felt = x * (abs(self.slopes(x)) + self.effects()[1]) > MARGIN * gross
                    return x if felt[members].all() else None
                try:
                    step = self.respond(x, rates)[members] / x[members]
                except np.linalg.LinAlgError:
                    break
                x[members] *= np.exp(step / max(1, abs(step).max()))
                if not np.all(x[members] > 0):
                    break
        return None

    @property
    def default_start(self) -> Floats:
        """Rare, or with an Allee effect, common enough to be clear of it."""
        return self.scale * (1 if self.allee else 0.1)

    def rates(self, x: Floats) -> Floats:
        """Per-capita growth rates at abundances x."""
        return self.field.rates(np, x[:, None])[:, 0]

    @cached_property
    def pace(self) -> float:
        """A typical rate, which sets the pool's own unit of time."""
        return float(np.abs(self.growth).max()) or 1.0

    @cached_property
    def scale(self) -> Floats:
        """A typical abundance for each species: where it lives alone, or starts to matter."""
        own, strongest = self.effects()
        if self.allee:  # Thresholds are measured against the carrying capacity.
            own = abs(self.self_regulation)
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.where(own * self.growth != 0, abs(self.growth) / own, self.pace / strongest)
            # A species that barely limits itself is held far lower by its effect on the others.
            scale = np.minimum(scale, 100 * self.pace / strongest)
        known = np.isfinite(scale)
        return np.where(known, scale, np.median(scale[known]) if known.any() else 1.0)

    def effects(self) -> tuple[Floats, Floats]:
        """The magnitude of each species' effect on itself, and of its strongest on any species."""
        magnitudes = abs(self.matrix())
        return np.diag(magnitudes).copy(), magnitudes.max(axis=0)

    def gross_coupling(self, x: Floats) -> Floats:
        """The summed magnitudes of the coupling's terms in each rate."""
        # Not BLAS: its threads spin on after a call, and take the cores of what comes next.
        return np.einsum("ij,j->i", self._magnitudes, x)

    @cached_property
    def _magnitudes(self) -> Floats:
        magnitudes = abs(matrix := self.matrix())
        np.fill_diagonal(magnitudes, abs(matrix.diagonal() + self.self_regulation))
        return magnitudes

    def respond(self, x: Floats, push: Floats) -> Floats:
        """The change in the species present that cancels a change in rates, or each column's."""
        members, response = x > 0, np.zeros(push.shape)
        response[members] = np.linalg.solve(-self.jacobian(x) / x[members, None], push[members])
        return response

    def linear_point(self, members: Mask) -> tuple[Floats, Verdict]:
        """What `fixed_point` would be without any Allee effect."""
        return self.linear.fixed_point(members)

    def fixed_point(self, members: Mask) -> tuple[Floats, Verdict]:
        """The abundances at which the members stand still. Marginal members get exactly 0."""
        x, verdict = self.linear_point(members)
        if self.allee is None or not members.any():
            return x, verdict
        # There is no formula, so search from where the species would be without the effect.
        starts = [x] if verdict == Verdict.VIABLE else []
        starts += [members * self.scale * share for share in (1, 0.5, 0.2, 3)]
        found = [point for point in map(self.refine, starts) if point is not None]
        if not found:
            return np.where(members, np.nan, 0), Verdict.NEGATIVE
        return max(found, key=self.is_stable), Verdict.VIABLE

    def is_stable(self, x: Floats) -> bool:
        """Whether a viable fixed point attracts nearby states of its own members."""
        # For a large share of a large pool, a certificate is far cheaper than the eigenvalues.
        is_cheap = "has_one_attractor" in vars(self) or np.sum(x > 0) > max(64, self.size / 4)
        if is_cheap and self.has_one_attractor:
            return True
        return bool(decays(self.jacobian(x))) or self.has_one_attractor

    def default_members(self) -> Mask:
        """The subset that `equilibrium` solves when it is given none."""
        return np.ones(self.size, dtype=bool)
