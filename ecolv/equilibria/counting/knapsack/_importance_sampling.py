"""Importance sampling of a rank-one pool's viable subsets: unbiased counts and uniform samples.

A stratum is chosen in proportion to its Chernoff bound, and a subset by its tilted coins. Each
proposal gets the weight ``exp(−λ · slack)`` if viable, and 0 if not. The mean weight times the
sum of the bounds is the count, and accepting with that probability makes every viable subset
equally likely.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...._errors import InputError, LimitError
from ...._types import Floats, Ints, Mask
from ...._work import progress, refuse_if_slow, thread_map
from ....pools import OneResource
from .._result import NOTHING_VIABLE, Count
from ._chernoff import chances, find_tilts, tilting_seconds, unit_costs
from ._exact import is_barren
from ._partition import Partition, weigh

_VALUES_PER_TASK = 1 << 20
_NEGLIGIBLE = 2.0**-54  # A smaller chance is below the resolution of a uniform random number.
_PILOT, _PILOT_HITS = 2000, 40


class _Draws(NamedTuple):
    """How many were proposed; the weights and sizes of the viable ones; those accepted."""

    proposed: int
    weights: Floats
    sizes: Ints
    accepted: Mask


def estimating_seconds(size: int) -> float:
    """The estimated time, on two cores, of an estimate to the default error."""
    return tilting_seconds(size)


class ImportanceSampler:
    """The sampler of a pool's viable subsets that hold the `required` species."""

    def __init__(self, pool: OneResource, *, required: Mask | None = None) -> None:
        if is_barren(pool, required=required):
            raise InputError(NOTHING_VIABLE)
        self._strata = strata = Partition(pool, required=required)
        self._size = pool.size
        self._tilts = find_tilts(strata.knapsack, strata.rungs)
        log_bounds = np.array([tilt.log_bound for tilt in self._tilts])
        self._log_bound = float(logsumexp(log_bounds))
        self._shares = np.exp(log_bounds - self._log_bound)
        self._shares /= self._shares.sum()

    def _propose(self, stratum: int, n: int, seed: int, accept: bool) -> _Draws:
        rng, strata = np.random.default_rng(seed), self._strata
        knapsack, rate = strata.knapsack(strata.rungs[stratum]), self._tilts[stratum].rate
        costs, movable = unit_costs(knapsack)  # type: ignore[misc]
        chance = chances(costs, rate)
        live = chance > _NEGLIGIBLE
        flips = rng.random((n, int(live.sum()))) < chance[live]
        slack = 1 - weigh(flips, costs[live])
        weights = np.exp(-rate * np.maximum(slack, 0))
        kept = (slack > 0) & (rng.random(n) < weights if accept else True)

        chosen = np.tile(knapsack.weights < 0, (int(kept.sum()), 1))
        chosen[:, np.flatnonzero(movable)[live]] ^= flips[kept]
        subsets = strata.subsets(knapsack, chosen)
        viable = strata.confirm(knapsack.rung, subsets)
        subsets = subsets[viable]
        accepted = strata.in_species_order(subsets if accept else subsets[:0])
        return _Draws(n, weights[kept][viable], subsets.sum(axis=1), accepted)

    def _draw(self, n: int, rng: np.random.Generator, accept: bool = False) -> Iterator[_Draws]:
        """n proposals, in tasks whose seeds do not depend on the threads."""
        most = max(1, _VALUES_PER_TASK // self._size)
        tasks = [
            (stratum, min(most, total - done), int(rng.integers(2**63)), accept)
            for stratum, total in enumerate(rng.multinomial(n, self._shares).tolist())
            for done in range(0, total, most)
        ]
        with progress("sampling", n) as report:
            for draws in thread_map(lambda task: self._propose(*task), tasks):
                report(draws.proposed)
                yield draws

    def _seconds(self, proposals: float) -> float:
        return proposals * (2e-7 + 2.5e-9 * self._size)

    def _pilot(self, rng: np.random.Generator) -> tuple[float, float]:
        """The mean weight, and its variance relative to its square."""
        n = _PILOT
        while self._seconds(n) < 600:
            weights = np.concatenate([draws.weights for draws in self._draw(n, rng)])
            if weights.size and weights.sum() ** 2 >= _PILOT_HITS * np.sum(weights**2):
                return weights.sum() / n, n * np.sum(weights**2) / weights.sum() ** 2 - 1
            n *= 4
        raise LimitError("too few proposed subsets are viable in this pool; ask for bounds instead")

    def estimate(
        self, error: float, rng: np.random.Generator, covers: str, *, force: bool
    ) -> Count:
        """An unbiased count. A pilot fixes the sample size and is discarded, to keep it so."""
        n = max(_PILOT, math.ceil(1.5 * self._pilot(rng)[1] / error**2))
        way_out = "ask for a larger error, or pass force=True (--force)"
        refuse_if_slow(f"an estimate with error {error:g}", self._seconds(n), way_out, force=force)
        by_size, squares = np.zeros(self._size + 1), 0.0
        for draws in self._draw(n, rng):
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
        refuse_if_slow(f"drawing {n:,} subsets", self._seconds(n / rate), "draw fewer")
        found, filled = np.empty((n, self._size), dtype=bool), 0
        while filled < n:
            wanted = min(n - filled, max(1, (1 << 27) // self._size))
            draws = self._draw(math.ceil((1.1 * wanted + 10) / rate), rng, accept=True)
            accepted = np.concatenate([each.accepted for each in draws])
            # They come grouped by stratum, so the surplus must be dropped at random.
            accepted = accepted[rng.permutation(len(accepted))[: n - filled]]
            found[filled : filled + len(accepted)] = accepted
            filled += len(accepted)
        return found
