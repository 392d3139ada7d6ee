"""Species that compete for several resources."""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._types import Floats, Mask, PerSpecies, Seed
from ._allee import Allee
from ._laws import LawLike, as_law
from ._matrix import MatrixPool, check_matrix_size
from ._model import Model
from ._one_resource import OneResource
from ._pool import Pool
from ._resource_coupling import ResourceCoupling
from ._resources import Resources
from ._species import Species


class ResourceModel(Model):
    """``A = −diag(z) − B Cᵀ``."""

    resources: Resources

    def __init__(
        self, species: Species, resources: Resources, growth: Floats, z: Floats, allee: Allee | None
    ) -> None:
        super().__init__(species, growth, z, allee)
        self.resources = resources
        if resources.count == 1 and resources.is_symmetric and np.all(z > 0):
            self.one_resource = OneResource(resources.uptake[:, 0], growth, z, self.hump)

    def parameters(self) -> dict[str, Floats]:
        impact = {} if self.resources.is_symmetric else {"impact": self.resources.impact}
        own = {"growth": self.growth, "self_regulation": self.self_regulation}
        return {"uptake": self.resources.uptake} | impact | own

    def columns(self, parameter: str) -> tuple[str, ...] | None:
        return self.resources.names

    def labels(self) -> dict[str, Any]:
        return super().labels() | {"resources": self.resources.given}

    @property
    def coupling(self) -> ResourceCoupling:
        return ResourceCoupling(self.resources.uptake[..., None], self.resources.impact[..., None])

    def matrix(self, members: Mask | slice = slice(None)) -> Floats:
        uptake, impact = self.resources.uptake[members], self.resources.impact[members]
        check_matrix_size(len(uptake))
        return -np.diag(self.self_regulation[members]) - uptake @ impact.T

    def perturbed(self, epsilon: float, rng: np.random.Generator) -> dict[str, Floats]:
        changed = {}
        for key, values in self.parameters().items():
            if values.ndim == 2:
                factor = (1 + epsilon * rng.standard_normal(values.shape)) / math.hypot(1, epsilon)
                changed[key] = values + (values - values.mean(axis=0)) * (factor - 1)
        return changed


class ResourcePool(Pool):
    """Species that compete for k resources: ``dx_i/dt = x_i (μ_i − z_i x_i − Σ_a B_ia R_a)``.

    `uptake` (B) has a row for each species and a column for each resource. The load on resource a
    is ``R_a = Σ_j C_ja x_j``, where `impact` (C) is `uptake` unless it is given. `growth` is μ, and
    `self_regulation` (z) may be zero. `allee` replaces ``μ − z x`` with a humped curve.
    """

    uptake: Floats

    def __init__(
        self,
        uptake: ArrayLike,
        *,
        growth: PerSpecies = 1.0,
        self_regulation: PerSpecies = 1.0,
        impact: ArrayLike | None = None,
        allee: Allee | None = None,
        names: Iterable[object] | None = None,
        resources: Iterable[object] | None = None,
    ) -> None:
        uses = check.floats(uptake, "uptake")
        if uses.ndim != 2:
            raise InputError(f"uptake has shape {uses.shape}; it must be (species, resources)")
        species = Species(len(uses), names)
        loads = uses if impact is None else check.floats(impact, "impact")
        shared = Resources(uses, loads, None if resources is None else tuple(map(str, resources)))
        rates = species.values(growth, "growth")
        z = species.amounts(self_regulation, "self_regulation")
        super().__init__(ResourceModel(species, shared, rates, z, allee))
        vars(self).update(impact=loads)

    @classmethod
    def random(
        cls,
        size: int,
        resources: int,
        *,
        sigma: float,
        law: LawLike = "gaussian",
        seed: Seed = None,
        **others: Any,
    ) -> Self:
        """A pool with ``B = (1 + sigma · u) / √k``, and each u drawn from `law`."""
        size, k = check.integer(size, "size"), check.integer(resources, "resources")
        sigma = check.number(sigma, "sigma", least=0)
        u = as_law(law)._draw(check.generator(seed), size * k).reshape(size, k)
        return cls((1 + sigma * u) / math.sqrt(k), **others)

    @property
    def resources(self) -> tuple[str, ...]:
        """The resources' names: those given, or res0, res1, …"""
        return self._model.columns("uptake") or ()

    def to_matrix(self) -> MatrixPool:
        """The same model as a `MatrixPool`."""
        return MatrixPool(
            self._model.matrix(), self.growth, allee=self.allee, names=self._model.species.given
        )
