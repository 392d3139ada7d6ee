"""What to tell a user whose abundances grow without bound."""

import numpy as np

from .._text import listing
from .._types import Mask
from ..pools import Model


def runaway_message(model: Model, highest: Mask, absent: Mask, when: str) -> str:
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
