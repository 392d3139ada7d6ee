import math
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from ecolv import LimitError, MatrixPool, RankOnePool, count, equilibrium, subcommunities
from ecolv.equilibria.counting.knapsack import _exact
from ecolv.equilibria.counting.matrix import _enumeration
from ecolv.pools import Verdict, linear_system

from ... import twins


def test_check_value():
    result = count(RankOnePool(twins.CHECK_BETA))
    assert (result.exact, result.marginal, result.method) == (136, 2, "exact")
    assert result.by_size.tolist() == [0, 8, 28, 56, 40, 4, 0, 0, 0]
    assert result.to_frame()["count"].sum() == 136


@settings(max_examples=400)
@given(twins.awkward_pools())
def test_rank_one_counts_and_lists_equal_rational_arithmetic(pool):
    viable, marginal = twins.rational_rank_one(pool)
    result = count(pool, method="exact")
    assert result.by_size.tolist() == twins.by_size(viable, pool.size)
    assert result.marginal == len(marginal)
    assert twins.as_sets(subcommunities(pool)) == sorted(viable)


@given(twins.awkward_pools(max_size=6))
def test_direct_verdicts_equal_rational_arithmetic(pool):
    viable, marginal = twins.rational_rank_one(pool)
    for form in (pool, pool.to_matrix()):
        states = {s: equilibrium(form, s) for s in twins.subsets(pool.size)}
        assert [s for s in states if states[s].viable] == viable
        assert [s for s in states if states[s].marginal] == marginal


@pytest.mark.parametrize("seed", range(8))
def test_knapsack_and_tableau_agree(seed):
    pool = twins.mixed_pool(20, seed)
    fast, walked = count(pool, method="exact"), count(pool.to_matrix(), method="exact")
    assert fast.by_size.tolist() == walked.by_size.tolist()
    assert count(pool, stable=True).exact == fast.exact


def force_splits(patch, carried):
    """Search light subsets in every knapsack, however small, carrying that many items."""

    def search(light, other, cap):
        return _exact._Search(light, other[carried:], cap, other[:carried])

    patch.setattr(_exact, "_SUMS_WORTH_SPLITTING", 0)
    patch.setattr(_exact, "_light_search", search)
    patch.setattr(_exact._Search, "seconds", property(lambda self: 0 if self.cap else 1e-9))


@settings(max_examples=200)
@given(twins.awkward_pools(), st.integers(0, 3), st.sampled_from([_exact._LIGHT, 0.5]))
def test_searches_of_light_subsets_equal_rational_arithmetic(pool, carried, light):
    viable, marginal = twins.rational_rank_one(pool)
    with pytest.MonkeyPatch.context() as patch:
        force_splits(patch, carried)
        patch.setattr(_exact, "_LIGHT", light)  # At one half, light subsets tie.
        result = count(pool, method="exact")
    assert result.by_size.tolist() == twins.by_size(viable, pool.size)
    assert result.marginal == len(marginal)


@pytest.mark.parametrize("seed", range(4))
def test_searches_of_light_subsets_equal_one_search(seed, monkeypatch):
    pool = twins.mixed_pool(36, seed)
    monkeypatch.setattr(_exact, "_SUMS_PER_TASK", 1 << 16)
    monkeypatch.setattr(_exact, "_SUMS_WORTH_SPLITTING", math.inf)
    whole = count(pool, method="exact")
    force_splits(monkeypatch, seed)
    split = count(pool, method="exact")
    assert (split.by_size.tolist(), split.marginal) == (whole.by_size.tolist(), whole.marginal)


def test_more_queries_in_a_window_than_its_counts_could_hold():
    values = np.zeros(1, np.int64), np.append(np.arange(4096) * 128, 1 << 62), np.array([1 << 60])
    queries = np.zeros(2, np.int64), np.append(np.zeros(1 << 20, np.int64), 1 << 62)
    pairs, asked, seen = _exact.count_pairs(values, queries, 4094 * 128, 128, 0, 4096 * 128)
    assert pairs.sum(axis=(1, 2)).tolist() == [4094 << 21, 4095 << 21]
    assert (asked.sum(), seen.sum()) == (1 << 22, 4096)


def tenths_by_dynamic_programming(tenths):
    """Counts for β = tenths/10, in integers: (viable by size, marginal)."""
    tenths, viable, marginal = sorted(tenths), Counter(), 0
    for k, top in enumerate(tenths):
        ways = Counter({(0, 1): 1})
        for b in tenths[:k]:
            for (weight, size), n in list(ways.items()):
                if weight + b * (top - b) <= 100:
                    ways[weight + b * (top - b), size + 1] += n
        for (weight, size), n in ways.items():
            viable[size] += n * (weight < 100)
            marginal += n * (weight == 100)
    return [viable[size] for size in range(len(tenths) + 1)], marginal


