"""Whether the data settle the sign of one effect without the prior, which all pairs share."""

import numpy as np

from .._types import Floats


def freed(covariance: Floats, precision: Floats, away: Floats) -> tuple[Floats, Floats]:
    """What the Laplace posterior becomes if one parameter has no prior, and the rest keep theirs.

    For parameter k the answer is a column v and a number t: the optimum moves by t v, and the
    covariance grows by v vᵀ. This is the formula of Sherman and Morrison, since the prior's
    `precision` loses a term of rank one. `away` is the optimum less the prior's centre. It must
    include a last Newton step, or what the search left undone would pass for data.
    """
    lost = precision / np.sqrt(precision.diagonal())
    moves = covariance @ lost
    told = np.sqrt((1 - np.sum(lost * moves, 0)).clip(1e-12))
    return moves / told, away @ lost / told


def scores(estimates: Floats, variances: Floats, moves: Floats, steps: Floats) -> Floats:
    """Effects over their standard errors, each with the v and t that free it."""
    return (estimates + steps * moves) / np.sqrt(variances + moves**2)
