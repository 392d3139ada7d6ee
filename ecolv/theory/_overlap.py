"""The overlap of the survivors before and after the paper's perturbation."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._types import Floats, Numbers
from ..pools import Law, LawLike
from ._cavity import Traits, inverses, solve_threshold
from ._numerics import checked_root, each, law_with_moments, positive, rule
from ._reaction import RandomRows, resource_counts


def overlap(
    chi: ArrayLike,
    epsilon: ArrayLike,
    law: LawLike = "gaussian",
    *,
    resources: ArrayLike = 1,
    sigma: ArrayLike = 0.0,
    self_regulation: ArrayLike | None = None,
) -> Numbers:
    """The correlation between surviving with u and with ``ũ = u (1 + εv)/√(1 + ε²)``, as N → ∞.

    Like that of `reshuffle`, it is 1 if nothing changes, and NaN if something does but every
    species survives on one side.

    With k `resources`, each entry of the uptake is perturbed. The limit then needs far more
    survivors than resources: give `sigma` for a pool of ``chi / sigma`` species, and any k. In
    both cases u is measured from the law's mean, as `reshuffle` does. `self_regulation` is as for
    `sparsity`.
    """
    counts, spreads = resource_counts(resources), positive(sigma, "sigma", or_zero=True)
    softness = inverses(self_regulation, None)
    is_plain = np.all(counts == 1) and not spreads.any()
    parsed = law_with_moments(law, 1 if is_plain else 2, both_tails=True)

    def solve(chi: float, epsilon: float, k: float, sigma: float) -> float:
        if epsilon == 0:
            return 1.0
        if k == 1 and sigma == 0:
            return _overlap(chi * softness.mean(), epsilon, parsed)
        return RandomRows.of(k, chi, sigma, parsed, softness=softness).overlap(epsilon)

    sizes = positive(epsilon, "epsilon", or_zero=True)
    return each(solve, positive(chi, "chi"), sizes, counts, spreads)


def _overlap(chi: float, epsilon: float, law: Law) -> float:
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
