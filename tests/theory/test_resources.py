import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from ecolv import InputError, RankOnePool, Resampled, ResourcePool, equilibrium, theory
from ecolv.perturbation import perturbed
from ecolv.pools import as_law, model_of
from ecolv.theory._own_rows import _redrawn_survivors, survival
from ecolv.theory._reaction import _jointly
from ecolv.theory._rows import rows_of


def members(pool):
    return model_of(pool).default_members()


def correlation(before, after):
    return np.corrcoef(np.ravel(before), np.ravel(after))[0, 1]


@pytest.mark.parametrize("k", [2, 7, 100])
def test_gaussian_rows_reduce_to_one_resource_in_the_limit(k):
    chi = np.array([0.3, 10, 1e4, 1e8])
    assert theory.sparsity(chi * k**0.5, resources=k) == pytest.approx(theory.sparsity(chi), 5e-3)


def test_two_uniform_entries_have_the_triangular_law():
    triangle, chi = stats.triang(0.5, -2, 4), np.array([1, 100, 1e6])
    ours = theory.sparsity(chi * 2**0.5, "uniform", resources=2)
    assert ours == pytest.approx(theory.sparsity(chi, triangle), 5e-3)


@pytest.mark.parametrize("law", ["gaussian", "uniform", "laplace"])
def test_one_resource_is_unchanged_and_is_the_limit_of_small_sigma(law):
    assert theory.sparsity(10, law, resources=[1, 2])[0] == theory.sparsity(10, law)
    both = theory.cavity(500, 0.2, law, resources=[1, 2])
    assert both.sparsity[0] == theory.cavity(500, 0.2, law).sparsity
    chi = [1, 100, 1e4]
    assert theory.overlap(chi, 0.1, law, sigma=1e-9) == pytest.approx(
        theory.overlap(chi, 0.1, law), abs=2e-3
    )


@pytest.mark.parametrize("law", ["laplace", stats.expon(), Resampled([0, 0, 1, 5])])
def test_the_rule_over_rows_matches_drawn_rows(law):
    law, k = as_law(law), 5
    centre, rows = rows_of(law, k)
    u = law._draw(np.random.default_rng(0), 400_000 * k).reshape(-1, k)
    t, q = (u.mean(axis=1) - centre) * k**0.5, k * u.var(axis=1)
    for f in (lambda t, q: t**2, lambda t, q: q * np.maximum(-t, 0), lambda t, q: q**2):
        assert rows.weights @ f(rows.along, rows.across) == pytest.approx(f(t, q).mean(), 0.02)


@pytest.mark.parametrize(("a", "b", "r"), [(0, 0, 0.5), (-1, 0.5, 0.9), (1, 2, -0.3), (0, -1, 0)])
def test_joint_moments_match_drawn_ones(a, b, r):
    x, y = np.random.default_rng(0).multivariate_normal([a, b], [[1, r], [r, 1]], 500_000).T
    drawn = np.mean((x > 0) & (y > 0)), np.mean(x.clip(0) * y.clip(0))
    assert _jointly(*np.array([a, b, r], float)) == pytest.approx(drawn, 0.015)


@pytest.mark.parametrize(
    ("law", "k", "sigma", "z"),
    [
        ("uniform", 1, 0.3, 1),
        ("uniform", 3, 0.05, 1),
        ("laplace", 8, 0.3, 1),
        ("gaussian", 30, 1, 1),
        ("gaussian", 80, 1.2, 0.01),
        (stats.expon(), 6, 0.2, 2),
        ("gaussian", 20, 0.5, np.geomspace(0.1, 10, 600)),
    ],
)
def test_survivors_and_overlap_match_simulation(law, k, sigma, z):
    rng, n = np.random.default_rng(k), 600
    pools = [
        ResourcePool.random(n, k, sigma=sigma, law=law, self_regulation=z, seed=rng)
        for _ in range(120)
    ]
    before, after = [members(p) for p in pools], [members(perturbed(p, 0.3, rng)) for p in pools]
    known = {"law": law, "resources": k, "self_regulation": z}
    survivors = np.sum(before, axis=1)
    # A mean field is low by up to one species.
    ours = n * theory.cavity(n, sigma, **known).sparsity + 0.5
    assert abs(survivors.mean() - ours) < 0.5 + 3 * stats.sem(survivors)
    overlap = theory.overlap(n * sigma, 0.3, sigma=sigma, **known)
    assert overlap == pytest.approx(correlation(before, after), abs=0.025)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from([2, 3, 40]), st.floats(1, 6), st.floats(-3, 0.3), st.floats(-3, 3))
