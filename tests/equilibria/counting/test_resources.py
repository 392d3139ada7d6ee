import math
import tracemalloc
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import ecolv
from ecolv import InputError, LimitError, RankOnePool, ResourcePool
from ecolv.equilibria import counting_seconds, glance, proved_stable
from ecolv.equilibria.counting.matrix import _low_rank
from ecolv.equilibria.counting.matrix._factored import Candidates, FactoredSystem
from ecolv.equilibria.counting.matrix._stems import StemWalk
from ecolv.equilibria.counting.matrix._tempering import Tempering
from ecolv.pools import Verdict, linear_system, model_of

from ... import twins
from .test_tempering import every_subset, listed

KINDS = ["even", "sparse", "skewed", "zero", "mixed", "tiny", "impact", "signs"]
KINDS += ["whole", "cells", "predators", "twins"]


def pool_of(kind, n, k, seed=0):
    rng = np.random.default_rng(seed)
    uptake, impact = (1 + 0.4 * rng.standard_normal((n, k))) / math.sqrt(k), None
    growth, z, half = rng.uniform(0.9, 1.1, n), np.ones(n), np.arange(n) % 2
    if kind == "sparse":
        uptake, z = uptake * (rng.random((n, k)) < 0.5), half * 1.0
    elif kind == "skewed":
        uptake = rng.lognormal(0, 1.5, (n, k))
    elif kind in ("zero", "mixed", "tiny"):
        z = {"zero": 0 * z, "mixed": half * 0.5, "tiny": 10 ** rng.uniform(-8, -3, n)}[kind]
    elif kind == "impact":
        impact, z = uptake * rng.lognormal(0, 1, (n, k)), z / 10
    elif kind == "signs":
        uptake, impact = rng.normal(size=(2, n, k))
        growth = rng.normal(0.5, 1, n)
    elif kind == "whole":  # Many subsets are marginal or singular.
        uptake, growth, z = rng.integers(0, 3, (n, k)), np.ones(n), rng.integers(0, 2, n)
    elif kind == "cells":
        cells, grams = 10.0 ** rng.integers(-11, 3, n), 10.0 ** rng.integers(-6, 7, k)
        uptake, impact, z = uptake * grams, uptake / grams * cells[:, None], half * cells
    elif kind == "predators":  # They feed on the first load, and make up the last.
        eats = np.arange(n) % 4 == 0
        impact = np.where(eats[:, None] == (np.arange(k) == k - 1), abs(uptake), 0)
        uptake[eats] = -abs(uptake[eats]) * (np.arange(k) < k - 1)
        growth[eats], z[eats] = -0.2, 0
    elif kind == "twins":
        uptake, growth, z = uptake[np.arange(n) // 2], np.ones(n), 0 * z
    return ResourcePool(uptake, impact=impact, growth=growth, self_regulation=z)


def factored(pool):
    uptake, impact, _ = model_of(pool).resources
    return FactoredSystem(uptake, impact, pool.growth, pool.self_regulation)


def holding(n, species=()):
    return np.isin(np.arange(n), species)


def estimate(pool, error=0.1, seed=0, required=(), stable=False):
    plan = Tempering(factored(pool), required=holding(pool.size, required), stable=stable)
    return plan.estimate(error, np.random.default_rng(seed), "", force=False, seconds=4)


def test_the_check_value():
    first = [0.7, 0.8, 0.3, 1, 1.1, 0.2, 1.3, 0.6, 1.4, 0.9]
    pool = ResourcePool(np.column_stack([first, [0.2, 1.1, 1.2, 0.5, 1, 0.9, 0.1, 0.7, 1.3, 0.9]]))
    by_size = [0, 10, 45, 80, 69, 15, 2, 0, 0, 0, 0]
    assert ecolv.count(pool).by_size.tolist() == by_size
    assert StemWalk(factored(pool), required=holding(10)).run()[0] == by_size
    assert ecolv.largest(pool).members.sum() == 6


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.sampled_from(KINDS), st.integers(1, 10), st.integers(1, 4), st.integers(0, 999))
def test_every_verdict_is_that_of_the_matrix(kind, n, k, seed):
    pool, subsets = pool_of(kind, n, k, seed), every_subset(n)
    x, truth = linear_system(pool.to_matrix()).solve(subsets)
    found, verdicts = factored(pool).solve(subsets)
    for verdict in (Verdict.VIABLE, Verdict.MARGINAL):
        np.testing.assert_array_equal(verdicts == verdict, truth == verdict)
    viable = truth == Verdict.VIABLE
    np.testing.assert_allclose(found[viable], x[viable], rtol=1e-5)

    required = np.random.default_rng(seed).random(n) < 0.15
    walk, held = StemWalk(factored(pool), required=required), subsets[:, required].all(axis=1)
    by_size = np.bincount(subsets[viable & held].sum(axis=1), minlength=n + 1)
    assert walk.run() == (by_size.tolist(), np.sum(held & (truth == Verdict.MARGINAL)))
    rows = [row for block in walk.blocks() for row in block]
    assert Counter(twins.as_sets(rows)) == Counter(twins.as_sets(subsets[viable & held]))


