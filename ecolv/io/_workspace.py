"""Finding a pool among the variables of a workspace, whose other names mean nothing to us."""

from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._text import listing
from ._layouts import MATRIX_NAMES, TRAITS, Choices, resource_role, role_of


def with_choices(arrays: dict[str, Any], choices: Choices, path: Path) -> dict[str, Any]:
    """The arrays under the roles that the user gave them, without any that lose theirs."""
    chosen = {name: role for role, names in choices.items() for name in names}
    if absent := chosen.keys() - arrays.keys():
        raise InputError(f"{path} has no array {min(absent)!r}; it has {listing(arrays, 20)}")
    rest = {k: v for k, v in arrays.items() if k not in chosen and array_role(k) not in choices}
    return rest | {role: arrays[name] for name, role in chosen.items() if role != "ignore"}


def array_role(name: str) -> str | None:
    """What the name of an array, or of a struct's field, stands for."""
    return "interactions" if name.lower() in MATRIX_NAMES else role_of(name)


def has_square(variables: dict[str, Any]) -> bool:
    """Whether any variable could be a matrix of interactions."""
    return any(len(x) == 2 and x[0] == x[1] > 1 for x in map(np.shape, variables.values()))


def pool_among(
    variables: dict[str, Any], path: Path, notes: list[str]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The variables that have a pool's names and shapes, by role, and which they were."""
    shapes = {name: np.shape(value) for name, value in variables.items()}
    roles = {name: array_role(name.rpartition(".")[2]) for name in variables}

    def one(role: str, names: list[str]) -> dict[str, str]:
        if len(names) > 1:
            raise InputError(
                f"{path}: which of {listing(names)} is {role}? Choose with --columns {role}=NAME "
                "(columns=)"
            )
        return dict.fromkeys([role], names[0]) if names else {}

    squares = [name for name, x in shapes.items() if len(x) == 2 and x[0] == x[1] > 1]
    lists = {name: max(x) for name, x in shapes.items() if x and max(x) == np.prod(x)}
    found = one("interactions", [name for name in squares if roles[name] == "interactions"])
    found = found or one("beta", [x for x in lists if roles[x] == "beta" and lists[x] > 1])
    if not found and (found := one("interactions", squares)):
        hint = "; if it is of resources, pass --resources-in (resources_in=)"
        notes.append(
            f"{path}: {squares[0]!r}, its only square matrix, was taken for interactions"
            + hint * (resource_role(squares[0]) == "uptake")
        )
    if not found:
        seen = listing(f"{name} ({'×'.join(map(str, shape))})" for name, shape in shapes.items())
        raise InputError(
            f"{path} must hold a square matrix or a list 'beta', but has {seen}; for species by "
            "resources, pass --columns uptake=NAME (columns=)"
        )
    size = max(shapes[next(iter(found.values()))])
    for role in ("growth", "name", *(TRAITS[2:] if "beta" in found else ())):
        sizes = (size,) if role == "name" else (size, 1)
        found |= one(role, [x for x in lists if roles[x] == role and lists[x] in sizes])
    if unused := [name for name in variables if name not in found.values()]:
        notes.append(f"{path}: these variables were not used: {listing(unused)}")
    details = tuple(f"{role} from {name!r}" for role, name in found.items() if role != name)
    arrays = {role: variables[name] for role, name in found.items()}
    return {
        k: v.item() if k != "name" and v.shape == (1, 1) else v for k, v in arrays.items()
    }, details
