"""What counts as zero, and what a fixed point can be."""

from enum import IntEnum

import numpy as np

MARGIN = 1e-12
"""A quantity this small, relative to the terms that make it, counts as zero."""

EPS = float(np.finfo(float).eps)


class Verdict(IntEnum):
    """What the fixed point of a subset looks like."""

    NEGATIVE = 0
    VIABLE = 1
    MARGINAL = 2
    SINGULAR = 3
