"""What removing each member of a community does to the rest."""

from dataclasses import dataclass, field
from typing import cast, overload

import numpy as np

from .._text import listing
from .._types import Floats, Frame, Ints, Mask, PerSpecies, Result, Words
from .._work import progress, refuse_if_slow
from ..assembly import (
    Conditions,
    Fate,
    assembly_seconds,
    fates_from,
    fates_of,
    lasting_state,
    reseeded,
)
from ..equilibria import Equilibrium
from ..pools import Ensemble, Pool
from ._ensemble_keystones import EnsembleKeystones, distance, ensemble_removals
from ._sensitivity import check_values, viable


@dataclass(frozen=True, eq=False, repr=False)
class Keystones(Result):
    """What removing each member of a state does. Fields have a row for each member.

    Attributes:
        removed: The member's index in the pool.
        status: Whether the rest then "settled", as for `assemble`.
        abundance: The state that the rest settled in or, if it keeps moving, its time average.
            NaN, like `change`, if it diverged or its survivors could not be confirmed.
        change: The Bray–Curtis distance of the other species from where they were, from 0 to 1.
        state: The state before removal.
        regime: What the rest then does, as for `assemble`.
    """

    removed: Ints
    status: Words
    abundance: Floats
    change: Floats
    state: Equilibrium
    regime: Words = field(default_factory=lambda: np.zeros(0, dtype=object))

    @property
    def lost(self) -> Mask:
        """Masks of the other members that die out."""
        others = np.arange(self.state.pool.size) != self.removed[:, None]
        return self.state.members & others & (self.abundance == 0)

    @property
    def entered(self) -> Mask:
        """Masks of the species that come in."""
        return ~self.state.members & (self.abundance > 0)

    def to_frame(self) -> Frame:
        """A row for each removal, the most upsetting first.

        A blow-up comes first, then a change to lasting motion, then the most species lost.
        """
        import pandas as pd

        known = ~np.isnan(self.change)
        counts = {
            k: np.where(known, getattr(self, k).sum(axis=1), np.nan) for k in ("lost", "entered")
        }
        columns = {"status": self.status, **counts, "change": self.change, "regime": self.regime}
        keys = (
            self.change,
            counts["lost"],
            ~known,
            self.status != "settled",
            self.status == "diverged",
        )
        order = np.lexsort(-np.nan_to_num(np.array(keys, dtype=float)))
        return pd.DataFrame(columns, pd.Index(self.state.names, name="removed")).iloc[order]

    def __repr__(self) -> str:
        return f"Keystones(most upsetting first: {listing(self.to_frame().index)})"


@overload
def keystones(
    state: Ensemble,
    *,
    reinvasion: bool = ...,
    rtol: float = ...,
    extinction_threshold: PerSpecies = ...,
) -> EnsembleKeystones: ...
@overload
def keystones(
    state: Pool | Equilibrium,
    *,
    reinvasion: bool = ...,
    rtol: float = ...,
    extinction_threshold: PerSpecies = ...,
) -> Keystones: ...
def keystones(
    state: Pool | Equilibrium | Ensemble,
    *,
    reinvasion: bool = True,
    rtol: float = 1e-6,
    extinction_threshold: PerSpecies = 0.0,
) -> Keystones | EnsembleKeystones:
    """Remove each member for good, in turn, and find what the rest do in the long run.

    With `reinvasion`, the pool's absent species are brought back rare and may enter. `rtol` and
    `extinction_threshold` are as for `assemble`. A pool is assembled first, and if it keeps moving
    the changes are from its time average. An `Ensemble` gives chances over its draws.
    """
    conditions = Conditions(rtol, extinction_threshold)
    if isinstance(state, Ensemble):
        fates = fates_of(state, None, conditions)
        return ensemble_removals(state, fates, conditions, reinvasion=reinvasion)
    state, fate = (
        (state, Fate.at(state))
        if isinstance(state, Equilibrium)
        else lasting_state(state, None, conditions)
    )
    return removals(state, fate, conditions, reinvasion=reinvasion)


def removals(
    state: Equilibrium, fate: Fate, conditions: Conditions, *, reinvasion: bool = True
) -> Keystones:
    """`keystones`, from a fate and its time average."""
    pool, removed, start = (
        state.pool,
        np.flatnonzero(viable(state).members),
        cast(Floats, fate.point),
    )
    check_values(removed.size * pool.size, "the result", "take a subset of the pool")
    seconds = removed.size * assembly_seconds(pool)
    refuse_if_slow(f"removing {removed.size:,} species in turn", seconds, "take a smaller pool")
    if reinvasion:
        start = reseeded(pool, start, conditions)
    kept, after, ends = np.arange(pool.size) != removed[:, None], [], []
    with progress("removing", removed.size) as report:
        for end in fates_from(pool, kept * start, conditions):
            after.append(np.full(pool.size, np.nan) if end.mean is None else end.mean)
            ends.append((end.status, end.regime))
            report(1)
    before, (status, regime) = kept * state.abundance, np.array(ends, dtype=object).T
    change = distance(before, np.array(after))
    return Keystones(removed, status, np.array(after), change, state, regime)
