"""What to tell a user whose run stops early, as when abundances grow without bound."""

import numpy as np

from .._text import listing
from .._types import Floats, Mask
from ..pools import Model


def out_of_steps(max_steps: int, when: str) -> tuple[str, str]:
    """The status and message of a run that used up its steps."""
    return "failed", f"{max_steps:,} steps reached only {when}; raise max_steps (--max-steps)"


def broken_off(
    model: Model, height: Floats, absent: Mask, has_stalled: bool, when: str
) -> tuple[str, str]:
    """The same for one that could not go on. `height` is the log of abundance over its scale."""
    top = height.max()
    if has_stalled and top < np.log(1e4):
        return "failed", f"the step size fell below rounding at {when}"
    return "diverged", _runaway_message(model, height >= min(top, top / 2), absent, when)


def _runaway_message(model: Model, highest: Mask, absent: Mask, when: str) -> str:
    """Why the `highest` ran away: they help themselves, or else nothing is left to limit them."""
    names = listing(model.species.names_at(np.flatnonzero(highest)))
    alone, crowded = (model.rates(model.scale * highest * times)[highest] for times in (0, 1))
    advice = model.runaway_advice
    if (crowded <= alone).all():
        without = ""
        if (model.rates(model.scale * absent)[highest] < alone).any():
            without = f" without {listing(model.species.names_at(np.flatnonzero(absent)))}"
        advice = f"Nothing limits that growth{without}: add self-regulation, or end the run sooner"
    return f"{names} grew without bound at {when}. {advice}"
