"""What becomes of one community."""

from dataclasses import dataclass, field
from math import nan
from typing import Literal, Self, TypeAlias

import numpy as np

from .._types import Floats, Mask
from ..equilibria import Equilibrium
from .regimes._orbit import Orbit, Regime

Status: TypeAlias = Literal["settled", "unsettled", "diverged", "failed"]


@dataclass(frozen=True, eq=False)
class Fate:
    """The fields of one member of an `Assembly`, and what a further experiment starts from.

    `survivors` and `mean` are None unless they are confirmed. `point` is a state on the attractor.
    """

    status: Status
    regime: Regime = "unknown"
    message: str = ""
    evidence: str = ""
    survivors: Mask | None = None
    mean: Floats | None = None
    point: Floats | None = None
    equilibrium: Equilibrium | None = None
    period: float = nan
    is_global: bool = False
    orbit: Orbit | None = field(default=None, repr=False)

    @classmethod
    def at(cls, state: Equilibrium, evidence: str = "", *, is_global: bool = False) -> Self:
        """At rest on a confirmed fixed point."""
        x = state.abundance
        return cls(
            "settled", "fixed point", "", evidence, state.members, x, x, state, nan, is_global
        )

    @property
    def key(self) -> object:
        """Equal for communities of one pool that end alike."""
        if self.equilibrium is not None:
            return state_key(self.equilibrium)
        period = float(f"{self.period:.3g}") if self.regime == "cycle" else None
        survivors = None if self.survivors is None else self.survivors.tobytes()
        return self.status, self.regime, survivors, period


def state_key(state: Equilibrium) -> bytes:
    """Equal for equal states. With an Allee effect, one subset can have several."""
    if state.pool.allee is None:
        return state.members.tobytes()
    return state.members.tobytes() + np.log(state.abundance[state.members]).round(5).tobytes()


def end_of(status: object, regime: object) -> str:
    """The one word for how a community ends."""
    return str(status if status in ("diverged", "failed") else regime)
