"""A resource pool from its parts, which may lie in several files, sheets or arrays."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats
from ..pools import Pool, ResourcePool, Species, altered
from ._arrays import dense, read_arrays, texts
from ._cells import as_path, read_bytes
from ._layouts import Contents, header_test, interpret, resource_role
from ._names import match, share_a_name
from ._table import Table, read_table
from ._vectors import Vector, for_species, read_vector
from ._workspace import array_role

ATTACHED = ("impact", "self_regulation", "supply", "maintenance")
_BY_ROWS = "resources in rows"


def resource_arrays(
    entries: dict[str, Any],
    path: Path,
    layout: str,
    notes: list[str],
    resources_in: str | None = None,
) -> Contents | None:
    """The pool among named arrays, if one is named as uptake or the user says there is one."""
    words = {key: key.rpartition(".")[2] for key in entries}
    roles = {key: resource_role(word) for key, word in words.items()}
    if resources_in and "uptake" not in roles.values():
        tables = [k for k, x in entries.items() if np.ndim(x) == 2 and not roles[k]]
        tables = [key for key in tables if min(np.shape(entries[key])) > 1] or tables
        if len(tables) != 1:
            raise InputError(
                f"{path}: which of {listing(entries)} is the uptake? Choose with --columns "
                "uptake=NAME (columns=)"
            )
        roles[tables[0]] = "uptake"
    elif not resources_in:
        is_other = {"interactions", "beta"} & set(map(array_role, words.values()))
        if is_other or "uptake" not in roles.values():
            return None
    if "supply" in roles.values():
        roles |= {key: "resource_value" for key, word in words.items() if word == "value"}
    found: dict[str, Any] = {}
    for key, role in roles.items():
        if role in found:
            raise InputError(f"{path} gives {role} twice; keep one, or choose with --columns")
        if role:
            found[role] = entries[key]
    if unused := [key for key, role in roles.items() if not role]:
        notes.append(f"{path}: these arrays were not used: {listing(unused)}")
    names, resources = texts(found.pop("name", None)), texts(found.pop("resource", None))
    arrays = {role: check.floats(dense(x), f"{path}: {role}") for role, x in found.items()}
    for role, values in arrays.items():
        check.finite(values.ravel(), f"{path}: {role}")
        if role not in ("uptake", "impact"):  # MATLAB has no flat arrays.
            arrays[role] = values.squeeze() if values.size != 1 else values.reshape(())
        elif values.ndim != 2:
            raise InputError(f"{path}: {role} has shape {values.shape}; it must have two axes")
        elif resources_in == "rows":
            arrays[role] = values.T
    names = list(check.species_names(names, len(arrays["uptake"])) or ()) or None
    if not isinstance(resources, list | None):
        raise InputError(f"{path}: resources is {resources!r:.40}; it must be a list of names")
    details = (_BY_ROWS,) * (resources_in == "rows")
    return Contents(arrays, names, layout, details=details, resources=resources)


def attached(
    model: Contents, parts: dict[str, Any], path: Path, encoding: str | None, notes: list[str]
) -> Contents:
    """The contents with the parts that the user gave apart, as paths or values."""
    for role, given in parts.items():
        option = f"--{role.replace('_', '-')} ({role}=)"
        if given is None:
            continue
        if "uptake" not in model.arrays:
            raise InputError(
                f"{option} is for resource tables, and {path} was read as a {model.layout}; leave "
                "it out, or pass --resources-in (resources_in=)"
            )
        if role in model.arrays:
            raise InputError(f"{path} holds {role} already; leave out {option}")
        if not isinstance(given, str | os.PathLike):
            model = model._replace(arrays=model.arrays | {role: given})
        elif role == "impact":
            model = _with_impact_file(model, as_path(given), encoding, notes)
        else:
            vector = read_vector(as_path(given), role, encoding, notes)
            model = with_vector(model, role, vector, given)
    return model


def with_vector(model: Contents, role: str, vector: Vector, origin: object) -> Contents:
    """The contents with a value for each species or, for supply, each resource."""
    names, size = model.names, model.size
    if role == "supply":
        names, size = model.resources, model.arrays["uptake"].shape[1]
        if vector[0].size not in (1, size):
            raise InputError(
                f"{origin} has {counted(vector[0].size, 'value')} for {counted(size, 'resource')}; "
                "give a supply for each"
            )
    values = for_species(vector, origin, names, size, "the uptake")[0]
    return model._replace(arrays=model.arrays | {role: values})


def _with_impact_file(
    model: Contents, path: Path, encoding: str | None, notes: list[str]
) -> Contents:
    if (arrays := read_arrays(content := read_bytes(path), path)) is None:
        table = read_table(content, path, notes, encoding=encoding, is_header=header_test({}))
        return with_impact(model, table, notes)
    found = [x for key, x in arrays.items() if len(arrays) == 1 or resource_role(key) == "impact"]
    if len(found) != 1:
        raise InputError(f"{path} must hold just one array, or one named 'impact'")
    values = check.floats(dense(found[0]), str(path))
    values = values.T if _BY_ROWS in model.details else values
    return model._replace(arrays=model.arrays | {"impact": values})


def with_impact(model: Contents, table: Table, notes: list[str]) -> Contents:
    """The contents with a table of impacts. It lies as its names say, or else as the uptake did."""
    by_rows, labels = _BY_ROWS in model.details, [row[0] for row in table.rows[:2000]]
    hits = [share_a_name(labels, side or ()) for side in (model.resources, model.names)]
    if table.has_row_names and hits[0] != hits[1]:
        by_rows = hits[0]
    other = interpret(table, {}, notes, "rows" if by_rows else "columns")
    values = other.arrays["impact" if "impact" in other.arrays else "uptake"]
    if unused := sorted(other.arrays.keys() - {"uptake", "impact"}):
        notes.append(f"{table.path}: only its impacts were used, and not {listing(unused)}")
    sides = (model.names, other.names), (model.resources, other.resources)
    for axis, (wanted, offered) in enumerate(sides):
        if wanted and offered and other.layout.startswith("long"):  # Absent pairs are zero.
            absent = [x for x in wanted if x not in offered and not share_a_name([x], offered)]
            values = np.insert(values, [len(offered)] * len(absent), 0.0, axis)
            offered = offered + absent
        if wanted and offered:
            values = values.take(match(wanted, offered, str(table.path), "the uptake"), axis)
    if values.shape != (shape := model.arrays["uptake"].shape):
        raise InputError(
            f"{table.path} has {values.shape[0]:,} species and {values.shape[1]:,} resources, but "
            f"the uptake has {shape[0]:,} and {shape[1]:,}; give an impact for each pair"
        )
    return model._replace(arrays=model.arrays | {"impact": values}, gap=model.gap or other.gap)


def without_gaps(model: Contents, missing: float | None, details: list[str]) -> dict[str, Floats]:
    """The uptake and impact, with `missing` for each pair that a table marks as unmeasured."""
    if not model.gap:
        return {}
    if missing is None:
        raise InputError(
            f"{model.gap} has no value; fill it in, or pass --missing 0 (missing=0) to take such "
            "resources as unused"
        )
    tables = {key: model.arrays[key] for key in ("uptake", "impact") if key in model.arrays}
    count = sum(int(np.isnan(values).sum()) for values in tables.values())
    details.append(f"{missing:g} for {counted(count, 'empty cell')}")
    return {key: np.where(np.isnan(values), missing, values) for key, values in tables.items()}


def resource_pool(
    arguments: dict[str, Any], resources: list[str] | None, details: list[str], notes: list[str]
) -> tuple[Pool, str]:
    """The pool of these arguments, and what its entries mean."""
    uptake = arguments.pop("uptake")
    if "carrying_capacity" in arguments:
        arguments["self_regulation"] = _regulation(arguments, len(uptake))
    shared = counted(uptake.shape[1], "resource") + f" ({listing(resources or (), 4)})" * bool(
        resources
    )
    if not arguments.keys() & {"supply", "maintenance", "renewal", "resource_value"}:
        if absent := [key for key in ("growth", "self_regulation") if key not in arguments]:
            details.append(" and ".join(absent).replace("_", "-") + " 1 for all")
        pool = ResourcePool(uptake, **arguments, resources=resources)
        return pool, f"they compete for {shared}, and each entry is a species' uptake of one"
    for key in sorted({"supply", "maintenance"} - arguments.keys()):
        raise InputError(f"MacArthur's model needs {key} too; add it, or pass --{key} ({key}=)")
    for key in sorted({"growth", "impact"} & arguments.keys()):
        raise InputError(f"MacArthur's model derives {key} from its other parameters; leave it out")
    allee, value = arguments.pop("allee"), arguments.pop("resource_value", 1.0)
    with warnings.catch_warnings(record=True, action="always") as said:
        pool = ResourcePool.macarthur(uptake, **arguments, value=value, resources=resources)
    notes += [str(warning.message) for warning in said or ()]
    return altered(pool, allee=allee), f"they consume {shared}, in MacArthur's model"


def _regulation(arguments: dict[str, Any], size: int) -> Floats:
    """Growth over carrying capacity, as in a species table."""
    if arguments.keys() & {"self_regulation", "maintenance"}:
        raise InputError("carrying_capacity goes only with growth; give self_regulation alone")
    species = Species(size, arguments["names"])
    capacity = species.values(arguments.pop("carrying_capacity"), "carrying_capacity")
    check.require(capacity > 0, capacity, "carrying_capacity", "positive", species.names)
    return species.values(arguments.get("growth", 1.0), "growth") / capacity
