"""Derivatives, from taking the recorded steps again.

JAX cannot reverse a loop of unknown length, but it can reverse a scan. The scan is cut into about
√budget blocks, which are skipped once the steps run out and recomputed on the way back. So time
goes with the steps taken, and memory with √budget. Rejected steps, and those towards a blow-up,
are not taken again, so their infinities never meet a derivative.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from .._types import Array
from ..dynamics import EXPLICIT, ROSENBROCK, Stepper
from ._adaptive import Record
from ._flow import SmoothFlow, for_any_member


@jax.custom_jvp
def recorded_values(flow: SmoothFlow, start: Array, record: Record) -> Array:
    """u at each stop, as a function of the flow and the start."""
    return record.values


@recorded_values.defjvp
def _derivative(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    _, change = jax.jvp(partial(_replay, record=primals[2]), primals[:2], tangents[:2])
    return recorded_values(*primals), change


def _replay(flow: SmoothFlow, start: Array, record: Record) -> Array:
    last = record.taken.max()
    switch = jnp.minimum(record.explicit, last)
    carry = start, jnp.tile(start, (len(record.taken), 1))
    carry = _retake(EXPLICIT, flow, record, jnp.zeros_like(last), switch, carry)
    return _retake(ROSENBROCK, flow, record, switch, last, carry)[1]


def _retake(
    stepper: Stepper, flow: SmoothFlow, record: Record, first: Array, end: Array, carry: tuple
) -> tuple:
    """Take the steps from `first` to `end`. `carry` is u, and its values at the stops."""
    length = math.isqrt(len(record.sizes) - 1) + 1
    offsets = jnp.arange(length)
    # A member that has finished idles beside the others, on a step too short to overflow.
    idle = 1e-15 * jnp.where(record.sizes[0] > 0, record.sizes[0], 1.0)

    @jax.checkpoint
    def step(u: Array, index: Array) -> tuple[Array, Array]:
        def take() -> Array:
            h = jnp.where(index < end, record.sizes.at[index].get(mode="clip"), idle)
            return jnp.where(index < end, flow.step(stepper, u, h).u, u)

        after = lax.cond(for_any_member(index < end), take, lambda: u)
        return after, after

    @jax.checkpoint
    def block(carry: tuple, index: Array) -> tuple[tuple, None]:
        def take() -> tuple:
            u, path = lax.scan(step, carry[0], index + offsets)
            place = record.taken - 1 - index
            is_here = (place >= 0) & (place < length) & (record.taken <= end)
            return u, jnp.where(is_here[:, None], path[jnp.clip(place, 0, length - 1)], carry[1])

        return lax.cond(for_any_member(index < end), take, lambda: carry), None

    def take_all() -> tuple:
        return lax.scan(block, carry, first + length * offsets)[0]

    return lax.cond(for_any_member(first < end), take_all, lambda: carry)
