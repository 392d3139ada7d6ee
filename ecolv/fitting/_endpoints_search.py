"""The most probable parameters for endpoints, with the prior and the misfit chosen by evidence."""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from .._work import progress
from ._endpoints_forms import Form

_ROUNDS, _STEPS = 60, 200
_FIRST_MISFITS = 0.5**2, 0.03**2
_COMMON = 0.3  # The prior spread of what the shared parameters have in common.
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
    prior_precision: Floats
    last_step: Floats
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
        return float(weights @ errors**2 + (point - centre) @ precision @ (point - centre))

    point, errors, damping = start, _residuals(form, cells, start), 1e-3
    assert errors is not None
    for _ in range(_STEPS):
        jacobian = _jacobian(form, cells, point, errors)
        curvature = (jacobian.T * weights) @ jacobian + precision
        slope = jacobian.T @ (weights * errors) + precision @ (point - centre)
        if slope @ np.linalg.solve(curvature, slope) < 1e-3:  # A thirtieth of a standard error.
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
    """The better of two searches: the evidence may peak both at a loose fit and at a close one."""
    found = [_alternate(form, cells, misfit) for misfit in _FIRST_MISFITS]
    return max(found, key=lambda each: (each.converged, each.evidence))


def _alternate(form: Form, cells: Cells, misfit: float) -> Optimum:
    """Alternate the search for the optimum with MacKay's updates of the prior and the misfit."""
    centre, spread, shared = form.prior.centre, form.prior.spread.copy(), form.prior.shared
    point, known, is_steady = centre.copy(), cells.variance[cells.seen], False
    limits = np.r_[np.full(cells.lost.sum(), _INVASION**-2), np.ones(len(cells.alive))]
    count, width = len(known), spread[shared][0]
    with progress("Fitting", _ROUNDS, may_end_early=True) as advance:
        for turn in range(_ROUNDS):
            weights, spread[shared] = np.r_[1 / (known + misfit), limits], width
            precision = np.linalg.inv(np.diag(spread**2) + _COMMON**2 * np.outer(shared, shared))
            point, errors, jacobian, is_best = _descend(
                form, cells, point, weights, centre, precision
            )
            curvature = (jacobian.T * weights) @ jacobian + precision
            covariance = np.linalg.inv(curvature)
            advance(1)
            if is_steady or turn == _ROUNDS - 1:
                break
            # Each variance is a sum of squares, over how many of its terms the data fix.
            pull = width * precision[shared]
            fixed = width * np.trace(pull[:, shared]) - np.sum(pull @ covariance * pull)
            scatter = np.sum((width * pull @ (point - centre)) ** 2) + _USUAL_SPREAD**2
            leverage = (np.sum(jacobian @ covariance * jacobian, 1) * weights)[:count]
            share = misfit * weights[:count]
            left = np.sum((share * errors[:count]) ** 2) + _USUAL_MISFIT**2
            before = np.array([width**2, misfit + known.mean()])
            width, misfit = np.sqrt(scatter / (fixed + 1)), left / (share @ (1 - leverage) + 1)
            is_steady = np.allclose([width**2, misfit + known.mean()], before, rtol=0.02, atol=0)
    distance = weights @ errors**2 + (point - centre) @ precision @ (point - centre)
    volume = np.linalg.slogdet(curvature)[1] - np.linalg.slogdet(precision)[1]
    evidence = (np.log(weights[:count] / (2 * np.pi)).sum() - distance - volume) / 2
    covariance = (covariance + covariance.T) / 2
    step = -covariance @ (jacobian.T @ (weights * errors) + precision @ (point - centre))
    converged = is_best and is_steady
    return Optimum(point, covariance, precision, step, float(misfit), float(evidence), converged)
