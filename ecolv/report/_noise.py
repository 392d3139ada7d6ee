"""The kinds of noise, in words."""

from collections.abc import Iterable

import numpy as np

from .._checks import values_of
from .._text import in_words
from ..dynamics import EnvironmentalNoise, Noise


def _span(value: object) -> str:
    values = np.asarray(values_of(value), dtype=float)
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    return f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"


def _kind(noise: Noise) -> str:
    if not isinstance(noise, EnvironmentalNoise):
        return f"demographic noise (volume {noise.volume:g}, turnover {_span(noise.turnover)})"
    sharing = {0.0: "independent", 1.0: "shared"}.get(
        noise.correlation, f"correlation {noise.correlation:g}"
    )
    return f"environmental noise (σ = {_span(noise.sigma)}, {sharing})"


def noise_in_words(kinds: Iterable[Noise]) -> str:
    """For the middle of a sentence."""
    return in_words(_kind(kind) for kind in kinds)
