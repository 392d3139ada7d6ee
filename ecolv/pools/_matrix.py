"""Species with any pairwise interactions."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, LimitError
from .._types import Array, Floats, Mask, PerSpecies, Seed
from . import _checks as check
from ._allee import Allee
from ._base import Pool, Verdict
from ._field import Coupling
from ._linear import Balanced, balance, decays, solve_subsets

MAX_MATRIX_SPECIES = 10_000


class MatrixCoupling(NamedTuple):
    """The off-diagonal interactions, with axes (affected, acting, lane)."""

    matrix: Array

    @property
    def cheap_solve(self) -> bool:
        return False

    def apply(self, xp: Array, x: Array) -> Array:
        if xp is np:
            # Not BLAS: its threads spin on after a call, and take the integrator's cores.
            return np.einsum("ijl,jl->il", self.matrix, x)
        if self.matrix.shape[2] == 1:
            return self.matrix[:, :, 0] @ x
        from ._lanes import multiply

        return multiply(self.matrix, x)

    def change(self, shift: Array, x: Array) -> Array:
        return shift.apply(np, x)

    def solver(self, xp: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
        from ._lanes import solver

        return solver(xp.eye(len(x))[:, :, None] * diagonal - self.matrix * x)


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
        self._name_species(size, columns if names is None else names)
        if hasattr(interactions, "columns"):
            matrix = self._align(matrix, check.labels_of(interactions.iloc[:, 0]), columns)  # type: ignore
        self._set(
            interactions=check.finite(matrix, "interactions", self._given_names),
            growth=self._per_species(growth, "growth"),
        )
        self._set(self_regulation=check.finite(-np.diag(matrix), "self_regulation"))
        self._add_allee(allee)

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
        paired = np.sqrt(1 + gamma) * (noise + noise.T) + np.sqrt(1 - gamma) * (noise - noise.T)
        matrix = -mu / size - sigma / (2 * np.sqrt(size)) * paired
        np.fill_diagonal(matrix, -1)
        return cls(matrix, 1.0)

    def _align(self, matrix: Floats, rows: list[str] | None, columns: list[str] | None) -> Floats:
        """A data frame's values, with its labelled rows and columns in the pool's order."""
        if self._given_names is None:
            self._name_species(self.size, rows)
        row_order, column_order = (
            np.argsort([self._index(name, "interactions") for name in labels or self.names])
            for labels in (
                check.species_names(rows or columns, self.size),
                check.species_names(columns or rows, self.size),
            )
        )
        return matrix[np.ix_(row_order, column_order)]

    def _arguments(self) -> dict[str, Any]:
        return {
            "interactions": self.interactions,
            "growth": self.growth,
            "allee": self.allee,
            "names": self._given_names,
        }

    @cached_property
    def _off_diagonal(self) -> Floats:
        return self.interactions - np.diag(np.diag(self.interactions))

    def _coupling(self) -> Coupling:
        return MatrixCoupling(self._off_diagonal[..., None])

    def _coupling_shift(
        self, interactions: Any, beta: PerSpecies, label: str
    ) -> tuple[Floats, Coupling]:
        if beta is not None:
            raise InputError(f"{label}beta is for rank-one pools; change interactions in this one")
        label, change = f"{label}interactions", np.zeros_like(self.interactions)
        if isinstance(interactions, Mapping):
            for pair, value in interactions.items():
                if not isinstance(pair, tuple) or len(pair) != 2:
                    raise InputError(f"{label} has the key {pair!r}; use (affected, acting) pairs")
                change[self._index(pair[0], label), self._index(pair[1], label)] = check.number(
                    value, label
                )
        elif interactions is not None:
            if (shape := check.floats(interactions, label).shape) != change.shape:
                raise InputError(f"{label} has shape {shape}; the pool's is {change.shape}")
            change = MatrixPool(interactions, 0, names=self.names).interactions
        return -np.diag(change), MatrixCoupling((change - np.diag(np.diag(change)))[..., None])

    def _respond(self, x: Floats, push: Floats) -> Floats:
        members, response = x > 0, np.zeros(push.shape)
        response[members] = np.linalg.solve(-self._jacobian(x) / x[members, None], push[members])
        return response

    def _dense(self, members: Any = slice(None)) -> Floats:
        return self.interactions[members][:, members]

    def _effects(self) -> tuple[Floats, Floats]:
        return abs(np.diag(self.interactions)), abs(self.interactions).max(axis=0)

    def _gross_coupling(self, x: Floats) -> Floats:
        return abs(self._off_diagonal) @ x

    @cached_property
    def _balanced(self) -> Balanced:
        return balance(self.interactions, self.growth, self._scale)

    def _fixed_point(self, members: Mask) -> tuple[Floats, Verdict]:
        x, verdicts = solve_subsets(self._balanced, members[None])
        if self.allee is None or not members.any():
            return x[0], Verdict(verdicts[0])
        # There is no formula, so search from where the species would be without the effect.
        starts = [x[0]] if verdicts[0] == Verdict.VIABLE else []
        starts += [members * self._scale * share for share in (1, 0.5, 0.2, 3)]
        found = [point for point in map(self._refine, starts) if point is not None]
        if not found:
            return np.where(members, np.nan, 0), Verdict.NEGATIVE
        return max(found, key=self._is_stable), Verdict.VIABLE

    def _is_stable(self, x: Floats) -> bool:
        return bool(decays(self._jacobian(x)))

    def _default_members(self) -> Mask:
        return np.ones(self.size, dtype=bool)

    def _perturbed(self, epsilon: float, rng: np.random.Generator) -> Self:
        change = epsilon * rng.standard_normal(self.interactions.shape) * self._off_diagonal
        return self._with(interactions=self.interactions + change)


def check_matrix_size(size: int) -> int:
    """`size`, if a matrix may be that large."""
    if size > MAX_MATRIX_SPECIES:
        raise LimitError(
            f"a matrix pool can hold {MAX_MATRIX_SPECIES:,} species, not {size:,}; "
            "a RankOnePool can hold millions"
        )
    return size
