"""The forms of Garnier-Brun, Benzaquen, Ciliberti and Bouchaud (2021), as published, for z̄ = 1.

Their count is good for small σN and too high beyond; docs/theory.md compares each with
measurement.
"""

from ._published import (
    characteristic,
    complexity,
    complexity_asymptote,
    dominant_sparsity,
    inclusion,
    log_count,
    log_count_by_size,
    sparsity_asymptote,
    typical_log_count,
)

__all__ = [
    "characteristic",
    "complexity",
    "complexity_asymptote",
    "dominant_sparsity",
    "inclusion",
    "log_count",
    "log_count_by_size",
    "sparsity_asymptote",
    "typical_log_count",
]
