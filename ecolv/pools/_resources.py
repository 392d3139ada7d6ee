"""The resources of a pool: who takes from each, and who loads it."""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from ._verdict import MARGIN


class Resources(NamedTuple):
    """Interactions ``−uptake · impactᵀ``, with axes (species, resource). `given` has any names."""

    uptake: Floats
    impact: Floats
    given: tuple[str, ...] | None

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.uptake.shape[1]

    @property
    def names(self) -> tuple[str, ...]:
        return self.given or tuple(f"res{a}" for a in range(self.count))

    @property
    def is_symmetric(self) -> bool:
        """Whether each species loads the resources as it takes from them."""
        return self.impact is self.uptake

    def take(self, members: Mask | slice) -> "Resources":
        """The rows of some species."""
        uptake = self.uptake[members]
        return Resources(uptake, uptake if self.is_symmetric else self.impact[members], self.given)

    def scalings(self) -> tuple[Floats, Floats] | None:
        """Positive w and s with ``impact[i, a] = w[i] · uptake[i, a] · s[a]``, if there are any."""
        if not np.array_equal(np.sign(self.uptake), np.sign(self.impact)):
            return None
        used = self.uptake != 0
        ratios = np.divide(self.impact, self.uptake, out=np.zeros(used.shape), where=used)
        w, s = np.zeros(len(used)), np.zeros(self.count)
        for _ in range(self.count):  # Spread from each resource to those that share a species.
            links = np.flatnonzero(w)[:, None], np.flatnonzero(s == 0)
            reached = (ratios[links] / w[links[0]]).max(axis=0, initial=0)
            a = links[1][np.argmax(reached)]
            s[a] = reached.max() or 1.0
            w = np.where(w == 0, ratios[:, a] / s[a], w)
        w[w == 0] = 1
        fits = np.all(abs(ratios - used * w[:, None] * s) <= MARGIN / 10 * ratios)
        return (w, s) if fits else None
