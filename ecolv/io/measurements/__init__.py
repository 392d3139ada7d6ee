"""Tables of measured abundances, in the layouts that people save."""

from ._read import read_samples
from ._sheet import SampleOptions

__all__ = ["SampleOptions", "read_samples"]
