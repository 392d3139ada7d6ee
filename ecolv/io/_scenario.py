"""Scenario files: the settings and interventions of a simulation, in TOML."""

from pathlib import Path
from typing import Any, cast

from .._errors import InputError
from ..dynamics import PULSE_MODES, Press, Pulse, SerialDilution
from ..pools import allee_from
from ._toml import keyed, read_toml


def _tables(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _pulse(table: Any) -> Pulse:
    modes = keyed(table, "[[pulse]]", ["time"], PULSE_MODES).keys() - {"time"}
    if len(modes) != 1:
        raise InputError(f"each [[pulse]] needs exactly one of {', '.join(PULSE_MODES)}")
    (mode,) = modes
    return Pulse(table["time"], table[mode], cast(Any, mode))


def _press(table: Any) -> Press:
    changes = "growth", "beta", "interactions", "uptake", "impact"
    settings = dict(keyed(table, "[[press]]", ["start", "end"], changes))
    for key in settings.keys() & {"uptake", "impact"}:
        uses = [
            keyed(use, f"a change of {key}", ["species", "resource", "value"])
            for use in _tables(settings[key])
        ]
        settings[key] = {(str(x["species"]), str(x["resource"])): x["value"] for x in uses}
    if "interactions" in settings:
        links = [
            keyed(link, "an interaction", ["source", "target", "value"])
            for link in _tables(settings["interactions"])
        ]
        settings["interactions"] = {(str(x["target"]), str(x["source"])): x["value"] for x in links}
    return Press(**settings)


def _dilution(table: Any) -> SerialDilution:
    return SerialDilution(**keyed(table, "[dilution]", ["period", "factor"], ["start", "end"]))


_EVENTS = {"pulse": _pulse, "press": _press, "dilution": _dilution}
_SETTINGS = ("t_end", "times", "start", "immigration", "extinction_threshold", "allee")


def read_scenario(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A scenario as written, and as settings with its `events` and any `allee` built."""
    content = keyed(read_toml(path), str(path), (), [*_SETTINGS, *_EVENTS])
    settings = {key: content[key] for key in _SETTINGS if key in content}
    try:
        events = [_EVENTS[key](table) for key in _EVENTS for table in _tables(content.get(key, []))]
        if "allee" in settings:
            keys = "strength", "half_saturation", "threshold"
            settings["allee"] = allee_from(keyed(settings["allee"], "[allee]", (), keys))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return content, settings | {"events": events}
