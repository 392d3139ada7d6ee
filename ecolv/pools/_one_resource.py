"""Closed forms for species that compete for one resource, at O(N) each."""

import math
from bisect import bisect_left

import numpy as np

from .._errors import InputError
from .._types import Floats, Mask
from ._allee import Hump
from ._allee_roots import AlleeRoots
from ._verdict import EPS, LOST_IN_ROUNDING, MARGIN, Verdict, stay_out


class OneResource:
    """``g_i(x_i) = β_i R`` with ``R = Σ β_j x_j``. `roots` inverts g if it has an Allee effect."""

    def __init__(
        self, beta: Floats, growth: Floats, self_regulation: Floats, hump: Hump | None
    ) -> None:
        self.beta, self.growth, self.self_regulation = beta, growth, self_regulation
        self.size, self.roots = len(beta), AlleeRoots(beta, hump) if hump else None

    def fixed_point(self, members: Mask) -> tuple[Floats, Verdict]:
        """As for `Model.fixed_point`."""
        x = np.zeros(self.size)
        beta, growth, z = self.beta[members], self.growth[members], self.self_regulation[members]
        if not beta.size:
            return x, Verdict.NEGATIVE
        if self.roots:
            found = self.roots.take(members).fixed_point()
            x[members] = np.nan if found is None else found
            return x, Verdict.NEGATIVE if found is None else Verdict.VIABLE
        # Measure the load from the tolerance of the strongest competitor, which holds it near
        # there: subtracting the load itself would cancel that species' digits.
        pull = beta**2 / z
        lead = int(np.argmax(pull))
        origin = growth[lead] / beta[lead] if pull[lead] > 1 else 0.0
        spare = growth - beta * origin
        if pull[lead] > 1:
            spare[abs(spare) <= 2 * EPS * abs(growth)] = 0
        stiffness = 1 + pull.sum()
        surplus = spare - beta * (np.sum(beta * spare / z) - origin) / stiffness

        flow = abs(beta * growth / z)
        rounding = 4 * EPS * (abs(growth) * (pull.sum() - pull) + abs(beta) * (flow.sum() - flow))
        surplus[abs(surplus) * stiffness <= MARGIN * abs(growth) + rounding] = 0
        x[members] = surplus / z
        lowest = surplus.min()
        if lowest == 0:
            return x, Verdict.MARGINAL
        return x, Verdict.VIABLE if lowest > 0 else Verdict.NEGATIVE

    def tolerances(self) -> Floats:
        """The load at which each species can just live; where β = 0, its best growth rate."""
        if self.roots:
            return self.roots.tolerance
        return self.growth / np.where(self.beta == 0, 1, self.beta)

    def viable_alone(self) -> Mask:
        """The species that are viable alone, on their upper root if they have two."""
        if self.roots:
            return self.roots.best > self.beta**2 * self.roots.peak
        return self.growth > 0

    def attractor(self) -> Floats:
        """The abundances of the uninvadable state, without an Allee effect."""
        if (x := self.uninvadable()) is None:
            raise InputError(LOST_IN_ROUNDING)
        return x

    def uninvadable(self) -> Floats | None:
        """The same, or None if rounding hides it.

        Its load R solves ``Σ β_j max(μ_j − β_j R, 0) / z_j = R``. The left side falls with R and
        bends only at the tolerances μ_j/β_j.
        """
        members = self._members_by_newton()
        if members is None:
            members = self._members_by_bisection()
        while True:  # A root on a bend leaves members at zero.
            x, verdict = self.fixed_point(members)
            if verdict == Verdict.VIABLE or not members.any():
                break
            members = x > 0
        uses, pace = self.beta * x, abs(self.growth).max()
        rates, traffic = self.growth - self.beta * uses.sum(), abs(uses).sum()
        # Only the few whose rates are near zero need a close look.
        near = ~members & ~(rates < -MARGIN * (pace + abs(self.beta).max() * traffic))
        beta, growth, z = self.beta[near], self.growth[near], self.self_regulation[near]
        gross = abs(growth) + abs(beta) * traffic
        return x if not near.any() or stay_out(rates[near], gross, beta**2 / z, pace) else None

    def _members_by_newton(self) -> Mask | None:
        """A few O(N) steps nearly always do, but with both signs of β they can go round."""
        use, load = self.beta / self.self_regulation, 0.0
        terms = np.stack([use * self.growth, use * self.beta])
        for _ in range(25):
            members = self.growth > self.beta * load
            flow, pull = terms @ members.astype(float)
            load, before = flow / (1 + pull), load
            if load == before:
                return members
        return None

    def _members_by_bisection(self) -> Mask:
        coupled = self.beta != 0
        beta, z = self.beta[coupled], self.self_regulation[coupled]
        tolerance = self.growth[coupled] / beta
        pull, side, knots = beta * abs(beta) / z, np.sign(beta), np.sort(tolerance)

        def is_past_root(load: float) -> bool:
            return bool(np.sum(pull * np.maximum(side * (tolerance - load), 0)) < load)

        at = bisect_left(knots, True, key=is_past_root)
        members = self.growth > 0
        members[coupled] = (tolerance >= np.append(knots, math.inf)[at]) == (beta > 0)
        return members
