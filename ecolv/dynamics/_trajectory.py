"""The result of a simulation."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .._text import counted, tally
from .._types import Floats, Frame, Mask, PerMember, Result
from ..pools import Pool

_Losses: TypeAlias = tuple[tuple[str, float], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Result):
    """Abundances through time. In a batch, every field but `t` gains a first axis of members.

    Attributes:
        t: The output times.
        x: Abundances, with axes (time, species). NaN after a run has diverged or failed.
        final: Abundances at ``t_end``, or NaN if the run did not get there.
        status: "completed", "diverged" or "failed".
        message: Why the run stopped early, if it did.
        t_reached: The time that the run got to.
        absent: The species that were never present. They are exactly zero throughout.
        extinction_times: When each species last fell below its threshold, or NaN.
        losses: Every such fall in order, as (name, time).
        steps: The steps tried.
        method: "explicit" (Tsit5) or "stiff" (Rodas5P): the stepper that ended the run.
        pool: The pool, or the first of a sequence.
    """

    t: Floats
    x: Floats
    final: Floats
    status: PerMember[Literal["completed", "diverged", "failed"]]
    message: PerMember[str]
    t_reached: PerMember[float]
    absent: Mask
    extinction_times: Floats
    losses: _Losses | tuple[_Losses, ...]
    steps: PerMember[int]
    method: PerMember[Literal["explicit", "stiff"]]
    pool: Pool

    def to_frame(self) -> Frame:
        """A column for each species, indexed by time, or by member and time."""
        import pandas as pd

        index = pd.Index(self.t, name="time")
        if self.x.ndim == 3:
            index = pd.MultiIndex.from_product(
                [range(len(self.x)), index], names=["member", "time"]
            )
        return pd.DataFrame(np.reshape(self.x, (len(index), -1)), index, list(self.pool.names))

    def _ending(self) -> str:
        if self.x.ndim == 3:
            return tally(self.status)
        return f"{self.status}: {self.message}" if self.message else str(self.status)

    def __repr__(self) -> str:
        times = counted(self.t.size, "time")
        return f"Trajectory({self.pool.size:,} species, {times}, {self._ending()})"
