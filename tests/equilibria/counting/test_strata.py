"""Sampling runs of strata as one, which is how large pools avoid visiting every knapsack."""

import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats
from scipy.special import gammaln, logsumexp

from ecolv import AdditiveAllee, RankOnePool, count, sample, subcommunities
from ecolv.equilibria.counting.knapsack import _strata
from ecolv.equilibria.counting.knapsack._chernoff import rough_tilt, unit_costs
from ecolv.equilibria.counting.knapsack._coins import Coins
from ecolv.equilibria.counting.knapsack._importance_sampling import ImportanceSampler
from ecolv.equilibria.counting.knapsack._partition import Partition, _packings
from ecolv.pools import model_of

from ... import twins


def listed(strata, first, last):
    knapsack = strata.knapsack(first, last)
    blocks = [strata.subsets(knapsack, chosen) for chosen in _packings(knapsack, 1000)]
    return [s for b in blocks for s in twins.as_sets(b[strata.confirm(first, b, last)])]


def check_every_run(pool, required):
    strata = Partition(model_of(pool).one_resource, required=np.arange(pool.size) == required)
    singles = {rung: listed(strata, rung, rung) for rung in strata.rungs[1:]}
    for first, last in combinations(singles, 2):
        if strata.ladder.consumes[first] == strata.ladder.consumes[last]:
            parts = [s for rung in singles if first <= rung <= last for s in singles[rung]]
            assert sorted(listed(strata, first, last)) == sorted(parts)


@given(twins.awkward_pools(), st.integers(0, 15))
def test_a_run_holds_just_the_subsets_of_its_strata(pool, required):
    check_every_run(pool, required)


@pytest.mark.parametrize("allee", [None, AdditiveAllee(0.15, 0.1)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(4))
def test_so_it_does_in_uneven_pools(seed, sign, allee):
    plain = twins.mixed_pool(10, seed)
    pool = RankOnePool(sign * plain.beta, growth=plain.growth, allee=allee)
    for required in (None, seed):
        check_every_run(pool, required)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_samples_and_estimates_stay_right_when_no_run_is_split(seed, monkeypatch):
    monkeypatch.setattr(_strata, "_WASTE", 1e9)
    pool = twins.mixed_pool(9, seed)
    viable = twins.as_sets(subcommunities(pool))
    drawn = Counter(twins.as_sets(sample(pool, 60 * len(viable), seed=0)))
    assert sorted(drawn) == sorted(viable)
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001
    estimate = count(pool, method="estimate", error=0.005, seed=0)
    assert estimate.log == pytest.approx(math.log(len(viable)), abs=4 * estimate.log_error)


def test_a_histogram_overstates_the_bound_but_barely():
    strata = Partition(model_of(twins.mixed_pool(20_000, 1)).one_resource)
    for rung in strata.rungs[1::700]:
        knapsack = strata.knapsack(rung)
        tilt = rough_tilt(knapsack)
        plain = tilt.rate + np.logaddexp(0, -tilt.rate * unit_costs(knapsack)[0]).sum()
        assert plain - 1e-9 <= tilt.log_bound <= plain + 1e-6 * len(knapsack.items)


@pytest.mark.parametrize("tosses", [1, 4])
def test_coins_allow_for_an_overstated_bound(tosses):
    strata = Partition(model_of(RankOnePool.random(16, sigma=0.4, seed=0)).one_resource)
    knapsack = strata.knapsack(strata.rungs[2])
    tilt = rough_tilt(knapsack)
    tilt = tilt._replace(log_bound=tilt.log_bound + 0.5)
    coins = Coins(knapsack, tilt, np.zeros(16, bool))
    blocks = list(coins.toss(200_000, tosses, 0.2, np.random.default_rng(0)))
    for subsets, _, _ in blocks:
        assert np.all(subsets[:, knapsack.items] @ knapsack.weights < knapsack.limit)
    mean = sum(weights.sum() for _, weights, _ in blocks) / (200_000 * tosses**2)
    fitting = sum(map(len, _packings(knapsack, 1000)))
    assert mean * math.exp(tilt.log_bound) == pytest.approx(fitting, rel=0.015)


@pytest.mark.parametrize("betas", [(1.0, 1.0213), (1.0213, 1.0), (1.3, 0.9), (1.0, -0.0313)])
def test_a_large_pool_of_two_kinds_has_its_binomial_count(betas):
    kinds = np.array([3000, 200])
    a, b = np.meshgrid(*(np.arange(n + 1) for n in kinds), indexing="ij")
    load = (a * betas[0] + b * betas[1]) / (1 + a * betas[0] ** 2 + b * betas[1] ** 2)
    viable = ((a == 0) | (betas[0] * load < 1)) & ((b == 0) | (betas[1] * load < 1)) & (a + b > 0)
    ways = sum(
        gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        for n, k in zip(kinds, (a, b), strict=True)
    )
    estimate = count(RankOnePool(np.repeat(betas, kinds)), method="estimate", seed=0)
    assert estimate.log == pytest.approx(logsumexp(ways[viable]), abs=4 * estimate.log_error)


def test_errors_of_paired_proposals_are_calibrated():
    pool = RankOnePool.random(1000, sigma=0.05, seed=0)
    low, high = count(pool, method="bounds", width=0.02).log_bounds
    sampler, rng = ImportanceSampler(model_of(pool).one_resource), np.random.default_rng(0)
    assert sampler._tosses > 1
    estimates = [sampler.estimate(0.05, rng, "", force=False) for _ in range(40)]
    scores = [(each.log - (low + high) / 2) / each.log_error for each in estimates]
    assert abs(np.mean(scores)) < 3 / math.sqrt(len(scores))
    assert 0.7 < np.std(scores) < 1.3


def test_few_knapsacks_of_a_large_skewed_pool_are_visited():
    pool = RankOnePool(1 + 0.05 * np.random.default_rng(0).exponential(size=8000))
    assert len(_strata.find_runs(Partition(model_of(pool).one_resource))) < pool.size / 8
