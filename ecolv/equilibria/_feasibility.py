"""The size of the feasibility domain."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .. import _checks as check
from .._errors import InputError, LimitError
from .._text import from_log
from .._types import Displayed, Floats, Seed
from ..pools import EPS, Pool, linear_system, model_of

MAX_SPECIES = 500


@dataclass(frozen=True, repr=False)
class Feasibility(Displayed):
    """The chance that all species are viable together, for growth rates in a random direction.

    Attributes:
        size: That chance. It may underflow; `log` does not.
        log: Its natural log.
        log_error: The standard error of `log`, from sampling and from the rounding of the matrix.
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
        return f"Feasibility({size}, {self.method}, log error {self.log_error:.1g})"


def feasibility_domain(pool: Pool, *, samples: int = 50_000, seed: Seed = None) -> Feasibility:
    """The chance that ``−A⁻¹ r > 0`` for r uniform on the sphere.

    Up to three species it is exact. Beyond, it is ``|det A|`` times a Gaussian integral over
    positive abundances, estimated without bias by the minimax tilting of Botev (2017) with
    resampling. The error comes from independent runs. A matrix is refused as singular only if
    rounding its entries could change the determinant by about as much as its size.
    """
    n, samples = model_of(pool).size, check.integer(samples, "samples", least=100)
    if n > MAX_SPECIES:
        raise LimitError(
            f"the feasibility domain is limited to {MAX_SPECIES} species; take a subset"
        )
    matrix, rng = linear_system(pool).interactions, check.generator(seed)
    log_volume, rounding = _log_determinant(matrix)
    if not rounding < 0.5:
        raise InputError(
            "the interaction matrix is singular to within rounding, so its digits give the domain "
            "no volume; drop species that others nearly duplicate, or add self-regulation"
        )
    lengths = np.linalg.norm(matrix, axis=0)
    if n <= 3:
        log, error = math.log(_cone_share(matrix / lengths)), rounding * (rounding > 1e-6)
    else:
        from ._orthant import log_orthant_integral

        log, error = log_orthant_integral(matrix / lengths, samples, rng)
        log = min(log + log_volume - float(np.log(lengths).sum()), -math.log(2))
        error = math.hypot(error, rounding)
        if not error < -log:
            raise InputError(
                "independent runs disagree too much to give even the log of the size; take more "
                "samples, or check for rows of the matrix that are in very different units"
            )
    return Feasibility(
        math.exp(log), log, error, math.exp(log / n), "estimate" if error else "exact"
    )


def _log_determinant(matrix: Floats) -> tuple[float, float]:
    """``log |det|``, and how far it moves when each entry is off in its last digit."""
    log = 0.0
    for axis in (0, 1) * 3:  # Powers of two take the units out, and round nothing.
        powers = np.frexp(abs(matrix).max(axis=axis, keepdims=True))[1]
        matrix, log = np.ldexp(matrix, -powers), log + math.log(2) * int(powers.sum())
    sign, rest = np.linalg.slogdet(matrix)
    if not sign:
        return -math.inf, math.inf
    return log + float(rest), EPS * float(np.linalg.norm(np.linalg.inv(matrix).T * matrix))


def _cone_share(edges: Floats) -> float:
    """The share of all directions in the cone of up to three unit columns, however thin."""
    volume, cosines = abs(np.linalg.det(edges)), np.triu(edges.T @ edges, 1).sum()
    return 0.5 if len(edges) == 1 else math.atan2(volume, cosines + len(edges) - 2) / (2 * math.pi)
