"""What was found about a community that keeps moving."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from ..._types import Floats, Mask, Result

Regime: TypeAlias = Literal[
    "fixed point", "cycle", "neutral cycle", "quasiperiodic", "chaos", "heteroclinic", "unknown"
]


@dataclass(frozen=True, eq=False, kw_only=True)
class Orbit(Result):
    """The long run of one start, and the evidence for it."""

    regime: Regime
    evidence: str
    """One sentence for users: what was found and how, or why nothing was."""
    diverged: bool = False
    confirmed: bool
    """Whether `survivors` and `mean` are confirmed, as they can be in an unknown regime."""
    survivors: Mask
    """If not confirmed, the species that were not seen to fade."""
    mean: Floats
    """Time averages: by algebra, or measured under an Allee effect or immigration; else NaN."""
    lowest: Floats
    """Each survivor's least abundance on the orbit as far as it was followed; 0 for the others."""
    period: float = np.nan
    lyapunov: float = np.nan
    """The largest exponent, per unit time. `lyapunov_error` is its standard error."""
    lyapunov_error: float = np.nan
    sequence: tuple[Mask, ...] = ()
    """The boundary states of one round of a heteroclinic orbit, in order."""
    u: Floats
    """The log-abundances at which the integration stopped, `elapsed` after its start."""
    elapsed: float
    t: Floats
    """Times since the start, for a stretch to plot. `x` has a row of abundances for each."""
    x: Floats
    reaches: Callable[[Floats], bool] | None = field(default=None, repr=False)

    def attracts(self, u: Floats) -> bool:
        """Whether the log-abundances u have reached this same attractor. False if in doubt."""
        return self.reaches is not None and self.reaches(u)
