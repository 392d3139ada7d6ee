"""The most probable parameters for endpoints, with the prior and the misfit chosen by evidence."""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from .._work import progress
from ._endpoints_forms import Form

_ROUNDS, _STEPS = 60, 200
_LEAST_MISFIT = 1e-3  # On the log scale. Exact data must leave a posterior that can be drawn from.
_INVASION = 0.05  # How far above 0 a lost species' growth may be, as a share of its own rate.
# The prior resists sets whose species are nearer to interchangeable than this. Such a matrix can
# fit any noise, and then predicts wildly.
_DISTINCT = 0.1
# Each spread is estimated as if it had also been seen once at its usual size, so that a few
# communities cannot shrink it to nothing.
_USUAL_SPREAD, _USUAL_MISFIT = 0.3, 0.1


class Cells(NamedTuple):
    """Samples pooled by who was found in them. Every array is [set of survivors, species].

    `logs` are mean logs of abundance, in each species' unit, and `variance` is that of those means.
    """

    alive: Mask
    lost: Mask
    seen: Mask
    logs: Floats
    variance: Floats


class Optimum(NamedTuple):
    """A Laplace posterior. `misfit` is the variance of the logs that replicates do not explain."""

    mean: Floats
    covariance: Floats
    misfit: float
    evidence: float
    converged: bool


def within(matrix: Floats, members: Mask) -> Floats:
    """A matrix for each row of `members`, in which the other species stand apart."""
    pairs = members[..., :, None] & members[..., None, :]
    return np.where(pairs, matrix, np.eye(members.shape[-1]))


def _residuals(form: Form, cells: Cells, parameters: Floats) -> Floats | None:
    """The errors of the logs, any growth of lost species, and how near each set is to singular.

    None unless every set is viable.
    """
    matrix = form.matrix(parameters)
    blocks = within(matrix, cells.alive)
    sign, volume = np.linalg.slogdet(blocks)
    # A determinant below 0 makes a fixed point unstable, whatever the growth rates.
    if not np.isfinite(matrix).all() or (sign <= 0).any():
        return None
    y = np.linalg.solve(blocks, cells.alive[..., None].astype(float))[..., 0]
    if (y[cells.alive] <= 0).any():
        return None
    logs, growth = np.log(y[cells.seen]), (1 - y @ matrix.T)[cells.lost]
    room = volume - cells.alive @ np.log(_DISTINCT * matrix.diagonal()) + np.log(_DISTINCT)
    return np.r_[logs - cells.logs[cells.seen], growth.clip(0), room.clip(None, 0)]


def _jacobian(form: Form, cells: Cells, parameters: Floats, errors: Floats) -> Floats:
    matrix, own = form.matrix(parameters), np.eye(form.size)
    inverse = np.linalg.inv(within(matrix, cells.alive)) * cells.alive[:, :, None]
    y = inverse.sum(-1)
    # dy = −M⁻¹ dM y, so the derivative by M of a log or a growth rate is some vector times y.
    (seen, species), (lost, invader) = np.nonzero(cells.seen), np.nonzero(cells.lost)
    rows = np.r_[
        -inverse[seen, species] / y[seen, species, None],
        (matrix @ inverse)[lost, invader] - own[invader],
    ]
    by_entry = np.r_[
        rows[:, :, None] * y[np.r_[seen, lost], None, :],
        inverse.transpose(0, 2, 1) - own * (cells.alive / matrix.diagonal())[:, None, :],
    ]
    by_entry[len(seen) :] *= errors[len(seen) :, None, None] != 0
    return form.chain(parameters, by_entry)


def _descend(
    form: Form, cells: Cells, start: Floats, weights: Floats, centre: Floats, precision: Floats
) -> tuple[Floats, Floats, Floats, bool]:
    """Levenberg–Marquardt. Returns the point, its residuals and Jacobian, and if it is the best."""

    def cost(point: Floats, errors: Floats) -> float:
        return float(weights @ errors**2 + precision @ (point - centre) ** 2)

    point, errors, damping = start, _residuals(form, cells, start), 1e-3
    assert errors is not None
    for _ in range(_STEPS):
        jacobian = _jacobian(form, cells, point, errors)
        curvature = (jacobian.T * weights) @ jacobian + np.diag(precision)
        slope = jacobian.T @ (weights * errors) + precision * (point - centre)
        if slope @ np.linalg.solve(curvature, slope) < 1e-4:  # A hundredth of a standard error.
            return point, errors, jacobian, True
        while True:
            trial = point - np.linalg.solve(
                curvature + damping * np.diag(curvature.diagonal()), slope
            )
            with np.errstate(over="ignore", invalid="ignore"):
                found = _residuals(form, cells, trial)
            if found is not None and cost(trial, found) < cost(point, errors):
                point, errors, damping = trial, found, damping / 5
                break
            if (damping := damping * 4) > 1e10:
                return point, errors, jacobian, False
    return point, errors, _jacobian(form, cells, point, errors), False


def search(form: Form, cells: Cells) -> Optimum:
    """Alternate the search for the optimum with MacKay's updates of the prior and the misfit."""
    centre, spread, shared = (each.copy() for each in form.prior)
    point, misfit, known = centre.copy(), 0.25, cells.variance[cells.seen]
    count, is_steady = len(known), False
    limits = np.r_[np.full(cells.lost.sum(), _INVASION**-2), np.ones(len(cells.alive))]
    with progress("Fitting", _ROUNDS, may_end_early=True) as advance:
        for turn in range(_ROUNDS):
            weights = np.r_[1 / (known + misfit), limits]
            point, errors, jacobian, is_best = _descend(
                form, cells, point, weights, centre, spread**-2
            )
            curvature = (jacobian.T * weights) @ jacobian + np.diag(spread**-2)
            covariance = np.linalg.inv(curvature)
            advance(1)
            if is_steady or turn == _ROUNDS - 1:
                break
            # How far the data, and not the prior, fix each parameter and each cell.
            fixed = (1 - covariance.diagonal() / spread**2)[shared].clip(1e-12)
            leverage = (np.sum(jacobian @ covariance * jacobian, 1) * weights)[:count]
            middle = (fixed @ point[shared] + form.prior.centre[shared][0]) / (fixed.sum() + 1)
            scatter = np.sum((point - centre)[shared] ** 2) + _USUAL_SPREAD**2
            width = np.sqrt(scatter / (fixed.sum() + 1))
            share = misfit * weights[:count]
            left = np.sum((share * errors[:count]) ** 2) + _USUAL_MISFIT**2
            new = max(left / (share @ (1 - leverage) + 1), _LEAST_MISFIT**2)
            moves = (
                (middle - centre[shared][0]) / width,
                np.log(width / spread[shared][0]),
                np.log((new + known.mean()) / (misfit + known.mean())),
            )
            is_steady = bool(np.max(np.abs(moves)) < 0.01)
            centre[shared], spread[shared], misfit = middle, width, new
    distance = weights @ errors**2 + np.sum(((point - centre) / spread) ** 2)
    volume = np.linalg.slogdet(curvature)[1] + 2 * np.log(spread).sum()
    evidence = (np.log(weights[:count] / (2 * np.pi)).sum() - distance - volume) / 2
    covariance = (covariance + covariance.T) / 2
    return Optimum(point, covariance, float(misfit), float(evidence), is_best and is_steady)
