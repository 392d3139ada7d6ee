"""Estimated counts, nearly uniform samples and large subsets of any matrix, whole or in factors.

A pilot fixes the schedule and the effort. The estimate is the mean of independent runs that follow
them, and its error comes from their spread. If that is too wide, more runs are added, which biases
the log by about the square of its error at most. Where a few resources' loads make the runs skewed,
they are replaced by larger ones instead. See `_population.py` for one run.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, stdtrit

from ...._errors import InputError
from ...._types import Floats, Ints, Mask
from ...._work import TIME_LIMIT, progress, refuse_if_slow
from .._result import Count
from ._blocks import LISTED_SPECIES, SmallBlock, multiply, split
from ._factored import Candidates, System
from ._population import Population, Run, Schedule, resample

_DEFAULT_ERROR = 0.02
_RUNS, _PILOT_RUNS, _FEWEST_RUNS = 20, 8, 6
_PILOT_CHAINS, _FEWEST_CHAINS, _MOST_CHAINS = 24, 4, 4096
_VARIANCE_PER_LEVEL = 0.4  # Of the log, for one chain, in a pool that mixes well.
_DISAGREEMENT = 1.0  # The spread of the runs' logs past which their mean rests on a few.
_MIXING_SWEEPS = 16
_WAY_OUT = "ask for a larger error, or pass force=True (--force)"
_NONE_FOUND = "no viable subset was found, though the search cannot prove that there is none"


class _Plan(NamedTuple):
    """What a pilot learnt: the schedule, and the time and variance of a run of one chain."""

    schedule: Schedule
    seconds: float
    variance: float


class _Estimate(NamedTuple):
    """A block's log counts by size, and the logs of the runs that were averaged for them."""

    log_by_size: Floats
    logs: Floats
    chains: int


def _log_sizes(subsets: Mask) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.bincount(subsets.sum(axis=1), minlength=subsets.shape[1] + 1))


def _variance(logs: Floats) -> float:
    """The variance of one run's estimate, relative to the square of the mean."""
    if logs.max() == -math.inf:
        return float(len(logs))
    ratios = np.exp(logs - logs.max())
    return float(np.var(ratios / ratios.mean(), ddof=1))


def _spread(logs: Floats) -> float:
    """The standard deviation of the runs' logs, with each that found nothing far below."""
    found = logs[logs > -math.inf]
    return float(np.std(np.where(logs > -math.inf, logs, found.min() - 3), ddof=1))


def _pilot(population: Population, seconds: float, rng: np.random.Generator) -> _Plan:
    """Spend no more than about a quarter of `seconds` on a plan."""
    affordable = seconds / 4 / (_PILOT_RUNS + 4) / population.chain_seconds
    chains, before = int(np.clip(affordable, _FEWEST_CHAINS, _PILOT_CHAINS)), population.spent
    schedule = population.run(4 * chains, rng).schedule
    each = (population.spent - before) / 4
    runs = int(min(_PILOT_RUNS, seconds / 4 / each - 4))
    if runs < 3:
        return _Plan(schedule, each / chains, math.inf)
    before = population.spent
    logs = np.array([population.run(chains, rng, schedule).log for _ in range(runs)])
    variance = max(_variance(logs), _spread(logs) ** 2 if logs.max() > -math.inf else 0)
    if population.run_variance == math.inf:
        # On a tableau, runs so small and far apart overstate larger ones' variance up to fivefold.
        variance /= 1 + min(4 * variance, 2.5)
    return _Plan(schedule, (population.spent - before) / runs / chains, variance * chains)