@pytest.mark.parametrize(("size", "values"), [(44, [9, 10, 11]), (40, range(5, 15)), (70, [5, 9])])
def test_many_ties_across_windows_and_tasks(size, values, monkeypatch):
    monkeypatch.setattr(_exact, "_SUMS_PER_TASK", 1 << 17)
    tenths = np.random.default_rng(size).choice(values, size).tolist()
    result = count(RankOnePool(np.array(tenths) / 10), method="exact")
    assert (result.by_size.tolist(), result.marginal) == tenths_by_dynamic_programming(tenths)


def test_windows_agree_with_a_plain_meeting_in_the_middle(monkeypatch):
    monkeypatch.setattr(_exact, "_SUMS_PER_TASK", 1 << 17)
    pool = RankOnePool.random(38, sigma=0.03, seed=1)
    beta, expected = np.sort(pool.beta), 0
    for k in range(pool.size):
        halves = [np.zeros(1), np.zeros(1)]
        for j in range(k):
            halves[j % 2] = np.append(halves[j % 2], halves[j % 2] + beta[j] * (beta[k] - beta[j]))
        expected += np.searchsorted(np.sort(halves[0]), 1 - halves[1]).sum()
    result = count(pool, method="exact")
    assert result.exact <= expected <= result.exact + result.marginal < expected + 5


@pytest.mark.parametrize("beta", [np.ones(200), 1 + 1e-9 * np.arange(200), np.zeros(200)])
def test_counts_outgrow_int64(beta):
    result = count(RankOnePool(beta))
    assert result.exact == 2**200 - 1
    assert result.by_size[100] == math.comb(200, 100)


def test_a_dominant_competitor_lives_alone():
    assert count(RankOnePool([1e7, 1, 1])).exact == 4
    assert equilibrium(RankOnePool([1e7, 1, 1]), [0]).abundance[0] == pytest.approx(
        1 / (1 + 1e14), rel=1e-15, abs=0
    )


@settings(max_examples=150)
@given(st.integers(1, 6), st.integers(0, 10**6))
def test_tableau_equals_rational_arithmetic_with_zero_pivots(size, seed):
    rng = np.random.default_rng(seed)
    entries = [0, 0, -1, -1, 1, -0.5, 0.3, -0.1, -2]
    pool = MatrixPool(rng.choice(entries, (size, size)), rng.choice([1, 1, 0.3, 0, -1], size))
    viable, marginal = twins.rational_matrix(pool)
    for plain_species in (0, 12):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_enumeration, "_PLAIN_SPECIES", plain_species)
            assert twins.as_sets(subcommunities(pool)) == sorted(viable)
            assert count(pool).marginal == len(marginal)


@pytest.mark.parametrize("diagonal", [-1, -1e-7, 0.2])
@pytest.mark.parametrize("stable", [False, True])
def test_tableau_equals_one_solve_per_subset(diagonal, stable):
    pool = twins.random_matrix_pool(13, seed=3, spread=0.6)
    pool = MatrixPool(pool.interactions + (1 + diagonal) * np.eye(13), pool.growth)
    assert twins.as_sets(subcommunities(pool, stable=stable)) == sorted(
        twins.float_matrix(pool, stable)
    )


@pytest.mark.parametrize("required", [[], [3], [2, 19], [0, 4, 5, 8, 9, 11, 15, 18], range(20)])
@pytest.mark.parametrize("stable", [False, True])
def test_required_species_filter_the_list(required, stable):
    matrix = twins.random_matrix_pool(20, seed=3, spread=0.25).interactions.copy()
    matrix[3, 3] = 0  # Alone it is singular.
    system = linear_system(MatrixPool(matrix, np.where(np.arange(20) == 2, -0.01, 1)))
    mask = np.isin(np.arange(20), required)
    if stable:
        mask[12:17] = True
    every = np.concatenate(list(_enumeration.Enumeration(system).blocks()))
    every = every[every[:, mask].all(axis=1)]
    if stable:
        every = every[system.stable(system.solve(every)[0])]
    plan = _enumeration.Enumeration(system, stable=stable, required=mask)
    listed = np.concatenate(list(plan.blocks()))
    bits = 1 << np.arange(20)
    assert sorted(listed @ bits) == sorted(every @ bits)
    assert plan.run()[0] == np.bincount(every.sum(axis=1), minlength=21).tolist()


def test_many_required_species_cost_only_the_others():
    system = linear_system(MatrixPool.random(90, mu=4, sigma=0.4, seed=1))
    required = np.arange(90) % 10 > 0
    masks = np.tile(required, (512, 1))
    masks[:, ~required] = np.arange(512)[:, None] >> np.arange(9) & 1
    viable = masks[system.solve(masks)[1] == Verdict.VIABLE]
    plan = _enumeration.Enumeration(system, required=required)
    assert 0 < len(viable) < 512
    assert np.array_equal(np.concatenate(list(plan.blocks())), viable)
    assert plan.seconds() < 0.01


