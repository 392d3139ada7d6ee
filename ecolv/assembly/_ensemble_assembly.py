"""The result of assembling an ensemble."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._chance import SPREAD, chance_interval, percent, quantiles_of
from .._text import listing, tally
from .._types import Floats, Frame, Mask
from ..pools import Ensemble, names_in, species_of
from ._assembly import Assembly
from ._fate import end_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EnsembleAssembly(Assembly):
    """A batch with a member for each draw, and the chance of each outcome.

    Every chance is a share of all the draws, the `undecided` included.

    Attributes:
        ensemble: The ensemble.
    """

    ensemble: Ensemble

    @property
    def undecided(self) -> Mask:
        """The draws with no confirmed survivors: they diverged, failed or kept changing."""
        return np.asarray(np.isnan(self.mean).any(axis=1))

    @property
    def survival(self) -> Floats:
        """For each species, the share of all draws in which it is confirmed to last."""
        return np.mean(self.mean > 0, axis=0)

    @property
    def survival_interval(self) -> Floats:
        """A 95% interval for each chance, with axes (species, end).

        It covers the error from a finite number of draws, and either fate in the undecided ones.
        """
        unknown = np.sum(self.undecided[:, None] & ~self.absent, axis=0)
        return chance_interval(np.sum(self.mean > 0, axis=0), len(self.mean), unknown)

    def quantiles(self, q: ArrayLike = SPREAD) -> Floats:
        """Long-run mean abundances, with axes (quantile, species), over the decided draws.

        By default they are 2.5%, 50% and 97.5%. A species that is lost counts as zero.
        """
        return quantiles_of(self.mean, q)

    def outcomes(self) -> Frame:
        """Each way to end and its chance, the commonest first. Undecided ends have no members."""
        import pandas as pd

        ends = map(end_of, np.asarray(self.status), np.asarray(self.regime))
        kept = (None if np.isnan(x).any() else (*names_in(self.pool, x > 0),) for x in self.mean)
        rows = [
            (n / len(self.mean), n, np.nan if who is None else len(who), "; ".join(who or ()), end)
            for (who, end), n in Counter(zip(kept, ends, strict=True)).most_common()
        ]
        columns = ["probability", "draws", "richness", "members", "regime"]
        return pd.DataFrame(rows, columns=columns).rename_axis("outcome")

    def to_frame(self) -> Frame:
        """Each species' chance of survival and its long-run abundance, with 95% intervals."""
        (least, most), (lower, median, upper) = self.survival_interval.T, self.quantiles()
        chances = {"survival": self.survival, "survival_lower": least, "survival_upper": most}
        return species_of(self.pool).frame(**chances, median=median, lower=lower, upper=upper)

    def __repr__(self) -> str:
        survival, names, unknown = self.survival, self.ensemble.names, self.undecided.sum()
        chances = (f"{names[i]} {percent(survival[i])}" for i in np.argsort(-survival, stable=True))
        doubt = f"; survivors unknown in {unknown:,}" * bool(unknown)
        return f"EnsembleAssembly({tally(self.status)}{doubt}; survival: {listing(chances)})"
