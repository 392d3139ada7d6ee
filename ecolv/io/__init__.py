"""Reading users' tables, and ecolv's stored formats."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
