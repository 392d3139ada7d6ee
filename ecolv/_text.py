"""Numbers and lists of species, in words."""

import math
from collections.abc import Iterable


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    shown = ", ".join(map(str, names[:most])) or "none"
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def from_log(log: float, digits: int = 2) -> str:
    """``exp(log)`` as text, such as ``3.1e147``, however large it is."""
    if log == -math.inf:
        return "0"
    exponent, fraction = divmod(log / math.log(10), 1)
    if exponent < 6:
        return f"{float(f'{math.exp(log):.{digits + 1}g}'):,g}"
    mantissa, carry = f"{10**fraction:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent) + int(carry)}"


def whole(number: int) -> str:
    """A count in full, or in powers of ten if it would not fit on a line."""
    return f"{number:,}" if number < 10**21 else from_log(math.log(number))
