"""Numbers and lists of species, in words."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    shown = ", ".join(map(str, names[:most])) or "none"
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def from_log(log: float, rounding: Callable[[float], int] = round, digits: int = 2) -> str:
    """``exp(log)`` to a few digits, such as ``3.1e147``, however large it is."""
    if log == -math.inf:
        return "0"
    exponent, fraction = divmod(log / math.log(10), 1)
    mantissa = rounding(10 ** (digits - 1 + fraction)) / 10 ** (digits - 1)
    if mantissa == 10:
        mantissa, exponent = 1.0, exponent + 1
    if -4 < exponent < 6:
        return f"{mantissa * 10**exponent:,g}"
    return f"{mantissa:.{digits - 1}f}e{exponent:.0f}"


def whole(number: int, digits: int = 21) -> str:
    """A count in full, or in powers of ten if it has more than so many digits."""
    return f"{number:,}" if number < 10**digits else from_log(math.log(number))


def tally(statuses: Iterable[object]) -> str:
    """How many members of a batch have each status."""
    return ", ".join(f"{n:,} {status}" for status, n in Counter(map(str, statuses)).most_common())


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun, such as "1 subset" or "2,047 subsets"."""
    return f"{readable(whole(number, 12))} {noun if number == 1 else plural or noun + 's'}"


def readable(text: str) -> str:
    """The same text with each number like ``3.1e27`` written as 3.1 × 10²⁷. Not for names."""

    def power(match: re.Match[str]) -> str:
        return " × 10" + str(int(match[1])).translate(_RAISED)

    return re.sub(r"(?<=\d)e([+-]?\d+)", power, text)


def in_words(names: Iterable[object], most: int = 8) -> str:
    """A `listing` for the middle of a sentence: "a, b and c"."""
    names = list(names)
    if not 1 < len(names) <= most:
        return listing(names, most)
    return f"{listing(names[:-1], most)} and {names[-1]}"


def sentence(text: str) -> str:
    """A phrase with a capital letter and a full stop."""
    return text[:1].upper() + text[1:].removesuffix(".") + "."
