"""Each result's words, tables and figures, and the page that holds them."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__, "Section", "describe")