@pytest.mark.parametrize("kind", ["impact", "signs", "predators", "zero", "cells"])
def test_stable_counts_are_those_of_the_matrix(kind):
    pool = pool_of(kind, 13, 3)
    truth = len(listed(pool.to_matrix(), stable=True))
    assert sum(StemWalk(factored(pool), required=holding(13), stable=True).run()[0]) == truth
    found = ecolv.count(pool, stable=True)
    assert found.exact == truth
    assert ("certificate" in found.algorithm) == (kind in ("zero", "cells"))


def test_without_self_regulation_only_small_subsets_are_walked():
    pool, by_size = pool_of("zero", 90, 3), [0]
    matrix = pool.uptake @ pool.uptake.T
    for size in (1, 2, 3):
        index = np.array(list(combinations(range(90), size)))
        x = np.linalg.solve(matrix[index[..., None], index[:, None]], pool.growth[index, None])
        by_size.append(int(np.all(x > 0, axis=1).sum()))
    found = ecolv.count(pool)
    assert found.by_size.tolist() == by_size + [0] * 87
    assert "at most 3 species" in found.algorithm
    assert sum(1 for _ in ecolv.subcommunities(pool)) == found.exact
    guess = ecolv.count(pool, method="estimate", error=0.05, seed=0)
    assert abs(guess.log - found.log) < 4 * guess.log_error < 0.25


@pytest.mark.parametrize("method", ["auto", "estimate"])
def test_requiring_more_than_the_resources_can_hold(method):
    pool, four = pool_of("zero", 90, 3), range(4)
    assert ecolv.count(pool, method=method, including=four).exact == 0
    assert not ecolv.largest(pool, including=four).members.any()
    with pytest.raises(InputError, match="nothing to draw"):
        ecolv.sample(pool, 1, including=four, method=method.replace("estimate", "tempering"))


def plain_deficit(pool, system, members, rulers):
    x, verdict = linear_system(pool).fixed_point(members)
    if verdict == Verdict.SINGULAR or not members.any():
        return rulers.mean() * (1 + members.sum()) + _low_rank.LEAST_DEFICIT
    depth = rulers @ np.maximum(-x / system.unit, 0)
    return depth + _low_rank.LEAST_DEFICIT * (depth > 0)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from(KINDS[:8]), st.integers(2, 30), st.integers(1, 12), st.integers(0, 999))
def test_deficits_along_a_long_chain_equal_plain_solves(kind, n, k, seed):
    pool, rng = pool_of(kind, n, k, seed), np.random.default_rng(seed)
    system, free, rulers = factored(pool), np.ones(n, bool), rng.uniform(1, 9, n)
    starts, menu = Candidates(system, ~free).draw(1, rng), np.arange(n, dtype=np.int32)
    states, deficits, _ = _low_rank.move(
        system.table, starts, free, menu, rulers, 0.1, 0.0, 20, 500, rng
    )
    plain = [plain_deficit(pool, system, members, rulers) for members in states[0]]
    np.testing.assert_allclose(deficits.ravel(), plain, rtol=1e-5)


