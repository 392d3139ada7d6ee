"""What removing each species does, over the draws of an ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._chance import SPREAD, quantiles_of
from .._text import counted, listing
from .._types import Floats, Frame, Mask, Result, Words
from .._work import progress, refuse_if_slow
from ..assembly import Conditions, Fate, draw_seconds, end_of, fates_of, reseeded
from ..pools import Ensemble, species_of
from ._sensitivity import check_values

_VALUES_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleKeystones(Result):
    """What removing each member of each draw's community does. Fields have axes (draw, species).

    Every chance is a share of all the draws.

    Attributes:
        member: Whether the species is confirmed to last in that draw, and so was removed.
        end: What the rest then does: a regime, "diverged" or "failed". Empty for non-members.
        lost: How many other members then die out.
        entered: How many species come in.
        change: The Bray–Curtis distance of the other species from where they were, from 0 to 1.
            Like `lost` and `entered` it is NaN for non-members, and if the end is unconfirmed.
        undecided: For each draw, whether it had no confirmed community to remove species from.
        ensemble: The draws.
    """

    member: Mask
    end: Words
    lost: Floats
    entered: Floats
    change: Floats
    undecided: Mask
    ensemble: Ensemble

    @property
    def membership(self) -> Floats:
        """Each species' chance of being a member."""
        return self.member.mean(axis=0)

    @property
    def loses_others(self) -> Floats:
        """Each species' chance of being a member whose removal is confirmed to lose another."""
        return np.mean(self.lost > 0, axis=0)

    @property
    def unconfirmed(self) -> Floats:
        """Each species' chance of being a member without which the rest diverge, or are unknown."""
        return np.mean(self.member & np.isnan(self.change), axis=0)

    def quantiles(self, q: ArrayLike = SPREAD) -> Floats:
        """`change` over its confirmed removals, with axes (quantile, species): 2.5%, 50%, 97.5%."""
        return quantiles_of(self.change, q)

    def to_frame(self) -> Frame:
        """A row for each species, by its chance of losing others and then by its mean change."""
        lower, median, upper = self.quantiles()
        chances = {key: getattr(self, key) for key in ("membership", "loses_others", "unconfirmed")}
        table = species_of(self.ensemble[0]).frame(
            **chances, change=median, change_lower=lower, change_upper=upper
        )
        keys = -self.membership, -np.nansum(self.change, axis=0), -self.loses_others
        return table.iloc[np.lexsort(keys)]

    def __repr__(self) -> str:
        doubts = {
            "undecided draw": int(self.undecided.sum()),
            "unconfirmed removal": int(np.sum(self.member & np.isnan(self.change))),
        }
        parts = [counted(len(self.member), "draw")]
        parts += [counted(number, noun) for noun, number in doubts.items() if number]
        order = listing(self.to_frame().index)
        return f"EnsembleKeystones({', '.join(parts)}; most upsetting first: {order})"


def distance(before: Floats, after: Floats) -> Floats:
    """The Bray–Curtis distance between rows of abundances."""
    total = (before + after).sum(axis=1)
    return np.asarray(abs(after - before).sum(axis=1) / np.where(total == 0, 1, total))


def ensemble_removals(
    ensemble: Ensemble, fates: Sequence[Fate], conditions: Conditions, *, reinvasion: bool = True
) -> EnsembleKeystones:
    """`keystones`, from each draw's fate. The removals of many draws share a batch."""
    size = len(ensemble.names)
    check_values(len(ensemble) * size, "the result", "take fewer draws")
    means = np.array([np.zeros(size) if fate.mean is None else fate.mean for fate in fates])
    draws, removed = np.nonzero(means > 0)
    refuse_if_slow(
        f"{draws.size:,} removals",
        draws.size * draw_seconds(ensemble),
        "take fewer draws, as in ensemble[:100]",
    )
    starts = np.zeros(means.shape)
    for draw in np.unique(draws).tolist():
        point = cast(Floats, fates[draw].point)
        starts[draw] = reseeded(ensemble[draw], point, conditions) if reinvasion else point
    lost, entered, change = np.full((3, *means.shape), np.nan)
    end, step = (
        np.full(means.shape, "", dtype=object),
        int(np.clip(_VALUES_AT_ONCE // size**2, 1, 1024)),
    )
    with progress("removing", draws.size) as report:
        for done in range(0, draws.size, step):
            at = rows, species = draws[done : done + step], removed[done : done + step]
            kept = np.arange(size) != species[:, None]
            ends = fates_of([ensemble[i] for i in rows.tolist()], kept * starts[rows], conditions)
            after = np.array([np.full(size, np.nan) if e.mean is None else e.mean for e in ends])
            before = kept * means[rows]
            change[at], end[at] = (
                distance(before, after),
                [end_of(e.status, e.regime) for e in ends],
            )
            for counts, masks in (
                (lost, (before > 0) & (after == 0)),
                (entered, (before == 0) & (after > 0)),
            ):
                counts[at] = np.where(np.isnan(change[at]), np.nan, masks.sum(axis=1))
            report(len(ends))
    undecided = np.array([fate.mean is None for fate in fates])
    return EnsembleKeystones(means > 0, end, lost, entered, change, undecided, ensemble)
