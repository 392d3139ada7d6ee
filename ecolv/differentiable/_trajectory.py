"""`trajectory`: the checks at the door, and the two passes behind it."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._types import Array
from ._adaptive import integrate
from ._flow import SmoothFlow
from ._replay import recorded_values


def trajectory(
    interactions: ArrayLike,
    growth: ArrayLike,
    x0: ArrayLike,
    times: ArrayLike,
    *,
    rtol: float = 1e-8,
    max_steps: int = 4096,
) -> jax.Array:
    """Solve ``dx/dt = x (r + A x)`` from `x0` at time 0. The result has axes (time, species).

    Args:
        interactions: The matrix A. The row is the affected species, and negative is harm.
        growth: The rates r, or one for all.
        x0: The starting abundances, or one for all. A species at 0 stays at 0.
        times: Times from 0 on, in any order, and perhaps repeated.
        rtol: The relative error allowed in each step. It cannot be traced.
        max_steps: The most steps to try, besides one for each time. It cannot be traced.

    All four arrays can be traced and differentiated, in either mode. After a blow-up, or once the
    steps run out, the rows are NaN and their derivatives are 0. Values that would be refused, such
    as a negative start, also give NaN when they are traced. JAX must be in double precision.
    """
    if not jax.enable_x64.value:
        raise InputError(
            "JAX is in single precision, which is too coarse for trajectories and their gradients; "
            'call jax.config.update("jax_enable_x64", True) before making any arrays, or work '
            "inside `with jax.enable_x64(True):`"
        )
    rtol = check.number(rtol, "rtol", least=1e-13, most=0.1)
    max_steps = check.integer(max_steps, "max_steps")
    matrix, stops = _doubles(interactions, "interactions"), _doubles(times, "times", least=0)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise InputError(
            f"interactions has shape {matrix.shape}; it must be a square matrix. For many, use "
            "jax.vmap"
        )
    if stops.ndim != 1:
        raise InputError(f"times has shape {stops.shape}; it must be a list, such as [0, 1, 2]")
    vectors = {"growth": _doubles(growth, "growth"), "x0": _doubles(x0, "x0", least=0)}
    for label, vector in vectors.items():
        if vector.shape not in ((), matrix.shape[:1]):
            raise InputError(
                f"{label} has shape {vector.shape} but interactions has {len(matrix)} species; "
                "give a value for each. For many communities, use jax.vmap"
            )
    rates, start = (jnp.broadcast_to(vector, len(matrix)) for vector in vectors.values())
    return _solve(matrix, rates, start, stops, rtol, budget=max_steps + len(stops))


def _doubles(value: Array, label: str, least: float = -np.inf) -> Array:
    """`value` in float64, if it was never less. Its numbers are checked unless they are traced."""
    leaves = jax.tree.leaves(value)
    for dtype in {leaf.dtype for leaf in leaves if hasattr(leaf, "dtype")}:
        if jax.dtypes.issubdtype(dtype, jnp.inexact) and dtype != np.float64:
            raise InputError(
                f"{label} is {dtype}, but must be float64; make it after double precision is "
                "switched on, or convert it with .astype(float)"
            )
    if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
        return jnp.asarray(value, jnp.float64)
    values = check.finite(check.floats(value, label), label)
    check.require(values >= least, values, label, f"at least {least:g}")
    return values


@partial(jax.jit, static_argnames="budget")
def _solve(
    matrix: Array, growth: Array, x0: Array, times: Array, rtol: Array, budget: int
) -> Array:
    # What is not valid is replaced before any arithmetic, where it would spoil shared gradients.
    is_valid = jnp.isfinite(matrix).all() & (jnp.isfinite(growth + x0) & (x0 >= 0)).all()
    matrix, growth, x0 = (jnp.where(is_valid, array, 0) for array in (matrix, growth, x0))
    is_asked = is_valid & jnp.isfinite(times) & (times >= 0)
    times = jnp.where(is_asked, times, 0)

    flow = SmoothFlow(matrix, growth, jnp.where(x0 > 0, 1, x0))
    start, fixed = jnp.log(jnp.where(x0 > 0, x0, 1)), lax.stop_gradient(times)
    stops = jnp.sort(jnp.append(fixed, 0))
    record = integrate(*lax.stop_gradient((flow, start)), stops, rtol, budget)
    places = jnp.searchsorted(stops, fixed)
    u = recorded_values(flow, start, record)[places]

    # A midpoint step of length zero changes nothing, but has the first two derivatives by time.
    shift, rates = (times - fixed)[:, None], jax.vmap(flow.rates)
    u += shift * rates(u + shift / 2 * rates(u))
    is_known = is_asked & (record.taken[places] >= 0)
    return jnp.where(is_known[:, None], jax.vmap(flow.abundances)(u), jnp.nan)
