"""The knapsack methods with required species, against filtering every viable subset."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from ecolv import AdditiveAllee, InputError, RankOnePool
from ecolv.equilibria.counting.knapsack._exact import ExactCount, is_barren
from ecolv.equilibria.counting.knapsack._grid_bounds import Bracket
from ecolv.equilibria.counting.knapsack._importance_sampling import ImportanceSampler
from ecolv.equilibria.counting.knapsack._largest import is_viable, largest_packing
from ecolv.equilibria.counting.knapsack._partition import Partition
from ecolv.pools import model_of

from ... import twins


def mask_of(pool, species):
    return np.isin(np.arange(pool.size), list(species))


def check_every_method(pool, species, viable):
    resource, required = model_of(pool).one_resource, mask_of(pool, species)
    viable = sorted(s for s in viable if set(species) <= set(s))
    sizes = [len(s) for s in viable]
    by_size, marginal = ExactCount(resource, required=required).run()
    assert by_size == [sizes.count(size) for size in range(pool.size + 1)]
    assert is_barren(resource, required=required) == (not viable)
    listed = [row for block in Partition(resource, required=required).blocks() for row in block]
    assert sorted(twins.as_sets(listed)) == viable

    best = largest_packing(resource, required=required)
    assert best.sum() == max(sizes, default=0)
    low, high = Bracket(resource, required=required).within(0.001)
    if not viable:
        assert low == high == -math.inf
        with pytest.raises(InputError, match="nothing to draw"):
            ImportanceSampler(resource, required=required)
        return marginal
    assert twins.as_sets([best])[0] in viable
    assert low <= math.log(len(viable)) <= high
    sampler, rng = ImportanceSampler(resource, required=required), np.random.default_rng(0)
    estimate = sampler.estimate(0.05, rng, "", force=False)
    assert estimate.log == pytest.approx(math.log(len(viable)), abs=4.5 * estimate.log_error)
    assert set(np.flatnonzero(estimate.log_by_size > -math.inf)) <= set(sizes)
    assert set(twins.as_sets(sampler.sample(20, rng))) <= set(viable)
    return marginal


@settings(max_examples=200)
@given(twins.awkward_pools(max_size=6), st.data())
def test_ties_zeros_and_mixed_signs(pool, data):
    species = data.draw(st.sets(st.integers(0, pool.size - 1), max_size=3))
    viable, marginal = twins.rational_rank_one(pool)
    assert check_every_method(pool, species, viable) == sum(species <= set(s) for s in marginal)


@pytest.mark.parametrize("allee", [None, AdditiveAllee(0.15, 0.1)])
@pytest.mark.parametrize("seed", range(8))
def test_uneven_pools_with_and_without_an_allee_effect(seed, allee):
    plain, rng = twins.mixed_pool(7, seed), np.random.default_rng(seed)
    pool = RankOnePool(
        plain.beta, growth=plain.growth, self_regulation=plain.self_regulation, allee=allee
    )
    resource = model_of(pool).one_resource
    viable = [s for s in twins.subsets(pool.size) if is_viable(resource, mask_of(pool, s))]
    for size in (1, 1, 2, 3):
        check_every_method(pool, rng.choice(pool.size, size, replace=False), viable)


def test_samples_are_uniform():
    pool = twins.mixed_pool(10, 3)
    viable = twins.rational_rank_one(pool)[0]
    species = max(viable, key=len)[0]
    viable = sorted(s for s in viable if species in s)
    sampler = ImportanceSampler(model_of(pool).one_resource, required=mask_of(pool, [species]))
    drawn = Counter(twins.as_sets(sampler.sample(60 * len(viable), np.random.default_rng(0))))
    assert sorted(drawn) == viable
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


def test_requiring_the_weakest_species_of_a_large_pool():
    # Its subsets are a vanishing share of all, so they must not be found as a difference.
    pool = RankOnePool.random(300, sigma=0.05, seed=0)
    resource, required = model_of(pool).one_resource, pool.beta == pool.beta.max()
    low, high = Bracket(resource, required=required).to_width(0.05, force=False)
    sampler = ImportanceSampler(resource, required=required)
    estimate = sampler.estimate(0.02, np.random.default_rng(0), "", force=False)
    assert high - low <= 0.05
    assert low - 3 * estimate.log_error < estimate.log < high + 3 * estimate.log_error
