"""Ways round the slow paths of XLA's CPU compiler. Each says what it gained."""

import contextlib
import math
import threading
from collections.abc import Callable, Hashable, Iterator
from functools import cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._types import Array
from . import _kernel_store as store
from ._device import cpu

# ln 2 in two parts, the first so short that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.42860682030941723212e-6
# Adding this rounds to a whole number k, and leaves the biased exponent k + 1023 in the low bits.
_ROUNDER = 1.5 * 2**52 + 1023
_DEGREE = 13

_OPTIONS: dict[str, Any] = {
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
        jax.default_device(cpu()),
        jax.enable_x64(True),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        try:
            yield
        except jax.errors.JaxRuntimeError as error:
            # A failure that is passed on from an earlier call loses its code, but not its words.
            if "RESOURCE_EXHAUSTED" in str(error) or "Out of memory" in str(error):
                raise MemoryError(str(error)) from None
            raise


@cache
def _known_options() -> dict[str, Any]:
    def ecolv_probe() -> int:
        return 0

    try:
        jax.jit(ecolv_probe, compiler_options=_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _OPTIONS


class _Kernel:
    """Like `jit`, but it looks on disk before it traces."""

    def __init__(self, function: Callable) -> None:
        self._function, self._lock = function, threading.Lock()
        self._versions: dict[tuple, Callable] = {}

    def __call__(self, static: Hashable, *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        types = [(a.shape, a.dtype) if hasattr(a, "shape") else type(a) for a in leaves]
        key = static, tree, jax.enable_x64.value, *types
        if key not in self._versions:
            with self._lock:
                if key not in self._versions:
                    signature = self._function, *key[:3], repr(types)
                    self._versions[key] = self._build(signature, static, arguments)
        # Waiting raises any error. Reading a result that found no memory would abort the process.
        return jax.block_until_ready(self._versions[key](*arguments))

    def _build(self, signature: tuple, static: Hashable, arguments: tuple) -> Callable:
        entry = store.entry_for(signature)
        if entry and (stored := store.load(entry)):
            return stored

        # The name is part of the key in JAX's cache, so nothing that is there already can match.
        def ecolv_kernel(*arguments: Any) -> Any:
            return self._function(static, *arguments)

        with store.apart_from_jax_cache():
            jitted = jax.jit(ecolv_kernel, compiler_options=_known_options())
            kernel = jitted.lower(*arguments).compile()
        if entry:
            store.save(entry, kernel)
        return kernel

    def _cache_size(self) -> int:
        """How many versions this process has compiled or loaded."""
        return len(self._versions)


@cache
def compiled(kernel: Callable) -> _Kernel:
    """`kernel` compiled for each shape, its first argument static. Call it in `own_settings`."""
    return _Kernel(kernel)


def aligned(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """An empty array that starts on a cache line, which XLA takes over without a copy."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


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
