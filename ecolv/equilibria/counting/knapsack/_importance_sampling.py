"""Importance sampling of a rank-one pool's viable subsets: unbiased counts and uniform samples.

A run of strata is chosen in proportion to its Chernoff bound, and a subset by its tilted coins.
Each proposal gets the weight ``exp(−λ · slack)`` if viable, and 0 if not. The mean weight times the
sum of the bounds is the count, and accepting with that probability makes every viable subset
equally likely.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...._errors import InputError, LimitError
from ...._types import Floats, Ints, Mask
from ...._work import progress, refuse_if_slow, thread_map
from ....pools import OneResource
from .._result import NOTHING_VIABLE, Count
from ._coins import Coins
from ._exact import is_barren
from ._partition import Partition
from ._strata import find_runs

_SECONDS_PER_TASK = 0.1
_PILOT_FLOOR = 1e-9
_PILOT_RUNS, _LARGE_POOL = 100, 20_000
_PILOT, _PILOT_HITS = 2000, 40


class _Draws(NamedTuple):
    """How many were proposed; the weights and sizes of the viable ones; those accepted."""

    proposed: int
    weights: Floats
    sizes: Ints
    accepted: Mask


def estimating_seconds(size: int) -> float:
    """The estimated time, on two cores, of an estimate to the default error.

    That is for a usual pool. The sampler judges the pool at hand once its pilot has run.
    """
    return 0.01 + 6e-5 * size * max(1.0, size / 1e6) ** 0.5


def _proposal_seconds(flips: Floats, flags: float) -> Floats:
    """The time, on two cores, to flip so many items and write out so many species."""
    return 5e-8 + 8e-9 * flips + 1e-9 * flags


class ImportanceSampler:
    """The sampler of a pool's viable subsets that hold the `required` species."""

    def __init__(self, pool: OneResource, *, required: Mask | None = None) -> None:
        if is_barren(pool, required=required):
            raise InputError(NOTHING_VIABLE)
        self._strata = strata = Partition(pool, required=required)
        self._size = pool.size
        self._runs = find_runs(strata)
        log_bounds = np.array([run.tilt.log_bound for run in self._runs])
        self._log_bound = float(logsumexp(log_bounds))
        self._shares = np.exp(log_bounds - self._log_bound)
        self._shares /= self._shares.sum()
        self._flips = np.array([run.tilt.flips for run in self._runs])

    def _coins(self, index: int) -> Coins:
        first, last, tilt = self._runs[index]
        knapsack = self._strata.knapsack(first, last)
        return Coins(knapsack, tilt, self._strata.subsets(knapsack, knapsack.weights[None] < 0)[0])

    def _draw(
        self, n: int, rng: np.random.Generator, floor: float, accept: bool = False, batch: int = 1
    ) -> Iterator[_Draws]:
        """n proposals, in tasks whose seeds do not depend on the threads.

        They are independent unless each `batch` of them shares a run.
        """
        coins, strata = lru_cache(maxsize=4)(self._coins), self._strata

        def propose(index: int, proposals: int, seed: int) -> _Draws:
            first, last, _ = self._runs[index]
            parts = []
            for subsets, weights in coins(index).toss(
                proposals, floor, np.random.default_rng(seed)
            ):
                viable = strata.confirm(first, subsets, last)
                sizes = subsets.view(np.uint8).sum(axis=1, dtype=np.uint32)
                accepted = strata.in_species_order(subsets[viable & accept])
                parts.append((weights[viable], sizes[viable], accepted))
            return _Draws(proposals, *map(np.concatenate, zip(*parts, strict=True)))

        most = np.ceil(_SECONDS_PER_TASK / _proposal_seconds(self._flips, 0.1 * self._size))
        totals = batch * rng.multinomial(n // batch, self._shares)
        tasks = [
            (index, min(int(most[index]), total - done), int(rng.integers(2**63)))
            for index, total in enumerate(totals.tolist())
            for done in range(0, total, int(most[index]))
        ]
        with progress("sampling", n) as report:
            for draws in thread_map(lambda task: propose(*task), tasks):
                report(draws.proposed)
                yield draws

    def _seconds(self, proposals: float, kept: float) -> float:
        """The time for proposals, of which the share `kept` is written out and checked."""
        each = _proposal_seconds(self._flips, kept * self._size)
        return proposals * float(np.sum(self._shares * each))

    def _pilot(self, rng: np.random.Generator) -> tuple[float, float]:
        """The mean weight, and its variance relative to its square."""
        n = _PILOT
        while n == _PILOT or self._seconds(n, 0.1) < 600:
            # In a large pool, setting up a run costs more than the pilot's proposals from it.
            batch = n // _PILOT_RUNS if self._size > _LARGE_POOL else 1
            draws = self._draw(n, rng, _PILOT_FLOOR, batch=batch)
            weights = np.concatenate([each.weights for each in draws])
            if weights.size and weights.sum() ** 2 >= _PILOT_HITS * np.sum(weights**2):
                return weights.sum() / n, n * np.sum(weights**2) / weights.sum() ** 2 - 1
            n *= 4
        raise LimitError("too few proposed subsets are viable in this pool; ask for bounds instead")

    def estimate(
        self, error: float, rng: np.random.Generator, covers: str, *, force: bool
    ) -> Count:
        """An unbiased count. A pilot fixes the sample size and is discarded, to keep it so."""
        mean, spread = self._pilot(rng)
        n = max(_PILOT, math.ceil(1.5 * spread / error**2))
        # Thinning the weights far below a typical one adds under 1% to the variance.
        floor, seconds = 0.1 * mean * (1 + spread), self._seconds(n, min(1, 8 / (1 + spread)))
        way_out = "ask for a larger error, or pass force=True (--force)"
        refuse_if_slow(f"an estimate with error {error:g}", seconds, way_out, force=force)
        by_size, squares = np.zeros(self._size + 1), 0.0
        for draws in self._draw(n, rng, floor):
            np.add.at(by_size, draws.sizes, draws.weights)
            squares += np.sum(draws.weights**2)
        total = by_size.sum()
        log = self._log_bound + math.log(total / n)
        # One miss in n would have gone unseen, so the error is never reported as less.
        log_error = math.sqrt(max((n * squares / total**2 - 1) / (n - 1), 1 / n**2))
        with np.errstate(divide="ignore"):
            log_by_size = self._log_bound + np.log(by_size / n)
        return Count(
            method="estimate",
            algorithm=f"importance sampling of {n:,} subsets",
            covers=covers,
            log=log,
            species=self._size,
            log_by_size=log_by_size,
            log_error=log_error,
            log_interval=(log - 1.96 * log_error, log + 1.96 * log_error),
        )

    def sample(self, n: int, rng: np.random.Generator) -> Mask:
        """n independent, uniform viable subsets."""
        rate = self._pilot(rng)[0]
        refuse_if_slow(f"drawing {n:,} subsets", self._seconds(n / rate, rate), "draw fewer")
        found, filled = np.empty((n, self._size), dtype=bool), 0
        while filled < n:
            wanted = min(n - filled, max(1, (1 << 27) // self._size))
            draws = self._draw(math.ceil((1.1 * wanted + 10) / rate), rng, 1.0, accept=True)
            accepted = np.concatenate([each.accepted for each in draws])
            # They come grouped by stratum, so the surplus must be dropped at random.
            accepted = accepted[rng.permutation(len(accepted))[: n - filled]]
            found[filled : filled + len(accepted)] = accepted
            filled += len(accepted)
        return found
