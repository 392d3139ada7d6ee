"""Reading the TOML files that users write, with their keys checked."""

import tomllib
from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._text import in_words
from ._cells import decode, read_bytes


def read_toml(path: Path, newest: int = 1) -> dict[str, Any]:
    """A TOML file's contents, less its optional `version`, which is from 1 to `newest`."""
    raw = read_bytes(path)
    try:
        text = decode(raw, path, "utf-8", [])
    except InputError:
        raise InputError(f"{path} is not UTF-8 text, as TOML must be; save it as UTF-8") from None
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if (version := content.pop("version", newest)) not in (known := range(1, newest + 1)):
        readable = f"version{'s' * (newest > 1)} {in_words(known)}"
        raise InputError(f"{path} has version {version!r}; this ecolv reads {readable}")
    return content


def keyed(
    table: Any, where: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """`table`, once it is known to have the required keys and no unknown ones."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of keys and values, not {table!r}")
    known = [*required, *optional]
    for key in table:
        if key not in known:
            close = get_close_matches(key, known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{where} has the unknown key {key!r}; {hint}")
    for key in required:
        if key not in table:
            raise InputError(f"{where} needs the key {key!r}")
    return table
