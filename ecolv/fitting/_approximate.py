"""The rank-one pool nearest to a matrix pool."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _checks as check
from .._errors import InputError, LimitError
from .._types import Floats, Frame, Mask, PerSpecies, Result
from ..assembly import Assembly, assemble
from ..equilibria import equilibrium
from ..pools import Pool, RankOnePool, ResourcePool, linear_system, species_of

MAX_SPECIES = 3000
_STARTS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Approximation(Result):
    """A rank-one stand-in for a matrix pool, and how good it is.

    Attributes:
        pool: The rank-one pool. It keeps the growth rates and the diagonal.
        error: The norm of the misfit off the diagonal, relative to the entries there: 0 is exact,
            and 1 is no better than ignoring them.
        predicted: The survivors of the rank-one pool.
        assembly: The assembly of the matrix pool.
        similarity: The share of the species in either set of survivors that is in both. NaN if
            the matrix pool did not settle.
    """

    pool: RankOnePool | ResourcePool
    error: float
    predicted: Mask
    assembly: Assembly
    similarity: float

    def to_frame(self) -> Frame:
        """The rank-one pool's table, with who is predicted to survive and each true fate."""
        return self.pool.to_frame().assign(
            predicted=self.predicted, fate=self.assembly.to_frame()["fate"]
        )

    def __repr__(self) -> str:
        similarity = f"similarity of survivors {self.similarity:.2f}"
        return f"Approximation(error {self.error:.3g}, {similarity})"


def approximate_rank_one(pool: Pool, x0: PerSpecies | None = None) -> Approximation:
    """Fit ``A ≈ −diag(z) − ββᵀ`` with z > 0 by least squares, and test its survivors.

    The fit is the best of several local searches from the leading eigenvectors. The matrix pool
    is assembled from `x0`.
    """
    matrix = interactions_of(pool)
    own, others = -np.diag(matrix), np.diag(np.diag(matrix)) - matrix
    check.require(own > 0, -own, "the diagonal", "negative in a rank-one pool", pool.names)
    unit = abs(others).max()
    beta, error = np.zeros(pool.size), 0.0
    if unit:
        beta = np.sqrt(unit) * _fit(
            (others + others.T) / (2 * unit), np.sqrt(own * (1 - 1e-9) / unit)
        )
        misfit = others - np.outer(beta, beta) + np.diag(beta**2)
        error = float(np.linalg.norm(misfit) / np.linalg.norm(others))
    fitted = RankOnePool(
        beta, growth=pool.growth, self_regulation=own - beta**2, names=species_of(pool).given
    )
    assembly = assemble(pool, None if x0 is None else species_of(pool).amounts(x0, "x0"))
    predicted, similarity = equilibrium(fitted).members, np.nan
    if assembly.status == "settled":
        similarity = similarity_of(predicted, assembly.survivors)
    return Approximation(fitted, error, predicted, assembly, similarity)


def interactions_of(pool: Pool) -> Floats:
    """The matrix of a pool that is small enough to approximate."""
    if getattr(pool, "size", 0) > MAX_SPECIES:
        raise LimitError(f"the approximation is limited to {MAX_SPECIES:,} species; take a subset")
    return linear_system(pool).interactions


def similarity_of(these: Mask, those: Mask) -> float:
    """The share of the species in either set that is in both."""
    return float(np.sum(these & those) / either) if (either := np.sum(these | those)) else 1.0


def _fit(target: Floats, ceiling: Floats) -> Floats:
    """The b, with ``|b| ≤ ceiling``, whose products best match `target` off the diagonal."""
    from scipy.optimize import minimize

    def loss(b: Floats) -> tuple[float, Floats]:
        misfit = np.outer(b, b) - target
        np.fill_diagonal(misfit, 0)
        return float(np.sum(misfit**2)), 4 * misfit @ b

    values, vectors = np.linalg.eigh(target)
    starts = [*(vectors * np.sqrt(abs(values))).T[-_STARTS:], ceiling / 2]
    options = {"ftol": 0, "gtol": 1e-12, "maxiter": 2000}
    search = partial(minimize, loss, jac=True, bounds=np.c_[-ceiling, ceiling], options=options)
    searches = [search(np.clip(start, -ceiling, ceiling)) for start in starts]
    best = min(searches, key=lambda search: search.fun)
    if best.status == 1:
        raise InputError("the rank-one fit did not converge; rescale species to similar abundances")
    return np.where(abs(best.x) < 1e-30, 0, best.x if best.x.sum() >= 0 else -best.x)
