"""Species that compete for one resource. Nothing here builds an N × N array unasked."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self, TypedDict, Unpack

import numpy as np

from .. import _checks as check
from .._errors import InputError, LimitError
from .._types import Array, Floats, Mask, PerSpecies, Seed
from ._allee import Allee
from ._field import Coupling
from ._laws import LawLike, as_law
from ._matrix import MatrixPool, as_matrix_pool, check_matrix_size
from ._model import Model
from ._one_resource import OneResource
from ._pool import Pool
from ._species import Species
from ._verdict import Verdict

MAX_RANK_ONE_SPECIES = 20_000_000
MODERATE = "between 1e-60 and 1e60 in size; change the units"


class _Traits(TypedDict, total=False):
    growth: PerSpecies
    self_regulation: PerSpecies | None
    carrying_capacity: PerSpecies | None
    allee: Allee | None
    names: Iterable[object] | None


class RankOneCoupling(NamedTuple):
    """``C = −β βᵀ``."""

    beta: Array

    @property
    def cheap_solve(self) -> bool:
        return True

    @property
    def leading_axes(self) -> int:
        return 0

    def factors(self) -> tuple[Array, Array]:
        return self.beta[None], self.beta[None]

    def apply(self, xp: Array, x: Array) -> Array:
        return -self.beta * _total(xp, self.beta * x)

    def change(self, shift: Array, x: Array) -> Array:
        return -shift.beta * np.sum(self.beta * x) - self.beta * np.sum(shift.beta * x)

    def solver(self, xp: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
        # Sherman–Morrison.
        inverse = 1 / diagonal
        row = self.beta * x * inverse
        gain = 1 / (1 + _total(xp, self.beta * row))
        return lambda b: inverse * (b - self.beta * (gain * _total(xp, row * b)))


def _total(xp: Array, values: Array) -> Array:
    """The sum over species. With several lanes XLA runs it far faster as a product."""
    return xp.sum(values, axis=0) if values.shape[1] == 1 else xp.ones(len(values)) @ values


class OneResourceModel(Model):
    """The closed forms for ``A = −diag(z) − ββᵀ``, however the pool was given."""

    one_resource: OneResource

    def share(self, beta: Floats) -> None:
        """Take each species' use of the resource. A constructor calls this."""
        self.beta, self.has_one_attractor = beta, self.allee is None
        self.one_resource = OneResource(beta, self.growth, self.self_regulation, self.hump)

    @property
    def solves_directly(self) -> bool:
        return self.allee is None

    def respond(self, x: Floats, push: Floats) -> Floats:
        # Sherman–Morrison. The strongest competitor is kept out of the sums, where it would
        # cancel against itself.
        softness = np.divide(-1, self.slopes(x), out=np.zeros(self.size), where=x > 0)[:, None]
        beta, rates = self.beta[:, None], push.reshape(self.size, -1)
        use, lead = beta * softness, int(np.argmax(abs(beta**2 * softness)))
        own, use[lead] = use[lead].copy(), 0
        others, flow = 1 + np.sum(use * beta), np.sum(use * rates, axis=0)
        stiffness = others + own * beta[lead]
        response = softness * (rates - beta * (flow + own * rates[lead]) / stiffness)
        response[lead] = softness[lead] * (rates[lead] * others - beta[lead] * flow) / stiffness
        return response.reshape(push.shape)

    def effects(self) -> tuple[Floats, Floats]:
        own = self.self_regulation + self.beta**2
        return own, np.maximum(own, abs(self.beta) * abs(self.beta).max())

    def gross_coupling(self, x: Floats) -> Floats:
        return abs(self.beta) * np.sum(abs(self.beta) * x)

    def is_stable(self, x: Floats) -> bool:
        """Whether ``diag(−g′) + ββᵀ`` is positive definite. Without an Allee effect it is."""
        slopes, beta = self.slopes(x)[x > 0], self.beta[x > 0]
        rising = np.count_nonzero(slopes >= 0)
        if rising != 1:
            return not rising
        return bool(np.sum(beta**2 / np.where(slopes == 0, 1e-100, slopes)) > 1)

    def fixed_point(self, members: Mask) -> tuple[Floats, Verdict]:
        return self.one_resource.fixed_point(members)

    def proved_point(self, present: Mask) -> Floats | None:
        if self.allee:
            return None
        if present.all():
            return self.one_resource.uninvadable()
        x, traits = np.zeros(self.size), (self.beta, self.growth, self.self_regulation)
        if present.any():
            beta, growth, z = (each[present] for each in traits)
            if (found := OneResource(beta, growth, z, None).uninvadable()) is None:
                return None
            x[present] = found
        return x

    def proposed_point(self, present: Mask, guess: Mask) -> Floats | None:
        return self.proved_point(present)

    def default_members(self) -> Mask:
        roots = self.one_resource.roots
        return roots.most_tolerant() if roots else self.one_resource.attractor() > 0


