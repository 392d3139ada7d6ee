"""Predictions for large random pools.

Rank-one pools have ``β = 1 + σu``, with u drawn from a law, and depend on ``χ = σN/z̄``, where z̄
is the harmonic mean of the self-regulation. Numeric arguments may be arrays. docs/theory.md has
the derivations; `published` has the forms of Garnier-Brun et al. (2021) as they printed them.
"""

from . import published
from ._cavity import UnevenGrowth, sparsity, threshold
from ._complexity import complexity, typical_size
from ._finite import Cavity, cavity, inclusion
from ._fit import LawFit, fit_law
from ._overlap import overlap
from ._random_matrix import RandomMatrix, random_matrix

__all__ = [
    "Cavity",
    "LawFit",
    "RandomMatrix",
    "UnevenGrowth",
    "cavity",
    "complexity",
    "fit_law",
    "inclusion",
    "overlap",
    "published",
    "random_matrix",
    "sparsity",
    "threshold",
    "typical_size",
]
