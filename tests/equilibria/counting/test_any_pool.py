"""The public questions, with species required or forbidden, and past enumeration."""

import numpy as np
import pytest
from scipy import stats

import ecolv
from ecolv import InputError, MatrixPool, RankOnePool, count, landscape, largest, sample
from ecolv.report import describe

from ... import twins
from ...commands import answer

SCOPE = {"including": ["sp1"], "excluding": [0, 5]}
POOLS = [twins.random_matrix_pool(9, 3), twins.mixed_pool(9, 1), twins.mixed_pool(9, 2)]


def in_scope(pool):
    matrix = pool if isinstance(pool, MatrixPool) else pool.to_matrix()
    return sorted(s for s in twins.float_matrix(matrix) if 1 in s and not {0, 5} & set(s))


@pytest.mark.parametrize("pool", POOLS)
def test_required_and_forbidden_species_equal_a_filter(pool):
    expected = in_scope(pool)
    assert twins.as_sets(ecolv.subcommunities(pool, **SCOPE)) == expected
    found = count(pool, **SCOPE)
    assert found.by_size.tolist() == twins.by_size(expected, 9)
    assert (
        describe(found)
        .lines[0]
        .startswith("Of the 64 possible subcommunities with sp1 without sp0, sp5")
    )
    estimate = count(pool, method="estimate", seed=0, **SCOPE)
    assert abs(estimate.log - found.log) <= 4 * estimate.log_error + 1e-9
    biggest = largest(pool, **SCOPE)
    assert tuple(np.flatnonzero(biggest.members)) in expected
    assert biggest.members.sum() == max(map(len, expected))
    drawn = twins.as_sets(sample(pool, 2000, seed=0, **SCOPE))
    assert set(drawn) == set(expected)
    assert stats.chisquare([drawn.count(s) for s in expected]).pvalue > 1e-3
    mapped = landscape(pool, **SCOPE)
    assert mapped.inclusion.tolist() == pytest.approx(
        [np.mean([i in s for s in expected]) for i in range(9)]
    )
    assert all(state.members[1] and not state.members[0] for state in mapped.runners_up)


def test_contradictions_are_named():
    with pytest.raises(InputError, match="sp1 is in both"):
        count(POOLS[0], including=[1], excluding=["sp1"])
    with pytest.raises(InputError, match="leaves no species"):
        sample(POOLS[1], 1, excluding=range(9))
    exclusion = MatrixPool([[-1, -0.5], [-2.5, -1]], 1)
    assert count(exclusion, including=[0, 1]).exact == 0
    with pytest.raises(InputError, match="with sp0, sp1 is viable"):
        landscape(exclusion, including=[0, 1])


def test_a_matrix_past_enumeration_agrees_with_its_rank_one_twin():
    twin = RankOnePool.random(60, sigma=0.4, seed=1)
    pool, truth = twin.to_matrix(), landscape(twin, method="sample", samples=4000, seed=0)
    with pytest.warns(UserWarning, match="nearly uniform"):
        subsets = sample(pool, 20, seed=0)
    assert all(ecolv.equilibrium(twin, subset).viable for subset in subsets)
    mapped = landscape(pool, samples=2000, seed=0)
    assert (mapped.method, mapped.largest.method, mapped.largest.viable) == (
        "tempering",
        "search",
        True,
    )
    assert mapped.largest.members.sum() == truth.largest.members.sum()
    np.testing.assert_allclose(mapped.inclusion, truth.inclusion, atol=0.06)
    assert "nearly uniform" in " ".join(describe(mapped).lines)
    assert ecolv.plot(mapped).axes[0].patches
    estimate = count(pool, error=0.2, seed=0)
    assert abs(estimate.log - count(twin).log) < 4 * estimate.log_error < 4 * 0.3


@pytest.mark.parametrize("seed", range(4))
def test_an_estimate_stays_in_its_bracket(seed):
    found = count(RankOnePool.random(200, sigma=0.05, seed=0), error=0.1, seed=seed)
    assert found.log_bounds[0] <= found.log_interval[0] <= found.log <= found.log_interval[1]
    assert found.log_interval[1] <= found.log_bounds[1]
    assert np.logaddexp.reduce(found.log_by_size) == pytest.approx(found.log)


def test_the_commands_take_a_scope():
    words = "--size", 8, "--including", "sp0", "--including", "sp2", "--excluding", "sp1"
    total = answer("count", *words)["count"]["exact"]
    mapped = answer("landscape", *words)["landscape"]
    assert (mapped["subsets"], mapped["inclusion"][:3]) == (total, [1, 0, 1])
