"""Disorder averages: a plan of tasks, a store of what is done, and workers to do the rest."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
