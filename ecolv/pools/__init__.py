"""The models, the laws of β and Allee effects. Input is validated here, once."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
