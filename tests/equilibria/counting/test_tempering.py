import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp

from ecolv import InputError, LimitError, MatrixPool
from ecolv.equilibria.counting.matrix import _heat_bath, _population
from ecolv.equilibria.counting.matrix._tempering import Tempering
from ecolv.pools import Verdict, linear_system

from ... import twins


def tempering(pool, required=(), stable=False):
    mask = np.isin(np.arange(len(pool.growth)), required)
    return Tempering(linear_system(pool), required=mask, stable=stable)


def estimate(pool, error=0.1, seed=0, seconds=None, **options):
    rng = np.random.default_rng(seed)
    return tempering(pool, **options).estimate(error, rng, "", force=False, seconds=seconds)


def every_subset(n):
    return (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(bool)


def listed(pool, required=(), stable=False):
    system, subsets = linear_system(pool), every_subset(len(pool.growth))
    subsets = subsets[subsets[:, list(required)].all(axis=1)]
    x, verdicts = system.solve(subsets)
    viable = verdicts == Verdict.VIABLE
    return subsets[viable][system.stable(x[viable])] if stable else subsets[viable]


def food_web(prey, predators, limitation=1.0):
    """Predators have no self-limitation, so many subsets are singular."""
    rng, n = np.random.default_rng(1), prey + predators
    matrix, attack = np.zeros((n, n)), rng.uniform(0.1, 1, (prey, predators)) ** 3
    matrix[:prey, :prey] = -limitation * (np.eye(prey) + rng.uniform(0, 0.1, (prey, prey)))
    matrix[:prey, prey:], matrix[prey:, :prey] = -attack, attack.T / 2
    return MatrixPool(matrix, np.append(np.ones(prey), np.full(predators, -0.15)))


def in_other_units(pool):
    units = 10.0 ** np.random.default_rng(0).choice([-9, 0, 9], len(pool.growth))
    return MatrixPool(linear_system(pool).interactions * units, pool.growth)


def niches(n):
    line = np.linspace(0, 1, n)
    return MatrixPool(-np.exp(-(((line[:, None] - line) / 0.3) ** 2)), 1 - (line - 0.4) ** 2)


AWKWARD = {
    "strong": twins.random_matrix_pool(14, 0, 0.8),
    "units": in_other_units(twins.random_matrix_pool(14, 1, 0.5)),
    "predators": food_web(7, 7),
    "no self-limitation": food_web(7, 7, limitation=0.0),
    "niches": niches(14),
    "neutral": MatrixPool(-np.ones((14, 14)), 1.0),
}


def plain_deficits(system, members, rulers):
    y = np.zeros(len(members))
    y[members] = np.linalg.solve(system[np.ix_(members, [*members, False])], -system[members, -1])
    depth = np.minimum(-y * rulers, _heat_bath._CAP) + _heat_bath.FLOOR
    return np.where(members & (y <= 0), depth, 0).astype(int)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 1000), st.integers(2, 25), st.floats(0.05, 2))
def test_deficits_along_a_long_chain_equal_plain_solves(seed, n, spread):
    system = linear_system(twins.random_matrix_pool(n, seed, spread)).balanced
    rng = np.random.default_rng(seed)
    groups = np.array([[min(n, 4), *rng.permutation(n)[:4]] for _ in range(30)])
    rulers, prices = rng.uniform(1, 9, n), rng.integers(0, 3000, n)
    starts = np.ones((1, n), bool)
    states, deficits, _ = _heat_bath.move(system, starts, groups, rulers, prices, 0.0, 30, 50, rng)
    for members, found in zip(states[0], deficits[0], strict=True):
        if members.any():
            np.testing.assert_array_equal(found, plain_deficits(system, members, rulers))


@pytest.mark.parametrize("pool", [twins.random_matrix_pool(5, 0, 0.9), food_web(2, 3)])
def test_chains_follow_their_law(pool):
    system, subsets = linear_system(pool).balanced, every_subset(5)
    rulers, prices, deficits = np.full(5, 3.0), np.arange(1, 6) * 300, np.zeros((32, 5), int)
    for members, out in zip(subsets, deficits, strict=True):
        _heat_bath.solve_deficits(system, members, rulers, np.empty((5, 6)), out)
    law = np.exp(0.3 * subsets.sum(axis=1) - deficits @ prices * _heat_bath.QUANTUM)
    groups, rng = np.array([[3, 0, 2, 4], [2, 1, 3, 0], [2, 4, 1, 0]]), np.random.default_rng(0)
    states, *_ = _heat_bath.move(system, subsets[:1], groups, rulers, prices, 0.3, 8000, 12, rng)
    seen = np.bincount(states[0] @ (1 << np.arange(5)), minlength=32)
    assert stats.chisquare(seen, law / law.sum() * 8000).pvalue > 0.001


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_pools(name):
    pool, rng = AWKWARD[name], np.random.default_rng(0)
    truth, found = listed(pool), estimate(pool, 0.15, seconds=0.6)
    assert abs(found.log - math.log(len(truth))) < 4 * found.log_error < 0.7
    assert logsumexp(found.log_by_size) == pytest.approx(found.log)
    assert set(twins.as_sets(tempering(pool).sample(20, rng))) <= set(twins.as_sets(truth))
    assert tempering(pool).largest(rng).sum() == truth.sum(axis=1).max()


def test_a_badly_conditioned_fit(data):
    table = pd.read_csv(data / "beem2019" / "DA.params.txt", sep="\t", dtype=str)
    table["value"] = table["value"].astype(float)
    growth = table[table.parameter_type == "growth_rate"].set_index("target_taxon").value[:18]
    pairs = table[table.parameter_type == "interaction"]
    matrix = pairs.pivot_table("value", "target_taxon", "source_taxon")
    found = estimate(MatrixPool(matrix.loc[growth.index, growth.index].values, growth.values))
    assert abs(found.log - math.log(60)) < 4 * found.log_error < 0.45


