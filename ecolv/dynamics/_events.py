"""Interventions: what users can do to a community while it runs."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from .. import _checks as check
from .._errors import InputError
from .._types import Members, PerPair, PerSpecies

PULSE_MODES = ("add", "remove", "set", "dilute")


@dataclass(frozen=True, eq=False)
class Pulse:
    """A sudden change of abundances. Output at `time` shows the state just after it.

    `abundances` is one number, one for each species, or a mapping that leaves the others alone.
    By `mode`, they are added; removed, down to zero; set; or the factors (100 for 1:100) to
    dilute by. To remove species altogether, give just their names.
    """

    time: float
    abundances: PerSpecies | Members
    mode: Literal["add", "remove", "set", "dilute"] = "add"

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", check.number(self.time, "Pulse time", least=0))
        check.choice(self.mode, "Pulse mode", PULSE_MODES)


@dataclass(frozen=True, eq=False)
class Press:
    """Changes that are *added* to the parameters from `start` to `end`, as by an antibiotic.

    `growth` changes per-capita growth rates. `beta` is for rank-one pools. `interactions` is for
    matrix pools: a matrix, or a mapping from (affected, acting) pairs of species. `uptake` and
    `impact` are for resource pools: a table, or a mapping from (species, resource) pairs. Where a
    pool's impact is its uptake, it follows a change of `uptake` unless `impact` is given too.
    """

    start: float
    end: float
    growth: PerSpecies | None = None
    _: KW_ONLY
    interactions: PerPair | None = None
    beta: PerSpecies | None = None
    uptake: PerPair | None = None
    impact: PerPair | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", check.number(self.start, "Press start", least=0))
        object.__setattr__(self, "end", check.number(self.end, "Press end", above=self.start))
        if self.growth is None and all(value is None for value in changes_of(self).values()):
            raise InputError(
                "this Press changes nothing; give growth, interactions, beta, uptake or impact"
            )


def changes_of(press: Press) -> dict[str, Any]:
    """What a press does to the interactions, by keyword."""
    return {key: getattr(press, key) for key in ("interactions", "beta", "uptake", "impact")}


@dataclass(frozen=True, eq=False)
class SerialDilution:
    """Dilution by `factor` (100 for 1:100) at `start`, by default one period, and every `period`.

    It goes on up to `end`, or to the end of the run.
    """

    period: float
    factor: PerSpecies
    _: KW_ONLY
    start: float | None = None
    end: float | None = None

    def __post_init__(self) -> None:
        period = check.number(self.period, "SerialDilution period", above=0)
        start = check.number(
            period if self.start is None else self.start, "SerialDilution start", least=0
        )
        if (end := self.end) is not None:
            end = check.number(end, "SerialDilution end", least=start)
        vars(self).update(period=period, start=start, end=end)


Event = Pulse | Press | SerialDilution
