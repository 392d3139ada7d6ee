"""Trajectories for your own JAX code: under ``jit``, ``vmap``, ``grad`` and ``hessian``."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__, "trajectory")
