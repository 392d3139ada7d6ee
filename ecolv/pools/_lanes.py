"""Small dense linear algebra for many lanes at once, with axes (row, column, lane).

Loops over columns keep the lanes innermost, where they vectorise: at 12 species this is ten
times faster than XLA's reductions or its batched LAPACK calls. Only the integrator loads this.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import lu_factor, lu_solve

from .._types import Array


def multiply(matrix: Array, x: Array) -> Array:
    """Each lane's matrix times its vector."""
    return lax.fori_loop(0, len(x), lambda j, total: total + matrix[:, j] * x[j], jnp.zeros_like(x))


def solver(matrix: Array) -> Callable[[Array], Array]:
    """The function that solves each lane's system."""
    if matrix.shape[2] == 1:
        factors = lu_factor(matrix[:, :, 0])
        return lambda b: lu_solve(factors, b)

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
