"""The overlap of the survivors before and after the paper's perturbation."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._types import Floats, Numbers
from ..pools import Law, LawLike
from ._cavity import Traits, solve_threshold
from ._numerics import checked_root, each, law_with_moments, positive, rule


def overlap(chi: ArrayLike, epsilon: ArrayLike, law: LawLike = "gaussian") -> Numbers:
    """The correlation between surviving with u and with ``ũ = u (1 + εv)/√(1 + ε²)``, as N → ∞.

    Like that of `reshuffle`, it is 1 if nothing changes, and NaN if something does but every
    species survives on one side.
    """
    parsed = law_with_moments(law, 1, both_tails=True)
    arguments = positive(chi, "chi"), positive(epsilon, "epsilon", or_zero=True)
    return each(lambda chi, epsilon: _overlap(chi, epsilon, parsed), *arguments)


def _overlap(chi: float, epsilon: float, law: Law) -> float:
    if epsilon == 0:
        return 1.0
    f, _ = solve_threshold(chi, Traits(law))
    norm = math.hypot(1, epsilon)

    def perturbed(threshold: float, level: int) -> tuple[Floats, Floats, Floats, Floats]:
        # Given u, ũ is Gaussian: `score` is the threshold in its standard deviations.
        u, weights = rule(law, level, [0, f, threshold * norm])
        spread = np.maximum(abs(u) * epsilon / norm, 1e-100)
        return u, weights, (threshold - u / norm) / spread, spread

    def excess(threshold: float, level: int) -> float:
        _, weights, score, spread = perturbed(threshold, level)
        shortfall = spread * (
            score * ndtr(score) + np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
        )
        return 8 * ((chi * max(weights @ shortfall, 0)) ** 0.125 - 1)

    u, weights, score, _ = perturbed(*checked_root(excess, f, 0.1)[:2])
    # Each cell of the table is summed by itself, so that none is a difference of near equals.
    (both, lost), (entered, neither) = (
        [np.sum(weights * side * ndtr(sign * score)) for sign in (1, -1)]
        for side in (u < f, u >= f)
    )
    if lost + entered < 1e-15 * both:
        return 1.0
    variances = (both + lost) * (entered + neither) * (both + entered) * (lost + neither)
    return (both * neither - lost * entered) / math.sqrt(variances) if variances else math.nan
