"""The size of the feasibility domain."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .. import _checks as check
from .._errors import InputError, LimitError
from .._text import from_log
from .._types import Floats, Seed
from .._work import progress
from ..pools import Pool, Verdict, linear_system, model_of

MAX_SPECIES = 500
_BATCH = 2048


@dataclass(frozen=True, repr=False)
class Feasibility:
    """The chance that all species are viable together, for growth rates in a random direction.

    Attributes:
        size: That chance. It may underflow; `log` does not.
        log: Its natural log.
        log_error: The standard error of `log`.
        per_species: Its N-th root, which is ½ without interactions.
        method: "exact" or "estimate".
    """

    size: float
    log: float
    log_error: float
    per_species: float
    method: Literal["exact", "estimate"]

    def __repr__(self) -> str:
        size = f"{self.size:.4g}" if self.size > 1e-300 else from_log(self.log)
        return f"Feasibility({size}, {self.method}, relative error {self.log_error:.1g})"


def feasibility_domain(pool: Pool, *, samples: int = 50_000, seed: Seed = None) -> Feasibility:
    """The chance that ``−A⁻¹ r > 0`` for r uniform on the sphere.

    Up to three species it is exact. Beyond, it is a Gaussian orthant probability, estimated
    without bias by the minimax tilting of Botev (2017).
    """
    n, samples = model_of(pool).size, check.integer(samples, "samples", least=100)
    if n > MAX_SPECIES:
        raise LimitError(
            f"the feasibility domain is limited to {MAX_SPECIES} species; take a subset"
        )
    matrix, rng = linear_system(pool), check.generator(seed)
    if matrix.solve(np.ones((1, n), dtype=bool))[1][0] == Verdict.SINGULAR:
        raise InputError("the interaction matrix is singular, so the domain has no volume")
    if n <= 3:
        log, error = math.log(_cone_share(matrix.interactions)), 0.0
    else:
        rows = np.linalg.inv(matrix.interactions)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        factor = np.linalg.qr(rows.T).R.T
        factor = factor * np.sign(np.diag(factor))
        log, error = _orthant(np.tril(factor / np.diag(factor)[:, None], -1), samples, rng)
    return Feasibility(
        math.exp(log), log, error, math.exp(log / n), "exact" if n <= 3 else "estimate"
    )


def _cone_share(edges: Floats) -> float:
    """The share of all directions in the cone of up to three columns, even a very thin one."""
    edges = edges / np.linalg.norm(edges, axis=0)
    volume, cosines = abs(np.linalg.det(edges)), np.triu(edges.T @ edges, 1).sum()
    return 0.5 if len(edges) == 1 else math.atan2(volume, cosines + len(edges) - 2) / (2 * math.pi)


def _tilt(below: Floats) -> Floats:
    """The shifts of the proposal that make the weights most even. Any shifts would be unbiased."""
    from scipy.optimize import root
    from scipy.special import log_ndtr

    n, eye = len(below), np.eye(len(below))

    def gradient(point: Floats) -> tuple[Floats, Floats]:
        z, shift = point[:n], point[n:]
        t = -below @ z - shift
        hazard = np.exp(-(t**2) / 2 - log_ndtr(-t)) / math.sqrt(2 * math.pi)
        curve = (hazard * (hazard - t))[:, None]
        mixed = -eye - curve * below
        jacobian = np.block([[-below.T @ (curve * below), mixed.T], [mixed, eye - curve * eye]])
        return np.append(below.T @ hazard - shift, shift - z + hazard), jacobian

    with np.errstate(all="ignore"):
        solution = root(gradient, np.zeros(2 * n), jac=True)
    return solution.x[n:] if np.isfinite(solution.x).all() else np.zeros(n)


def _orthant(below: Floats, samples: int, rng: np.random.Generator) -> tuple[float, float]:
    """The log chance that ``z + below @ z > 0`` for standard normal z, and its standard error."""
    from scipy.special import log_ndtr, ndtri_exp

    shift, logs = _tilt(below), np.zeros(samples)
    with progress("sampling", samples) as report:
        for batch in np.array_split(logs, 1 + samples // _BATCH):
            z = np.zeros((len(below), len(batch)))
            for k, row in enumerate(below):
                log_room = log_ndtr(np.einsum("j,jb->b", row[:k], z[:k]) + shift[k])
                z[k] = shift[k] - ndtri_exp(log_room - rng.exponential(size=len(batch)))
                batch += log_room + shift[k] * (shift[k] / 2 - z[k])
            report(len(batch))
    weights = np.exp(logs - logs.max())
    if weights.sum() ** 2 < 30 * np.sum(weights**2):
        raise InputError("the estimate rests on too few of its samples to be trusted; take more")
    return float(logs.max() + np.log(weights.mean())), float(
        weights.std() / weights.mean() / math.sqrt(samples)
    )
