"""The result of simulating an ensemble."""

from dataclasses import dataclass

from .._text import counted, tally
from ..pools import Ensemble
from ._bands import Banded


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EnsembleTrajectory(Banded):
    """A batch with a member for each draw, and its bands through time.

    Bands are over the draws that are still `running`: one that diverges or fails leaves them.

    Attributes:
        ensemble: The ensemble.
    """

    ensemble: Ensemble
    _counted = "draws"

    def __repr__(self) -> str:
        size = f"{counted(len(self.ensemble), 'draw')} of {self.pool.size:,} species"
        return f"EnsembleTrajectory({size}, {counted(self.t.size, 'time')}, {tally(self.status)})"
