"""Abundances through time: adaptive integration in log-abundance, on JAX."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
