"""Fixed points, and what algebra can say of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._text import listing
from .._types import Floats, Frame, Mask, Members, Result
from ..pools import MARGIN, Pool, Verdict, model_of, names_in, species_of


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Result):
    """The fixed point of a subset of a pool, solved directly.

    Attributes:
        abundance: Zero outside the subset. Unless `viable`, some members are zero or negative;
            they are NaN if `singular`, or if an Allee effect leaves no stable root.
        members: The subset, as a mask.
        viable: The subset is not empty, and every member is positive.
        marginal: No member is negative, but one is zero to within rounding.
        singular: The subset has no isolated fixed point.
        stable: Viable, and small disturbances of the members die away.
        uninvadable: The state is viable or empty, and no absent species can grow in it.
        invasion_rates: Each absent species' growth rate when rare; zero for members.
        residual: The largest growth rate of a member, relative to the terms that make it.
        method: "direct", or "search" for an Allee effect with a matrix or several resources, where
            Newton's method may miss a fixed point, and for a `largest` subset that is only the
            best found.
        pool: The pool.
    """

    abundance: Floats
    members: Mask
    viable: bool
    marginal: bool
    singular: bool
    stable: bool
    uninvadable: bool
    invasion_rates: Floats
    residual: float
    method: Literal["direct", "search"]
    pool: Pool

    @property
    def names(self) -> list[str]:
        """The members' names."""
        return names_in(self.pool, self.members)

    def to_frame(self) -> Frame:
        """A row for each species."""
        return species_of(self.pool).frame(
            member=self.members, abundance=self.abundance, invasion_rate=self.invasion_rates
        )

    def __repr__(self) -> str:
        if self.viable:
            verdict = "stable" if self.stable else "unstable"
            verdict += ", uninvadable" if self.uninvadable else ", invadable"
        else:
            verdict = "singular" if self.singular else "marginal" if self.marginal else "not viable"
        size = f"{self.members.sum():,} of {self.pool.size:,} species"
        return f"Equilibrium({size}, {verdict}: {listing(self.names)})"


def equilibrium(pool: Pool, members: Members | None = None) -> Equilibrium:
    """The fixed point of `members` (a mask, indices or names), with its verdicts.

    Without `members`, a rank-one pool gives its one uninvadable state, in O(N log N), and a
    matrix pool gives the fixed point of all its species, which may well not be viable. A resource
    pool gives its uninvadable state, in O(N k²), unless its `impact` is so unlike its uptake that
    there may be several; then it does as a matrix pool. Of tied states it gives one.

    With an Allee effect a subset can have several fixed points. A rank-one pool gives the stable
    one with every member on its upper root, or else one with a single member on its lower root;
    its default members are the most tolerant species that fit, which is one state among many.
    A resource pool then drops the rarest members of its uninvadable state until the rest fit.
    """
    model = model_of(pool)
    mask = model.default_members() if members is None else model.species.mask(members)
    return examine(pool, mask, *model.fixed_point(mask))


def proved_state(pool: Pool, present: Mask | None = None) -> Equilibrium | None:
    """The state that attracts every start with just the species `present`, if that is proved.

    By default all are present. The state may be empty, and other species may be able to invade it.
    Even a pool with one attractor gives None if its equations are too ill-conditioned to solve.
    """
    model = model_of(pool)
    x = model.proved_point(np.ones(model.size, dtype=bool) if present is None else present)
    return None if x is None else _state_at(pool, x, is_proved=True)


def _state_at(pool: Pool, x: Floats, *, is_proved: bool) -> Equilibrium:
    verdict = Verdict.VIABLE if x.any() else Verdict.NEGATIVE
    return examine(pool, x > 0, x, verdict, is_proved=is_proved)


def examine(
    pool: Pool, members: Mask, x: Floats, verdict: Verdict, *, is_proved: bool = False
) -> Equilibrium:
    """Check the fixed point `x` against the pool's own growth rates. A proved one is stable."""
    model = model_of(pool)
    rates, gross = model.rates(x), model.gross_rates(x)
    viable = verdict == Verdict.VIABLE
    invasion_rates = np.where(members | (abs(rates) <= MARGIN / 100 * gross), 0.0, rates)
    return Equilibrium(
        abundance=x,
        members=members,
        viable=viable,
        marginal=verdict == Verdict.MARGINAL,
        singular=verdict == Verdict.SINGULAR,
        stable=viable and (is_proved or model.is_stable(x)),
        uninvadable=(viable or not members.any()) and bool(np.all(rates <= MARGIN * gross)),
        invasion_rates=invasion_rates,
        residual=float(
            np.max(abs(rates) / np.where(gross > 0, gross, 1), where=members, initial=0)
        ),
        method="search" if pool.allee and not model.one_resource else "direct",
        pool=pool,
    )
