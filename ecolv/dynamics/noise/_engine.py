"""What a kind of noise implements, and the bookkeeping that all kinds share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import reduce
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints, Mask
from ..._work import thread_map
from ...pools import Field, Model
from .._timeline import Jump
from ._kinds import Strengths
from ._terms import terms_of

RUNNING, DIVERGED, EXHAUSTED, STALLED = range(4)
"""A member's status: it can go on, grew without bound, used up its steps, or cannot step."""

_GROUPS = 16  # Members are dealt out in about this many groups, so that threads end together.
_GROUP_SECONDS = 1e-3  # Less work than this is not worth a thread.


class Setup(NamedTuple):
    """All that an engine is given. Member m follows ``models[m % len(models)]``.

    `x0` has axes (member, species). `tolerance` is the error allowed in a step, 1e-3 by default.
    `inflow` and `thresholds` are for each species, and a species has at most one of the two.
    A run that `is_trial` only counts work, and has short pieces of one member each.
    """

    models: Sequence[Model]
    x0: Floats
    noise: Strengths
    inflow: Floats
    thresholds: Floats
    tolerance: float
    max_steps: int
    method: str
    seed: np.random.SeedSequence
    is_trial: bool = False


class Engine(ABC):
    """Members that move forward at random, each with a clock and a random stream of its own.

    A path may depend on nothing but the member's own state and stream, so that threads, pieces
    and the number of members change nothing. Kernels write to these arrays in place.

    Attributes:
        terms: The field that is in force, with the `changes` of any presses.
        streams: Each member's random state: four uint64 words.
        t_reached: Each member's clock, from the start of the run.
        steps: The steps that each member has tried.
        status: `RUNNING`, or why each member stopped.
        ever_present: Axes (member, species).
        first_lost: When each species first died out or fell below its threshold, or NaN.
        last_lost: When it last did. A jump that takes away the last of a species counts.
    """

    def __init__(self, setup: Setup) -> None:
        from ._random import streams_of  # It loads numba, which a run without noise does not need.

        self.setup, (self.members, self.size) = setup, setup.x0.shape
        self.time = self._last_seconds = 0.0
        self.changes: Sequence[Field] = ()
        self.terms = terms_of([model.field for model in setup.models])
        self.streams = streams_of(setup.seed, self.members)
        self.t_reached = np.zeros(self.members)
        self.steps = np.zeros(self.members, dtype=np.int64)
        self.status = np.full(self.members, RUNNING, dtype=np.int64)
        self.ever_present = setup.x0 > 0
        self.first_lost, self.last_lost = np.full((2, self.members, self.size), np.nan)

    @property
    def x(self) -> Floats:
        """The abundances now, with axes (member, species)."""
        return self.x_of(slice(None))

    @abstractmethod
    def x_of(self, members: int | slice) -> Floats:
        """Those of some members."""

    @property
    @abstractmethod
    def methods(self) -> np.ndarray:
        """For each member, a word for how it was computed."""

    @property
    @abstractmethod
    def algorithm(self) -> str:
        """How the paths are computed and how exact they are, in a sentence for the report."""

    @property
    @abstractmethod
    def tallies(self) -> Floats:
        """A trial's work, by a cost model, with a column for each member.

        The rows are the seconds spent, the seconds that a true run would have spent, the steps
        that count against `max_steps`, and the seconds that an output would cost.
        """

    @abstractmethod
    def prepare(self) -> None:
        """Compile what the next pieces need. In their threads, Ctrl-C would have to wait for it."""

    @abstractmethod
    def piece(self, members: Ints, until: float, times: Floats, out: Floats, written: Ints) -> None:
        """Move these members towards `until`, for at most about a tenth of a second in all.

        A member that gets there has its `t_reached` set to exactly `until`. Its abundances at
        ``times[written[member]]`` go into `out[member]` at that index, which then goes up by one.
        Those times are past the member's clock, at most `until`, and may repeat. Threads call this
        at once for disjoint members, and again for any that are still short.
        """

    @abstractmethod
    def jump(self, jump: Jump) -> None:
        """Apply a pulse or a dilution to the running members. `restart` follows."""

    @abstractmethod
    def restart(self) -> None:
        """Take in new abundances or terms: apply thresholds, `lose`, and mark `ever_present`.

        It is called at time 0 too, before anything else.
        """

    @property
    def running(self) -> Mask:
        """Which members can go on."""
        return self.status == RUNNING

    def lose(self, lost: Mask) -> None:
        """Record that these, with axes (member, species), were lost just now."""
        self.first_lost[lost & np.isnan(self.first_lost)] = self.time
        self.last_lost[lost] = self.time

    def shift(self, changes: Sequence[Field]) -> None:
        """From now on, follow the pools' own fields plus `changes`."""
        self.changes = changes
        self.terms = terms_of([reduce(Field.shifted, changes, m.field) for m in self.setup.models])

    def advance(
        self, until: float, times: Floats, out: Floats, report: Callable[[float], None]
    ) -> None:
        """Go on to `until`, writing abundances at `times` into `out[member, time, species]`.

        Members that stop early leave the rest of `out` as it was. `report` is told of each
        share of the way that is covered.
        """
        times, span = np.minimum(times, until), until - self.time
        if due := int(np.searchsorted(times, self.time, side="right")):
            out[self.running, :due] = self.x[self.running, None]
        # A slice of times is contiguous only now and then, and each layout would be compiled.
        whole = out if out.flags.c_contiguous else out.copy()
        written, reported = np.full(self.members, due, dtype=np.int64), 0.0

        each: Callable = map if self.setup.is_trial else thread_map

        def work(members: Ints) -> None:
            self.piece(members, until, times, whole, written)

        while (pending := np.flatnonzero(self.running & (self.t_reached < until))).size:
            self.prepare()
            # The clock only deals out the members, which changes no path.
            worth = max(-(-pending.size * self.size // 256), self._last_seconds // _GROUP_SECONDS)
            groups = _GROUPS if self.setup.is_trial else min(_GROUPS, int(worth))
            began = perf_counter()
            for _ in each(work, np.array_split(pending, min(groups, pending.size))):
                done = (np.where(self.running, self.t_reached, until).mean() - self.time) / span
                report(float(done) - reported)
                reported = float(done)
            self._last_seconds = perf_counter() - began
        if whole is not out:
            out[...] = whole
        self.time = until
