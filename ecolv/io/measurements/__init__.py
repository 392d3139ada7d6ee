"""Tables of measured abundances, in the layouts that people save."""

from ._read import read_samples

__all__ = ["read_samples"]
