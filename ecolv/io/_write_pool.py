"""`write_pool`."""

import os
from contextlib import suppress
from pathlib import Path

from .._errors import InputError
from ..pools import Pool, model_of
from ._cells import as_path
from ._read_pool import load
from ._stored import npz_bytes, pool_record
from ._write import csv_bytes, json_text, write_files


def write_pool(pool: Pool, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save a pool so that `read_pool` gives it back exactly.

    The suffix picks the format: ".json" or ".npz", which are versioned and hold any pool, or
    ".csv", a plain table, which is refused if it would lose anything.
    """
    model_of(pool)
    path = as_path(path)
    if (suffix := path.suffix.lower()) == ".json":
        content = json_text(pool_record(pool)).encode()
    elif suffix == ".npz":
        content = npz_bytes(pool)
    elif suffix == ".csv":
        content = _faithful_csv(pool, path)
    else:
        raise InputError(f"cannot tell the format of {path}; end it in .json, .npz or .csv")
    write_files({path: content}, overwrite=overwrite)


def _faithful_csv(pool: Pool, path: Path) -> bytes:
    def essence(each: Pool) -> str:
        labels = {"names": each.names, "resources": model_of(each).columns("uptake")}
        return json_text(pool_record(each) | labels)

    with suppress(InputError, UnicodeError):
        content = csv_bytes(pool.to_frame())
        if essence(load(path, content=content).pool) == essence(pool):
            return content
    raise InputError(
        f"a table cannot hold this pool's names or Allee effect exactly; use .json, not {path}"
    )
