"""Exact births and deaths, against closed forms, a master equation and a plain twin."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

from ecolv import (
    AdditiveAllee,
    CubicAllee,
    DemographicNoise,
    EnvironmentalNoise,
    InputError,
    LimitError,
    MatrixPool,
    Press,
    Pulse,
    RankOnePool,
    ResourcePool,
    SerialDilution,
    simulate,
)
from ecolv.pools import model_of

LOGISTIC = MatrixPool([[-1.0]], [1.0])
STILL = MatrixPool(np.zeros((2, 2)), [0.0, 0.0], names=["a", "b"])


def run(pool, x0, volume, t_end, replicates, turnover=0.0, exact=False, **options):
    noise = DemographicNoise(volume, turnover, exact=exact)
    options = {"times": [t_end], "seed": 1} | options
    return simulate(pool, x0, t_end=t_end, noise=noise, replicates=replicates, **options)


def assert_mean(samples, expected):
    """To four standard errors."""
    error = np.std(samples, axis=0) / np.sqrt(len(samples))
    assert np.all(abs(np.mean(samples, axis=0) - expected) <= 4 * error)


def assert_law(outcomes, chances):
    """A chi-squared test of whole numbers, with the rare outcomes pooled."""
    seen = np.bincount(np.rint(outcomes).astype(int), minlength=len(chances))[: len(chances)]
    expected, total = len(outcomes) * chances, len(outcomes)
    kept = expected > 10
    seen, expected = ([*part[kept], total - part[kept].sum()] for part in (seen, expected))
    assert stats.chisquare(seen, expected).pvalue > 1e-4


def by_sign(terms, turnover=0.0):
    """Births and deaths per head, from a row of terms for each species."""
    return turnover + np.maximum(terms, 0).sum(axis=1), turnover - np.minimum(terms, 0).sum(axis=1)


def master_equation(per_head, start, top, time, inflow=0.0):
    """The chance of each state, in C order, where no count reaches `top`."""
    states = list(itertools.product(range(top), repeat=len(start)))
    places = {state: place for place, state in enumerate(states)}
    generator = sparse.lil_array((len(states), len(states)))
    for place, n in enumerate(np.array(states)):
        births, deaths = per_head(n)
        for change, rates in ((1, n * births + inflow), (-1, n * deaths)):
            for step, rate in zip(np.eye(len(n), dtype=int), rates, strict=True):
                if (to := places.get(tuple(n + change * step))) is not None:
                    generator[to, place] += rate
                    generator[place, place] -= rate
    return expm_multiply(time * generator.tocsc(), 1.0 * (np.arange(len(states)) == places[start]))


def gillespie(per_head, n, t_end, rng):
    n, t = np.array(n), 0.0
    while total := (rates := np.cumsum(np.tile(n, 2) * np.concatenate(per_head(n))))[-1]:
        if (t := t + rng.exponential(1 / total)) > t_end:
            break
        is_death, species = divmod(np.searchsorted(rates, total * rng.random()), len(n))
        n[species] += -1 if is_death else 1
    return n


def test_the_mean_time_to_extinction():
    found = run(LOGISTIC, [1], 10, 1e9, 40_000, turnover=1)
    assert_mean(found.extinction_times, 25.69639)
    assert set(found.method) == {"exact"}
    assert "exactly" in found.algorithm


def test_predator_and_prey_with_immigrants_follow_the_master_equation():
    matrix, growth, inflow = np.array([[-1, -0.8], [0.9, -0.5]]), [1.2, -0.3], np.array([0, 0.2])
    turnover = np.array([0.3, 0.0])

    def per_head(n):
        return by_sign(np.column_stack([growth, matrix * n / 5]), turnover)

    pool = MatrixPool(matrix, growth)
    found = run(pool, [1, 0], 5, 3, 50_000, turnover, immigration=inflow, times=[1, 2, 3])
    assert_law(5 * found.x[:, 1] @ [32, 1], master_equation(per_head, (5, 0), 32, 2, 5 * inflow))


@pytest.mark.parametrize(
    ("allee", "terms"),
    [
        (AdditiveAllee(0.6, 0.3), lambda x: [1.5, -x, -0.6 / (x + 0.3)]),
        (CubicAllee(0.5), lambda x: [-1.5, (1.5 / 0.5 + 1) * x, -x * x / 0.5]),
    ],
)
def test_allee_terms_are_split_by_sign(allee, terms):
    found = run(MatrixPool([[-1.0]], [1.5], allee=allee), [0.75], 8, 1.5, 30_000)
    law = master_equation(lambda n: by_sign(np.array([terms(n[0] / 8)])), (6,), 60, 1.5)
    assert_law(8 * found.final[:, 0], law)


@pytest.mark.parametrize("growth", [0.5, -0.5])
def test_linear_births_and_deaths(growth):
    birth, death, rise = 1 + max(growth, 0), 1 - min(growth, 0), np.exp(2 * growth)
    found = run(MatrixPool([[0.0]], [growth]), [3], 1, 2, 30_000, turnover=1)
    assert_mean(found.final, 3 * rise)
    assert_mean((found.final - 3 * rise) ** 2, 3 * (birth + death) / growth * rise * (rise - 1))
    for time in (0.7, 2):
        rise = np.exp(time * growth)
        gone = (death * (rise - 1) / (birth * rise - death)) ** 3
        assert_mean(found.extinction_times <= time, gone)


def test_against_a_plain_gillespie():
    rng = np.random.default_rng(3)
    matrix, growth = rng.normal(-0.1, 0.4, (5, 5)) - 1.5 * np.eye(5), rng.normal(0.6, 0.7, 5)

    def per_head(n):
        return by_sign(np.column_stack([growth, matrix * n / 6]), 0.2)

    plain = np.array([gillespie(per_head, [4] * 5, 1, rng) for _ in range(600)])
    fast = 6 * run(MatrixPool(matrix, growth), np.full(5, 4 / 6), 6, 1, 10_000, 0.2).final
    for power in (1, 2):
        assert stats.ttest_ind(plain**power, fast**power).pvalue.min() > 1e-3


@pytest.mark.parametrize(
    "pool",
    [
        RankOnePool([0.5, -0.4, 0.9, 0.2]),
        ResourcePool([[0.5, 0.1], [0.2, 0.7], [0.4, 0.0]], impact=[[1, 0], [-1, -0.3], [0.3, 0.6]]),
        ResourcePool([[1.0], [0.5]], impact=[[-0.4], [0.3]]),
        RankOnePool([0.5, 0.3], allee=AdditiveAllee(0.1, 0.2)),
    ],
)
def test_factors_give_the_same_events_as_their_matrix(pool):
    model = model_of(pool)
    dense = MatrixPool(model.matrix(), model.growth, allee=model.allee)
    ours, theirs = (run(each, np.ones(pool.size), 12, 4, 30) for each in (pool, dense))
    np.testing.assert_array_equal(ours.final, theirs.final)


def test_a_pair_that_helps_and_harms_has_a_term_for_each_resource():
    uptake, impact = np.array([[0.6, 0.5], [0.3, 0.4]]), np.array([[0.2, 0.3], [1.0, -0.8]])

    def per_head(n):
        others = -uptake * (impact * n[:, None] / 4)[::-1]
        own = -(1 + (uptake * impact).sum(axis=1)) * n / 4
        return by_sign(np.column_stack([[1, 1], own, others]))

    found = run(ResourcePool(uptake, impact=impact), [1, 1], 4, 1, 30_000)
    assert_law(4 * found.final @ [22, 1], master_equation(per_head, (4, 4), 22, 1))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([7.0, 300.0, 3e3, 1e10]))
def test_counts_are_whole_and_the_extinct_stay_so(seed, volume):
    rng = np.random.default_rng(seed)
    pool = MatrixPool(rng.normal(-0.4, 0.4, (4, 4)) - 2 * np.eye(4), rng.normal(0.5, 1, 4))
    times, dilution = np.linspace(0, 8, 17), SerialDilution(3, 30)
    x0, inflow = [1, 0.5, 2 / volume, 0], [0, 0, 0, 0.5 / volume]
    found = run(pool, x0, volume, 8, 4, times=times, events=dilution, immigration=inflow, seed=seed)
    n = found.x * volume
    assert n.min() >= 0
    np.testing.assert_allclose(n, np.rint(n), rtol=1e-15)
    is_gone = times[:, None] >= found.extinction_times[:, None]
    np.testing.assert_array_equal((n == 0)[..., :3], is_gone[..., :3])


@pytest.mark.parametrize(("count", "factor"), [(20, 3), (51, 2.1), (1e10, 2e9), (1e20, 2e19)])
def test_dilution_is_binomial(count, factor):
    found = run(STILL, [count, 5], 1, 2, 10_000, events=Pulse(1, {"a": factor}, "dilute"))
    law = stats.binom(count, 1 / factor) if count < 1e15 else stats.poisson(count / factor)
    assert_law(found.final[:, 0], law.pmf(np.arange(40)))
    assert (found.final[:, 1] == 5).all()
    np.testing.assert_array_equal(found.extinction_times[:, 0] == 1, found.final[:, 0] == 0)


@pytest.mark.parametrize("count", [1e10, 1e20])
def test_dilution_of_vast_counts_keeps_its_variance(count):
    kept = run(STILL, [count, 0], 1, 1, 2000, events=Pulse(0, 4, "dilute")).final[:, 0]
    assert_mean((kept - count / 4) ** 2, count * 3 / 16)


def test_starts_and_pulses_are_rounded_without_bias():
    pulses = [Pulse(1, {"b": 0.125}), Pulse(2, {"a": 0.05}, "remove"), Pulse(3, {"b": 0.17}, "set")]
    found = run(STILL, [0.23, 0], 10, 3, 2000, events=pulses, times=[0, 1, 2, 3])
    assert set(10 * found.x[:, 0, 0]) == {2, 3}
    assert_mean(10 * found.x[:, 1:], [[2.3, 1.25], [1.8, 1.25], [1.8, 1.7]])


def test_less_than_an_individual_is_refused():
    with pytest.raises(InputError, match=r"start gives 'b' 0\.1 of an individual.*volume to 100 "):
        run(STILL, [1, 0.01], 10, 1, 1)
    with pytest.raises(InputError, match=r"Pulse at t = 1 gives 'a' 0\.5 of an individual"):
        run(STILL, [1, 1], 10, 1, 1, events=Pulse(1, {"a": 0.05}))
    assert run(STILL, [1 / 49, 0], 49, 1, 1).final[0, 0] == 1 / 49


def test_a_press_changes_the_term_that_it_adds_to():
    pool, press = MatrixPool([[0.0]], [1.0]), Press(0, 1, growth=-1.5)
    found = run(pool, [30], 1, 1, 10_000, events=press)
    assert_law(found.final[:, 0], stats.binom(30, np.exp(-0.5)).pmf(np.arange(31)))


def test_a_threshold_takes_the_rest_at_the_event_that_crosses_it():
    found = run(MatrixPool([[0.0]], [-1.0]), [1], 10, 50, 10_000, extinction_threshold=0.7)
    assert_mean(found.extinction_times, 1 / 10 + 1 / 9 + 1 / 8 + 1 / 7)
    assert not found.final.any()


def test_each_pool_of_a_batch_has_its_own_rates():
    found = run([MatrixPool([[0.0]], [rate]) for rate in (-1.0, 0.5)], [20], 1, 1, 2000)
    assert_mean(found.final.reshape(-1, 2), 20 * np.exp([-1, 0.5]))


def test_hopeless_work_is_refused():
    with pytest.raises(LimitError, match="leave out exact=True"):
        run(LOGISTIC, [1e-9], 1e10, 100, 1, exact=True)
    with pytest.raises(LimitError, match="leave out exact=True"):
        run(LOGISTIC, [0], 1e10, 100, 1, exact=True, events=Pulse(1, 1e-9))
    with pytest.raises(LimitError, match="leave out exact=True"):
        run(RankOnePool(np.full(100, 0.1)), np.full(100, 1e-9), 1e10, 100, 1, exact=True)
    with pytest.raises(LimitError, match="fewer replicates or a shorter run"):
        run(LOGISTIC, [1], 300, 1e9, 1)


def test_exact_events_cannot_be_had_with_environmental_noise():
    noise = [DemographicNoise(10, exact=True), EnvironmentalNoise(0.1)]
    with pytest.raises(InputError, match="cannot all be exact"):
        simulate(LOGISTIC, [1], t_end=1, noise=noise)


def test_a_path_depends_on_neither_threads_nor_other_replicates(monkeypatch):
    def paths(threads, replicates):
        monkeypatch.setenv("ECOLV_THREADS", threads)
        pool = MatrixPool([[-1, -0.2], [-0.5, -300]], [1, 1])
        return run(pool, [0.0505, 0.004], 5000, 5, replicates, events=SerialDilution(4, 7)).final

    np.testing.assert_array_equal(paths("1", 300)[:200], paths("3", 200))


@pytest.mark.parametrize("allee", [None, AdditiveAllee(0.1, 0.2), CubicAllee(0.2)])
def test_many_species_on_few_resources_have_the_law_of_their_matrix(allee):
    rng = np.random.default_rng(2)
    # Each species either helps or harms through all resources, so the terms split alike.
    uptake, impact = (
        rng.random((70, 2)) / 8,
        rng.random((70, 2)) * rng.choice([-0.03, 0.2], (70, 1)),
    )
    pool = ResourcePool(uptake, impact=impact, allee=allee)
    dense = MatrixPool(model_of(ResourcePool(uptake, impact=impact)).matrix(), np.ones(70))
    if allee:
        dense = MatrixPool(-np.eye(70), np.ones(70), allee=allee)
        pool = ResourcePool(uptake, impact=0 * impact, allee=allee)
    options = {"immigration": np.tile([0, 0.1], 35), "extinction_threshold": 0.3}
    x0 = np.tile([0.5, 0], 35)
    ends = [run(p, x0, 6, 2, 1500, 0.3, **options).final for p in (pool, dense)]
    for part in (lambda x: x, np.square, np.sign, lambda x: x.sum(axis=1)):
        assert np.min(stats.ttest_ind(*map(part, ends)).pvalue) > 1e-5


def test_the_cost_of_a_run_counts_its_events():
    with pytest.raises(LimitError, match="shorter run"):
        run(LOGISTIC, [0], 300, 1e9, 1, events=Pulse(1, 1.0))
    assert not run(LOGISTIC, [1], 300, 1e9, 20, events=Pulse(10, 0.0, "set")).final.any()
    washed = run(LOGISTIC, [1], 900, 1e9, 20, events=SerialDilution(1, 100, end=20))
    assert not washed.final.any()


def test_prey_that_outlive_their_predator_are_not_blamed_on_signs():
    pool = MatrixPool([[0, -1], [1, 0]], [1, -1], names=["hare", "fox"])
    found = run(pool, [1, 1], 20, 2000, 20)
    messages = [
        *found.message[found.status == "diverged"],
        simulate(pool, [1, 0], t_end=1e4).message,
    ]
    assert len(messages) > 1
    assert all("Nothing limits that growth without fox" in message for message in messages)


def test_the_advised_volume_is_enough_for_every_species():
    with pytest.raises(InputError, match=r"'b'.*volume to 33\.4 or more"):
        run(STILL, [0.5, 0.03], 1, 1, 1)
    assert run(STILL, [0.5, 0.03], 33.4, 1, 1).final.all()
