"""Matrices stacked along one axis of draws, or two of chains and draws, first or last."""

from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks as check
from ..._errors import InputError
from ..._text import listing
from ..._types import Floats
from .._layouts import GUESSES, Choices, Contents
from .._stored import numpy_model
from .._workspace import array_role, with_choices
from ._source import Source


def stacked(
    arrays: dict[str, Any], path: Path, choices: Choices, notes: list[str], is_matlab: bool
) -> Source | None:
    """The draws among a file's arrays, if any array is a stack of matrices."""
    arrays = with_choices(arrays, choices, path)
    roles = {name: array_role(name.rpartition(".")[2]) for name in arrays}
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    stacks = [
        name
        for name, x in shapes.items()
        if len(x) in (3, 4) and (x[0] == x[1] or x[-1] == x[-2]) and roles[name] != "growth"
    ]
    if not stacks:
        return None

    def one(role: str, among: list[str], guesses: list[str]) -> str | None:
        named = [name for name in among if roles[name] == role]
        if len(found := named or guesses) > 1:
            raise InputError(
                f"{path}: which of {listing(found)} is {role}? Choose with --columns {role}=NAME "
                "(columns=)"
            )
        if found and not named:
            notes.append(
                f"{path}: {found[0]!r} was taken for {role}; if not, give --columns {role}=NAME "
                "(columns=)"
            )
        return found[0] if found else None

    key = str(one("interactions", stacks, stacks))
    matrices, shape = check.floats(arrays[key], f"{path}: {key}"), shapes[key]
    may_be_first, may_be_last = shape[-1] == shape[-2], shape[0] == shape[1]
    is_last = may_be_last and (is_matlab or not may_be_first)
    if may_be_first and may_be_last and max(shape) > 1:
        notes.append(
            f"{path}: {key!r} has shape {shape}, so its draws could be at either end; they were "
            f"taken to be {'last, as in MATLAB' if is_last else 'first, as in NumPy'}"
        )
    matrices = np.moveaxis(matrices, (0, 1), (-2, -1)) if is_last else matrices
    size = matrices.shape[-1]
    if not matrices.size:
        raise InputError(f"{path}: {key!r} has shape {shape}, and so holds no draws")
    matrices = matrices.reshape(-1, size, size)

    others = [name for name in arrays if name != key]
    guesses = [name for name in others if name.rpartition(".")[2].lower() in GUESSES["growth"]]
    growth, labels = one("growth", others, guesses), one("name", others, [])
    if unused := [name for name in others if name not in (growth, labels)]:
        notes.append(f"{path}: these arrays were not used: {listing(unused)}")
    named = {"names": arrays[labels]} if labels else {}
    first = numpy_model({"interactions": matrices[0], **named}, path, {}, notes)
    stack = {"interactions": matrices}
    if growth:
        label = f"{path}: {growth}"
        stack["growth"] = for_draws(arrays[growth], label, len(matrices), size, is_last)

    def draw(index: int) -> Contents:
        return first._replace(arrays={role: array[index] for role, array in stack.items()})

    layout = f"stacked arrays of shape {shape}"
    return Source(len(matrices), draw, layout, draws_last=is_last)


def for_draws(value: Any, label: str, draws: int, size: int, is_last: bool) -> Floats:
    """Growth rates as (draw, species). If they fit both ways, they lie as the matrices do."""
    rates = check.floats(value, label)
    if rates.size == 1 or rates.size == size == max(rates.shape):
        return np.broadcast_to(rates.ravel(), (draws, size))
    for axis in (0, -1) if is_last else (-1, 0):
        if rates.size == draws * size and (rates.shape[axis] == size or size == 1):
            return np.moveaxis(rates, axis, -1).reshape(draws, size)
    raise InputError(
        f"{label} has shape {rates.shape}, but there are {draws:,} draws of {size:,} species; "
        "give a growth rate for each species, once or for each draw"
    )
