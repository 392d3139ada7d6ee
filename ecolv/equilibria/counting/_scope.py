"""The subsets that a question is about: with some species required, and some forbidden."""

from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ..._text import listing
from ..._types import Mask, Members
from ...pools import Pool, model_of, names_in, part
from ._result import Count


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
