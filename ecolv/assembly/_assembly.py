"""The result of `assemble`."""

from dataclasses import dataclass, field
from math import nan
from typing import TypeAlias

import numpy as np

from .._text import listing, tally
from .._types import Floats, Frame, Mask, PerMember, Result
from ..dynamics import Trajectory
from ..equilibria import Equilibrium
from ..pools import Pool, names_in, species_of
from ._fate import Status
from .regimes._orbit import Regime

_States: TypeAlias = tuple[tuple[str, ...], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Assembly(Result):
    """What a community does in the long run. In a batch, each field gains a first axis of members.

    Attributes:
        status: "settled", "unsettled", "diverged" or "failed".
        abundance: The confirmed fixed point or, under an endless dilution, the abundances just
            before each transfer. NaN unless settled.
        survivors: The species that last, wherever `mean` is known. Otherwise, if unsettled, every
            species still present, since no loss is confirmed; none if diverged or failed.
        extinct: The species that were present and are confirmed lost.
        absent: The species that were never present.
        equilibrium: The confirmed `Equilibrium` of the pool. None if it has not settled, or is
            held elsewhere by immigration or dilution.
        message: Why the community did not settle, and any species that are inert.
        time: The time by which its fate was plain, or at which the run ended. If algebra found
            the fate, this is computed when first asked, and is NaN if the way is too long.
        trajectory: The way there, at geometrically spaced times; computed when first asked, if
            algebra found the fate. None for a batch.
        pool: The pool, or the first of a sequence.
        regime: "fixed point", "cycle", "neutral cycle", "quasiperiodic", "chaos", "heteroclinic"
            or "unknown".
        mean: Each species' long-run time average. NaN unless the survivors are confirmed.
        period: That of a cycle.
        lyapunov: The largest Lyapunov exponent of chaos: an estimate.
        lyapunov_error: Its standard error.
        is_global: The fixed point is proved to attract every start that has all species.
        evidence: How the regime was established.
        sequence: The boundary states that a heteroclinic orbit visits, in order, by their names.
        inert: The species that have no growth and no interactions, and so stay as they start.
        orbit: A well-sampled stretch of any lasting motion. None for a batch.
    """

    status: PerMember[Status]
    abundance: Floats
    survivors: Mask
    extinct: Mask
    absent: Mask
    equilibrium: Equilibrium | tuple[Equilibrium | None, ...] | None
    message: PerMember[str]
    time: PerMember[float]
    trajectory: Trajectory | None
    pool: Pool
    regime: PerMember[Regime] = "unknown"
    mean: Floats = field(default_factory=lambda: np.zeros(0))
    period: PerMember[float] = nan
    lyapunov: PerMember[float] = nan
    lyapunov_error: PerMember[float] = nan
    is_global: PerMember[bool] = False
    evidence: PerMember[str] = ""
    sequence: _States | tuple[_States, ...] = ()
    inert: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    orbit: Trajectory | None = None

    def to_frame(self) -> Frame:
        """Each species' fate, abundance and mean or, for a batch, each member's abundances."""
        import pandas as pd

        if self.abundance.ndim == 2:
            levels = [range(len(self.status)), self.status]
            index = pd.MultiIndex.from_arrays(levels, names=["member", "status"])
            return pd.DataFrame(self.abundance, index, list(self.pool.names))
        others = "unknown" if np.isnan(self.mean).any() else "survived"
        fate = np.select(
            [self.absent, self.extinct, self.inert], ["absent", "extinct", "inert"], others
        )
        return species_of(self.pool).frame(fate=fate, abundance=self.abundance, mean=self.mean)

    def __repr__(self) -> str:
        if self.abundance.ndim == 2:
            return f"Assembly({tally(self.status)})"
        size = f"{self.survivors.sum():,} of {self.pool.size:,} species"
        who = f"{size}: {listing(names_in(self.pool, self.survivors))}"
        if self.status == "settled":
            return f"Assembly(settled with {who}{'; ' * bool(self.message)}{self.message})"
        lasting = "" if np.isnan(self.mean).any() else f"; it keeps {who}"
        return f"Assembly({self.status}: {self.message}{lasting})"
