"""Predictions for large random pools.

Rank-one pools have ``β = 1 + σu``, with u drawn from a law, and depend on ``χ = σN/z̄``, where z̄
is the harmonic mean of the self-regulation. Numeric arguments may be arrays. docs/theory.md has
the derivations; `published` has the forms of Garnier-Brun et al. (2021) as they printed them.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
