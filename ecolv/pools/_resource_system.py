"""The fixed points of species that share k resources, at O(N k²) each."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from ._complementarity import exchange
from ._loads import likely_members
from ._resources import Resources
from ._verdict import MARGIN, Verdict, stay_out
from ._woodbury import Woodbury, pulls, summed


class Mirrored(NamedTuple):
    """Impact is this `uptake` too, once each abundance is multiplied by its `units`."""

    uptake: Floats
    units: Floats


class ResourceSystem:
    """``μ − z x − B Cᵀ x = 0``: what a `LinearSystem` is to a matrix."""

    def __init__(self, resources: Resources, growth: Floats, z: Floats) -> None:
        self.resources, self.growth, self.z = resources, growth, z

    def fixed_point(self, members: Mask) -> tuple[Floats, Verdict]:
        """As for `Model.fixed_point`."""
        x, (uptake, impact, _) = np.zeros(len(members)), self.resources.take(members)
        if not members.any():
            return x, Verdict.NEGATIVE
        growth = self.growth[members]
        try:
            y = (system := Woodbury(self.z[members], uptake, impact)).solve(growth)
        except np.linalg.LinAlgError:
            return np.where(members, np.nan, 0), Verdict.SINGULAR
        y[abs(y) <= system.rounding(growth, y)] = 0
        x[members], lowest = y, y.min()
        if lowest == 0:
            return x, Verdict.MARGINAL
        return x, Verdict.VIABLE if lowest > 0 else Verdict.NEGATIVE

    def signs_of_rates(self, x: Floats, absent: Mask) -> Floats:
        """The signs of absent species' growth rates at x, with 0 for one within rounding."""
        rates, gross = self._rates(x)
        return (np.sign(rates) * (abs(rates) > MARGIN * gross))[absent]

    def _rates(self, x: Floats) -> tuple[Floats, Floats]:
        """The growth rates that species have when rare, and the summed sizes of their terms."""
        members = np.flatnonzero(x)
        impact = self.resources.impact[members]
        rates = self.growth - self.resources.uptake @ summed(impact, x[members])
        gross = abs(self.growth) + self.sizes.uptake @ summed(abs(impact), abs(x[members]))
        return rates, gross

    @cached_property
    def sizes(self) -> Resources:
        """The magnitudes of uptake and impact."""
        uptake, impact, _ = self.resources
        taken = uptake if uptake.min() >= 0 else abs(uptake)
        return Resources(taken, taken if self.resources.is_symmetric else abs(impact), None)

    @cached_property
    def mirrored(self) -> Mirrored | None:
        """The same model in units in which impact is uptake, if there are any."""
        if self.resources.is_symmetric:
            return Mirrored(self.resources.uptake, np.ones(len(self.z)))
        if (scalings := self.resources.scalings()) is None:
            return None
        by_species, by_resource = scalings
        return Mirrored(self.resources.uptake * np.sqrt(by_resource), by_species)

    def likely_members(self, present: Mask) -> Iterator[Mask]:
        """Guesses at the uninvadable subset of a `mirrored` system; none if it is unbounded."""
        assert self.mirrored is not None
        uptake, z = self.mirrored.uptake, self.z / self.mirrored.units
        among = slice(None) if present.all() else present
        for found in likely_members(uptake[among], self.growth[among], z[among]):
            members = present.copy()
            members[among] = found
            yield members

    def uninvadable(self, present: Mask, guess: Mask) -> Floats | None:
        """Viable abundances that none of `present` can invade, if some are found."""
        for start in self.likely_members(present) if self.mirrored else [guess]:
            x = exchange(self.fixed_point, self.signs_of_rates, present, start)
            # Species that were dropped as marginal have not been asked again.
            if x is not None and self._excludes(x, present & (x == 0)):
                return x
        return None

    def _excludes(self, x: Floats, absent: Mask) -> bool:
        (rates, gross), (uptake, impact, _) = self._rates(x), self.resources
        pull, pace = pulls(self.z, uptake, impact), abs(self.growth).max()
        return stay_out(rates[absent], gross[absent], pull[absent], pace)

    def proved_point(self, present: Mask) -> Floats | None:
        """As for `Model.proved_point`."""
        if not self.mirrored:
            is_proved = self.is_dissipative(present)
            return self.uninvadable(present, present & (self.growth > 0)) if is_proved else None
        x = self.uninvadable(present, present)
        if x is None or not (free := present & (x == 0) & (self.z == 0)).any():
            return x
        # The loads are unique. Species without self-regulation that are tied at those loads can
        # stand in for each other, unless their uptakes are independent.
        free[free] = self.signs_of_rates(x, free) == 0
        if free.any() and self.fixed_point(free | (x > 0))[1] == Verdict.SINGULAR:
            return None
        return x

    def is_dissipative(self, members: Mask, diagonal: Floats | None = None) -> bool:
        """Whether ``W (diag(z) + B Cᵀ)`` is positive definite for weights W that are easy to guess.

        That is Goh's certificate. A `diagonal` stands in for z.
        """
        z = (self.z if diagonal is None else diagonal)[members]
        if not np.all(z > 0):
            return False
        if self.mirrored or not members.any():
            return True
        uptake, impact, _ = self.resources.take(members)
        taken, loaded = (np.linalg.norm(table, axis=1) for table in (uptake, impact))
        known = taken * loaded > 0
        ratio = np.divide(loaded, taken, out=np.ones(len(z)), where=known)
        ratio[~known] = np.median(ratio[known]) if known.any() else 1
        for weights in (ratio, np.full(len(z), np.median(ratio))):
            both = np.hstack([uptake * weights[:, None], impact]) / np.sqrt(weights * z)[:, None]
            left, right = np.hsplit(np.linalg.qr(both, mode="r"), 2)
            values = np.linalg.eigvalsh(left @ right.T + right @ left.T) / 2
            if 1 + values[0] > MARGIN * (1 + abs(values).max()):
                return True
        return False
