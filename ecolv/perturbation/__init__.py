"""How a community changes with its interactions, or without one of its members."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
