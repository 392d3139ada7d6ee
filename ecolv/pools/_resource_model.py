"""The algebra of species that share k resources. Nothing here builds an N × N array unasked."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._types import Floats, Mask
from ._allee import Allee
from ._certificate import is_certified
from ._field import Coupling
from ._matrix import check_matrix_size
from ._model import Model
from ._rank_one import OneResourceModel
from ._resource_coupling import ResourceCoupling
from ._resource_stability import is_definite, modes_decay
from ._resource_system import ResourceSystem
from ._resource_tables import Axes
from ._resources import Resources
from ._species import Species
from ._verdict import LOST_IN_ROUNDING, Verdict
from ._woodbury import Woodbury, summed

_FEW_SLOW = 64  # Up to this many, the search for a certificate of their own matrix is cheap.


class ResourceModel(Model):
    """``A = −diag(z) − B Cᵀ``."""

    resources: Resources
    changeable: tuple[str, ...] = ("uptake", "impact")
    runaway_advice = (
        "Nothing limits them: give them self_regulation, or check the signs, since a positive "
        "uptake and impact are harm"
    )

    def __init__(
        self, species: Species, resources: Resources, growth: Floats, z: Floats, allee: Allee | None
    ) -> None:
        super().__init__(species, growth, z, allee)
        self.resources, self._system = resources, ResourceSystem(resources, growth, z)

    def parameters(self) -> dict[str, Floats]:
        impact = {} if self.resources.is_symmetric else {"impact": self.resources.impact}
        own = {"growth": self.growth, "self_regulation": self.self_regulation}
        return {"uptake": self.resources.uptake} | impact | own

    def columns(self, parameter: str) -> tuple[str, ...] | None:
        return self.resources.names

    def labels(self) -> dict[str, Any]:
        return super().labels() | {"resources": self.resources.given}

    @cached_property
    def coupling(self) -> Coupling:
        return ResourceCoupling.of(self.resources.uptake, self.resources.impact)

    @property
    def entries(self) -> int:
        return self.resources.uptake.size

    def coupling_shift(self, changes: Mapping[str, Any], label: str) -> tuple[Floats, Coupling]:
        axes = Axes(self.species, self.resources.count, self.resources.given)
        uptake = axes.change(changes.get("uptake", 0), f"{label}uptake")
        if "beta" in changes:
            beta = self.species.values(changes["beta"], f"{label}beta", default=0.0)
            uptake = uptake + beta[:, None]
        if "impact" in changes or not self.resources.is_symmetric:
            impact = axes.change(changes.get("impact", 0), f"{label}impact")
        else:
            impact = uptake
        return np.zeros(self.size), ResourceCoupling.of(uptake, impact)

    def matrix(self, members: Mask | slice = slice(None)) -> Floats:
        uptake, impact, _ = self.resources.take(members)
        check_matrix_size(len(uptake))
        return -np.diag(self.self_regulation[members]) - uptake @ impact.T

    def perturbed(self, epsilon: float, rng: np.random.Generator) -> dict[str, Floats]:
        """The paper's perturbation of each resource's column, in which zeros stay zeros.

        An impact gets the same draws or, if it is a rescaled uptake, keeps its ratio to that.
        """
        uptake, impact, _ = self.resources
        factor = (1 + epsilon * rng.standard_normal(uptake.shape)) / math.hypot(1, epsilon)

        def moved(table: Floats) -> Floats:
            # With one resource a zero is a value like any other, as in a rank-one pool.
            used = (table != 0) | (self.resources.count == 1)
            return table + used * (table - table.mean(axis=0)) * (factor - 1)

        taken = moved(uptake)
        if self.resources.is_symmetric:
            return {"uptake": taken}
        if self._system.mirrored is None:
            return {"uptake": taken, "impact": moved(impact)}
        ratio = np.divide(impact, uptake, out=np.ones(uptake.shape), where=uptake != 0)
        return {"uptake": taken, "impact": taken * ratio}

    @cached_property
    def has_one_attractor(self) -> bool:
        return self.allee is None and self._system.is_dissipative(np.ones(self.size, dtype=bool))

    @property
    def solves_directly(self) -> bool:
        return self.allee is None and (self._system.mirrored is not None or self.has_one_attractor)

    def settles_beside(self, fast: Mask, slow: Mask) -> bool:
        # The fast species absorb part of any load, so the slow ones share k resources again.
        taken, loaded, _ = self.resources.take(fast)
        felt = np.eye(self.resources.count)
        if fast.any():
            felt -= summed(loaded, Woodbury(self.self_regulation[fast], taken, loaded).solve(taken))
        (uptake, impact, _), z = self.resources.take(slow), self.self_regulation[slow]
        if len(z) <= _FEW_SLOW:
            return is_certified(-np.diag(z) - uptake @ felt @ impact.T)
        rest = ResourceSystem(Resources(uptake @ felt, impact, None), self.growth[slow], z)
        return rest.is_dissipative(np.ones(len(z), dtype=bool))

    def proved_point(self, present: Mask) -> Floats | None:
        return None if self.allee else self._system.proved_point(present)

    def proposed_point(self, present: Mask, guess: Mask) -> Floats | None:
        return None if self.allee else self._system.uninvadable(present, guess)

    def default_members(self) -> Mask:
        everyone = super().default_members()
        if not (self._system.mirrored or self._system.is_dissipative(everyone)):
            return everyone
        x = self._system.uninvadable(everyone, self.growth > 0)
        if x is None:
            is_unbounded = self._system.mirrored and not [*self._system.likely_members(everyone)]
            raise InputError(
                "this pool has no uninvadable state, because species without self-regulation grow "
                "without bound; give them some self_regulation, or a resource that limits them"
                if is_unbounded
                else LOST_IN_ROUNDING
            )
        members = x > 0
        # An Allee effect removes the rarest, and what is left is one state among many.
        while self.allee and members.any() and self.fixed_point(members)[1] != Verdict.VIABLE:
            share = np.where(members, self._system.fixed_point(members)[0] / self.scale, np.inf)
            members[np.argsort(share, kind="stable")[: 1 + members.sum() // 16]] = False
        return members

    def linear_point(self, members: Mask) -> tuple[Floats, Verdict]:
        return self._system.fixed_point(members)

    def respond(self, x: Floats, push: Floats) -> Floats:
        members, response = x > 0, np.zeros(push.shape)
        if members.any():
            uptake, impact, _ = self.resources.take(members)
            system = Woodbury(-self.slopes(x)[members], uptake, impact)
            response[members] = system.solve(push[members])
        return response

    def is_stable(self, x: Floats) -> bool:
        members, diagonal = x > 0, -self.slopes(x)
        if self._system.is_dissipative(members, diagonal):
            return True
        if (mirrored := self._system.mirrored) is not None:
            return is_definite((diagonal / mirrored.units)[members], mirrored.uptake[members])
        uptake, impact, _ = self.resources.take(members)
        return modes_decay(x[members], diagonal[members], uptake, impact)

    def effects(self) -> tuple[Floats, Floats]:
        """The strongest effect is an upper bound, which is exact for one resource."""
        uptake, impact, _ = self.resources
        own = abs(self.self_regulation + np.einsum("ia,ia->i", uptake, impact))
        heaviest = np.maximum(uptake.max(axis=0), -uptake.min(axis=0))
        return own, np.maximum(own, np.einsum("ia,a->i", self._system.sizes.impact, heaviest))

    def gross_coupling(self, x: Floats) -> Floats:
        uptake, impact, _ = self._system.sizes
        return np.einsum("ia,a->i", uptake, summed(impact, x))


class SingleResourceModel(OneResourceModel, ResourceModel):
    """The rank-one model, given as a table with one column."""

    changeable = ("uptake", "impact", "beta")

    def __init__(
        self, species: Species, resources: Resources, growth: Floats, z: Floats, allee: Allee | None
    ) -> None:
        super().__init__(species, resources, growth, z, allee)
        self.share(resources.uptake[:, 0])


def resource_model(
    species: Species, resources: Resources, growth: Floats, z: Floats, allee: Allee | None
) -> ResourceModel:
    """The model, with the closed forms of one resource where they hold."""
    is_rank_one = resources.count == 1 and resources.is_symmetric and np.all(z > 0)
    return (SingleResourceModel if is_rank_one else ResourceModel)(
        species, resources, growth, z, allee
    )
