"""The result of a simulation."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Floats, Mask, Result
from ..pools._base import Pool

if TYPE_CHECKING:
    import pandas as pd


def tally(statuses: Any) -> str:
    """How many members of a batch have each status."""
    return ", ".join(f"{n:,} {status}" for status, n in Counter(map(str, statuses)).most_common())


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
    status: Any
    message: Any
    t_reached: Any
    absent: Mask
    extinction_times: Floats
    losses: Any
    steps: Any
    method: Any
    pool: Pool

    def to_frame(self) -> "pd.DataFrame":
        """A column for each species, indexed by time, or by member and time."""
        import pandas as pd

        index = pd.Index(self.t, name="time")
        if self.x.ndim == 3:
            index = pd.MultiIndex.from_product(
                [range(len(self.x)), index], names=["member", "time"]
            )
        return pd.DataFrame(np.reshape(self.x, (len(index), -1)), index, list(self.pool.names))

    def __repr__(self) -> str:
        status = tally(self.status) if self.x.ndim == 3 else self.status
        if self.x.ndim == 2 and self.message:
            status += f": {self.message}"
        return f"Trajectory({self.pool.size:,} species, {self.t.size:,} times, {status})"
