"""What removing each member of a community does to the rest."""

from dataclasses import dataclass

import numpy as np

from .._text import listing
from .._types import Floats, Frame, Ints, Mask, Result, Words
from .._work import refuse_if_slow
from ..assembly import assembly_seconds, reseeded, settle_each
from ..equilibria import Equilibrium
from ..pools import Pool
from ._sensitivity import check_values, viable_state


@dataclass(frozen=True, eq=False, repr=False)
class Keystones(Result):
    """What removing each member of a state does. Fields have a row for each member.

    Attributes:
        removed: The member's index in the pool.
        status: Whether the rest then "settled". If not, its abundances and change are NaN.
        abundance: The state that the rest settled in.
        change: The Bray–Curtis distance of the other species from where they were, from 0 to 1.
        state: The state before removal.
    """

    removed: Ints
    status: Words
    abundance: Floats
    change: Floats
    state: Equilibrium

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
        """A row for each removal, the most upsetting first."""

        import pandas as pd

        settled = self.status == "settled"
        counts = {
            k: np.where(settled, getattr(self, k).sum(axis=1), np.nan) for k in ("lost", "entered")
        }
        columns = {"status": self.status, **counts, "change": self.change}
        frame = pd.DataFrame(columns, pd.Index(self.state.names, name="removed"))
        return frame.sort_values(["lost", "change"], ascending=False, kind="stable")

    def __repr__(self) -> str:
        return f"Keystones(most upsetting first: {listing(self.to_frame().index)})"


def keystones(state: Pool | Equilibrium, *, reinvasion: bool = True) -> Keystones:
    """Remove each member for good, in turn, and let the rest settle.

    With `reinvasion`, the pool's absent species are brought back rare and may enter.
    """
    state = viable_state(state)
    pool, removed = state.pool, np.flatnonzero(state.members)
    check_values(removed.size * pool.size, "the result", "take a subset of the pool")
    seconds = removed.size * assembly_seconds(pool, direct=True)
    refuse_if_slow(f"removing {removed.size:,} species in turn", seconds, "take a smaller pool")
    kept = np.arange(pool.size) != removed[:, None]
    ends = settle_each(pool, kept * (reseeded(state) if reinvasion else state.abundance))
    after = np.array(
        [np.full(pool.size, np.nan) if isinstance(end, str) else end.abundance for end in ends]
    )
    before = kept * state.abundance
    total = (before + after).sum(axis=1)
    status = np.array([end if isinstance(end, str) else "settled" for end in ends], dtype=object)
    change = abs(after - before).sum(axis=1) / np.where(total == 0, 1, total)
    return Keystones(removed, status, after, change, state)
