"""The device that kernels run on. Their loops are tuned for a CPU, so a GPU is left alone."""

from functools import cache
from typing import Any

import jax

from .._errors import InputError


@cache
def cpu() -> Any:
    """This process's first CPU device."""
    platforms = jax.config.values["jax_platforms"]
    if platforms and "cpu" not in platforms.split(","):
        raise InputError(
            f"ecolv integrates on the CPU, which JAX_PLATFORMS={platforms} leaves out; "
            f"unset it, or set it to cpu or {platforms},cpu"
        )
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError as error:
        raise InputError(
            f"JAX could not start; ecolv needs only JAX_PLATFORMS=cpu. JAX said: {error}"
        ) from None
