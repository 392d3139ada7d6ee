"""Parsing of arguments, at the door."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import InputError
from ._types import Floats, Seed


def labels_of(value: Any) -> list[str] | None:
    """The labels of a mapping or pandas Series. A Series numbered 0, 1, … has none."""
    if not hasattr(value, "keys"):
        return None
    keys = list(value.keys())
    if not isinstance(value, Mapping) and keys == list(range(len(keys))):
        return None
    return [str(key) for key in keys]


def values_of(value: Any) -> Any:
    """The numbers of a mapping, or any other value as it is."""
    return list(value.values()) if isinstance(value, Mapping) else value


def floats(value: Any, label: str) -> Floats:
    """A new float64 array of `value`, of any shape."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        if isinstance(value, list) and any(isinstance(item, Mapping) for item in value[:1000]):
            raise TypeError("it holds a nested table; in TOML, quote names that have dots")
        if np.ma.is_masked(value):
            raise TypeError("some entries are masked")
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{label} must hold real numbers in a regular shape: {error}") from None


def require(
    holds: Any, values: Floats, label: str, rule: str, names: Sequence[str] | None = None
) -> None:
    """Raise, naming the first entry of `values` for which `holds` is false."""
    if np.all(holds):
        return
    at = tuple(int(i) for i in np.argwhere(~np.asarray(holds))[0])
    where = ""
    if len(at) == 1:
        where = f" for {names[at[0]]!r}" if names else f" at index {at[0]}"
    elif at:
        where = f" at row {at[0]}, column {at[1]}" + (f" ({names[at[1]]!r})" if names else "")
    raise InputError(f"{label} is {values[at]:g}{where}; it must be {rule}")


def finite(values: Floats, label: str, names: Sequence[str] | None = None) -> Floats:
    """`values`, made read-only, once all are known to be finite."""
    require(np.isfinite(values), values, label, "a finite number", names)
    values.setflags(write=False)
    return values


def number(
    value: Any,
    label: str,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    most: float = math.inf,
) -> float:
    """One finite number, within the limits given."""
    if isinstance(value, bool):
        raise InputError(f"{label} is {value}; it must be a number")
    array = floats(value, label)
    if array.ndim:
        raise InputError(f"{label} must be one number, but has shape {array.shape}")
    finite(array, label)
    require(array > above, array, label, f"greater than {above:g}")
    require(array >= least, array, label, f"at least {least:g}")
    require(array <= most, array, label, f"at most {most:g}")
    return float(array)


def integer(value: Any, label: str, *, least: int = 1) -> int:
    """One whole number, at least `least`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value % 1 != 0 or value < least:
        raise InputError(f"{label} is {value!r}; it must be a whole number, at least {least}")
    return int(value)


def choice(value: Any, label: str, options: Iterable[str]) -> Any:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{label} is {value!r}; choose from {', '.join(map(repr, options))}")
    return value


def generator(seed: Seed) -> np.random.Generator:
    """The random generator for a user's seed."""
    try:
        if isinstance(seed, np.random.SeedSequence):
            # Spawning would change the user's object, and so the result of their next call.
            seed = np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}; it must be a whole number, at least 0") from None


def species_names(names: Iterable[object] | None, size: int) -> tuple[str, ...] | None:
    """`size` distinct names, or None if none were given."""
    if names is None:
        return None
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"names is {names!r}; it must be a list with one name for each species")
    parsed = tuple(map(str, names))
    if len(parsed) != size:
        raise InputError(f"names has {len(parsed)} entries but the pool has {size} species")
    return distinct(parsed, "species")


def distinct(names: tuple[str, ...], noun: str) -> tuple[str, ...]:
    """`names`, if none is repeated."""
    if len(set(names)) < len(names):
        name, times = Counter(names).most_common(1)[0]
        raise InputError(f"the name {name!r} is used {times} times; each {noun} needs its own")
    return names
