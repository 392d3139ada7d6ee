"""Ways round the slow paths of XLA's CPU compiler. Each says what it gained."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cache, reduce

import jax
import jax.numpy as jnp
from jax import lax

from .._types import Array

# ln 2 in two parts, the first so short that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.42860682030941723212e-6
# Adding this rounds to a whole number k, and leaves the biased exponent k + 1023 in the low bits.
_ROUNDER = 1.5 * 2**52 + 1023
_DEGREE = 13

_OPTIONS = {
    # Library fusions make a step at 10,000 species 5× slower.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # Chunks have a thread each already, and split loops could round by the number of cores.
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
}


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """JAX as the kernel needs it, in this thread only, whatever the caller has configured."""
    with (
        jax.enable_x64(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


@cache
def compiled(kernel: Callable) -> Callable:
    """`kernel` under `jit`, its first argument static, tuned if this XLA knows the options."""
    try:
        jax.jit(lambda: 0, compiler_options=_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return jax.jit(kernel, static_argnums=0)
    return jax.jit(kernel, static_argnums=0, compiler_options=_OPTIONS)


def highest(values: Array) -> Array:
    """The maximum over species in each lane. Unrolled, it vectorises across lanes: 10× faster."""
    if values.shape[1] == 1:
        return jnp.max(values, axis=0)
    parts = len(values) if len(values) <= 16 else math.gcd(len(values), 16)
    return jnp.max(reduce(jnp.maximum, jnp.split(values, parts)), axis=0)


def exp(u: Array) -> Array:
    """``e^u`` to about one rounding error: zero below 1e-307, and infinite above 1e307.

    XLA calls the C library for each float64 exponential. This vectorises, and is 5× faster.
    """
    bits = lax.bitcast_convert_type(u / math.log(2) + _ROUNDER, jnp.int64)
    power = lax.bitcast_convert_type(bits << 52, jnp.float64)
    # The compiler would cancel a subtraction of the rounder, so take k from the bits.
    k = (bits.astype(jnp.int32) - 1023).astype(jnp.float64)
    remainder = u - k * _LN2_HIGH - k * _LN2_LOW
    series = 1 / math.factorial(_DEGREE)
    for order in range(_DEGREE - 1, -1, -1):
        series = series * remainder + 1 / math.factorial(order)
    return jnp.where(u < -707, 0.0, jnp.where(u > 707, jnp.inf, series * power))
