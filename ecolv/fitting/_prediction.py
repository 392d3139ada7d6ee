"""What a fit expects to be measured."""

from dataclasses import dataclass

import numpy as np

from .._text import counted
from .._types import Floats, Frame, Result

LEVEL = 0.95
DRAWS = 400


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """Predicted abundances, with the axes [..., time, species]. Endpoints have no time axis.

    The intervals are estimated from posterior draws, and include the noise of measurement.

    Attributes:
        names: The species.
        times: The times since the start, or None for endpoints.
        mean: The expected abundances.
        lower: The lower ends of the 95% intervals, never negative.
        upper: The upper ends: infinite once over 2.5% of the draws have grown without bound.
        diverged: The share of the draws that had no finite answer, with the axes [..., time].
    """

    names: tuple[str, ...]
    times: Floats | None
    mean: Floats
    lower: Floats
    upper: Floats
    diverged: Floats

    def to_frame(self) -> Frame:
        """A row for each start, time and species."""
        import pandas as pd

        levels: dict[str, object] = {} if self.times is None else {"time": self.times}
        levels["species"] = self.names
        if self.mean.ndim > len(levels):
            levels = {"start": range(len(self.mean)), **levels}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        columns = {name: getattr(self, name).ravel() for name in ("mean", "lower", "upper")}
        return pd.DataFrame(columns | {"diverged": self.diverged.repeat(len(self.names))}, index)

    def __repr__(self) -> str:
        when = "the end" if self.times is None else counted(len(self.times), "time")
        worst = np.max(self.diverged, initial=0)
        lost = f"; up to {worst:.1%} of draws diverged" if worst else ""
        return f"Prediction({len(self.names):,} species at {when}{lost})"