def _estimate(
    population: Population, plan: _Plan, error: float, seconds: float, rng: np.random.Generator
) -> _Estimate:
    """Average independent runs. More follow, within `seconds`, if the pilot was too hopeful."""
    wanted = max(plan.variance / error**2, _RUNS * _PILOT_CHAINS / 2)
    effort = min(wanted, seconds / plan.seconds)
    chains, fewest = effort / _RUNS, _FEWEST_RUNS
    if plan.variance / population.run_variance > chains:  # Fewer and larger runs are less skewed.
        fewest = _RUNS // 2
        chains = min(plan.variance / population.run_variance, seconds / plan.seconds / fewest)
    chains = int(np.clip(chains, _FEWEST_CHAINS, _MOST_CHAINS))
    runs, before = max(fewest, int(effort / chains)), population.spent
    logs: list[float] = []
    log_by_size = np.full(population.system.size + 1, -math.inf)
    while len(logs) < runs:
        run = population.run(chains, rng, plan.schedule)
        logs.append(run.log)
        if len(run.subsets):
            shares = _log_sizes(run.subsets) - math.log(len(run.subsets))
            log_by_size = np.logaddexp(log_by_size, run.log + shares)
        if len(logs) == runs and max(logs) > -math.inf:
            needed = runs * (_uncertainty(np.array(logs), chains)[0] / error) ** 2
            affordable = runs * seconds / (population.spent - before)
            excess = _spread(np.array(logs)) ** 2 / population.run_variance
            factor = min(excess, (affordable - runs) / fewest, _MOST_CHAINS / chains)
            if factor > 2:  # These runs were too small, and serve only as a second pilot.
                each = (population.spent - before) / runs / chains
                plan = _Plan(plan.schedule, each, excess * population.run_variance * chains)
                return _estimate(population, plan, error, seconds - population.spent + before, rng)
            if needed > runs:
                runs = int(min(1.15 * needed + 1, affordable))
    log_by_size -= math.log(len(logs))
    log_by_size[0] = -math.inf if population.required.any() else 0.0
    return _Estimate(log_by_size, np.array(logs), chains)


def _uncertainty(logs: Floats, chains: int) -> Floats:
    """The standard error of a block's log, and how far below and above its interval reaches.

    The mean of skewed runs is too low more often than too high, and looks surer when it is. The
    upper end allows for that by Cox's limit for the mean of a log-normal law.
    """
    runs, spread = len(logs), _spread(logs)
    # Runs that agree exactly can still have missed subsets that are too rare to meet.
    plain = math.hypot(math.sqrt(_variance(logs) / runs), 0.4 / (runs * chains))
    skewed = math.sqrt(spread**2 / runs + spread**4 / (2 * runs - 2))
    error, t = max(plain, min(skewed, spread)), float(stdtrit(runs - 1, 0.975))
    return np.array([error, t * error, t * max(plain, skewed) * (1 + min(plain, 1))])


