"""Numbers and lists of species, in words."""

import math
from collections.abc import Callable, Iterable


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    shown = ", ".join(map(str, names[:most])) or "none"
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def from_log(log: float, rounding: Callable[[float], int] = round) -> str:
    """``exp(log)`` to two digits, such as ``3.1e147``, however large it is."""
    if log == -math.inf:
        return "0"
    exponent, fraction = divmod(log / math.log(10), 1)
    digits, shift = rounding(10 ** (1 + fraction)), int(exponent) - 1
    if digits == 100:
        digits, shift = 10, shift + 1
    return f"{digits * 10.0**shift:,g}" if -5 < shift < 5 else f"{digits / 10}e{shift + 1}"


def whole(number: int) -> str:
    """A count in full, or in powers of ten if it would not fit on a line."""
    return f"{number:,}" if number < 10**21 else from_log(math.log(number))
