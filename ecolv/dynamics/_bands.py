"""Quantiles through time, over the paths of a batch."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._chance import SPREAD, quantiles_of
from .._types import Floats, Frame, Ints
from ._trajectory import Trajectory


@dataclass(frozen=True, eq=False, repr=False)
class Banded(Trajectory):
    """Bands are over the paths that are still `running`: one that diverges or fails leaves them."""

    _counted: ClassVar[str] = "paths"

    @property
    def _paths(self) -> Floats:
        return self.x.reshape(-1, *self.x.shape[-2:])

    @property
    def running(self) -> Ints:
        """How many paths have abundances at each time."""
        return np.sum(~np.isnan(self._paths).any(axis=2), axis=0)

    def quantiles(self, q: ArrayLike = SPREAD) -> Floats:
        """Abundances with axes (quantile, time, species): by default 2.5%, 50% and 97.5%."""
        return quantiles_of(self._paths, q)

    def bands(self) -> Frame:
        """The median, the central 95% and the paths behind them, for each time and species."""
        import pandas as pd

        names = self.pool.names
        lower, median, upper = self.quantiles().reshape(3, -1)
        columns = {"median": median, "lower": lower, "upper": upper}
        index = pd.MultiIndex.from_product([self.t, names], names=["time", "species"])
        return pd.DataFrame(columns | {self._counted: self.running.repeat(len(names))}, index)
