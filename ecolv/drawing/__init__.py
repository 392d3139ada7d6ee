"""The look that all figures share. matplotlib loads when the first is made."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