def test_intervals_cover_the_exact_count():
    scores, covered = [], 0
    for seed in range(20):
        pool, stable = twins.random_matrix_pool(13, seed, spread=0.15 + seed / 30), seed % 2 == 0
        truth = math.log(len(listed(pool, stable=stable)))
        found = estimate(pool, seed=seed, stable=stable)
        scores.append((found.log - truth) / found.log_error)
        covered += found.log_interval[0] <= truth <= found.log_interval[1]
    assert covered >= 17
    assert 0.5 < np.std(scores) < 1.5
    assert abs(np.mean(scores)) < 3 / math.sqrt(20)


def test_tempering_on_to_a_small_stable_share():
    # Each species excludes the others, so every subset is viable and only lone species are stable.
    rng = np.random.default_rng(0)
    pool = MatrixPool(np.eye(9) - 2 + rng.normal(0, 0.01, (9, 9)), 1.0)
    population = _population.Population(linear_system(pool), np.zeros(9, bool), True)
    schedule = population.run(40, rng).schedule
    runs = [population.run(30, rng, schedule) for _ in range(12)]
    counts = np.exp([run.log for run in runs])
    assert schedule.stable
    assert abs(counts.mean() - 9) < 4 * stats.sem(counts) < 4
    assert np.all(population.mix(runs[0].subsets, 8, rng, tilt=1.0).sum(axis=1) == 1)


def test_required_species_need_not_be_viable_alone():
    pool, rng = food_web(8, 7), np.random.default_rng(0)
    truth, found = listed(pool, [9, 10]), estimate(pool, 0.06, required=[9, 10])
    assert abs(found.log - math.log(len(truth))) < 4 * found.log_error < 0.25
    sizes = np.bincount(truth.sum(axis=1), minlength=16)
    common = sizes > 0.1 * len(truth)
    np.testing.assert_allclose(np.exp(found.log_by_size[common]), sizes[common], rtol=0.3)
    assert tempering(pool, [9, 10]).sample(30, rng)[:, 9:11].all()
    assert tempering(pool, [9, 10]).largest(rng)[9:11].all()


def test_independent_blocks_multiply():
    parts = [twins.random_matrix_pool(n, n, 0.6) for n in (14, 3, 13, 6)]
    matrix = block_diag(*(linear_system(part).interactions for part in parts))
    pool = MatrixPool(matrix, np.concatenate([part.growth for part in parts]))
    found, lists = estimate(pool), [listed(part) for part in parts]
    truth = math.log(math.prod(len(rows) + 1 for rows in lists) - 1)
    assert abs(found.log - truth) < 4 * found.log_error < 0.45
    top = tempering(pool).largest(np.random.default_rng(0))
    assert top.sum() == sum(rows.sum(axis=1).max() for rows in lists)


def test_species_that_do_not_interact_are_counted_without_error():
    pool = MatrixPool(-np.eye(60), [1] * 20 + [-1] * 40)
    assert estimate(pool).log == pytest.approx(math.log(2**20 - 1))
    assert estimate(pool, required=[0]).log == pytest.approx(math.log(2**19))
    assert estimate(pool, required=[59]).log_interval == (-math.inf, -math.inf)
    assert not tempering(pool, [59]).largest(np.random.default_rng(0)).any()


@pytest.mark.parametrize(
    "pool",
    [twins.random_matrix_pool(13, 2, 1.5), MatrixPool(-np.eye(3), 1.0)],
    ids=["tempered", "blocks"],
)
def test_samples_are_uniform(pool):
    viable = twins.as_sets(listed(pool))
    rows = tempering(pool).sample(3000, np.random.default_rng(0))
    drawn = Counter(twins.as_sets(rows))
    assert set(drawn) <= set(viable)
    assert stats.chisquare([drawn[subset] for subset in viable]).pvalue > 0.001


def test_finding_nothing_is_not_a_count_of_zero():
    pool, rng = MatrixPool(-np.eye(14) - 0.01, -1.0), np.random.default_rng(0)
    found = estimate(pool, seconds=0.2)
    assert (found.log, found.log_error) == (-math.inf, math.inf)
    assert found.log_interval[1] > 0
    assert "No viable subset was found" in found.warning
    assert not tempering(pool).largest(rng).any()
    with pytest.raises(InputError, match="nothing to draw"):
        tempering(pool).sample(1, rng)


def test_limits_on_work():
    pool = twins.random_matrix_pool(30, 0)
    with pytest.raises(LimitError, match="larger error"):
        estimate(pool, 1e-5)
    assert "not the 1e-05 asked for" in estimate(pool, 1e-5, seconds=0.2).warning
    assert not estimate(pool, None, seconds=0.2).warning


def test_runs_that_disagree_say_so():
    found = estimate(MatrixPool.random(100, mu=50, sigma=3, seed=1), seconds=0.01)
    assert "runs disagree" in found.warning
    assert found.log_interval[0] < 41.8 < found.log_interval[1]


def test_seeds_repeat_on_any_number_of_threads(monkeypatch):
    pool, results = twins.random_matrix_pool(20, 0), []
    for threads in ("1", "3"):
        monkeypatch.setenv("ECOLV_THREADS", threads)
        rows = tempering(pool).sample(9, np.random.default_rng(0))
        results.append((estimate(pool).log, rows.tolist()))
    assert results[0] == results[1]