class Tempering:
    """The viable subsets that hold every `required` species, and are stable if that is asked."""

    def __init__(self, system: System, *, required: Mask, stable: bool = False) -> None:
        self._size, self._required = system.size, required
        self._small: list[tuple[Ints, SmallBlock]] = []
        self._large: list[tuple[Ints, Population]] = []
        self._candidates = Candidates(system, required)
        for index, block in split(system):
            check = stable and not block.all_are_stable
            if np.sum(~required[index]) <= LISTED_SPECIES:
                self._small.append((index, SmallBlock(block, required[index], check)))
            else:
                self._large.append((index, Population(block, required[index], check)))

    def seconds(self, error: float) -> float:
        """The estimated time of `estimate` on two cores, if the pool mixes well."""
        variance = _VARIANCE_PER_LEVEL * sum(p.levels for _, p in self._large)
        chains = max(variance / error**2, _RUNS * _PILOT_CHAINS / 2)
        return self._seconds_of(chains + (_PILOT_RUNS + 4) * _PILOT_CHAINS)

    def expected_seconds(self, error: float, cap: float | None) -> float:
        """The same, for an estimate that stops as soon after `cap` as it can."""
        least = self._seconds_of((_FEWEST_RUNS + 4) * _FEWEST_CHAINS)
        return max(least, min(self.seconds(error), cap or math.inf))

    def _seconds_of(self, chains: float) -> float:
        listing = sum(block.seconds for _, block in self._small)
        return float(listing + chains * sum(p.chain_seconds for _, p in self._large))

    def _admit(
        self, work: str, seconds: Callable[[], float], way_out: str, *, force: bool = False
    ) -> float:
        """Refuse slow work, by size alone and again after a probe. Returns its estimated time."""
        refuse_if_slow(work, seconds(), way_out, force=force)
        for _, population in self._large:
            population.probe()
        refuse_if_slow(work, seconds(), way_out, force=force)
        return seconds()

    @contextmanager
    def _progress(self, label: str, seconds: float) -> Iterator[None]:
        with progress(label, seconds, may_end_early=label == "planning") as report:
            for _, population in self._large:
                population.report = report
            yield

    def estimate(
        self,
        error: float | None,
        rng: np.random.Generator,
        covers: str,
        *,
        force: bool,
        seconds: float | None = None,
    ) -> Count:
        """The count, to a standard `error` of its log, or as near as modelled `seconds` allow."""
        goal, work = error or _DEFAULT_ERROR, f"an estimate for {self._size:,} species"
        self._admit(work, lambda: self.expected_seconds(goal, seconds), _WAY_OUT, force=force)
        limit = seconds or (math.inf if force else TIME_LIMIT)
        estimates = self._estimates(goal, limit, seconds is None and not force, rng)

        parts = [_log_sizes(block.subsets) for _, block in self._small]
        log_by_size = reduce(multiply, parts + [each.log_by_size for each in estimates])
        log_all = float(logsumexp(log_by_size))
        log_by_size[0] = -math.inf
        log = float(logsumexp(log_by_size))
        found = [each for each in estimates if each.logs.max() > -math.inf]
        terms = np.zeros((len(found) + 1, 3))
        for row, each in enumerate(found if log > -math.inf else ()):
            # A block's empty subset is not estimated, and the pool's is not counted.
            share = logsumexp(each.log_by_size[1:]) - logsumexp(each.log_by_size) + log_all - log
            terms[row] = math.exp(share) * _uncertainty(each.logs, each.chains)
        log_error, below, above = map(float, np.linalg.norm(terms, axis=0))
        ceiling = self._candidates.log
        if any(not len(block.subsets) for _, block in self._small):
            ceiling = -math.inf

        warning = ""
        if len(found) < len(estimates) and ceiling > -math.inf:
            log_error = above = math.inf
            warning = _NONE_FOUND.capitalize() + "."
            if log > -math.inf:
                warning = "No viable subset was found in a block of species, so this may be low."
        elif log > -math.inf and any(_spread(each.logs) > _DISAGREEMENT for each in found):
            widest = max((each.logs for each in found), key=_spread)
            warning = (
                f"The runs disagree: the highest is {widest.max() - np.median(widest):.1f} above "
                "their median in the log, so the count may be well above this estimate."
                if np.median(widest) > -math.inf
                else "The runs disagree: most found no viable subset, so this estimate is rough."
            )
        elif error is not None and log_error > error:
            warning = f"The error reached is {log_error:.3g}, not the {error:g} asked for."
        runs = sum(len(each.logs) for each in estimates)
        algorithm = f"tempering, in {runs:,} independent runs" if runs else "every subset solved"
        if (blocks := len(self._small) + len(self._large)) > 1:
            algorithm += f", over {blocks:,} independent blocks of species"
        high = ceiling if above == math.inf else max(log, min(log + above, ceiling))
        return Count(
            method="estimate",
            algorithm=algorithm,
            covers=covers,
            log=log,
            species=self._size,
            log_by_size=log_by_size,
            log_error=log_error,
            log_interval=(log - below, float(high)),
            warning=warning,
        )

    def _estimates(
        self, error: float, limit: float, refuse: bool, rng: np.random.Generator
    ) -> list[_Estimate]:
        """One for each large block. They share the variance equally, and time as they need it."""
        populations = [population for _, population in self._large]
        if not populations:
            return []
        error /= math.sqrt(len(populations))
        before = sum(p.spent for p in populations)
        pilot = self._seconds_of((_PILOT_RUNS + 4) * _PILOT_CHAINS)
        with self._progress("planning", min(pilot, limit / 4)):
            plans = [_pilot(p, limit / len(populations), rng) for p in populations]
        left = max(limit - sum(p.spent for p in populations) + before, limit / 2)
        needs = np.array(
            [plan.seconds * np.clip(plan.variance / error**2, _RUNS, 1e30) for plan in plans]
        )
        work = f"an estimate for these {self._size:,} species, whose trial runs differ widely,"
        if refuse and all(plan.variance < math.inf for plan in plans):
            refuse_if_slow(work, needs.sum(), _WAY_OUT)
        with self._progress("counting", min(needs.sum(), left)):
            return [
                _estimate(population, plan, error, left * share, rng)
                for population, plan, share in zip(
                    populations, plans, (needs / needs.sum() + 1 / len(needs)) / 2, strict=True
                )
            ]

    def _search(self, population: Population, chains: int, rng: np.random.Generator) -> Run:
        """A run that finds something, with up to 16 times the chains if need be."""
        for _ in range(3):
            run = population.run(min(chains, _MOST_CHAINS), rng)
            if len(run.subsets) or 4 * chains * population.chain_seconds > TIME_LIMIT / 10:
                break
            chains *= 4
        return run

    def _chains_within(self, seconds: float, most: int) -> int:
        return int(np.clip(seconds / self._seconds_of(1), 4 * _FEWEST_CHAINS, max(most, 32)))

    def sample(self, n: int, rng: np.random.Generator) -> Mask:
        """Nearly uniform draws, as rows. Each ends its own chain from a tempered population."""
        most = int(np.clip(4 * n, 8 * self._size, _MOST_CHAINS))

        def expected() -> float:
            mixing = sum(p.chain_seconds * _MIXING_SWEEPS / 4 / p.levels for _, p in self._large)
            return self._seconds_of(self._chains_within(4.0, most)) + n * mixing

        work = f"drawing {n:,} viable subsets"
        seconds = self._admit(work, expected, "draw fewer, or use a smaller pool")
        chains = self._chains_within(4.0, most)
        with self._progress("sampling", seconds):
            runs = [self._search(population, chains, rng) for _, population in self._large]
            # For each block: its non-empty subsets, their log count, and whether it may be empty.
            lists = [block.subsets[block.subsets.any(axis=1)] for _, block in self._small]
            logs = [math.log(len(rows)) if len(rows) else -math.inf for rows in lists]
            logs += [run.log for run in runs]
            indices = [index for index, _ in (*self._small, *self._large)]
            needed = np.array([self._required[index].any() for index in indices])
            barren = np.isneginf(logs)
            if barren.all() or np.any(barren & needed):
                raise InputError(f"{_NONE_FOUND}, so there is nothing to draw")
            chances = np.where(needed, 1, np.exp(logs - np.logaddexp(logs, 0)))
            present = np.zeros((n, len(logs)), dtype=bool)
            while (empty := np.flatnonzero(~present.any(axis=1))).size:
                present[empty] = rng.random((len(empty), len(logs))) < chances
            drawn = np.zeros((n, self._size), dtype=bool)
            for k, index in enumerate(indices):
                if not (rows := np.flatnonzero(present[:, k])).size:
                    continue
                if k < len(lists):
                    subsets = rng.choice(lists[k], len(rows))
                else:
                    ends = runs[k - len(lists)].subsets
                    starts = ends[rng.permutation(resample(np.ones(len(ends)), len(rows), rng))]
                    subsets = self._large[k - len(lists)][1].mix(starts, _MIXING_SWEEPS, rng)
                drawn[np.ix_(rows, index)] = subsets
        return drawn

    def largest(self, rng: np.random.Generator) -> Mask:
        """The largest subset met while the law tilts ever more towards size. All False if none."""
        most, tilts = 2 * self._size, np.geomspace(0.15, 5, min(self._size, 40))

        def expected() -> float:
            chains = self._chains_within(0.7, most)
            tilting = sum(p.chain_seconds * len(tilts) / p.levels for _, p in self._large)
            return self._seconds_of(chains) + chains * tilting

        work = f"a search among {self._size:,} species"
        seconds = self._admit(work, expected, "use a smaller pool")
        chains = self._chains_within(0.7, most)
        best = np.zeros(self._size, dtype=bool)
        for index, block in self._small:
            if len(block.subsets):
                best[index] = max(block.subsets, key=np.sum)
        with self._progress("searching", seconds):
            for index, population in self._large:
                subsets = self._search(population, chains, rng).subsets
                for last, tilt in zip((0, *tilts), tilts if len(subsets) else (), strict=False):
                    sizes = subsets.sum(axis=1)
                    best[index] = max(best[index], subsets[sizes.argmax()], key=np.sum)
                    if best.sum() == self._candidates.most:
                        break
                    weights = np.exp((tilt - last) * (sizes - sizes.max()))
                    subsets = population.mix(subsets[resample(weights, chains, rng)], 4, rng, tilt)
                best[index] = max([best[index], *subsets], key=np.sum)
        return best & np.all(best[self._required])