@pytest.mark.parametrize("kind", ["even", "mixed", "zero", "signs"])
def test_chains_follow_their_law_whatever_the_menu(kind):
    pool, rng = pool_of(kind, 6, 2), np.random.default_rng(0)
    system, free, rulers = factored(pool), ~holding(6, [5]), np.full(6, 0.1)
    subsets = every_subset(6)[32:]
    deficits = np.array([plain_deficit(pool, system, members, rulers) for members in subsets])
    law = np.exp(0.3 * subsets.sum(axis=1) - 0.2 * deficits)
    possible = subsets[:, pool.self_regulation == 0].sum(axis=1) <= 2
    menu = np.array([0, 0, 0, 1, 2, 2, 3, 4], np.int32)
    states, *_ = _low_rank.move(
        system.table, subsets[:1], free, menu, rulers, 0.2, 0.3, 8000, 60, rng
    )
    seen = np.bincount(states[0] @ (1 << np.arange(6)), minlength=64)[32:][possible]
    assert stats.chisquare(seen, law[possible] / law[possible].sum() * 8000).pvalue > 0.001


def test_intervals_cover_the_exact_count():
    scores, covered = [], 0
    for seed, kind in enumerate(KINDS * 2):
        pool, required = pool_of(kind, 18, 3, seed), [1] * (seed >= len(KINDS) and kind != "signs")
        truth = ecolv.count(pool.to_matrix(), including=required).log
        found = estimate(pool, seed=seed, required=required)
        assert found.log_error < 0.15
        scores.append((found.log - truth) / found.log_error)
        covered += found.log_interval[0] <= truth <= found.log_interval[1]
    assert covered >= 21
    assert 0.5 < np.std(scores) < 1.5
    assert abs(np.mean(scores)) < 3 / math.sqrt(len(scores))


def test_an_estimate_of_the_stable_subsets():
    pool = pool_of("signs", 14, 3)
    found, truth = estimate(pool, 0.05, stable=True), len(listed(pool, stable=True))
    assert (
        abs(found.log - math.log(truth)) < 4 * found.log_error < math.log(len(listed(pool)) / truth)
    )


def test_one_resource_is_a_knapsack_which_tempering_matches():
    twin = RankOnePool.random(80, sigma=0.2, seed=1)
    pool = ResourcePool(twin.beta[:, None])
    truth, same = (ecolv.count(each, method="estimate", seed=0) for each in (twin, pool))
    assert (same.log, same.algorithm) == (truth.log, truth.algorithm)
    np.testing.assert_array_equal(ecolv.sample(pool, 5, seed=0), ecolv.sample(twin, 5, seed=0))
    found = estimate(pool)
    assert abs(found.log - truth.log) < 4 * found.log_error < 0.6


def test_specialists_on_separate_resources_multiply():
    parts = [RankOnePool.random(n, sigma=0.3, seed=n) for n in (30, 5, 25)]
    uptake = np.repeat(np.eye(3), (30, 5, 25), axis=0) * np.hstack([p.beta for p in parts])[:, None]
    found = ecolv.count(ResourcePool(uptake), error=0.1, seed=0)
    truth = math.log(math.prod(ecolv.count(part).exact + 1 for part in parts) - 1)
    assert abs(found.log - truth) < 4 * found.log_error < 0.45
    assert "3 independent blocks" in found.algorithm


@pytest.mark.parametrize("method", ["exact", "tempering"])
@pytest.mark.parametrize("kind", ["zero", "mixed", "skewed"])
def test_samples_are_uniform(kind, method):
    pool = pool_of(kind, 13, 2)
    viable = twins.as_sets(listed(pool))
    drawn = Counter(twins.as_sets(ecolv.sample(pool, 3000, method=method, seed=0)))
    assert set(drawn) <= set(viable)
    assert stats.chisquare([drawn[subset] for subset in viable]).pvalue > 0.001


@pytest.mark.parametrize("kind", ["even", "zero", "mixed", "impact", "cells"])
def test_pruning_and_searching(kind):
    pool = pool_of(kind, 14, 3)
    truth = listed(pool)
    assert set(twins.as_sets(ecolv.prune(pool, 30, p=0.8, seed=0))) <= set(twins.as_sets(truth))
    for method in ("exact", "search"):
        assert ecolv.largest(pool, method=method, seed=0).members.sum() == truth.sum(axis=1).max()


