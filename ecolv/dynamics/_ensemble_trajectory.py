"""The result of simulating an ensemble."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._chance import SPREAD, quantiles_of
from .._text import counted, tally
from .._types import Floats, Frame, Ints
from ..pools import Ensemble
from ._trajectory import Trajectory


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EnsembleTrajectory(Trajectory):
    """A batch with a member for each draw, and its bands through time.

    Bands are over the draws that are still `running`: one that diverges or fails leaves them.

    Attributes:
        ensemble: The ensemble.
    """

    ensemble: Ensemble

    @property
    def running(self) -> Ints:
        """How many draws have abundances at each time."""
        return np.sum(~np.isnan(self.x).any(axis=2), axis=0)

    def quantiles(self, q: ArrayLike = SPREAD) -> Floats:
        """Abundances with axes (quantile, time, species): by default 2.5%, 50% and 97.5%."""
        return quantiles_of(self.x, q)

    def bands(self) -> Frame:
        """The median, the central 95% and the draws behind them, for each time and species."""
        import pandas as pd

        names = self.ensemble.names
        lower, median, upper = self.quantiles().reshape(3, -1)
        columns = {"median": median, "lower": lower, "upper": upper}
        index = pd.MultiIndex.from_product([self.t, names], names=["time", "species"])
        return pd.DataFrame(columns | {"draws": self.running.repeat(len(names))}, index)

    def __repr__(self) -> str:
        size = f"{counted(len(self.ensemble), 'draw')} of {self.pool.size:,} species"
        return f"EnsembleTrajectory({size}, {self.t.size:,} times, {tally(self.status)})"
