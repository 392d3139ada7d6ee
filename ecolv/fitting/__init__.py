"""Pools from data."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
