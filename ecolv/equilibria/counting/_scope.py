"""The subsets that a question is about: with some species required, and some forbidden."""

from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._errors import InputError
from ..._text import listing
from ..._types import Mask, Members
from ...pools import Pool, linear_system, model_of, names_in, part
from ._result import Count
from .matrix._enumeration import Enumeration
from .matrix._factored import Candidates, FactoredSystem, System
from .matrix._stems import StemWalk

Walk: TypeAlias = Enumeration | StemWalk

_DENSE_SPECIES = 12  # Up to here, a pool's matrix needs no compiling.
_COMPILING_SECONDS = 0.1  # A walk this short is not worth a second kernel.
_DENSE_FREE, _DENSE_WALK_SPECIES = 64, 512


def system_of(pool: Pool) -> System:
    """A pool's equations: in factors, if it has resources and they are few beside its species."""
    model = model_of(pool)
    if (
        model.allee
        or not model.resources
        or model.size <= max(_DENSE_SPECIES, 2 * model.resources.count)
    ):
        return linear_system(pool)
    uptake, impact, _ = model.resources
    return FactoredSystem(uptake, impact, model.growth, model.self_regulation)


class Scope:
    """`pool` lacks the forbidden species, and `required` is a mask over those that it has."""

    def __init__(self, pool: Pool, including: Members, excluding: Members) -> None:
        species = model_of(pool).species
        wanted, self.allowed = (
            species.mask(including, "including"),
            ~species.mask(excluding, "excluding"),
        )
        if both := names_in(pool, wanted & ~self.allowed):
            raise InputError(f"{listing(both)} is in both including and excluding; keep one")
        if not self.allowed.any():
            raise InputError("excluding leaves no species; keep at least one")
        self.pool = self.of(pool)
        self.resource, self.required = model_of(self.pool).one_resource, wanted[self.allowed]
        sides = (("with", wanted), ("without", ~self.allowed))
        self.words = "".join(
            f" {word} {listing(names_in(pool, mask), 4)}" for word, mask in sides if mask.any()
        )

    @cached_property
    def system(self) -> System:
        """The equations of `pool`."""
        return system_of(self.pool)

    @cached_property
    def all_are_stable(self) -> bool:
        """Whether every viable subset is proved to be stable."""
        system, model = self.system, model_of(self.pool)
        if model.resources and (model.resources.scalings() or model.has_one_attractor):
            return True
        return system.all_are_stable

    @property
    def is_overfull(self) -> bool:
        """Whether more species without self-regulation are required than the resources can hold."""
        return not self.resource and Candidates(self.system, self.required).room < 0

    def walk(self, *, stable: bool = False, compiled: bool = False) -> Walk:
        """The quickest plan to visit every viable subset."""
        system, required = self.system, self.required
        stable = stable and not self.all_are_stable
        if not isinstance(system, FactoredSystem):
            return Enumeration(system, stable=stable, required=required, compiled=compiled)
        stems = StemWalk(system, required=required, stable=stable)
        if np.sum(~required) > _DENSE_FREE or system.size > _DENSE_WALK_SPECIES:
            return stems
        matrix = linear_system(self.pool)
        dense = Enumeration(matrix, stable=stable, required=required, compiled=compiled)
        seconds = dense.seconds()
        return dense if seconds < _COMPILING_SECONDS or seconds <= stems.seconds() else stems

    def of(self, pool: Pool) -> Pool:
        """A pool over the same species, without the forbidden ones."""
        return pool if self.allowed.all() else part(pool, self.allowed)

    def widened(self, subsets: Mask) -> Mask:
        """Masks over the allowed species, as masks over all."""
        if self.allowed.all():
            return subsets
        whole = np.zeros((*subsets.shape[:-1], self.allowed.size), dtype=bool)
        whole[..., self.allowed] = subsets
        return whole

    def counted(self, found: Count) -> Count:
        """A count among the allowed species, with a place for every size of the whole pool."""
        more, logs, exact = (
            self.allowed.size - self.pool.size,
            found.log_by_size,
            found._exact_by_size,
        )
        return replace(
            found,
            species=self.pool.size,
            required=int(self.required.sum()),
            log_by_size=None if logs is None else np.append(logs, np.full(more, -np.inf)),
            _exact_by_size=exact and exact + (0,) * more,
        )
