"""The time that noisy replicates spend in each alternative state, and the moves between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Ints, Mask, Result
from ..dynamics import NoisyRun
from ..equilibria import Equilibrium, equilibrium
from ..pools import Pool, model_of
from ._cores import Cores
from ._milestones import OUTSIDE, count, locate
from ._settling import state_rows
from ._survival import Estimate, mean_interval

PIECE_VALUES = 1 << 21  # The most abundances that are held at once, unless one sample has more.
_OPERATIONS = 5e9  # The most to spend on locating samples.
_LEAST_SAMPLES, _MOST_SHARES, _EVERY_PAIR = 200, 1 << 24, 8
_SAMPLES, _PATIENCE = 6, 20  # For each time of relaxation, and in such times.


@dataclass(frozen=True, eq=False, repr=False)
class Switching(Result):
    """How noisy replicates divide their time among stable states. These are estimates.

    A replicate belongs to the state whose core it entered last. Shares and rates are triples of
    `value`, `lower` and `upper`, with a 95% interval.

    Attributes:
        states: The stable equilibria without immigration. The loss of all species is one, the
            last, if it is stable or if it happened for good.
        abundance: Where immigration holds each state; axes (state, species).
        shares: Each state's share of the time.
        elsewhere: The share in none: before the first core, or away for longer than `patience`.
        time: The time in each state, summed over replicates.
        switches: How often each move was seen, with axes (from, to).
        rates: Switches per unit of time in the first state. Where none was seen, `upper` is the
            bound. NaN from a state that was never visited.
        resolved: False where taking every second sample loses over a twentieth of the switches,
            and more than two, so that the true rate is likely to be higher.
        interval: The time between samples.
        patience: The longest absence from all cores that still counts for the last state.
        exhaustive: Whether every stable equilibrium is known to be listed.
    """

    states: tuple[Equilibrium, ...]
    abundance: Floats
    shares: Estimate
    elsewhere: Estimate
    time: Floats
    switches: Ints
    rates: Estimate
    resolved: Mask
    interval: float
    patience: float
    exhaustive: bool

    def to_frame(self) -> Frame:
        """A row for each state, with its share of the time and the rate of leaving it."""
        exits = self.switches.sum(axis=1)
        columns = dict(zip(("share", "low", "high"), self.shares, strict=True))
        titles = "exit_rate", "exit_rate_low", "exit_rate_high"
        leaving = dict(zip(titles, _rates(exits, self.time), strict=True))
        return state_rows(self.states, **columns, time=self.time, exits=exits, **leaving)

    def rates_frame(self) -> Frame:
        """A row for each move from a state that was visited; of many states, each move seen."""
        import pandas as pd

        is_listed = (self.time > 0)[:, None] & ~np.eye(len(self.states), dtype=bool)
        at = np.nonzero(is_listed if len(self.states) <= _EVERY_PAIR else self.switches)
        titles = ("switches", "rate", "low", "high", "resolved")
        columns = (self.switches, *self.rates, self.resolved)
        table = {title: column[at] for title, column in zip(titles, columns, strict=True)}
        return pd.DataFrame({"from": at[0], "to": at[1], **table}).set_index(["from", "to"])

    def __repr__(self) -> str:
        shares = listing((f"{share:.1%}" for share in self.shares.value), 6)
        switches = counted(int(self.switches.sum()), "switch", "switches")
        return (
            f"Switching({len(self.states):,} states: {shares} of the time, "
            f"{self.elsewhere.value:.1%} in none; {switches}"
            f"{'' if self.resolved.all() else ', some too quick to resolve'})"
        )


def _rates(switches: Ints, time: Floats) -> Estimate:
    """Switches over time, with Garwood's interval. NaN where there was no time."""
    from scipy.special import gammaincinv

    low = gammaincinv(np.maximum(switches, 1), 0.025) * (switches > 0)
    counts = np.array([switches, low, gammaincinv(switches + 1, 0.975)])
    return Estimate(*(counts / np.where(time > 0, time, np.nan)))


