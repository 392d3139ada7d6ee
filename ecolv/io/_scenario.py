"""Scenario files: the settings and interventions of a simulation, in TOML."""

import tomllib
from collections.abc import Callable, Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..dynamics._events import PULSE_MODES, Event, Press, Pulse, SerialDilution
from ..pools._allee import allee_from
from ._cells import decode, read_bytes

TOML_VERSION = 1


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's contents, less its optional `version`."""
    try:
        content = tomllib.loads(decode(read_bytes(path), path, "utf-8", []))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if (version := content.pop("version", TOML_VERSION)) != TOML_VERSION:
        raise InputError(f"{path} has version {version!r}; this ecolv reads version {TOML_VERSION}")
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


def _tables(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _pulse(table: Any) -> Pulse:
    modes = keyed(table, "[[pulse]]", ["time"], PULSE_MODES).keys() - {"time"}
    if len(modes) != 1:
        raise InputError(f"each [[pulse]] needs exactly one of {', '.join(PULSE_MODES)}")
    (mode,) = modes
    return Pulse(table["time"], table[mode], mode)


def _press(table: Any) -> Press:
    settings = dict(keyed(table, "[[press]]", ["start", "end"], ["growth", "beta", "interactions"]))
    if "interactions" in settings:
        links = [
            keyed(link, "an interaction", ["source", "target", "value"])
            for link in _tables(settings["interactions"])
        ]
        settings["interactions"] = {(str(x["target"]), str(x["source"])): x["value"] for x in links}
    return Press(**settings)


def _dilution(table: Any) -> SerialDilution:
    return SerialDilution(**keyed(table, "[dilution]", ["period", "factor"], ["start", "end"]))


_EVENTS: dict[str, Callable[[Any], Event]] = {
    "pulse": _pulse,
    "press": _press,
    "dilution": _dilution,
}
_SETTINGS = ("t_end", "times", "start", "immigration", "extinction_threshold", "allee")


def read_scenario(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A scenario as written, and as settings with its `events` and any `allee` built."""
    content = keyed(read_toml(path), str(path), (), [*_SETTINGS, *_EVENTS])
    settings = {key: content[key] for key in _SETTINGS if key in content}
    try:
        events: list[Event] = [
            build(table)
            for key, build in _EVENTS.items()
            for table in _tables(content.get(key, []))
        ]
        if "allee" in settings:
            keys = "strength", "half_saturation", "threshold"
            settings["allee"] = allee_from(keyed(settings["allee"], "[allee]", (), keys))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return content, settings | {"events": events}
