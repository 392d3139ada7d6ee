"""Scenario files: the settings, interventions and noise of a simulation, in TOML."""

from pathlib import Path
from typing import Any, cast

from .. import _checks as check
from .._errors import InputError
from .._types import PerSpecies
from ..dynamics import (
    PULSE_MODES,
    DemographicNoise,
    EnvironmentalNoise,
    Press,
    Pulse,
    SerialDilution,
)
from ..pools import allee_from
from ._toml import keyed, read_toml

SCENARIO_VERSION = 2  # Version 1 is the same without noise, replicates and seed.
_NOISE_KEYS = ("sigma", "correlation", "volume", "turnover", "exact")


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


def noise_from(
    sigma: PerSpecies | None = None,
    correlation: float | None = None,
    volume: float | None = None,
    turnover: PerSpecies | None = None,
    exact: bool = False,
) -> list[EnvironmentalNoise | DemographicNoise]:
    """The kinds of noise that the settings of a scenario, a command or a plan describe."""
    kinds: list[EnvironmentalNoise | DemographicNoise] = []
    if sigma is not None:
        kinds.append(
            EnvironmentalNoise(sigma, correlation=0.0 if correlation is None else correlation)
        )
    elif correlation is not None:
        raise InputError(
            "correlation is that of environmental noise, and there is none; "
            "give the strength of that noise too, or leave correlation out"
        )
    if volume is not None:
        kinds.append(DemographicNoise(volume, 0.0 if turnover is None else turnover, exact=exact))
    elif turnover is not None or exact:
        key = "exact" if turnover is None else "turnover"
        raise InputError(
            f"{key} is part of demographic noise, which needs a volume; "
            f"give the volume too, or leave {key} out"
        )
    return kinds


def _noise(table: Any) -> dict[str, Any]:
    """The checked settings. Options may yet change them, or give the sigma or volume they lack."""
    for key in _RANDOM[1:]:
        if isinstance(table, dict) and key in table:
            raise InputError(f"[noise] holds {key!r}; move it above the first [table]")
    given = keyed(table, "[noise]", (), _NOISE_KEYS)
    lacking: dict[str, Any] = {"sigma": 0.0, "volume": 1.0}
    noise_from(**lacking | given)
    return given


_EVENTS = {"pulse": _pulse, "press": _press, "dilution": _dilution}
_SETTINGS = ("t_end", "times", "start", "immigration", "extinction_threshold", "allee")
_RANDOM = ("noise", "replicates", "seed")


def read_scenario(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A scenario as written, and as settings with its `events` and any `allee` built."""
    content = read_toml(path, SCENARIO_VERSION)
    for key in filter(content.__contains__, _NOISE_KEYS):
        raise InputError(f"{path} has {key!r} among its settings; put it under [noise]")
    keyed(content, str(path), (), [*_SETTINGS, *_RANDOM, *_EVENTS])
    settings = {key: value for key, value in content.items() if key not in _EVENTS}
    try:
        events = [_EVENTS[key](table) for key in _EVENTS for table in _tables(content.get(key, []))]
        if "allee" in settings:
            keys = "strength", "half_saturation", "threshold"
            settings["allee"] = allee_from(keyed(settings["allee"], "[allee]", (), keys))
        if "noise" in settings:
            settings["noise"] = _noise(settings["noise"])
        for key, least in (("replicates", 1), ("seed", 0)):
            if key in settings:
                settings[key] = check.integer(settings[key], key, least=least)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return content, settings | {"events": events}
