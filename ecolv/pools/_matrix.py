"""Species with any pairwise interactions."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError, LimitError
from .._types import Floats, Mask, PerSpecies, Seed
from ._allee import Allee, CubicAllee
from ._field import Coupling
from ._matrix_coupling import MatrixCoupling
from ._model import Model
from ._pool import Pool
from ._species import Species

MAX_MATRIX_SPECIES = 10_000


class MatrixModel(Model):
    """A dense matrix, for which the general methods are the best there are."""

    changeable = ("interactions",)

    def __init__(
        self, species: Species, interactions: Floats, growth: Floats, allee: Allee | None
    ) -> None:
        super().__init__(species, growth, check.finite(-np.diag(interactions), "diagonal"), allee)
        self.interactions = interactions

    def parameters(self) -> dict[str, Floats]:
        return {"interactions": self.interactions, "growth": self.growth}

    @cached_property
    def coupling(self) -> MatrixCoupling:
        return MatrixCoupling((self.interactions + np.diag(self.self_regulation))[..., None])

    def matrix(self, members: Mask | slice = slice(None)) -> Floats:
        return self.interactions[members][:, members]

    def perturbed(self, epsilon: float, rng: np.random.Generator) -> dict[str, Floats]:
        change = (
            epsilon * rng.standard_normal(self.interactions.shape) * self.coupling.matrix[..., 0]
        )
        return {"interactions": self.interactions + change}

    def coupling_shift(self, changes: Mapping[str, Any], label: str) -> tuple[Floats, Coupling]:
        interactions = changes.get("interactions")
        label, change = f"{label}interactions", np.zeros_like(self.interactions)
        if isinstance(interactions, Mapping):
            for pair, value in interactions.items():
                if not isinstance(pair, tuple) or len(pair) != 2:
                    raise InputError(f"{label} has the key {pair!r}; use (affected, acting) pairs")
                change[self.species.index(pair[0], label), self.species.index(pair[1], label)] = (
                    check.number(value, label)
                )
        elif interactions is not None:
            if (shape := check.floats(interactions, label).shape) != change.shape:
                raise InputError(f"{label} has shape {shape}; the pool's is {change.shape}")
            change = MatrixPool(interactions, 0, names=self.species.names).interactions
        return -np.diag(change), MatrixCoupling((change - np.diag(np.diag(change)))[..., None])


class MatrixPool(Pool):
    """Species with any pairwise interactions: ``dx_i/dt = x_i (r_i + Σ_j A_ij x_j)``.

    In `interactions` (A) the row is the affected species, a negative entry is harm, and the
    diagonal is included. `growth` is r. `allee` replaces ``r_i + A_ii x_i`` with a humped curve.
    """

    interactions: Floats

    def __init__(
        self,
        interactions: ArrayLike,
        growth: PerSpecies,
        *,
        allee: Allee | None = None,
        names: Iterable[object] | None = None,
    ) -> None:
        matrix = check.floats(interactions, "interactions")
        if matrix.size and (matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]):
            raise InputError(f"interactions has shape {matrix.shape}; it must be a square matrix")
        size = check_matrix_size(len(matrix) if matrix.size else 0)
        columns = check.labels_of(interactions)
        species = Species(size, columns if names is None else names)
        if hasattr(interactions, "columns"):
            rows = check.labels_of(interactions.iloc[:, 0])  # type: ignore[union-attr]
            species = species if species.given else Species(size, rows)
            matrix = _aligned(matrix, species, rows, columns)
        check.finite(matrix, "interactions", species.given)
        super().__init__(MatrixModel(species, matrix, species.values(growth, "growth"), allee))

    @classmethod
    def random(
        cls, size: int, *, mu: float, sigma: float, gamma: float = 0.0, seed: Seed = None
    ) -> Self:
        """The pool ``dx_i/dt = x_i (1 − x_i − Σ_{j≠i} α_ij x_j)`` of Bunin (2017).

        The α are Gaussian with mean `mu`/N and variance `sigma`²/N, and α_ij and α_ji have
        correlation `gamma`.
        """
        size = check_matrix_size(check.integer(size, "size"))
        mu, sigma = check.number(mu, "mu"), check.number(sigma, "sigma", least=0)
        gamma = check.number(gamma, "gamma", least=-1, most=1)
        noise = check.generator(seed).standard_normal((size, size))
        matrix = np.empty_like(noise)
        for start in range(0, size, 256):  # In bands, to hold no more N × N arrays than these.
            band = slice(start, start + 256)
            rows, columns = noise[band], noise.T[band]
            paired = np.sqrt(1 + gamma) * (rows + columns) + np.sqrt(1 - gamma) * (rows - columns)
            matrix[band] = -mu / size - sigma / (2 * np.sqrt(size)) * paired
        np.fill_diagonal(matrix, -1)
        return cls(matrix, 1.0)


def as_matrix_pool(model: Model) -> MatrixPool:
    """A model with resources, written out as a matrix."""
    if isinstance(model.allee, CubicAllee):
        raise InputError(
            "a matrix would fold each species' own use of resources into the self-regulation that "
            "a CubicAllee multiplies, which is another model; keep the pool as it is"
        )
    return MatrixPool(model.matrix(), model.growth, allee=model.allee, names=model.species.given)


def _aligned(
    matrix: Floats, species: Species, rows: list[str] | None, columns: list[str] | None
) -> Floats:
    """A data frame's values, with its labelled rows and columns in the pool's order."""
    labels = (check.species_names(x, species.size) for x in (rows or columns, columns or rows))
    row_order, column_order = (
        np.argsort([species.index(name, "interactions") for name in each or species.names])
        for each in labels
    )
    return matrix[np.ix_(row_order, column_order)]


def check_matrix_size(size: int) -> int:
    """`size`, if a matrix may be that large."""
    if size > MAX_MATRIX_SPECIES:
        raise LimitError(
            f"a matrix pool can hold {MAX_MATRIX_SPECIES:,} species, not {size:,}; "
            "a RankOnePool or a ResourcePool can hold millions"
        )
    return size
