"""Pools and fits as JSON and npz: ecolv's own lossless formats, and users' arrays."""

import io
import json
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._text import listing
from ..pools import Pool, arrays_of, model_of
from ._arrays import dense, read_arrays, texts
from ._cells import is_npz, open_archive, parsing, read_bytes
from ._layouts import TRAITS, Choices, Contents
from ._resource_pool import resource_arrays
from ._workspace import array_role, has_square, pool_among, with_choices
from ._write import json_text

POOL_FORMAT, POOL_VERSION = "ecolv-pool", 2
RESULT_FORMAT, RESULT_VERSION = "ecolv-result", 1
FIT_FORMAT, FIT_VERSION = "ecolv-fit", 1
_FIT_PREFIX = "fit."


def pool_record(pool: Pool) -> dict[str, Any]:
    """A pool's arrays and names, under a format name and the oldest version that holds them."""
    model = model_of(pool)
    version = 2 if model.resources else 1
    return {"format": POOL_FORMAT, "version": version, **arrays_of(pool), **model.labels()}


def npz_bytes(pool: Pool) -> bytes:
    """A pool as an npz file."""
    return _packed(pool_record(pool), np.savez)


def _packed(record: dict[str, Any], save: Callable[..., None]) -> bytes:
    """The arrays of the record, and the rest of it as JSON under the key "ecolv"."""
    buffer = io.BytesIO()
    arrays = {key: record.pop(key) for key in list(record) if isinstance(record[key], np.ndarray)}
    save(buffer, ecolv=np.frombuffer(json_text(record).encode(), dtype=np.uint8), **arrays)
    return buffer.getvalue()


def fit_bytes(pool: Pool, cautions: Sequence[str], entries: dict[str, Any]) -> bytes:
    """A fit as an npz file: its best pool, what a reader of that must know, and its own entries."""
    record = pool_record(pool) | {"format": FIT_FORMAT, "version": FIT_VERSION}
    own = {_FIT_PREFIX + key: value for key, value in entries.items()}
    return _packed(record | {"cautions": list(cautions)} | own, np.savez_compressed)


def _holds_fit(content: bytes, path: Path) -> bool:
    """Whether `content` is a saved fit, of any version. Only its record is unpacked."""
    if (archive := open_archive(content, path)) is None or not is_npz(content, path):
        return False
    if "ecolv.npy" not in archive.namelist():
        return False
    with parsing(path, "npz file", "save it again"):
        text = archive.read("ecolv.npy")
    return re.search(rf'{{\s*"format": "{FIT_FORMAT}"'.encode(), text) is not None


def is_fit_file(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a readable file from `write_fit`."""
    try:
        return _holds_fit(read_bytes(Path(path)), Path(path))
    except InputError:
        return False


def fit_entries(path: Path) -> dict[str, Any]:
    """The entries that `fit_bytes` was given."""
    if not _holds_fit(content := read_bytes(path), path):
        raise InputError(f"{path} holds no fit saved by ecolv; write_fit makes such files")
    arrays = read_arrays(content, path) or {}
    record = _parsed(arrays.pop("ecolv").tobytes(), path)
    entries = arrays | _versioned(record, FIT_FORMAT, FIT_VERSION, path)
    return {k.removeprefix(_FIT_PREFIX): v for k, v in entries.items() if k.startswith(_FIT_PREFIX)}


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
    variables = with_choices(variables, choices, path)
    is_open = "uptake" in choices or not has_square(variables)
    if is_open and (resources := resource_arrays(variables, path, "MATLAB workspace", notes)):
        return resources
    arrays, details = pool_among(variables, path, notes)
    arrays = {role: dense(value) for role, value in arrays.items()}
    return _model(arrays, path, "MATLAB workspace", notes)._replace(details=details)


def numpy_model(arrays: dict[str, Any], path: Path, choices: Choices, notes: list[str]) -> Contents:
    """A saved pool, or a user's arrays under the names that the columns of a table would have."""
    arrays = with_choices(arrays, choices, path)
    if "ecolv" not in arrays:
        return _model(arrays, path, "set of arrays", notes)
    record = _parsed(arrays.pop("ecolv").tobytes(), path)
    if isinstance(record, dict) and record.get("format") == FIT_FORMAT:
        entries = arrays | _versioned(record, FIT_FORMAT, FIT_VERSION, path)
        cautions = " ".join(map(str, entries.pop("cautions", None) or ()))
        notes.append(
            f"only the best pool of the fit in {path} was read; read_fit and read_ensemble also "
            f"give its uncertainty. {cautions}".strip()
        )
        pool = {key: value for key, value in entries.items() if not key.startswith(_FIT_PREFIX)}
        return _model(pool, path, "saved fit", notes)
    record = _versioned(record, POOL_FORMAT, POOL_VERSION, path)
    return _model(arrays | record, path, "saved pool", notes)


def _model(entries: dict[str, Any], path: Path, layout: str, notes: list[str]) -> Contents:
    if resources := resource_arrays(entries, path, layout, notes):
        return resources
    found: dict[str, Any] = {}
    for key, value in entries.items():
        role = array_role(key)
        if role in found:
            raise InputError(f"{path} gives {role} twice; keep one")
        if role in (*TRAITS, "name", "interactions"):
            found[role] = value
        else:
            notes.append(f"{path}: the array {key!r} was not used")
    names = texts(found.pop("name", None))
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
            raise InputError(
                f"{path}: interactions has shape {main.shape}; it must be square, unless "
                "--resources-in (resources_in=) says that it is of resources"
            )
    elif "interactions" in arrays or np.ndim(main := arrays.get("beta", np.zeros(()))) != 1:
        raise InputError(
            f"{path} must hold a matrix 'interactions' or a list 'beta', but has {listing(entries)}"
            "; --columns interactions=NAME or uptake=NAME (columns=) chooses an array"
        )
    return Contents(arrays, list(check.species_names(names, len(main)) or ()) or None, layout)
