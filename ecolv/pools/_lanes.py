"""Small dense linear algebra for many lanes at once, with axes (row, column, lane).

Loops over columns keep the lanes innermost, where they vectorise: at 12 species this is ten
times faster than XLA's reductions or its batched LAPACK calls. Only the integrator loads this.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import lax

from .._types import Array

_NEGLIGIBLE = 1e-13  # The tightest tolerance that a user can ask for.


def multiply(matrix: Array, x: Array) -> Array:
    """Each lane's matrix times its vector."""
    return lax.fori_loop(0, len(x), lambda j, total: total + matrix[:, j] * x[j], jnp.zeros_like(x))


def _factor(matrix: Array) -> tuple[Array, Array]:
    factors, _, order = lax.linalg.lu(matrix)
    # Transposed, the factors are in LAPACK's own layout, so no solve has to copy them.
    return factors.T, order


def _substitute(factored: tuple[Array, Array], b: Array) -> Array:
    """Unlike `lu_solve`, this does not work out the order of the rows again for each b."""
    transposed, order = factored
    solve = partial(lax.linalg.triangular_solve, transposed.T, left_side=True)
    return solve(solve(b[order], lower=True, unit_diagonal=True))


def abundant_solver(matrix: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
    """The function that solves ``(diag(diagonal) − matrix diag(x)) k = b``, for a single lane.

    The column of a rare species is nothing beside the diagonal. When half are so rare, only the
    others are factored, at an eighth of the cost, and the rare follow from them.
    """
    size, half = len(x), len(x) // 2
    matters = ~(x * abs(matrix).max(axis=0)[:, None] <= _NEGLIGIBLE * abs(diagonal).min())[:, 0]
    (kept,) = jnp.nonzero(matters, size=half, fill_value=size)
    is_few = matters.sum() <= half

    def pick(values: Array, fill: float = 0) -> Array:
        return values.at[kept].get(mode="fill", fill_value=fill)

    def blank(n: int) -> tuple[Array, Array]:
        return jnp.zeros((n, n)), jnp.zeros(n, jnp.int32)

    def factor_few() -> tuple:
        block = pick(pick(matrix).T)
        return _factor((jnp.eye(half) * pick(diagonal, 1) - block * pick(x)).T), blank(size)

    def factor_all() -> tuple:
        return blank(half), _factor(jnp.eye(size) * diagonal - matrix * x.T)

    few, every = lax.cond(is_few, factor_few, factor_all)

    def solve_few(b: Array) -> Array:
        k = jnp.zeros_like(b).at[kept].set(_substitute(few, pick(b)), mode="drop")
        return jnp.where(matters[:, None], k, (b + matrix @ (x * k)) / diagonal)

    solve_all = partial(_substitute, every)
    return lambda b: lax.cond(is_few, solve_few, solve_all, b)


def inverse_solver(matrix: Array) -> Callable[[Array], Array]:
    """`solver` for a tiny matrix, where a product costs far less than two calls of LAPACK."""
    solve = solver(matrix)
    return partial(jnp.matmul, solve(jnp.eye(len(matrix)))) if matrix.shape[2] == 1 else solve


def solver(matrix: Array) -> Callable[[Array], Array]:
    """The function that solves each lane's system."""
    if matrix.shape[2] == 1:
        return partial(_substitute, _factor(matrix[:, :, 0]))

    # Lanes cannot each choose a pivot. They need not: a spoilt solve shows in the step's error
    # estimate, and the shorter step that follows has a more dominant diagonal.
    def cross(k: Array, matrix: Array) -> tuple[Array, Array]:
        is_pivot = (jnp.arange(len(matrix)) == k)[:, None]
        return jnp.where(is_pivot, 1, matrix[k]) * (1 / matrix[k, k]), matrix[:, k]

    # Gauss–Jordan in place. Carrying the pivot's row and column spares a copy of the matrix.
    def eliminate(k: Array, carry: tuple) -> tuple:
        matrix, row, column = carry
        matrix = (matrix - column[:, None] * row).at[:, k].set(-column * row[k]).at[k].set(row)
        return matrix, *cross((k + 1) % len(matrix), matrix)

    inverse, *_ = lax.fori_loop(0, len(matrix), eliminate, (matrix, *cross(0, matrix)))
    return lambda b: multiply(inverse, b)
