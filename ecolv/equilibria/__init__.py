"""Fixed points, invasion graphs, and counts and samples of the viable subsets."""

from .._lazy import offer

__getattr__, __dir__, __all__ = offer(__name__)