def test_finding_k_species_without_self_regulation_proves_the_largest():
    found = ecolv.largest(pool_of("zero", 400, 6), seed=0)
    assert (found.members.sum(), found.viable, found.method) == (6, True, "direct")


@pytest.mark.parametrize("kind", ["even", "zero", "mixed"])
def test_the_landscape_has_the_competition_of_each_subset(kind):
    pool = pool_of(kind, 13, 3)
    subsets, found = listed(pool), ecolv.landscape(pool, runners_up=4)
    competition = np.sort(1 / (linear_system(pool).solve(subsets)[0] @ pool.growth))
    assert (found.method, found.subsets) == ("exact", len(subsets))
    assert found.competition == pytest.approx(competition[0])
    assert found.mean_excess == pytest.approx(competition.mean() - competition[0])
    np.testing.assert_allclose(found.runner_up_excess, competition[1:5] - competition[0])


def test_there_is_no_competition_where_impact_is_not_uptake():
    pool = pool_of("impact", 13, 3)
    found = ecolv.landscape(pool)
    assert math.isnan(found.competition)
    np.testing.assert_allclose(found.inclusion, listed(pool).mean(axis=0))


def test_ensembles_without_self_regulation():
    pool, rng = pool_of("zero", 70, 2), np.random.default_rng(0)
    tables = pool.uptake + rng.normal(0, 0.03, (4, 70, 2))
    draws = [ResourcePool(table, growth=pool.growth, self_regulation=0) for table in tables]
    each, ensemble = [twins.as_sets(ecolv.subcommunities(d)) for d in draws], ecolv.Ensemble(draws)
    assert ecolv.count(ensemble).counts.tolist() == list(map(len, each))
    tally = Counter(subset for subsets in each for subset in subsets)
    found = twins.as_sets(ecolv.subcommunities(ensemble, probability=0.75))
    assert Counter(found) == Counter(subset for subset, hits in tally.items() if hits >= 3)


def test_large_pools_need_no_matrix_and_larger_ones_are_refused():
    pool = pool_of("zero", 3000, 2)
    ecolv.count(pool_of("zero", 70, 2))  # Compiles.
    tracemalloc.start()
    exact = ecolv.count(pool)
    rows = next(ecolv.subcommunities(pool_of("even", 3000, 5)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert exact.by_size[1] == 3000
    assert rows.any()
    assert peak < 8 * 3000**2 / 2
    with pytest.raises(LimitError, match="would take"):
        ecolv.count(pool_of("even", 200_000, 5))
    few, many = (counting_seconds(pool_of("even", 20_000, k)) for k in (2, 40))
    assert counting_seconds(pool_of("even", 20_000, 1)) < few < many


def test_seeds_repeat_on_any_number_of_threads(monkeypatch):
    pool, logs = pool_of("mixed", 40, 3), set()
    for threads in ("1", "3"):
        monkeypatch.setenv("ECOLV_THREADS", threads)
        logs.add(estimate(pool, 0.3).log)
    assert len(logs) == 1


def test_a_certificate_spares_the_stability_of_each_subset():
    rng = np.random.default_rng(0)
    uptake = rng.random((14, 3))
    near = ResourcePool(uptake, impact=uptake * rng.uniform(0.9, 1.1, uptake.shape))
    for pool in (near, ResourcePool(uptake, self_regulation=0)):
        stable = ecolv.count(pool, stable=True)
        assert "certificate" in stable.algorithm
        assert proved_stable(pool, ecolv.count(pool)).exact == stable.exact
    far = ResourcePool(uptake, impact=rng.random((14, 3)), self_regulation=0.01)
    assert proved_stable(far, viable := ecolv.count(far)) is None
    assert ecolv.count(far, stable=True).exact < viable.exact


def test_a_glance_is_shorter_and_misses_no_promised_error(monkeypatch):
    monkeypatch.setattr("ecolv.equilibria.counting._count._USUAL_SECONDS", {"auto": 0.3})
    pool = pool_of("even", 60, 3)
    quick, full = glance(pool, 0), ecolv.count(pool, seed=0)
    assert "asked for" in full.warning
    assert not quick.warning
    assert abs(quick.log - full.log) < 4 * math.hypot(quick.log_error, full.log_error)
