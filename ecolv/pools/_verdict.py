"""What counts as zero, and what a fixed point can be."""

from enum import IntEnum

import numpy as np

from .._types import Floats

MARGIN = 1e-12
"""A quantity this small, relative to the terms that make it, counts as zero."""

EPS = float(np.finfo(float).eps)

LOST_IN_ROUNDING = (
    "this pool's uninvadable state is lost in rounding, because species with almost no "
    "self-regulation are tied or all but unbounded; raise self_regulation, or use simulate"
)

_SLOWEST = 1e-6  # A rate this small, relative to the fastest growth, could pass for a tie.
_FAINT = 1e10  # From this pull on, self-regulation decides a tie in a way that rounding hides.


def stay_out(rates: Floats, gross: Floats, pulls: Floats, pace: float) -> bool:
    """Whether absent species surely cannot grow. `pulls` are their ``Σ B C / z``.

    A rate within rounding of zero is a tie, unless huge terms that cancel have drowned it.
    """
    is_faint = (pulls > _FAINT) & (pulls < np.inf)
    most = np.minimum(
        np.where(is_faint, -MARGIN / 100, MARGIN) * gross, _SLOWEST * pace - 8 * EPS * gross
    )
    return bool(np.all(rates <= most))


class Verdict(IntEnum):
    """What the fixed point of a subset looks like."""

    NEGATIVE = 0
    VIABLE = 1
    MARGINAL = 2
    SINGULAR = 3
