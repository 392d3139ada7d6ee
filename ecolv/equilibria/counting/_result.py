"""The result of a count."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from ..._text import from_log, whole
from ..._types import Floats, Frame, Result

NOTHING_VIABLE = "no subset of this pool is viable, so there is nothing to draw"


def log_of(number: int) -> float:
    """The natural log of a count of any size; −inf for none."""
    return math.log(number) if number else -math.inf


def log_binomials(n: int) -> Floats:
    """The log of the number of subsets of n things, by size."""
    k = np.arange(1, n + 1)
    return np.concatenate([[0.0], np.cumsum(np.log((n + 1 - k) / k))])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Count(Result):
    """How many non-empty subsets of a pool are viable. Logs are natural.

    Attributes:
        method: "exact", "bounds" or "estimate".
        algorithm: How the answer was reached.
        covers: What was counted.
        log: The log of the count, of the estimate, or the middle of the bracket.
        exact: The count, if the method is exact.
        marginal: With an exact count, the subsets left out because a member is zero to within
            rounding while none is negative.
        log_by_size: The log count of subsets with 0, 1, …, N members. None for a bracket.
        log_bounds: A guaranteed bracket on `log`, where one is known.
        log_error: The standard error of `log`: zero if exact, None for a bracket.
        log_interval: A 95% confidence interval for `log`, for an estimate.
        species: The number of species that subsets were taken from.
        required: How many of those every subset had to hold.
        warning: Why an estimate should be read with care, if it should.
        all_stable: Whether stable subsets were asked for, and a certificate proved that every
            viable one is.
    """

    method: Literal["exact", "bounds", "estimate"]
    algorithm: str
    covers: str
    log: float
    exact: int | None = None
    marginal: int | None = None
    log_by_size: Floats | None = None
    log_bounds: tuple[float, float] | None = None
    log_error: float | None = None
    log_interval: tuple[float, float] | None = None
    species: int = 0
    required: int = 0
    warning: str = ""
    all_stable: bool = False
    _exact_by_size: tuple[int, ...] | None = None

    @classmethod
    def _of(cls, by_size: list[int], marginal: int | None, algorithm: str, covers: str) -> Self:
        total = int(sum(by_size))
        return cls(
            method="exact",
            algorithm=algorithm,
            covers=covers,
            log=log_of(total),
            exact=total,
            species=len(by_size) - 1,
            marginal=marginal,
            log_by_size=np.array([log_of(n) for n in by_size]),
            log_bounds=(log_of(total), log_of(total)),
            log_error=0.0,
            _exact_by_size=tuple(map(int, by_size)),
        )

    def _within(self, bounds: tuple[float, float]) -> Self:
        """This estimate beside a guaranteed bracket, which cuts its interval.

        If it lies outside, it becomes the mean of its own law of error, given the bracket.
        """
        assert self.log_interval is not None
        assert self.log_by_size is not None
        log, (low, high) = self.log, np.clip(self.log_interval, *bounds).tolist()
        if not bounds[0] <= log <= bounds[1]:
            from scipy.stats import truncnorm

            error = self.log_error or 1e-12
            law = truncnorm(*(np.array(bounds) - log) / error, loc=log, scale=error)
            guesses = np.nan_to_num([law.mean(), *law.interval(0.95)], nan=sum(bounds) / 2)
            low, log, high = np.sort(np.clip(guesses, *bounds)).tolist()
        interval, by_size = (low, high), self.log_by_size + log - self.log
        return replace(self, log=log, log_by_size=by_size, log_bounds=bounds, log_interval=interval)

    @property
    def by_size(self) -> NDArray[Any] | None:
        """The count of subsets with 0, 1, …, N members, as an array. None for a bracket.

        Counts too large for int64 or float64 are Python integers.
        """
        if self.exact is not None:
            return np.array(self._exact_by_size, dtype=np.int64 if self.exact < 2**63 else object)
        if self.log_by_size is None or self.log < 700:
            return None if self.log_by_size is None else np.exp(self.log_by_size)
        shifts = np.maximum(self.log_by_size / math.log(2) - 60, 0).astype(int)
        leading = np.exp(self.log_by_size - shifts * math.log(2))
        return np.array([round(x) << int(n) for x, n in zip(leading, shifts, strict=True)], object)

    def to_frame(self) -> Frame:
        """The count and its log for each size that has any. Empty for a bracket."""
        import pandas as pd

        if self.log_by_size is None or (by_size := self.by_size) is None:
            return pd.DataFrame(columns=["count", "log_count"]).rename_axis("size")
        sizes = np.flatnonzero(self.log_by_size > -np.inf)
        index, counts = pd.Index(sizes, name="size"), by_size[sizes]
        column = pd.Series(counts, index, dtype=counts.dtype)
        return pd.DataFrame({"count": column, "log_count": self.log_by_size[sizes]}, index)

    def __str__(self) -> str:
        if self.exact is not None:
            marginal = f"; {whole(self.marginal)} more are marginal" if self.marginal else ""
            return f"{whole(self.exact)} (exact{marginal})"
        ranges = {
            "estimate; 95% interval {} to {}": self.log_interval,
            "guaranteed between {} and {}": self.log_bounds,
        }
        digits = 3 if any(ends and ends[1] - ends[0] < 0.03 for ends in ranges.values()) else 2
        notes = [
            text.format(from_log(ends[0], math.floor, digits), from_log(ends[1], math.ceil, digits))
            for text, ends in ranges.items()
            if ends
        ]
        middle = from_log(self.log, digits=digits)
        return f"about {middle} ({'; '.join(notes + [self.warning] * bool(self.warning))})"

    def __repr__(self) -> str:
        return f"Count({self.covers}: {self})"