class _Tally:
    """What `count` has made of the samples so far, of which the first is at time 0."""

    def __init__(self, paths: int, states: int, patience: int) -> None:
        self._patience = patience
        self._last, self._away = np.full((2, paths), [[OUTSIDE], [-1]], dtype=np.int64)
        self._spent = np.zeros((paths, states + 1), dtype=np.int64)
        self.switches = np.zeros((states, states), dtype=np.int64)

    def add(self, cores: Ints) -> None:
        cores = np.ascontiguousarray(cores)
        count(cores, self._patience, self._last, self._away, self._spent, self.switches)

    def spent(self) -> Ints:
        """Each path's intervals in each state and then in none, with those since its last core."""
        spent, columns = self._spent.copy(), np.where(self._away > self._patience, -1, self._last)
        spent[np.arange(len(spent)), columns] += np.maximum(self._away, 0)
        return spent


class Observer:
    """Samples a run at even times, a bounded piece at a time, and keeps only the tallies.

    If nothing `can_return`, the loss of all species is a state even where it is not stable.
    """

    def __init__(
        self, pool: Pool, cores: Cores, paths: int, t_end: float, *, can_return: bool
    ) -> None:
        self._pool, self._cores, self._t_end = pool, cores, t_end
        states, pace = len(cores.states), model_of(pool).pace
        affordable = _OPERATIONS / (paths * (pool.size + 2) * (states + 8))
        if affordable < _LEAST_SAMPLES / 10 or paths * states > _MOST_SHARES:
            raise InputError(
                f"{paths:,} replicates are too many to follow among {states:,} states; "
                "ask for fewer"
            )
        wanted = _SAMPLES * t_end / min(1 / pace, cores.relaxation.min())
        self.samples = 2 * math.ceil(max(min(wanted, affordable), _LEAST_SAMPLES) / 2)
        self._interval = t_end / self.samples
        # A barely stable state must not make a whole run away from it pass for an excursion.
        patience = min(_PATIENCE * cores.relaxation.max(), max(t_end / 10, _PATIENCE / pace))
        self._patience = max(math.ceil(patience / self._interval), 4)
        has_empty = not cores.states[-1].members.any()
        self._extinct = -1 if has_empty or can_return else states
        self._all, self._halved = (_Tally(paths, states + 1, self._patience) for _ in range(2))

    def follow(self, run: NoisyRun, report: Callable[[float], None]) -> Switching:
        """Take the run to its end."""
        cores, engine = self._cores, run.engine
        centres = np.sqrt(cores.abundance / cores.unit)
        squares = np.array([((centres - centre) ** 2).sum(axis=1) for centre in centres])
        bounds = squares * (1 - 2 * cores.reach)
        step = max(PIECE_VALUES // (engine.members * engine.size), 1)
        for first in range(0, self.samples + 1, step):
            numbers = np.arange(first, min(first + step, self.samples + 1))
            times = self._t_end * (numbers / self.samples)
            share = (times[-1] - engine.time) / self._t_end
            x = run.follow(times, times[-1], lambda part, share=share: report(part * share))  # type: ignore[misc]
            found = locate(x, cores.unit, centres, bounds, cores.radius, self._extinct)
            self._all.add(found)
            self._halved.add(found[:, numbers % 2 == 0])
        return self._result()

    def _result(self) -> Switching:
        states, points, spent = self._cores.states, self._cores.abundance, self._all.spent()
        if spent[:, len(states)].any() or self._all.switches[:, -1].any():
            states += (equilibrium(self._pool, np.zeros(self._pool.size, dtype=bool)),)
            points = np.r_[points, np.zeros((1, self._pool.size))]
        n = len(states)
        switches, halved = self._all.switches[:n, :n].copy(), self._halved.switches[:n, :n]
        spent = spent[:, [*range(n), -1]]
        time, followed = self._interval * spent[:, :n].sum(axis=0), spent[spent.any(axis=1)]
        each = followed / followed.sum(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            shares = np.r_[[each.sum(axis=0) / len(each)], mean_interval(each, 0.0, 1.0)]
        return Switching(
            states=states,
            abundance=points,
            shares=Estimate(*shares[:, :n]),
            elsewhere=Estimate(*shares[:, n]),
            time=time,
            switches=switches,
            rates=_rates(switches, time[:, None] * ~np.eye(n, dtype=bool)),
            resolved=switches - halved <= np.maximum(switches / 20, 2),
            interval=self._interval,
            patience=self._patience * self._interval,
            exhaustive=self._cores.exhaustive,
        )