def hard_pool(kind, size, seed):
    rng = np.random.default_rng(seed)
    plain, ones = twins.random_matrix_pool(size, seed).interactions, np.ones(size)
    twinned = rng.integers(0, size, size)
    twinned = plain[np.ix_(twinned, twinned)]
    eats = np.triu(rng.random((size, size)) * (rng.random((size, size)) < 0.4), 1)
    is_basal = np.arange(size) < size // 3
    lives = np.where(is_basal, 1, -0.05)
    gaps = np.subtract.outer(*2 * [np.linspace(0, 1, size)])
    uptake = rng.random((size, 4))
    return MatrixPool(
        *{
            "cells per gram": (plain / 10 ** rng.uniform(6, 12, size), ones),
            "food web": (0.2 * eats.T - eats - np.diag(1.0 * is_basal), lives),
            "zero diagonal": (0.2 * eats.T - eats, lives),
            "duplicates": (twinned, ones),
            "near duplicates": (twinned * rng.normal(1, 1e-7, plain.shape), ones),
            "nearer duplicates": (twinned * rng.normal(1, 1e-12, plain.shape), ones),
            "few resources": (-uptake @ uptake.T - 1e-7 * np.eye(size), uptake.sum(axis=1)),
            "narrow niches": (-np.exp(-((gaps / 0.05) ** 2)), ones),
            "wide niches": (-np.exp(-((gaps / 0.6) ** 2)), ones),
            "ten decades": (plain * 10 ** rng.uniform(-10, 0, plain.shape), ones),
            "ties": (rng.choice([0, 0, -1, 1, -0.5, -0.1], plain.shape), ones),
        }[kind]
    )


FAST_KINDS = [
    "cells per gram", "food web", "zero diagonal", "duplicates", "near duplicates", "few resources",
]  # fmt: skip


def assert_walk_equals_careful_solves(pool):
    system = linear_system(pool)
    masks = (np.arange(1 << pool.size)[:, None] >> np.arange(pool.size) & 1).astype(bool)
    verdicts, plan = system.solve(masks)[1], _enumeration.Enumeration(system)
    assert np.array_equal(np.concatenate(list(plan.blocks())), masks[verdicts == Verdict.VIABLE])
    assert plan.run()[1] == np.sum(verdicts == Verdict.MARGINAL)


@pytest.mark.parametrize(
    "kind",
    [*FAST_KINDS, "nearer duplicates", "narrow niches", "wide niches", "ten decades", "ties"],
)
@pytest.mark.parametrize("seed", range(2))
def test_hard_matrices_equal_careful_solves(kind, seed):
    assert_walk_equals_careful_solves(hard_pool(kind, 13, seed))


def careful_solves(pool):
    """The share of subsets that a count solves one by one."""
    system, solved = linear_system(pool), []
    solve = system.solve
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(system, "solve", lambda masks: solved.append(len(masks)) or solve(masks))
        _enumeration.Enumeration(system).run()
    return sum(solved) / 2**pool.size


@pytest.mark.parametrize("kind", FAST_KINDS)
def test_hard_matrices_seldom_need_careful_solves(kind):
    assert careful_solves(hard_pool(kind, 18, 0)) < 0.02


def test_the_cost_includes_careful_solves():
    slow, fast = hard_pool("wide niches", 16, 0), hard_pool("cells per gram", 16, 0)
    costs = [_enumeration.Enumeration(linear_system(pool)).seconds() for pool in (slow, fast)]
    solves = (costs[0] - costs[1]) / (2**16 * 8**2 * _enumeration._SECONDS_PER_ENTRY)
    assert solves > 0.05
    assert solves == pytest.approx(careful_solves(slow), rel=0.3)


def test_a_badly_conditioned_fit(data):
    table = pd.read_csv(data / "beem2019" / "DA.params.txt", sep="\t")
    growth = table[table.parameter_type == "growth_rate"].set_index("target_taxon").value
    pairs = table[table.parameter_type == "interaction"]
    matrix = pairs.pivot(index="target_taxon", columns="source_taxon", values="value")
    pool = MatrixPool(matrix.loc[growth.index, growth.index].to_numpy(), growth.to_numpy())
    assert count(pool.subset(range(18))).exact == 60
    assert careful_solves(pool.subset(range(20))) < 1e-4
    assert_walk_equals_careful_solves(pool.subset(range(13, 27)))


def test_listing_is_lazy():
    pool = RankOnePool.random(500, sigma=0.05, seed=0)
    first = list(islice(subcommunities(pool), 50))
    assert len(set(twins.as_sets(first))) == 50
    assert all(equilibrium(pool, members).viable for members in first)


@pytest.mark.parametrize(
    "pool", [RankOnePool.random(120, sigma=0.01, seed=0), twins.random_matrix_pool(45, 0)]
)
def test_hours_of_work_are_refused_with_their_cost(pool):
    with pytest.raises(LimitError, match=r"would take .*(hours|days|years).*force"):
        count(pool, method="exact")


def test_force_overrides_the_limit(monkeypatch):
    monkeypatch.setattr("ecolv._work.TIME_LIMIT", 0.0)
    pool = RankOnePool(twins.CHECK_BETA)
    with pytest.raises(LimitError):
        count(pool, method="exact")
    assert count(pool, method="exact", force=True).exact == 136
