"""Sequential Monte Carlo over the subsets of one matrix (Del Moral, Doucet and Jasra 2006).

A population goes from all subsets to the viable ones through ``exp(−b·energy)``, for rising b.
Each level resamples a few ancestors, runs a chain from each, and keeps states from all along the
chains (Dau and Chopin 2022). The product of the mean weights estimates the count. If few viable
subsets are stable, a second ladder follows, whose energy is the number of growing modes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...._types import Floats, Ints, Mask
from ...._work import thread_map
from ....pools import LinearSystem, Verdict
from ._heat_bath import move

FROZEN = 1e3  # A value of b at which any energy has weight zero.

_SECONDS_PER_WORK = 8e-11  # On two cores.
_CALL_SECONDS = 0.01
_SWEEPS, _RECORDS = 4, 16  # Of one chain at one level.
_WIDE, _NARROW = (5, 5, 7, 5, 5, 9), (2, 2, 3)
_EFFECTIVE_SHARE = 0.5
_MOST_LEVELS = 400
_RARELY_STABLE = 0.05
_STABLE_STEPS = 16


@dataclass
class Schedule:
    """The values of b on each ladder. A run that is given none makes its own."""

    viable: list[float] = field(default_factory=list)
    stable: list[float] = field(default_factory=list)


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


def _next_b(given: list[float] | None, made: list[float], energies: Ints) -> float:
    """The next b: as given, or as far as leaves half of the population effective."""
    if given is not None:
        return given[len(made)]
    b = made[-1] if made else 0.0
    if np.mean(energies == 0) >= _EFFECTIVE_SHARE or b > 20 or len(made) >= _MOST_LEVELS:
        return FROZEN
    steps = np.geomspace(0.005, 1.5, 60)
    counts = np.bincount(energies - energies.min())
    weights = np.exp(-steps[:, None] * np.arange(len(counts)))
    shares = (weights @ counts) ** 2 / (weights**2 @ counts) / len(energies)
    return b + float(steps[max(np.sum(shares >= _EFFECTIVE_SHARE) - 1, 0)])


class Population:
    """Runs over the non-empty subsets that hold the required species. `spent` is modelled time."""

    def __init__(self, system: LinearSystem, required: Mask, stable: bool) -> None:
        self.system, self.required, self.stable = system, required, stable
        self.free = np.flatnonzero(~required)
        self.spent = 0.0
        self.report: Callable[[float], None] = lambda seconds: None

    @property
    def _sweep_seconds(self) -> float:
        n = self.system.size
        return _SECONDS_PER_WORK * n * (0.5 * n * (n + 60) + 50 * n + 4000)

    @property
    def _check_seconds(self) -> float:
        size = self.system.size / 2
        return (2e-6 + 2e-8 * size**2 + 5e-11 * size**3) * (5 if self.stable else 1)

    @property
    def levels(self) -> float:
        """A guess at the length of the schedule."""
        return 2 + math.sqrt(self.system.size)

    @property
    def chain_seconds(self) -> float:
        """A guess at the time that each chain adds to a run."""
        return self.levels * _SWEEPS * self._sweep_seconds + _RECORDS * self._check_seconds

    def _spend(self, seconds: float) -> None:
        self.spent += seconds
        self.report(seconds)

    def _partitions(self, widths: tuple[int, ...]) -> Ints:
        """The free species, split many times over into groups that tend to interact strongly."""
        rng = np.random.default_rng(0)
        strength = abs(self.system.balanced[np.ix_(self.free, self.free)])
        affinity = np.log(strength + strength.T + 1e-9)
        rows = []
        for width in widths * 4:
            left = rng.permutation(len(self.free))
            while left.size:
                scores = affinity[left[0], left] + rng.gumbel(size=left.size) * 3 / width
                scores[0] = np.inf
                taken = np.argsort(-scores)[:width]
                rows.append(
                    [len(taken), *self.free[left[taken]], *[0] * (max(widths) - len(taken))]
                )
                left = np.delete(left, taken)
        return np.array(rows)

    @cached_property
    def _moves(self) -> tuple[Ints, int, float]:
        """The groups, how many make a sweep, and a group's time.

        They are small if the pool is so near singular that candidates are solved from scratch.
        """
        rng = np.random.default_rng(0)
        for widths in (_NARROW, _WIDE):
            groups = self._partitions(widths)
            sweep = math.ceil(len(groups) / len(widths) / 4)
            steps = min(2 * sweep, 40)
            work = move(
                self.system.balanced, self._uniform(4, rng), groups, 1.0, 0.0, 1, steps, rng
            )
            seconds = work[2] * _SECONDS_PER_WORK / 4 / steps
            if seconds * sweep > 4 * self._sweep_seconds and widths == _NARROW:
                break
        return groups, sweep, seconds

    def _uniform(self, n: int, rng: np.random.Generator) -> Mask:
        return (rng.random((n, self.system.size)) < 0.5) | self.required

    def _chains(
        self,
        starts: Mask,
        b: float,
        sweeps: float,
        rng: np.random.Generator,
        *,
        records: int = 1,
        tilt: float = 0.0,
    ) -> tuple[Mask, Ints]:
        """States along a chain from each start, and their energies."""
        groups, sweep, seconds = self._moves
        stride = max(1, round(sweeps * sweep / records))
        step = int(np.clip(_CALL_SECONDS / (seconds * stride * records), 1, len(starts) / 2 + 0.5))

        def task(job: tuple[int, int]) -> tuple[Mask, Ints, float]:
            some, own = starts[job[0] : job[0] + step], np.random.default_rng(job[1])
            return move(self.system.balanced, some, groups, b, tilt, records, stride, own)

        jobs = [(first, int(rng.integers(2**63))) for first in range(0, len(starts), step)]
        states, energies = [], []
        self._spend(5e-4)
        for some, found, work in thread_map(task, jobs):
            states.append(some.reshape(-1, self.system.size))
            energies.append(found.ravel())
            self._spend(work * _SECONDS_PER_WORK)
        return np.concatenate(states), np.concatenate(energies)

    def _faults(self, subsets: Mask) -> Ints:
        """By careful solves: −1 if not viable, and otherwise the growing modes, if they matter."""

        def task(some: Mask) -> Ints:
            x, verdicts = self.system.solve(some)
            faults = np.where(verdicts == Verdict.VIABLE, 0, -1)
            if self.stable:
                rows = np.flatnonzero(faults == 0)
                for row in rows[~self.system.stable(x[rows])]:
                    block = self.system.interactions[np.ix_(some[row], some[row])]
                    rates = np.linalg.eigvals(x[row, some[row], None] * block).real
                    faults[row] = max(1, np.sum(rates > 0))
            return faults

        step, faults = max(1, int(_CALL_SECONDS / self._check_seconds)), [np.zeros(0, np.int64)]
        for found in thread_map(
            task, (subsets[i : i + step] for i in range(0, len(subsets), step))
        ):
            faults.append(found)
            self._spend(len(found) * self._check_seconds)
        return np.concatenate(faults)

    def _checked_chains(
        self, subsets: Mask, faults: Ints, b: float, rng: np.random.Generator, tilt: float = 0.0
    ) -> Iterator[tuple[Mask, Ints]]:
        """Metropolis steps on the second ladder, with short chains among the viable as proposals."""
        for step in range(_STABLE_STEPS):
            proposed, _ = self._chains(subsets, FROZEN, 0.5 ** (step % 4), rng, tilt=tilt)
            changed, new = np.any(proposed != subsets, axis=1), faults.copy()
            new[changed] = self._faults(proposed[changed])
            accept = (new >= 0) & (rng.exponential(size=len(new)) >= b * (new - faults))
            subsets = np.where(accept[:, None], proposed, subsets)
            faults = np.where(accept, new, faults)
            yield subsets, faults

    def run(self, chains: int, rng: np.random.Generator, given: Schedule | None = None) -> Run:
        """One estimate of the count, which is unbiased if the schedule is given."""
        made, log = Schedule(), len(self.free) * math.log(2)
        failed = Run(-math.inf, np.zeros((0, self.system.size), dtype=bool), made)
        subsets, energies = self._chains(self._uniform(chains, rng), 0.0, 2, rng, records=_RECORDS)

        def climb(rungs: list[float], fixed: list[float] | None) -> Ints:
            """Go up one level, and choose the ancestors. There are none if no weight is left."""
            nonlocal log
            last = rungs[-1] if rungs else 0.0
            rungs.append(_next_b(fixed, rungs, energies))
            if rungs[-1] == FROZEN:
                ancestors = np.flatnonzero(energies == 0)
                log += math.log(len(ancestors) / len(energies)) if ancestors.size else -math.inf
                return ancestors
            weights = np.exp((last - rungs[-1]) * (energies - energies.min()))
            log += math.log(weights.mean()) + (last - rungs[-1]) * energies.min()
            return resample(weights, chains, rng)

        while True:
            subsets = subsets[climb(made.viable, given and given.viable)]
            if (b := made.viable[-1]) == FROZEN:
                break
            subsets, energies = self._chains(subsets, b, _SWEEPS, rng, records=_RECORDS)
        if not len(subsets):
            return failed
        if len(subsets) > 4 * chains:
            subsets = subsets[resample(np.ones(len(subsets)), 4 * chains, rng)]
        energies = self._faults(subsets)
        if energies.max() < 0:
            return failed
        log += math.log(np.mean(energies >= 0))
        subsets, energies = subsets[energies >= 0], energies[energies >= 0]
        fixed = given and (given.stable or [FROZEN])
        if not given and np.mean(energies == 0) > _RARELY_STABLE:
            fixed = [FROZEN]
        while True:
            ancestors = climb(made.stable, fixed)
            if (b := made.stable[-1]) == FROZEN:
                return Run(log, subsets[ancestors], made)
            steps = self._checked_chains(subsets[ancestors], energies[ancestors], b, rng)
            subsets, energies = map(np.concatenate, zip(*steps, strict=True))

    def mix(
        self, subsets: Mask, sweeps: float, rng: np.random.Generator, tilt: float = 0.0
    ) -> Mask:
        """Move verified subsets among the verified, under a law that goes as ``exp(tilt·size)``."""
        if self.stable:
            for _ in range(math.ceil(sweeps / 8)):
                faults = np.zeros(len(subsets), np.int64)
                *_, (subsets, _) = self._checked_chains(subsets, faults, FROZEN, rng, tilt)
            return subsets
        moved, _ = self._chains(subsets, FROZEN, sweeps, rng, tilt=tilt)
        return np.where(self._faults(moved)[:, None] == 0, moved, subsets)
