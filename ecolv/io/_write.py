"""Writing files whole or not at all, and never over a user's unasked."""

import json
import math
import os
import secrets
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np

from .. import __version__
from .._errors import InputError
from .._types import Frame
from ._names import as_text


def check_folder(folder: Path, way_out: str = "change --out") -> None:
    """Refuse, before any work is done, a folder that could not be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write in {existing}, which is not a writable folder; {way_out}")


def refuse_to_replace(paths: Iterable[Path]) -> None:
    """Raise if any of `paths` is taken."""
    for path in paths:
        if os.path.lexists(path):
            raise InputError(f"{path} exists; choose another place, or allow it with --overwrite")


def write_files(files: Mapping[Path, bytes | Iterable[bytes]], *, overwrite: bool) -> None:
    """Write all the files beside their places first, and only then move them in."""
    drafts = {path: path.with_name(f".{secrets.token_hex(6)}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as file:
                content = files[path]
                file.writelines([content] if isinstance(content, bytes) else content)
                file.flush()
                os.fsync(file.fileno())
        if not overwrite:
            refuse_to_replace(files)
        for path, draft in drafts.items():
            if overwrite:
                draft.replace(path)
            else:
                _place(draft, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()


def _place(draft: Path, path: Path) -> None:
    """Give a draft its name, unless another process has taken that since it was checked."""
    try:
        path.hardlink_to(draft)
    except (OSError, NotImplementedError):  # It is taken, or this file system has no links.
        refuse_to_replace([path])
        draft.replace(path)


def csv_bytes(frame: Frame, *, header: bool = True) -> bytes:
    """A table as CSV, in which no text can be taken for a formula."""

    def guard(cell: object) -> object:
        return as_text(cell) if isinstance(cell, str) else cell

    frame = frame.rename(index=guard, columns=guard)
    for position in np.flatnonzero([dtype.kind == "O" for dtype in frame.dtypes]):
        column = frame.iloc[:, position]
        frame.isetitem(position, np.array([guard(cell) for cell in column], dtype=object))
    return frame.to_csv(index=any(frame.index.names), header=header, lineterminator="\n").encode()


def plain(value: Any) -> Any:
    """`value` in JSON's types. NaN and infinities, which JSON lacks, become null."""
    if isinstance(value, np.ndarray | np.generic):
        is_clean = value.dtype.kind in "biu" or (
            value.dtype.kind == "f" and np.isfinite(value).all()
        )
        return value.tolist() if is_clean else plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    """Strict JSON."""
    return json.dumps(plain(value), indent=1, allow_nan=False) + "\n"


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "jax", "numba")}
    return {"ecolv": __version__, "python": python_version(), **libraries}
