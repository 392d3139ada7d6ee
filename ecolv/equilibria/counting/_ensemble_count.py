"""The result of counting each draw of an ensemble."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._chance import SPREAD, quantiles_of
from ..._text import counted, from_log, whole
from ..._types import Floats, Frame, Result
from ...pools import Ensemble
from ._result import Count


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleCount(Result):
    """How many subsets are viable in each draw. Summaries are over the draws that were counted.

    Attributes:
        method: "exact" if every count is, and otherwise "bounds" or "estimate".
        covers: What was counted.
        draws: Each draw's own `Count`, or None if it could not be counted.
        failures: The draws that could not be counted, as (draw, reason).
        ensemble: The ensemble.
    """

    method: Literal["exact", "bounds", "estimate"]
    covers: str
    draws: tuple[Count | None, ...]
    failures: tuple[tuple[int, str], ...]
    ensemble: Ensemble

    def _column(self, field: str) -> Floats:
        return np.array([each and getattr(each, field) for each in self.draws], dtype=float)

    @property
    def logs(self) -> Floats:
        """The natural log of each draw's count. NaN if it could not be counted."""
        return self._column("log")

    @property
    def counts(self) -> NDArray[Any]:
        """Each draw's count: integers if all are exact, and otherwise floats, NaN for a failure.

        Floats are infinite past 1e308, where `logs` are not.
        """
        exact = [each.exact if each else None for each in self.draws]
        if None not in exact:
            return np.array(
                exact, dtype=np.int64 if max(filter(None, [1, *exact])) < 2**63 else object
            )
        with np.errstate(over="ignore"):
            rough = np.exp(self.logs)
        return np.array(
            [x if n is None or x > 1e300 else float(n) for n, x in zip(exact, rough, strict=True)]
        )

    @property
    def log_error(self) -> float:
        """The typical standard error of one draw's log, which widens the spread. NaN for bounds."""
        return float(quantiles_of(self._column("log_error"), 0.5))

    def quantiles(self, q: ArrayLike = SPREAD) -> Floats:
        """Quantiles of the count: by default 2.5%, 50% and 97.5%."""
        counts = self.counts
        if counts.dtype == object:
            counts = np.array([float(n) if n < 10**308 else math.inf for n in counts])
        return quantiles_of(counts.astype(float), q)

    def to_frame(self) -> Frame:
        """A row for each draw."""
        import pandas as pd

        index, counts = pd.RangeIndex(len(self.draws), name="draw"), self.counts
        columns = {"count": pd.Series(counts, index, dtype=counts.dtype), "log_count": self.logs}
        methods = [each.method if each else "failed" for each in self.draws]
        rest = {"log_error": self._column("log_error"), "method": methods}
        return pd.DataFrame(columns | rest, index)

    def _spread(self) -> list[str]:
        """The 2.5%, 50% and 97.5% quantiles, in words."""
        logs = quantiles_of(self.logs)
        if self.method == "exact" and logs[-1] < 30:
            return [whole(int(n)) for n in self.quantiles()]
        return [from_log(log) for log in logs]

    def __str__(self) -> str:
        lower, median, upper = self._spread()
        draws = counted(len(self.draws) - len(self.failures), "draw")
        failed = f"; {len(self.failures):,} more could not be counted" * bool(self.failures)
        return f"median {median}, central 95% {lower} to {upper} ({self.method}, {draws}{failed})"

    def __repr__(self) -> str:
        return f"EnsembleCount({self.covers}: {self})"