class RankOneModel(OneResourceModel):
    """One resource, given by β."""

    changeable = ("beta",)

    def __init__(
        self, species: Species, beta: Floats, growth: Floats, z: Floats, allee: Allee | None
    ) -> None:
        super().__init__(species, growth, z, allee)
        self.share(beta)

    def parameters(self) -> dict[str, Floats]:
        return {"beta": self.beta, "growth": self.growth, "self_regulation": self.self_regulation}

    @property
    def coupling(self) -> Coupling:
        return RankOneCoupling(self.beta[:, None])

    def perturbed(self, epsilon: float, rng: np.random.Generator) -> dict[str, Floats]:
        factor = (1 + epsilon * rng.standard_normal(self.size)) / math.hypot(1, epsilon)
        return {"beta": self.beta + (self.beta - self.beta.mean()) * (factor - 1)}

    def coupling_shift(self, changes: Mapping[str, Any], label: str) -> tuple[Floats, Coupling]:
        change = self.species.values(changes.get("beta", 0), f"{label}beta", default=0.0)
        return np.zeros(self.size), RankOneCoupling(change[:, None])

    def matrix(self, members: Mask | slice = slice(None)) -> Floats:
        beta = self.beta[members]
        check_matrix_size(beta.size)
        return -np.diag(self.self_regulation[members]) - np.outer(beta, beta)


class RankOnePool(Pool):
    """Species that compete for one resource: ``dx_i/dt = x_i (μ_i − z_i x_i − β_i Σ_j β_j x_j)``.

    `beta` (β) is each species' use of the resource and `growth` (μ) its growth rate when rare
    and alone; both may have any sign. Give `self_regulation` (z > 0), or `carrying_capacity`
    (k, for z = μ/k), or neither for z = 1. `allee` replaces ``μ − z x`` with a humped curve.
    """

    beta: Floats

    def __init__(
        self,
        beta: PerSpecies,
        *,
        growth: PerSpecies = 1.0,
        self_regulation: PerSpecies | None = None,
        carrying_capacity: PerSpecies | None = None,
        allee: Allee | None = None,
        names: Iterable[object] | None = None,
    ) -> None:
        values = check.floats(check.values_of(beta), "beta")
        if values.ndim != 1:
            raise InputError(f"beta has shape {values.shape}; give one value for each species")
        _check_size(values.size)
        species = Species(values.size, check.labels_of(beta) if names is None else names)
        uses = species.values(values if names is None else beta, "beta")
        rates = species.values(growth, "growth")
        z = _parse_regulation(species, rates, self_regulation, carrying_capacity)
        for label, values in (("beta", uses), ("growth", rates), ("self_regulation", z)):
            check.require(is_moderate(values), values, label, MODERATE, species.given)
        super().__init__(RankOneModel(species, uses, rates, z, allee))

    @classmethod
    def random(
        cls,
        size: int,
        *,
        sigma: float,
        law: LawLike = "gaussian",
        seed: Seed = None,
        **others: Unpack[_Traits],
    ) -> Self:
        """A pool with ``β = 1 + sigma · u`` and u drawn from `law`.

        `law` is "gaussian" (N(0, 1)), "uniform" (on ±√2), "laplace" (scale √2), a
        `GeneralizedNormal`, a `Resampled` or any SciPy distribution. Other keywords, such as
        `growth`, go to the constructor.
        """
        size = _check_size(check.integer(size, "size"))
        sigma = check.number(sigma, "sigma", least=0)
        return cls(1 + sigma * as_law(law)._draw(check.generator(seed), size), **others)

    @property
    def carrying_capacity(self) -> Floats:
        """``growth / self_regulation``."""
        return self.growth / self.self_regulation

    def to_matrix(self) -> MatrixPool:
        """The same model as a `MatrixPool`."""
        return as_matrix_pool(self._model)


def is_moderate(values: Floats) -> Mask:
    """Whether each value is far enough from overflow and underflow to be squared twice."""
    size = abs(values)
    return (size == 0) | ((size > 1e-60) & (size < 1e60))


def _check_size(size: int) -> int:
    if size > MAX_RANK_ONE_SPECIES:
        raise LimitError(f"a rank-one pool can hold {MAX_RANK_ONE_SPECIES:,} species, not {size:,}")
    return size


def _parse_regulation(
    species: Species, growth: Floats, regulation: PerSpecies | None, capacity: PerSpecies | None
) -> Floats:
    names = species.given
    if capacity is None:
        z = species.values(1.0 if regulation is None else regulation, "self_regulation")
        check.require(z > 0, z, "self_regulation", "positive", names)
        return z
    if regulation is not None:
        raise InputError("give self_regulation or carrying_capacity, not both: z = growth / k")
    k = species.values(capacity, "carrying_capacity")
    check.require(k > 0, k, "carrying_capacity", "positive", names)
    rule = "positive to go with a carrying_capacity; give self_regulation instead"
    check.require(growth > 0, growth, "growth", rule, names)
    return check.finite(growth / k, "growth / carrying_capacity", names)
