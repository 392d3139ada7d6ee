"""Where a community goes: its end, its alternative states, their basins, and its history."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