def test_units_do_not_matter_and_more_error_lowers_the_overlap(k, size, sigma, unit):
    size, sigma, unit = round(10**size), 10**sigma, 10**unit
    plain = theory.cavity(size, sigma, resources=k)
    scaled = theory.cavity(size, sigma * unit, mean=unit, self_regulation=unit**2, resources=k)
    assert scaled.sparsity == pytest.approx(plain.sparsity, 1e-6)
    assert scaled.load * unit == pytest.approx(plain.load, 1e-6)
    if plain.sparsity < 0.99:
        small, large = theory.overlap(size * sigma, [0.05, 0.5], resources=k, sigma=sigma)
        assert 1 > small > large > 0


def draw(kind, rng, n=300):
    if kind == "correlated":
        shared = 1 + 0.2 * rng.normal(size=(n, 1))
        return ResourcePool((shared + 0.2 * rng.normal(size=(n, 4))) * [0.8, 0.3, 0.1, 0.01])
    if kind == "uneven":
        growth, z = rng.lognormal(0, [[0.1], [1]], (2, n))
        return ResourcePool(rng.lognormal(-2, 0.4, (n, 5)), growth=growth, self_regulation=z)
    uptake = rng.exponential(size=(n, 30)) * (rng.random((n, 30)) < 0.3) + 0.02
    return ResourcePool(uptake, self_regulation=0.1)


def overlap_error(pool, epsilon, rng):
    after = [members(perturbed(pool, epsilon, rng)) for _ in range(150)]
    ours = theory.for_pool(pool, epsilon).theory.iloc[1]
    return ours - correlation([members(pool)] * 150, after)


@pytest.mark.parametrize(
    ("kind", "epsilon"), [("correlated", 0.4), ("uneven", 0.4), ("specialists", 0.1)]
)
def test_a_pools_own_rows_give_its_overlap(kind, epsilon):
    rng = np.random.default_rng(1)
    assert abs(overlap_error(draw(kind, rng), epsilon, rng)) < 0.03


def test_few_specialists_under_a_large_error_are_underrated_as_the_manual_says():
    rng = np.random.default_rng(1)
    assert -0.06 < overlap_error(draw("specialists", rng), 0.4, rng) < 0


@pytest.mark.parametrize("kind", ["correlated", "uneven"])
def test_the_range_of_survivors_is_as_wide_as_that_of_fresh_pools(kind):
    rng = np.random.default_rng(1)
    pools = [draw(kind, rng) for _ in range(150)]
    found = [members(pool).sum() for pool in pools]
    ours, low, high = np.transpose([theory.for_pool(pool).iloc[0] for pool in pools[:4]])
    assert ours.tolist() == found[:4]
    assert np.mean(high - low) == pytest.approx(2 * 1.96 * np.std(found), 0.3)


def test_each_species_chance_of_surviving_matches_simulation():
    rng = np.random.default_rng(2)
    pool = draw("specialists", rng)
    measured = np.mean([members(perturbed(pool, 0.2, rng)) for _ in range(400)], axis=0)
    ours = survival(pool, pool.uptake, equilibrium(pool).abundance, 0.2)
    assert abs(ours - measured).max() < 0.1


def test_copies_of_a_species_act_as_one():
    rng = np.random.default_rng(3)
    pool = draw("correlated", rng, 60)
    at = rng.integers(60, size=60)
    listed = members(ResourcePool(pool.uptake[at])).sum()
    assert _redrawn_survivors(pool, np.bincount(at, minlength=60)) == listed


def test_a_single_column_is_the_rank_one_pool():
    beta = RankOnePool.random(100, sigma=0.1, seed=0).beta
    ours = theory.for_pool(ResourcePool(beta[:, None]), 0.1)
    assert ours.equals(theory.for_pool(RankOnePool(beta), 0.1))


UPTAKE = ResourcePool.random(20, 2, sigma=0.1, seed=0).uptake


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.sparsity(10, resources=0), "resources"),
        (lambda: theory.overlap(10, 0.1, resources=2.5), "whole"),
        (lambda: theory.sparsity(1e14, resources=2), "too few"),
        (lambda: theory.sparsity(1, stats.cauchy(), resources=2), "too heavy"),
        (lambda: theory.cavity(10, 0.1, mean=-1, resources=2), "must be positive"),
        (lambda: theory.cavity(10, 0.1, growth=theory.UnevenGrowth(1), resources=2), "for_pool"),
        (lambda: theory.for_pool(ResourcePool(UPTAKE, self_regulation=0)), "self_regulation"),
        (lambda: theory.for_pool(ResourcePool(UPTAKE, impact=UPTAKE[::-1])), "impact"),
    ],
)
def test_what_the_theory_does_not_cover_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_where_all_survive_the_overlap_is_as_for_one_resource():
    assert theory.overlap(1e-3, 0.1, resources=3) == 1
    same = theory.for_pool(ResourcePool(np.ones((12, 3))), 0.1)
    assert same.theory.tolist() == [12, 1]
    assert math.isnan(same.low.iloc[1])
