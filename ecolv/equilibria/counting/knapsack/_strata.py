"""The strata that a sampler needs, found without visiting every knapsack.

Nearly all viable subsets belong to a few hundred strata, even among a million. They cannot be
found by interpolation, because the log count moves like a random walk from rung to rung. So start
with runs of strata, each under one loose bound, and halve the runs with the highest bounds until
those that are left hardly matter. None is dropped: a run is sampled like a single stratum.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...._work import progress, thread_map
from ._chernoff import Tilt, rough_tilt
from ._partition import CENTRAL, Partition

_WASTE = 0.05  # The bounds of all runs together, relative to those of the single strata.
_SPLITS_PER_ROUND = 16
_SPECIES_WORTH_THREADS = 20_000


class Run(NamedTuple):
    """The strata from rung `first` to rung `last`, with a bound on all their subsets."""

    first: int
    last: int
    tilt: Tilt


def find_runs(strata: Partition) -> list[Run]:
    """Runs that hold each viable subset once. Those that carry weight are single strata."""
    rungs = strata.rungs[1:]
    mapper = thread_map if len(rungs) > _SPECIES_WORTH_THREADS else map

    def bounded(task: tuple[int, int, float]) -> Run:
        first, last, guess = task
        return Run(first, last, rough_tilt(strata.knapsack(first, last), guess))

    def halves(run: Run) -> list[tuple[int, int, float]]:
        middle = (bisect_left(rungs, run.first) + bisect_left(rungs, run.last)) // 2
        rate = run.tilt.rate
        return [(run.first, rungs[middle], rate), (rungs[middle + 1], run.last, rate)]

    below = bisect_left(rungs, strata.ladder.centre)
    sides = [side for side in ([CENTRAL], rungs[:below], rungs[below:]) if side]
    tasks = [(side[0], side[-1], 0.0) for side in sides]
    singles: list[Run] = []
    runs: list[Run] = []
    # How many halvings are needed is not known, but this many is usual.
    with progress("preparing", 12 * math.sqrt(len(rungs)), may_end_early=True) as report:
        while tasks:
            for run in mapper(bounded, tasks):
                if run.tilt.log_bound > -math.inf:
                    (singles if run.first == run.last else runs).append(run)
                report(1)
            runs.sort(key=lambda run: run.tilt.log_bound)
            allowed = logsumexp([-math.inf, *(run.tilt.log_bound for run in singles)])
            wasted = np.logaddexp.accumulate([run.tilt.log_bound for run in runs])
            kept = int(np.searchsorted(wasted, allowed + math.log(_WASTE)))
            kept = max(kept, len(runs) - _SPLITS_PER_ROUND)
            runs, tasks = runs[:kept], [half for run in runs[kept:] for half in halves(run)]
    return singles + runs
