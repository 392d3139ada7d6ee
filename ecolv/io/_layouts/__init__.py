"""What a table means. Each layout has a recogniser, which claims a table or passes."""

from ._columns import Choices, Columns, parse_columns, titled
from ._contents import Contents
from ._parameters import GUESSES, split_indices
from ._recognise import header_test, interpret
from ._titles import MATRIX_NAMES, TRAITS, resource_role, role_of

__all__ = [
    "GUESSES",
    "MATRIX_NAMES",
    "TRAITS",
    "Choices",
    "Columns",
    "Contents",
    "header_test",
    "interpret",
    "parse_columns",
    "resource_role",
    "role_of",
    "split_indices",
    "titled",
]
