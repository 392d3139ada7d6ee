"""Two thin factors whose product matches a square table off its diagonal.

The diagonal is free, but for a ceiling on the product there, since what the resources leave of a
species' effect on itself is its self-regulation, which cannot be negative.
"""

from collections.abc import Callable

import numpy as np

from .._types import Floats, Mask

SWEEPS = 400
_LEAST_RIDGE, _COOLING = 1e-12, 0.75


def leading(tables: Floats, rank: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each table's truncated singular value decomposition, nearly, by subspace iteration."""
    size = tables.shape[-1]
    basis = rng.standard_normal((size, min(size, rank + 8)))
    for _ in range(4):
        basis = np.linalg.qr(tables @ (tables.swapaxes(-1, -2) @ basis))[0]
    u, values, vt = np.linalg.svd(basis.swapaxes(-1, -2) @ tables, full_matrices=False)
    roots = np.sqrt(values[..., None, :rank])
    return (basis @ u)[..., :rank] * roots, vt.swapaxes(-1, -2)[..., :rank] * roots


def two_factors(
    target: Floats,
    seen: Mask,
    ceiling: Floats,
    start: tuple[Floats, Floats],
    tolerance: float,
    tick: Callable[[float], None],
) -> tuple[Floats, Floats]:
    """Factors with ``left · rightᵀ ≈ target`` where it is `seen`, for each of a stack of masks.

    This is alternating least squares, with the ceiling kept by an augmented Lagrangian. Without a
    ridge, a spare factor grows without bound on the free diagonal, and ruins entries that are not
    seen. The ridge is that of Gaussian factors under noise as large as the misfit, so it vanishes
    when the fit is exact. It starts higher and cools, so that spare factors die before they can
    copy the zeros that stood for unseen entries at the start. `target` is of about unit size.
    """
    (left, right), weights, on = start, seen.astype(float), np.arange(len(target))
    rank, count = left.shape[-1], np.maximum(seen.sum(axis=(1, 2)), 1)
    goal, slack, before = weights * target, np.zeros(left.shape[:2]), np.array(np.inf)
    warmth = 0.3 * np.sqrt(len(target))
    for _ in range(SWEEPS):
        product = left @ right.swapaxes(1, 2)
        misfit = np.sqrt(np.sum(seen * (product - target) ** 2, axis=(1, 2)) / count)
        moved, before = np.sqrt(np.mean((product - before) ** 2, axis=(1, 2))), product
        least, warmth = np.sqrt(rank) * misfit**2 + _LEAST_RIDGE, warmth * _COOLING
        ridge = np.maximum(least, warmth)[:, None, None, None] * np.eye(rank)
        if np.all((moved <= tolerance * misfit + 1e-10) & (warmth < least)):
            break
        slack = np.maximum(slack + product[:, on, on] - ceiling, 0)
        weights[:, on, on], goal[:, on, on] = slack > 0, (slack > 0) * (ceiling - slack)
        # A trace of the start lets a weak factor, which the warm ridge killed, grow back.
        left = _rows(weights, goal, right + 1e-3 * warmth * start[1], ridge)
        right = _rows(weights.swapaxes(1, 2), goal.swapaxes(1, 2), left, ridge)
        left, right = _balanced(left, right)
        tick(0)
    excess = np.maximum(np.sum(left * right, axis=2) - ceiling, 0)
    lengths = np.maximum(np.sum(left**2 + right**2, axis=2), 1e-300)
    # The last trace of any excess is taken from the shorter factor, which changes least.
    is_left = np.sum(left**2, axis=2) < lengths / 2
    longer = np.where(is_left[..., None], right, left)
    step = longer * (excess / np.maximum(np.sum(longer**2, axis=2), 1e-300))[..., None]
    return left - step * is_left[..., None], right - step * ~is_left[..., None]


def _rows(weights: Floats, goal: Floats, other: Floats, ridge: Floats) -> Floats:
    """The best row of one factor for each row of the goal, given the other factor."""
    stack, size, rank = other.shape
    outer = (other[..., :, None] * other[..., None, :]).reshape(stack, size, rank * rank)
    gram = (weights @ outer).reshape(stack, size, rank, rank)
    return np.asarray(np.linalg.solve(gram + ridge, (goal @ other)[..., None])[..., 0])


def _balanced(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The same product from orthogonal columns, of equal lengths, with the strongest first."""
    (p, a), (q, b) = np.linalg.qr(left), np.linalg.qr(right)
    u, values, vt = np.linalg.svd(a @ b.swapaxes(-1, -2))
    roots = np.sqrt(values[..., None, :])
    return p @ u * roots, q @ vt.swapaxes(-1, -2) * roots


def one_factor(
    target: Floats, weights: Floats, ceiling: Floats, start: Floats, tick: Callable[[float], None]
) -> Floats:
    """The factor that minimises ``Σ weights (factor · factorᵀ − target)²``.

    Each row is ``√ceiling · sin|u| · u/|u|`` for a free u, so it can just reach its ceiling.
    """
    from scipy.optimize import minimize

    radius = np.sqrt(ceiling)[:, None]
    # Steps are scaled by each row's curvature, or species in small units would never move.
    pull = (weights + weights.T) @ np.sum(start**2, axis=1) * ceiling
    stretch = 1 / np.sqrt(np.maximum(pull, 1e-6 * pull.max()) + 1e-12)[:, None]

    def rows(flat: Floats) -> tuple[Floats, Floats, Floats]:
        u = flat.reshape(start.shape) * stretch
        angle = np.maximum(np.linalg.norm(u, axis=1, keepdims=True), 1e-150)
        return radius * np.sin(angle) * u / angle, u / angle, angle

    def loss(flat: Floats) -> tuple[float, Floats]:
        factor, direction, angle = rows(flat)
        misfit = factor @ factor.T - target
        weighted = weights * misfit
        slope = 2 * radius * (weighted @ factor + weighted.T @ factor)
        along = np.sum(slope * direction, axis=1, keepdims=True) * direction
        slope = along * np.cos(angle) + (slope - along) * np.sin(angle) / angle
        tick(0)
        return float(np.sum(weighted * misfit)), (slope * stretch).ravel()

    length = np.maximum(np.linalg.norm(start, axis=1, keepdims=True), 1e-150)
    first = start / length * np.arcsin(np.minimum(length / radius, 0.95)) / stretch
    options = {"ftol": 1e-14, "gtol": 1e-10, "maxiter": SWEEPS}
    best = minimize(loss, first.ravel(), jac=True, method="L-BFGS-B", options=options)
    return rows(best.x)[0]
