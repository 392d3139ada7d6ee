import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from ecolv import (
    InputError,
    LimitError,
    RankOnePool,
    count,
    equilibrium,
    largest,
    sample,
    subcommunities,
)
from ecolv.equilibria.counting.knapsack._grid_bounds import bracket_packings, log_packings
from ecolv.pools import model_of

from ... import twins


def varied_pool(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 41))
    if seed % 2:
        return twins.mixed_pool(size, seed // 2)
    return RankOnePool.random(size, sigma=10 ** rng.uniform(-1.5, -0.4), seed=seed)


def test_brackets_hold_and_errors_are_calibrated_on_300_pools():
    scores = []
    for seed in range(300):
        pool = varied_pool(seed)
        exact = count(pool, method="exact").log
        low, high = count(pool, method="bounds", width=0.2).log_bounds
        assert low <= exact <= high <= low + 0.2
        estimate = count(pool, method="estimate", error=0.05, seed=seed)
        if abs(estimate.log - exact) > 1e-9:  # Otherwise every proposal was viable.
            scores.append((estimate.log - exact) / estimate.log_error)
    assert len(scores) > 250
    assert 0.92 < np.mean(np.abs(scores) < 2) < 0.985
    assert abs(np.mean(scores)) < 3 / math.sqrt(len(scores))


@settings(max_examples=100)
@given(twins.awkward_pools())
def test_ties_and_zeros(pool):
    viable, _ = twins.rational_rank_one(pool)
    log = math.log(len(viable)) if viable else -math.inf
    low, high = count(pool, method="bounds").log_bounds
    assert low <= log <= high
    estimate = count(pool, method="estimate", seed=0)
    assert estimate.log == pytest.approx(log, abs=4.5 * estimate.log_error)
    assert largest(pool).members.sum() == max(map(len, viable), default=0)
    if viable:
        assert set(twins.as_sets(sample(pool, 50, seed=0))) <= set(viable)


@given(st.lists(st.integers(0, 30), max_size=10), st.integers(0, 40), st.floats(0, 1))
def test_the_grid_kernel_equals_a_plain_count(steps, capacity, rate):
    plain = 1 + sum(sum(steps[i] for i in s) <= capacity for s in twins.subsets(len(steps)))
    for logs in log_packings(np.sort(steps).astype(int), np.arange(capacity // 2, 41), rate):
        assert logs[capacity - capacity // 2] == pytest.approx(math.log(plain), abs=1e-10)


@given(
    st.lists(st.integers(0, 15), min_size=1, max_size=14),
    st.sampled_from([0, 0.1, 0.49, 0.51, None]),
    st.integers(16, 60),
    st.floats(0, 30),
)
def test_a_bracket_holds_when_rounding_errors_do_not_cancel(steps, error, grid, rate):
    errors = np.random.default_rng(grid).random(len(steps)) if error is None else error
    costs, totals = (np.array(steps) + errors) / grid, np.zeros(1)
    for cost in costs:
        totals = np.append(totals, totals + cost)
    low, high = bracket_packings(costs, grid, rate)
    assert low - 1e-9 <= math.log(np.sum(totals < 1 - 1e-14))
    assert math.log(np.sum(totals <= 1 + 1e-14)) <= high + 1e-9


@pytest.mark.parametrize(
    ("pool", "width"),
    [
        (RankOnePool.random(200, sigma=0.05, seed=0), 0.05),
        (RankOnePool.random(1000, sigma=0.05, seed=0), 0.05),
        *((twins.mixed_pool(200, seed), 0.1) for seed in (1, 2, 3)),
    ],
)
def test_the_estimate_lies_in_the_bracket(pool, width):
    low, high = count(pool, method="bounds", width=width).log_bounds
    estimate = count(pool, method="estimate", seed=1)
    assert high - low <= width
    assert estimate.log_error <= 0.02
    assert low - 3 * estimate.log_error < estimate.log < high + 3 * estimate.log_error


def test_estimated_counts_by_size():
    pool = twins.mixed_pool(30, 1)
    exact, estimate = (
        count(pool).by_size,
        count(pool, method="estimate", error=0.004, seed=0).by_size,
    )
    common = exact > 0.02 * exact.sum()
    np.testing.assert_allclose(estimate[common], exact[common], rtol=0.1)


@pytest.mark.parametrize("method", ["auto", "bounds", "estimate"])
@pytest.mark.parametrize(
    ("pool", "total"),
    [
        (RankOnePool.random(1500, sigma=1e-9, seed=0), 2**1500 - 1),
        (RankOnePool(np.full(300, 2.0)), 2**300 - 1),
        (RankOnePool([3.0]), 1),
        (RankOnePool(np.ones(100), growth=-1), 0),
        (RankOnePool(np.ones(100), growth=[100] + [1] * 99), 2**99),
    ],
    ids=["sigma to 0", "equal", "one species", "nothing viable", "dominant"],
)
def test_edges(pool, total, method):
    result = count(pool, method=method, seed=0)
    log = math.log(total) if total else -math.inf
    assert result.log == pytest.approx(log, abs=1e-7 + 4 * (result.log_error or 0))
    assert "inf" not in str(result)


def test_auto_gives_an_estimate_with_a_bracket_and_huge_counts_stay_finite():
    result = count(RankOnePool.random(200, sigma=0.05, seed=0), seed=0)
    assert (result.method, result.exact) == ("estimate", None)
    assert result.log_bounds[0] <= result.log_interval[1]
    huge = count(RankOnePool.random(1500, sigma=0.001, seed=0), method="estimate", seed=0)
    assert math.log(sum(huge.by_size)) == pytest.approx(huge.log)
    assert f"e{int(huge.log / math.log(10))} " in str(huge)
    assert huge.log > 710


def test_seeds_repeat_on_any_number_of_threads(monkeypatch):
    pool, results = twins.mixed_pool(150, 1), []
    for threads in ("1", "3"):
        monkeypatch.setenv("ECOLV_THREADS", threads)
        results.append(
            (count(pool, method="estimate", seed=3).log, sample(pool, 99, seed=3).tolist())
        )
    assert results[0] == results[1]


@pytest.mark.parametrize(
    "pool",
    [
        RankOnePool(twins.CHECK_BETA),
        *(twins.mixed_pool(10, s) for s in (1, 2, 3, 7)),
        twins.random_matrix_pool(8, 0),
    ],
)
def test_samples_are_uniform(pool):
    viable = twins.as_sets(subcommunities(pool))
    drawn = Counter(twins.as_sets(sample(pool, 60 * len(viable), seed=0)))
    assert sorted(drawn) == viable
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize(
    "pool",
    [
        RankOnePool.random(1000, sigma=0.05, seed=0),
        twins.mixed_pool(300, 3),
        twins.random_matrix_pool(36, 0, 0.05),
    ],
)
def test_samples_of_large_pools_are_viable(pool):
    for members in sample(pool, 40, seed=0):
        block = model_of(pool).matrix()[np.ix_(members, members)]
        assert np.linalg.solve(block, -pool.growth[members]).min() > 0


@pytest.mark.parametrize("seed", range(40))
def test_largest_equals_the_top_of_the_exact_count(seed):
    pool = twins.mixed_pool(28, seed) if seed < 36 else twins.random_matrix_pool(10, seed)
    state = largest(pool)
    assert state.viable
    assert state.members.sum() == np.flatnonzero(count(pool).by_size).max()


def test_the_largest_subset_is_not_the_uninvadable_one():
    pool = RankOnePool.random(1000, sigma=0.1, seed=0)
    assert largest(pool).members.sum() > 2.5 * equilibrium(pool).members.sum()


def test_impossible_requests():
    with pytest.raises(InputError, match="nothing to draw"):
        sample(RankOnePool([1, 2], growth=0), 1)
    with pytest.raises(InputError, match="rank-one"):
        count(twins.random_matrix_pool(3, 0), method="bounds")
    with pytest.raises(InputError, match="width"):
        count(RankOnePool([1]), method="exact", width=0.1)
    with pytest.raises(LimitError, match="would take"):
        count(RankOnePool.random(10**6, sigma=0.1, seed=0), method="bounds")


@pytest.mark.parametrize(
    ("pool", "names"),
    [
        (RankOnePool([1, -1], growth=[-1, 2]), ["sp1"]),
        (
            RankOnePool(
                [0.1, 0, -0.4, -0.2],
                growth=[-0.1, 1, -0.1, 0.5],
                self_regulation=[0.005, 0.5, 1, 1],
            ),
            ["sp1", "sp3"],
        ),
    ],
)
def test_the_largest_subset_may_have_one_sign_only(pool, names):
    assert largest(pool).names == names


@settings(max_examples=600)
@given(twins.awkward_pools(max_size=5))
def test_largest_equals_rational_arithmetic(pool):
    assert largest(pool).members.sum() == max(map(len, twins.rational_rank_one(pool)[0]), default=0)
