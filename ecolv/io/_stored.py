"""Pools as JSON and npz: ecolv's own lossless formats, and users' arrays."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._text import listing
from ..pools import Pool, arrays_of, species_of
from ._arrays import dense
from ._layouts import TRAITS, Choices, Contents
from ._workspace import array_role, pool_among, with_choices
from ._write import json_text

POOL_FORMAT, POOL_VERSION = "ecolv-pool", 1
RESULT_FORMAT, RESULT_VERSION = "ecolv-result", 1


def pool_record(pool: Pool) -> dict[str, Any]:
    """A pool's arrays and names, under a format name and version."""
    names = species_of(pool).given
    return {"format": POOL_FORMAT, "version": POOL_VERSION, **arrays_of(pool), "names": names}


def npz_bytes(pool: Pool) -> bytes:
    """The arrays of the record, and the rest of it as JSON under the key "ecolv"."""
    record, buffer = pool_record(pool), io.BytesIO()
    arrays = {key: record.pop(key) for key in list(record) if isinstance(record[key], np.ndarray)}
    np.savez(buffer, ecolv=np.frombuffer(json_text(record).encode(), dtype=np.uint8), **arrays)
    return buffer.getvalue()


def _versioned(record: Any, name: str, latest: int, path: Path) -> dict[str, Any]:
    if not isinstance(record, dict) or record.get("format") != name:
        raise InputError(f"{path} holds no pool saved by ecolv; write_pool makes such files")
    if (version := record.get("version")) not in range(1, latest + 1):
        raise InputError(
            f"{path} is {name} version {version!r}, and this ecolv reads up to {latest}; upgrade it"
        )
    return {key: value for key, value in record.items() if key not in ("format", "version")}


def _parsed(text: bytes | str, path: Path) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None


def json_model(content: bytes, path: Path, notes: list[str]) -> Contents:
    """A saved pool, or the pool among the inputs of a result.json."""
    record = _parsed(content, path)
    if isinstance(record, dict) and record.get("format") == RESULT_FORMAT:
        inputs = _versioned(record, RESULT_FORMAT, RESULT_VERSION, path).get("inputs")
        record = inputs.get("pool") if isinstance(inputs, dict) else None
    return _model(_versioned(record, POOL_FORMAT, POOL_VERSION, path), path, "saved pool", notes)


def workspace_model(
    variables: dict[str, Any], path: Path, choices: Choices, notes: list[str]
) -> Contents:
    """The pool among MATLAB's variables."""
    arrays, details = pool_among(with_choices(variables, choices, path), path, notes)
    arrays = {role: dense(value) for role, value in arrays.items()}
    return _model(arrays, path, "MATLAB workspace", notes)._replace(details=details)


def numpy_model(arrays: dict[str, Any], path: Path, choices: Choices, notes: list[str]) -> Contents:
    """A saved pool, or a user's arrays under the names that the columns of a table would have."""
    arrays = with_choices(arrays, choices, path)
    if "ecolv" not in arrays:
        return _model(arrays, path, "set of arrays", notes)
    record = _versioned(
        _parsed(arrays.pop("ecolv").tobytes(), path), POOL_FORMAT, POOL_VERSION, path
    )
    return _model(arrays | record, path, "saved pool", notes)


def _model(entries: dict[str, Any], path: Path, layout: str, notes: list[str]) -> Contents:
    found: dict[str, Any] = {}
    for key, value in entries.items():
        role = array_role(key)
        if role in found:
            raise InputError(f"{path} gives {role} twice; keep one")
        if role in (*TRAITS, "name", "interactions"):
            found[role] = value
        else:
            notes.append(f"{path}: the array {key!r} was not used")
    names = found.pop("name", None)
    if isinstance(names, np.ndarray):
        names = [
            name.decode(errors="replace") if isinstance(name, bytes) else name
            for name in names.ravel().tolist()
        ]
    arrays = {role: check.floats(value, f"{path}: {role}") for role, value in found.items()}
    for role in arrays.keys() - {"interactions"}:
        if arrays[role].ndim == 2 and 1 in arrays[role].shape:  # MATLAB has no flat arrays.
            arrays[role] = arrays[role].ravel()
    if "interactions" in arrays and not arrays.keys() & {
        "beta",
        "self_regulation",
        "carrying_capacity",
    }:
        main = arrays["interactions"]
        if main.ndim != 2 or main.shape[0] != main.shape[1]:
            raise InputError(f"{path}: interactions has shape {main.shape}; it must be square")
    elif "interactions" in arrays or np.ndim(main := arrays.get("beta", np.zeros(()))) != 1:
        raise InputError(
            f"{path} must hold a matrix 'interactions' or a list 'beta', but has {listing(entries)}"
            "; --columns interactions=NAME (columns=) chooses an array"
        )
    return Contents(arrays, list(check.species_names(names, len(main)) or ()) or None, layout)
