"""Averages over any law, and roots that check their own residual.

Averages are tanh-sinh sums over the law's quantiles. Their nodes crowd the ends of each panel,
so one rule copes with long tails, edges of the support and thin layers under a threshold.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr

from .. import _checks as check
from .._errors import InputError
from .._types import Floats
from ..pools import Law, LawLike, as_law

LEVELS = 4
GOOD, ACCEPTABLE = 1e-8, 1e-4  # Relative residuals: to stop refining, and to give an answer at all.


@cache
def _unit_rule(level: int) -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1). Each level halves the spacing."""
    step = 0.1 / 2**level
    s = np.arange(-4.5, 3.2, step)
    stretched = math.pi * np.sinh(s)
    return expit(stretched), step * math.pi * np.cosh(s) * expit(stretched) * expit(-stretched)


def _panels(law: Law, edges: Floats, level: int) -> tuple[Floats, Floats]:
    """The rule on the panels between successive probabilities on the last axis of `edges`."""
    nodes, weights = _unit_rule(level)
    # In a nested rule many rows share a panel, whose quantiles are then found once.
    panels, which = np.unique(edges[..., :-1] + 1j * np.diff(edges), return_inverse=True)
    starts, widths = panels.real[:, None], panels.imag[:, None]
    u = law._quantile(np.clip(starts + widths * nodes, 1e-300, 1 - 2e-16))
    known = np.isfinite(u)  # SciPy's quantiles can give out far in a tail.
    u, weights, shape = np.where(known, u, 0), known * widths * weights, (*edges.shape[:-1], -1)
    return u[which].reshape(shape), weights[which].reshape(shape)


def rule(law: Law, level: int, cuts: Sequence[float] | Floats = ()) -> tuple[Floats, Floats]:
    """Values of u and their weights, for an integrand that is smooth between `cuts`."""
    if atoms := law._atoms():
        return atoms
    return _panels(
        law, np.unique([0, 1, *law._corners(), *law._cdf(np.asarray(cuts, dtype=float))]), level
    )


def rule_below(law: Law, top: Any, level: int) -> tuple[Floats, Floats]:
    """Distances ``top − u`` and their weights, over ``u ≤ top``, on a new last axis."""
    top = np.asarray(top, dtype=float)[..., None]
    if atoms := law._atoms():
        u, weights = atoms[0], atoms[1] * (atoms[0] <= top)
    else:
        mass = law._cdf(top)
        middle = [np.minimum(mass, corner) for corner in law._corners() if corner < mass.max()]
        u, weights = _panels(law, np.concatenate([0 * mass, *middle, mass], axis=-1), level)
    return np.maximum(top - u, 0), weights


def landmarks(law: Law) -> Floats:
    """Where a law's density may have a corner: its median and any finite ends."""
    points = law._quantile(np.array([0, 0.5, 1.0]))
    return points[np.isfinite(points)]


def law_with_moments(law: LawLike, order: int, *, both_tails: bool = False) -> Law:
    """The law, once its tails are known to be light enough for this moment."""
    parsed = as_law(law)
    for side in (parsed, parsed._mirrored()) if both_tails else (parsed,):
        median, near, far = side._quantile(np.array([0.5, 1e-7, 1e-13]))
        if side._atoms() is None and not median - far <= (median - near) * 10 ** (5.7 / order):
            moment = {1: "mean", 2: "variance", 4: "fourth moment"}[order]
            raise InputError(
                f"this formula needs a law with a finite {moment}, but its tail is too heavy; "
                "use a lighter or truncated law"
            )
    return parsed


def checked_root(
    excess: Callable[[float, int], float], start: float, step: float
) -> tuple[float, int, float]:
    """The root of a rising function, the level of rule that confirmed it, and its residual.

    ``excess(x, level)`` is a relative imbalance. The root found with one rule must also satisfy
    the equation under the next finer one.
    """
    excess = cache(excess)

    def snapped(x: float, level: int) -> float:
        """Zero within rounding, so that the search ends there."""
        return 0.0 if abs(value := excess(x, level)) < 1e-13 else value

    for level in range(LEVELS):
        near, side = start, -1 if excess(start, level) > 0 else 1
        while side * excess(far := near + side * step, level) < 0 and abs(far) < 1e150:
            near, step = far, 3 * step
        if abs(far) >= 1e150:
            raise InputError("the cavity equation has no solution for these parameters")
        start = brentq(snapped, near, far, (level,), xtol=1e-15 * step, maxiter=300, disp=False)
        residual, step = abs(excess(start, level + 1)), 1e-6 * (abs(start) or step)
        if residual < GOOD:
            break
    return start, level + 1, accepted(residual)


def accepted(residual: float) -> float:
    """`residual`, if it is small enough for the answer to be given."""
    if not residual < ACCEPTABLE:
        raise InputError(
            f"the equation was solved only to {residual:.0e}, so no value is given; "
            "the law may be too rough, or the parameters too extreme"
        )
    return residual


def bell(score: Floats) -> Floats:
    """The standard normal density."""
    return np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


def positive_part(mean: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """The chance that a Gaussian is positive, and two moments of its positive part."""
    chance = ndtr(mean / width)
    first = mean * chance + width * bell(mean / width)
    return chance, first, mean * first + width**2 * chance


def positive(value: Any, label: str, *, or_zero: bool = False) -> Floats:
    """An array of finite, positive numbers."""
    values = check.finite(check.floats(value, label), label)
    holds, rule = (values >= 0, "at least 0") if or_zero else (values > 0, "positive")
    check.require(holds, values, label, rule)
    return values


def sizes_of(size: Any) -> Floats:
    """An array of pool sizes."""
    sizes = positive(size, "size")
    check.require(sizes % 1 == 0, sizes, "size", "a whole number")
    return sizes


def each(function: Callable[..., Any], *arguments: Floats, outputs: int = 1) -> Any:
    """`function` of scalars over broadcast arrays. Scalars in give floats out."""
    try:
        grid = np.broadcast(*arguments)
    except ValueError:
        shapes = " and ".join(str(argument.shape) for argument in arguments)
        raise InputError(f"arguments of shapes {shapes} cannot be paired up") from None
    table = np.array([function(*map(float, point)) for point in grid], dtype=float)
    columns = [
        c.reshape(grid.shape) if grid.shape else float(c[0]) for c in table.reshape(-1, outputs).T
    ]
    return columns if outputs > 1 else columns[0]
