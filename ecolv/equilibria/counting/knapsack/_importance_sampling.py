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
_PILOT_FLOOR = 1e-5
_PILOT, _PILOT_HITS = 2000, 40
_PAIRED_PILOT, _LEAST_PAIRED = 200, 500
_SPREAD_WORTH_PAIRS, _MOST_TOSSES = 10, 64


class _Draws(NamedTuple):
    """The mean weight of each batch; the weights and sizes of viable proposals; those accepted."""

    means: Floats
    weights: Floats
    sizes: Ints
    accepted: Mask


def estimating_seconds(size: int) -> float:
    """The estimated time, on two cores, of an estimate to the default error.

    That is for a usual pool. The sampler judges the pool at hand once its pilot has run.
    """
    return 0.01 + 6e-5 * size * max(1.0, size / 1e6) ** 0.5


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
        spread = float(np.sum(self._shares * [run.tilt.spread for run in self._runs]))
        # About ten pairs of a batch then carry weight.
        tosses = min(round(math.sqrt(10 * spread)), _MOST_TOSSES)
        self._tosses = tosses if spread > _SPREAD_WORTH_PAIRS else 1

    def _coins(self, index: int) -> Coins:
        first, last, tilt = self._runs[index]
        knapsack = self._strata.knapsack(first, last)
        return Coins(knapsack, tilt, self._strata.subsets(knapsack, knapsack.weights[None] < 0)[0])

    def _draw(
        self, n: int, rng: np.random.Generator, floor: float, accept: bool = False
    ) -> Iterator[_Draws]:
        """n batches, in tasks whose seeds do not depend on the threads.

        Subsets to be accepted must be independent, so then a batch is one proposal.
        """
        coins, strata = lru_cache(maxsize=4)(self._coins), self._strata
        tosses = 1 if accept else self._tosses

        def propose(index: int, batches: int, seed: int) -> _Draws:
            first, last, _ = self._runs[index]
            sums, parts = np.zeros(batches), []
            blocks = coins(index).toss(batches, tosses, floor, np.random.default_rng(seed))
            for subsets, weights, batch in blocks:
                viable = strata.confirm(first, subsets, last)
                np.add.at(sums, batch[viable], weights[viable])
                sizes = subsets.view(np.uint8).sum(axis=1, dtype=np.uint32)
                accepted = strata.in_species_order(subsets[viable & accept])
                parts.append((weights[viable], sizes[viable], accepted))
            return _Draws(sums / tosses**2, *map(np.concatenate, zip(*parts, strict=True)))

        most = np.ceil(_SECONDS_PER_TASK / self._batch_seconds(tosses, 0.1 * tosses))
        tasks = [
            (index, min(int(most[index]), total - done), int(rng.integers(2**63)))
            for index, total in enumerate(rng.multinomial(n, self._shares).tolist())
            for done in range(0, total, int(most[index]))
        ]
        with progress("sampling", n) as report:
            for draws in thread_map(lambda task: propose(*task), tasks):
                report(len(draws.means))
                yield draws

    def _batch_seconds(self, tosses: int, kept: float) -> Floats:
        """The time on two cores for a batch of each run, with `kept` subsets written out."""
        return tosses * (5e-8 + 8e-9 * self._flips + 1e-8 * tosses) + 1.5e-9 * kept * self._size

    def _seconds(self, n: float, tosses: int, kept: float) -> float:
        return n * float(np.sum(self._shares * self._batch_seconds(tosses, kept)))

    def _pilot(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The mean weights of enough batches to judge their variance, and the single weights."""
        n = first = _PILOT if self._tosses == 1 else _PAIRED_PILOT
        while n == first or self._seconds(n, self._tosses, 0.1 * self._tosses) < 600:
            draws = list(self._draw(n, rng, _PILOT_FLOOR))
            means = np.concatenate([each.means for each in draws])
            if means.any() and means.sum() ** 2 >= _PILOT_HITS * np.sum(means**2):
                return means, np.concatenate([each.weights for each in draws])
            n *= 4
        raise LimitError("too few proposed subsets are viable in this pool; ask for bounds instead")

    def estimate(
        self, error: float, rng: np.random.Generator, covers: str, *, force: bool
    ) -> Count:
        """An unbiased count. A pilot fixes the sample size and is discarded, to keep it so."""
        means, weights = self._pilot(rng)
        pairs = self._tosses**2
        # A short pilot knows the variance less well, so it gets a wider margin.
        least, margin = (_PILOT, 1.5) if pairs == 1 else (_LEAST_PAIRED, 2.0)
        n = max(least, math.ceil(margin * means.var() / (means.mean() * error) ** 2))
        # Thinning the weights far below a typical one adds under 1% to the variance.
        floor = 0.1 * np.sum(weights**2) / weights.sum()
        kept = np.minimum(weights / floor, 1).sum() / len(means)
        work, seconds = f"an estimate with error {error:g}", self._seconds(n, self._tosses, kept)
        way_out = "ask for a larger error, or pass force=True (--force)"
        refuse_if_slow(work, seconds, way_out, force=force)
        by_size, squares = np.zeros(self._size + 1), 0.0
        for draws in self._draw(n, rng, floor):
            np.add.at(by_size, draws.sizes, draws.weights / pairs)
            squares += np.sum(draws.means**2)
        total = by_size.sum()
        log = self._log_bound + math.log(total / n)
        # One miss in n would have gone unseen, so the error is never reported as less.
        log_error = math.sqrt(max((n * squares / total**2 - 1) / (n - 1), 1 / n**2))
        with np.errstate(divide="ignore"):
            log_by_size = self._log_bound + np.log(by_size / n)
        return Count(
            method="estimate",
            algorithm=f"importance sampling of {n * pairs:,} subsets",
            covers=covers,
            log=log,
            species=self._size,
            log_by_size=log_by_size,
            log_error=log_error,
            log_interval=(log - 1.96 * log_error, log + 1.96 * log_error),
        )

    def sample(self, n: int, rng: np.random.Generator) -> Mask:
        """n independent, uniform viable subsets."""
        rate = float(self._pilot(rng)[0].mean())
        refuse_if_slow(f"drawing {n:,} subsets", self._seconds(n / rate, 1, rate), "draw fewer")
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
