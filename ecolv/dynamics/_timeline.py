"""Events in order, applied between stretches of integration.

They act on the host and change only arrays, so any number of them share one compiled kernel.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _checks as check
from .._errors import InputError, LimitError
from .._types import Floats, Mask
from ..pools import Field, Model, Species
from ._events import Event, Press, Pulse, SerialDilution, changes_of

MAX_DILUTIONS = 1_000_000
_SAME_TIME = 1e-14  # Three periods of 0.1 end a rounding error after an output at 0.3.


class Jump(NamedTuple):
    """A sudden change of the `chosen` species, by a `Pulse`'s mode and an amount for each.

    To "dilute" is to keep one part in `amounts`, which for individuals means a random draw.
    """

    mode: str
    amounts: Floats
    chosen: Mask

    def on_logs(self, u: Floats) -> Floats:
        """From log-abundances to log-abundances."""
        with np.errstate(all="ignore"):
            logs = np.log(self.amounts)
            if self.mode == "set":
                return np.where(self.chosen, logs, u)
            if self.mode == "add":
                return np.logaddexp(logs, u)
            if self.mode == "dilute":
                return u - logs
            return np.where(u > logs, u + np.log1p(-np.exp(logs - u)), -np.inf)


class Mover(Protocol):
    """What a timeline drives: the integrator, or the engine of a kind of noise."""

    time: float

    def advance(
        self, until: float, times: Floats, out: Floats, report: Callable[[float], None]
    ) -> None:
        """Go on to `until`, writing the state at `times` into `out[member, time, species]`."""

    def jump(self, jump: Jump) -> None:
        """Apply a jump to the members that are running."""

    def shift(self, changes: Sequence[Field]) -> None:
        """From now on, follow the pools' own fields plus `changes`."""

    def restart(self) -> None:
        """Take in the jumps and shifts of one time."""


def _jump(species: Species, value: Any, mode: str, label: str) -> Jump:
    is_names = isinstance(value, str) or (
        isinstance(value, list | tuple | set) and all(isinstance(name, str) for name in value)
    )
    if is_names and mode == "remove":
        return Jump("set", np.zeros(species.size), species.mask(value, label))
    least = float(mode == "dilute")
    amounts = species.values(value, label, default=least)
    rule = "at least 1 (100 means 1:100)" if least else "at least 0; to take away, use 'remove'"
    check.require(amounts >= least, amounts, label, rule, species.given)
    if mode == "set" and check.labels_of(value) is not None:
        return Jump(mode, amounts, species.mask(list(value.keys()), label))
    return Jump(mode, amounts, np.ones(species.size, dtype=bool))


def _check_span(event: Event, latest: float, t_end: float) -> None:
    if latest > t_end:
        raise InputError(
            f"a {type(event).__name__} at t = {latest:g} is outside the time span, 0 to "
            f"{t_end:g}; move it or lengthen the run"
        )


class Transfers(NamedTuple):
    """A serial dilution that never ends."""

    start: float
    period: float
    log_factors: Floats

    def times(self, counts: Any) -> Floats:
        """When the transfers with these numbers are made. The first has the number 0."""
        return self.start + self.period * np.asarray(counts)

    def made_by(self, time: float) -> int:
        """How many have been made by `time`, counting one at that time."""
        return max(0, math.floor((time - self.start) / self.period * (1 + _SAME_TIME) + 1e-12) + 1)


class Timeline:
    """The events of one run, checked against its pool and its end.

    If it is `endless`, a dilution with no end of its own is kept apart, as `transfers`.
    """

    def __init__(
        self, model: Model, events: Event | Iterable[Event], t_end: float, *, endless: bool = False
    ) -> None:
        self.transfers: Transfers | None = None
        self._jumps: dict[float, list[Jump]] = defaultdict(list)
        self._presses: list[tuple[Press, Field]] = []
        for event in events if isinstance(events, Iterable) else [events]:
            if endless and isinstance(event, SerialDilution) and event.end is None:
                self._add_endless(model, event, t_end)
            else:
                self._add(model, event, t_end)
        self._switches = {t for press, _ in self._presses for t in (press.start, press.end)}
        self._times = sorted({*self._jumps, *self._switches})
        self._done = self._transferred = 0
        self.has_events = bool(self._times or self.transfers)
        self.stops = len(self._times)
        """At how many times events stop a run, apart from `transfers`."""
        self.last = max(self._times, default=0.0)
        """The time of the last event, apart from `transfers`."""

    def _add_endless(self, model: Model, event: SerialDilution, t_end: float) -> None:
        if self.transfers:
            raise InputError("only one SerialDilution can go on for ever; give the others an end")
        start = event.start or 0.0
        _check_span(event, start, t_end)
        jump = _jump(model.species, event.factor, "dilute", "SerialDilution factor")
        self.transfers = Transfers(start, event.period, np.log(jump.amounts))
        self._transfer = jump

    def _add(self, model: Model, event: Event, t_end: float) -> None:
        if isinstance(event, Pulse):
            latest = event.time
            self._jumps[latest].append(
                _jump(model.species, event.abundances, event.mode, f"Pulse at t = {latest:g}")
            )
        elif isinstance(event, Press):
            latest = event.end
            self._presses.append((event, model.shift(event.growth, "Press ", **changes_of(event))))
        elif isinstance(event, SerialDilution):
            first, end = event.start or 0.0, t_end if event.end is None else event.end
            if (repeats := (end - first) / event.period * (1 + 1e-12)) > MAX_DILUTIONS:
                raise LimitError(
                    f"a SerialDilution can repeat {MAX_DILUTIONS:,} times; lengthen it"
                )
            jump, latest = (
                _jump(model.species, event.factor, "dilute", "SerialDilution factor"),
                max(first, end),
            )
            for time in np.minimum(
                first + event.period * np.arange(int(repeats) + 1), end
            ).tolist():
                self._jumps[time].append(jump)
        else:
            raise InputError(f"events holds {event!r}; give a Pulse, a Press or a SerialDilution")
        _check_span(event, latest, t_end)

    def advance(
        self,
        mover: Mover,
        until: float,
        times: Floats,
        out: Floats,
        report: Callable[[float], None],
    ) -> None:
        """`Mover.advance`, stopping for each event on the way."""
        whole, begin = until - mover.time, 0

        def run_to(time: float, side: Any) -> None:
            nonlocal begin
            end, share = (
                int(np.searchsorted(times, time * (1 - _SAME_TIME * (side == "left")), side)),
                (time - mover.time) / (whole or 1),
            )
            mover.advance(
                time, times[begin:end], out[:, begin:end], lambda part: report(part * share)
            )
            begin = end

        due = self._times[self._done : bisect_right(self._times, until)]
        self._done += len(due)
        diluted: set[float] = set()
        if transfers := self.transfers:
            made, self._transferred = self._transferred, transfers.made_by(until)
            diluted = set(
                np.minimum(transfers.times(range(made, self._transferred)), until).tolist()
            )
        for time in sorted({*due, *diluted}):
            run_to(time, "left")
            for jump in self._jumps.get(time, ()):
                mover.jump(jump)
            if time in diluted:
                mover.jump(self._transfer)
            if time in self._switches:
                mover.shift(
                    [change for press, change in self._presses if press.start <= time < press.end]
                )
            mover.restart()
        run_to(until, "right")
