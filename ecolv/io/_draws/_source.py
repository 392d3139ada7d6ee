"""What a layout of draws hands back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import _checks as check
from ..._errors import InputError, LimitError
from ..._types import Floats
from .._layouts import Contents

_MOST_DRAWS, _MOST_NUMBERS = 200_000, 100_000_000


class NoDraws(InputError):
    """The file holds no draws, as against draws with a fault."""


class Source(NamedTuple):
    """The draws in one file. `draw` gives the contents of each, and only when it is asked."""

    length: int
    draw: Callable[[int], Contents]
    layout: str
    caveats: tuple[str, ...] = ()
    draws_last: bool = False


def check_draws(draws: object, numbers: int) -> int:
    """`draws`, if so many pools of so many numbers each may be held."""
    count, most = check.integer(draws, "draws"), min(_MOST_DRAWS, _MOST_NUMBERS // numbers)
    if count > most:
        raise LimitError(
            f"{count:,} draws of this pool are over the limit of {most:,}; "
            "ask for fewer with --draws (draws=)"
        )
    return count


def filled(template: Contents, values: Floats) -> Contents:
    """A pool from a vector of parameters.

    The template is what `read_pool`'s layouts made of a table whose values were replaced by their
    places, counted from 1. So every style of name is shared. A pair that was left out stays 0,
    and an unmeasured one NaN.
    """
    padded = np.r_[0.0, values, np.nan]
    arrays = {
        key: padded[np.nan_to_num(places, nan=-1).astype(int)]
        for key, places in template.arrays.items()
    }
    return template._replace(arrays=arrays)


def places_in(template: Contents) -> list[int]:
    """The parameters that a template uses, counted from 0."""
    places = np.unique(np.concatenate([array.ravel() for array in template.arrays.values()]))
    return [int(place) - 1 for place in places[places > 0]]
