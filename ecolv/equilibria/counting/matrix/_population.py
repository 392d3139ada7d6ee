"""Sequential Monte Carlo over the subsets of one matrix (Del Moral, Doucet and Jasra 2006).

A population goes from all subsets to the viable ones as the prices of deficits rise (see
`_heat_bath.py`). They rise fastest for the species most in deficit: a strong competitor that is
negative helps all the others, and at one price for all it would trap the population.
A pool of a few resources has other moves, and a deficit that needs only one price (`_moves.py`).

Each level resamples a few ancestors, runs a chain from each, and keeps states from all along the
chains (Dau and Chopin 2022). The product of the mean weights estimates the count. If few viable
subsets are stable, a second ladder follows, whose energy is the number of growing modes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...._types import Array, Floats, Ints, Mask
from ...._work import thread_map
from ....pools import Verdict
from ._factored import Candidates, System, growing_modes, solving_seconds
from ._heat_bath import FLOOR, QUANTUM
from ._moves import SECONDS_PER_WORK, moves_for

_FROZEN = 1e3  # A price at which any deficit has weight zero.
_HOPELESS = 25.0  # The price of the least deficit past which no viable subset will turn up.
_CALL_SECONDS = 0.01
_SWEEPS, _MOST_SWEEPS, _RECORDS = 4, 24, 16  # Of one chain at one level.
_FIRST_SWEEPS, _MOST_LOAD_SWEEPS = 1.5, 40
_EFFECTIVE_SHARE = 0.5
_MOST_LEVELS = 2000
_RARELY_STABLE = 0.1
_STABLE_STEPS = 16
_FEWEST_FOR_SHARES = 16


class Level(NamedTuple):
    """How much each price rises on the way to a level, and how long the chains are there.

    `shares` are those of the pilot's subsets that held each species on arriving.
    """

    rise: Floats
    sweeps: float
    shares: Floats | None = None


@dataclass
class Schedule:
    """The levels of each ladder, after which only subsets without a deficit are kept."""

    viable: list[Level] = field(default_factory=list)
    stable: list[Level] = field(default_factory=list)


@dataclass
class Run:
    """An estimate of the log count, the verified subsets that it ended with, and its schedule."""

    log: float
    subsets: Mask
    schedule: Schedule


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling: n indices, in order."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, (np.arange(n) + 1 - rng.random()) / n * totals[-1])


def _next_level(deficits: Array, prices: Floats, last: float, enough: float) -> Level | None:
    """The rise that leaves half of the population effective. None if the ladder ends here.

    `deficits` has axes (chain, record, species), from chains of `last` sweeps.
    """
    means = deficits.mean(axis=(0, 1))
    if np.mean(~deficits.any(axis=2)) >= enough or means @ prices * FLOOR > _HOPELESS * means.sum():
        return None
    direction = means / means.mean() + 0.4
    energies = np.einsum("crs,s->cr", deficits, direction / direction.max())
    energies -= energies.min()
    is_whole, unit = deficits.dtype.kind != "f", 1.0
    if not is_whole and energies.any():  # These have no scale of their own.
        unit = min(1.0, 10 / np.median(energies[energies > 0]))
    for step in unit * np.geomspace(3 / FLOOR, 1e-4, 70):
        weights = np.exp(-step * energies)
        if weights.mean() ** 2 >= _EFFECTIVE_SHARE * np.mean(weights**2):
            break
    # Chains that differ more between than within have a long memory, and are made longer.
    memory = last * weights.mean(axis=1).var() / (weights.var(axis=1).mean() + 1e-9)
    rise = step * direction / direction.max()
    if not is_whole:  # Loads drift slowly, so these chains must outlast their memory.
        return Level(rise, float(np.clip(3 * memory, 1.5, _MOST_LOAD_SWEEPS)))
    rise = np.ceil(rise / QUANTUM) * QUANTUM
    return Level(rise, float(np.clip(3 * math.sqrt(memory), 1.5, _MOST_SWEEPS)))


def _climb(
    subsets: Mask,
    deficits: Array,
    walk: Callable[[Mask, Array, Floats, Level], tuple[Mask, Array]],
    levels: list[Level],
    enough: float | None,
    chains: int,
    rng: np.random.Generator,
) -> tuple[float, Mask]:
    """The log share of the population that has no deficit, by way of `levels`, and those subsets.

    With `enough`, levels are added to the list until that share of the population has none.
    """
    log, prices, sweeps = 0.0, np.zeros(deficits.shape[2]), _FIRST_SWEEPS
    for k in range(_MOST_LEVELS):
        if enough and (level := _next_level(deficits, prices, sweeps, enough)):
            levels.append(level._replace(shares=subsets.mean(axis=(0, 1))))
        if k == len(levels):
            break
        rise, sweeps, _ = levels[k]
        energies, prices = np.einsum("crs,s->cr", deficits, rise), prices + rise
        weights = np.exp(energies.min() - energies)
        log += math.log(weights.mean()) - energies.min()
        ancestors = np.unravel_index(resample(weights.ravel(), chains, rng), weights.shape)
        subsets, deficits = walk(subsets[ancestors], deficits[ancestors], prices, levels[k])
    kept = ~deficits.any(axis=2)
    return log + math.log(kept.mean()) if kept.any() else -math.inf, subsets[kept]


class Population:
    """Runs over the non-empty subsets that hold the required species. `spent` is modelled time."""

    def __init__(self, system: System, required: Mask, stable: bool) -> None:
        self.system, self.required, self.stable = system, required, stable
        self._candidates, self._moves = Candidates(system, required), moves_for(system, required)
        self._sweep_seconds = self._moves.sweep_seconds
        self._check_seconds = solving_seconds(system, self._moves.members, stable=stable)
        self.levels = self._moves.levels  # A guess at the length of the schedule.
        self.run_variance = self._moves.run_variance
        self.spent = 0.0
        self.report: Callable[[float], None] = lambda seconds: None

    @property
    def chain_seconds(self) -> float:
        """A guess at the time that each chain adds to a run."""
        return self.levels * _SWEEPS * self._sweep_seconds + _RECORDS * self._check_seconds

    def probe(self) -> None:
        """Correct `chain_seconds` by the work of a few moves, which singular subsets raise."""
        self._sweep_seconds = max(self._sweep_seconds, self._moves.probed_seconds())

    def _spend(self, seconds: float) -> None:
        self.spent += seconds
        self.report(seconds)

    def _chains(
        self,
        starts: Mask,
        prices: Floats | float,
        sweeps: float,
        rng: np.random.Generator,
        *,
        records: int = 1,
        tilt: float = 0.0,
        shares: Floats | None = None,
    ) -> tuple[Mask, Array]:
        """States along a chain from each start, and their deficits: (chain, record, species)."""
        move, sweep, seconds = self._moves.at(prices, tilt, shares)
        stride = max(1, round(sweeps * sweep / records))
        step = int(np.clip(_CALL_SECONDS / (seconds * stride * records), 1, len(starts) / 2 + 0.5))

        def task(job: tuple[int, int]) -> tuple[Mask, Array, float]:
            some, own = starts[job[0] : job[0] + step], np.random.default_rng(job[1])
            return move(some, records, stride, own)

        jobs = [(first, int(rng.integers(2**63))) for first in range(0, len(starts), step)]
        states, deficits = [], []
        self._spend(1e-3)
        for some, found, work in thread_map(task, jobs):
            states.append(some)
            deficits.append(found)
            self._spend(work * SECONDS_PER_WORK)
        return np.concatenate(states), np.concatenate(deficits)

    def _faults(self, subsets: Mask) -> Ints:
        """By careful solves: −1 if not viable, and otherwise the growing modes, if they matter."""

        def task(some: Mask) -> Ints:
            x, verdicts = self.system.solve(some)
            faults = np.where(verdicts == Verdict.VIABLE, 0, -1)
            if self.stable:
                rows = np.flatnonzero(faults == 0)
                rows = rows[~self.system.stable(x[rows])]
                faults[rows] = np.maximum(1, growing_modes(self.system, x[rows]))
            return faults

        step, faults = max(1, int(_CALL_SECONDS / self._check_seconds)), [np.zeros(0, np.int64)]
        for found in thread_map(
            task, (subsets[i : i + step] for i in range(0, len(subsets), step))
        ):
            faults.append(found)
            self._spend(len(found) * self._check_seconds)
        return np.concatenate(faults)

    def _checked_chains(
        self,
        subsets: Mask,
        faults: Ints,
        b: float,
        rng: np.random.Generator,
        tilt: float,
        shares: Floats | None,
    ) -> Iterator[tuple[Mask, Ints]]:
        """Metropolis steps on the second ladder. Short chains among the viable propose them."""
        for step in range(_STABLE_STEPS):
            sweeps = 0.5 ** (step % 4)
            proposed = self._chains(subsets, _FROZEN, sweeps, rng, tilt=tilt, shares=shares)[0][
                :, 0
            ]
            changed, new = np.any(proposed != subsets, axis=1), faults.copy()
            new[changed] = self._faults(proposed[changed])
            accept = (new >= 0) & (rng.exponential(size=len(new)) >= b * (new - faults))
            subsets = np.where(accept[:, None], proposed, subsets)
            faults = np.where(accept, new, faults)
            yield subsets, faults

    def run(self, chains: int, rng: np.random.Generator, given: Schedule | None = None) -> Run:
        """One estimate of the count, which is unbiased if the schedule is given."""
        schedule = given or Schedule()

        def walk(starts: Mask, _: Array, prices: Floats, level: Level) -> tuple[Mask, Array]:
            return self._chains(
                starts, prices, level.sweeps, rng, records=_RECORDS, shares=level.shares
            )

        def checked(
            starts: Mask, faults: Array, prices: Floats, level: Level
        ) -> tuple[Mask, Array]:
            steps = self._checked_chains(starts, faults[:, 0], prices[0], rng, 0.0, level.shares)
            subsets, found = (np.stack(each, axis=1) for each in zip(*steps, strict=True))
            return subsets, found[..., None]

        first = self._chains(
            self._candidates.draw(chains, rng), 0.0, _FIRST_SWEEPS, rng, records=_RECORDS
        )
        log, subsets = _climb(*first, walk, schedule.viable, None if given else 0.4, chains, rng)
        if len(subsets) > 4 * chains:
            subsets = subsets[resample(np.ones(len(subsets)), 4 * chains, rng)]
        faults = self._faults(subsets)
        if not (viable := faults >= 0).any():
            return Run(-math.inf, subsets[viable], schedule)
        first, enough = (subsets[None, viable], faults[None, viable, None]), _RARELY_STABLE
        share, subsets = _climb(
            *first, checked, schedule.stable, None if given else enough, chains, rng
        )
        log += self._candidates.log + math.log(viable.mean()) + share
        return Run(log, subsets, schedule)

    def mix(
        self, subsets: Mask, sweeps: float, rng: np.random.Generator, tilt: float = 0.0
    ) -> Mask:
        """Move verified subsets among the verified, under a law that goes as ``exp(tilt·size)``."""
        shares = subsets.mean(axis=0) if len(subsets) >= _FEWEST_FOR_SHARES else None
        if self.stable:
            for _ in range(math.ceil(sweeps / 8)):
                faults = np.zeros(len(subsets), np.int64)
                *_, (subsets, _) = self._checked_chains(subsets, faults, _FROZEN, rng, tilt, shares)
            return subsets
        moved = self._chains(subsets, _FROZEN, sweeps, rng, tilt=tilt, shares=shares)[0][:, 0]
        return np.where(self._faults(moved)[:, None] == 0, moved, subsets)
