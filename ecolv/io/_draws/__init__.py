"""Files that hold many pools: a sampler's draws, or estimates with their errors."""

from ._load import DEFAULT_DRAWS, Draws, load_draws
from ._source import NoDraws, check_draws

__all__ = ["DEFAULT_DRAWS", "Draws", "NoDraws", "check_draws", "load_draws"]
