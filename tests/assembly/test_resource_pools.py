"""Every question of a resource pool, against its matrix and against the rank-one pool."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecolv
from ecolv import InputError, Press, ResourcePool
from ecolv.pools import model_of
from ecolv.pools._resource_model import ResourceModel
from ecolv.report import describe

from .. import twins

RNG = np.random.default_rng(5)
UPTAKE, IMPACT, CHANGE = RNG.random((3, 7, 3))
EVEN, LOPSIDED = ResourcePool(UPTAKE), ResourcePool(UPTAKE, impact=IMPACT, self_regulation=0.02)
BARE = ResourcePool(UPTAKE, self_regulation=0)
BETA = np.linspace(0.7, 1.4, 8)


@pytest.mark.parametrize("pool", [EVEN, LOPSIDED, BARE, ResourcePool(RNG.random((3, 20)))])
def test_a_trajectory_matches_scipy(pool):
    times, x0 = [1, 30, 300], np.full(pool.size, 0.1)
    run = ecolv.simulate(pool, x0, t_end=300, times=times, rtol=1e-10)
    expected = twins.scipy_trajectory(pool.to_matrix(), x0, times)
    np.testing.assert_allclose(run.x, expected, rtol=1e-7, atol=1e-12)


def test_long_steps_without_self_regulation_keep_their_digits():
    run = ecolv.simulate(BARE, t_end=1e12, times=[1e12])
    np.testing.assert_allclose(run.final, ecolv.equilibrium(BARE).abundance, atol=1e-13)
    assert run.steps < 200


@pytest.mark.parametrize(
    ("pool", "changes", "uptake", "impact"),
    [
        (EVEN, {"uptake": CHANGE}, UPTAKE + CHANGE, UPTAKE + CHANGE),
        (EVEN, {"uptake": CHANGE, "impact": 0}, UPTAKE + CHANGE, UPTAKE),
        (EVEN, {"impact": {("sp0", "res0"): 1}}, UPTAKE, UPTAKE + np.eye(1, 21).reshape(7, 3)),
        (LOPSIDED, {"uptake": CHANGE}, UPTAKE + CHANGE, IMPACT),
    ],
)
def test_presses_and_derivatives(pool, changes, uptake, impact):
    def moved(share):
        return ResourcePool(
            pool.uptake + share * (uptake - pool.uptake),
            impact=pool.impact + share * (impact - pool.impact),
            self_regulation=pool.self_regulation,
        )

    run = ecolv.simulate(pool, 0.1, t_end=5, events=Press(0, 5, **changes), rtol=1e-10)
    expected = twins.scipy_trajectory(moved(1).to_matrix(), np.full(7, 0.1), [5])[0]
    np.testing.assert_allclose(run.final, expected, rtol=1e-7)
    response = ecolv.sensitivity(pool)
    up, down = (ecolv.equilibrium(moved(h), response.state.members) for h in (1e-6, -1e-6))
    slope = (up.abundance - down.abundance) / 2e-6
    np.testing.assert_allclose(response.along(**changes), slope, rtol=1e-6, atol=1e-8)


def test_changes_of_another_kind_are_refused():
    with pytest.raises(InputError, match="beta is for rank-one pools; change uptake"):
        ecolv.simulate(EVEN, t_end=1, events=Press(0, 1, beta=1))
    with pytest.raises(InputError, match="uptake is for resource pools; change interactions"):
        ecolv.sensitivity(EVEN.to_matrix()).along(uptake=CHANGE)
    with pytest.raises(InputError, match="equally many resources"):
        ecolv.simulate([EVEN, ResourcePool(UPTAKE[:, :2])], t_end=1)


def test_a_batch_with_events_immigration_and_an_allee_effect():
    allee, rng = ecolv.AdditiveAllee(0.01, 0.05), np.random.default_rng(0)
    impacts = [None, *(UPTAKE + 0.2 * rng.random((15, 7, 3)))]
    pools = [ResourcePool(UPTAKE, impact=impact, allee=allee) for impact in impacts]
    events = [ecolv.Pulse(2, ["sp1"], "remove"), ecolv.SerialDilution(3, 5)]
    settings = {"t_end": 10, "events": events, "immigration": 1e-3, "rtol": 1e-9}
    ours = ecolv.simulate(pools, 0.2, **settings).final
    for draw in (0, 9):
        dense = ecolv.simulate(pools[draw].to_matrix(), 0.2, **settings).final
        np.testing.assert_allclose(ours[draw], dense, rtol=1e-6)


@pytest.mark.parametrize("pool", [EVEN, LOPSIDED, BARE])
def test_questions_agree_with_the_matrix(pool):
    def answers(p):
        yield (end := ecolv.assemble(p, 0.1)).abundance
        yield ecolv.assemble(p, 0.1, immigration=1e-3).abundance
        yield ecolv.assemble(p, 0.1, events=ecolv.SerialDilution(4, 3)).mean
        yield [state.abundance for state in ecolv.alternative_states(p)]
        yield ecolv.keystones(state := ecolv.equilibrium(p, end.survivors)).abundance
        yield ecolv.sensitivity(state).growth
        yield ecolv.sensitivity(state).return_rate
        yield len(ecolv.invasion_graph(p).edges)

    for ours, dense in zip(answers(pool), answers(pool.to_matrix()), strict=True):
        assert np.all(np.isfinite(ours))
        np.testing.assert_allclose(ours, dense, rtol=1e-7, atol=1e-12)


def test_an_impact_unlike_uptake_gives_priority_effects():
    own = np.eye(7, 3)  # Three rivals and four species that fade, in the shape of the other tests.
    impact = 2 * own.any(axis=1)[:, None] - own
    pool = ResourcePool(own, impact=impact, growth=[1] * 3 + [-1] * 4, self_regulation=0.1)
    assert not ecolv.assemble(pool, [1] + [0.1] * 6).is_global
    assert len(ecolv.alternative_states(pool)) == 3
    assert len(ecolv.basins(pool, starts=12, seed=0).states) == 3
    assert len(ecolv.assembly_history(pool, replicates=12, seed=0).outcomes) == 3


def test_lasting_motion_is_named():
    turn = np.roll(np.eye(3), 1, axis=1)
    pool = ResourcePool(np.eye(3), impact=np.eye(3) + 0.6 * turn + 1.7 * turn.T, self_regulation=0)
    assert ecolv.assemble(pool, [0.1, 0.2, 0.3]).regime == "heteroclinic"
    assert ecolv.assemble(pool, [0.1, 0.2, 0.3], immigration=1e-4).regime == "cycle"


def test_without_self_regulation_the_verdict_is_honest():
    assert ecolv.assemble(BARE).is_global
    assert not ecolv.assemble(BARE, 0).abundance.any()
    twins_ = ResourcePool([[1, 0.2], [1, 0.2], [0.1, 1]], self_regulation=0)
    tied = ecolv.assemble(twins_, [0.1, 0.3, 0.2])
    assert not tied.is_global
    assert "neutral" in tied.message
    alone = ecolv.assemble(twins_, [0.1, 0, 0.2])
    assert alone.status == "settled"
    assert not alone.is_global
    runaway = ecolv.assemble(ResourcePool([[1, 0], [-1, 0], [0, 1]], self_regulation=0))
    assert runaway.status == "diverged"
    assert "add self-regulation" in runaway.message


@pytest.mark.parametrize("slow_count", [2, 70])
def test_slow_species_are_judged_as_in_the_matrix(slow_count):
    rng, verdicts = np.random.default_rng(1), set()
    uptake, other = rng.random((2, slow_count + 5, 3))
    fast = np.arange(len(uptake)) < 5
    for impact in (uptake + 1e-3 * other, other - 2 * uptake):
        pool = ResourcePool(uptake, impact=impact, self_regulation=np.where(fast, 50, 0.1))
        ours, dense = (model_of(p).settles_beside(fast, ~fast) for p in (pool, pool.to_matrix()))
        verdicts.add(ours)
        assert ours == dense
    assert verdicts == {False, True}


@pytest.mark.parametrize("allee", [None, ecolv.AdditiveAllee(0.02, 0.01)])
def test_one_resource_is_the_rank_one_pool(allee):
    beta = np.append(BETA[:-1], BETA[-1] if allee else 0)

    def answers(pool):
        yield ecolv.equilibrium(pool).abundance
        yield [state.abundance for state in ecolv.alternative_states(pool)]
        yield ecolv.count(pool).by_size
        yield ecolv.sensitivity(ecolv.equilibrium(pool)).along(beta=BETA)
        if not allee:
            yield ecolv.reshuffle(pool, [0.1, 1], replicates=20, seed=3).survival
            yield ecolv.beta_margins(pool)
            yield ecolv.keystones(pool).abundance

    pools = ResourcePool(beta[:, None], allee=allee), ecolv.RankOnePool(beta, allee=allee)
    for ours, theirs in zip(*map(answers, pools), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-13)
    drawn = (
        ResourcePool.random(9, 1, sigma=0.2, seed=1),
        ecolv.RankOnePool.random(9, sigma=0.2, seed=1),
    )
    np.testing.assert_array_equal(drawn[0].uptake[:, 0], drawn[1].beta)


def test_an_allee_effect_on_several_resources():
    pool = ResourcePool(UPTAKE, allee=ecolv.AdditiveAllee(0.02, 0.01))
    state = ecolv.equilibrium(pool)
    assert state.stable
    assert state.uninvadable
    assert state.method == "search"
    end = ecolv.assemble(pool, 1.05 * state.abundance)
    np.testing.assert_allclose(end.abundance, state.abundance, rtol=1e-9)
    with pytest.raises(InputError, match="several resources has no exhaustive search"):
        ecolv.alternative_states(pool, method="exhaustive")


def test_a_perturbation_keeps_zeros_and_yields():
    uptake = (UPTAKE > 0.5) * 1.0
    pool = ResourcePool(uptake, impact=uptake * np.arange(1, 8)[:, None])
    moved = model_of(pool).perturbed(0.2, np.random.default_rng(0))
    np.testing.assert_array_equal(moved["uptake"] != uptake, uptake != 0)
    np.testing.assert_allclose(moved["impact"], moved["uptake"] * np.arange(1, 8)[:, None])
    still, shaken = ecolv.reshuffle(BARE, [0, 2], replicates=16, seed=0).overlap
    assert still == 1 > shaken


def test_a_large_pool_needs_no_matrix(monkeypatch):
    monkeypatch.setattr(ResourceModel, "matrix", None)
    size = 100_000
    pool = ResourcePool.random(size, 2, sigma=0.3, seed=0)
    noise = np.random.default_rng(0).random((size, 2))
    lopsided = ResourcePool(pool.uptake, impact=pool.uptake + noise)
    crowded = ResourcePool(pool.uptake / 400, impact=(noise - 0.3) / 400)
    assert ecolv.simulate(pool, t_end=1e-4, times=[1e-4], rtol=1e-2).status == "completed"
    tracemalloc.start()
    state = ecolv.equilibrium(pool)
    assert state.stable
    assert state.uninvadable
    assert len(ecolv.alternative_states(pool)) == 1
    assert ecolv.sensitivity(state).along(uptake=1).sum() < 0
    assert ecolv.reshuffle(pool, 0.1, replicates=2, seed=0).method == "direct"
    assert not ecolv.equilibrium(lopsided).viable
    assert ecolv.equilibrium(crowded, np.ones(size, dtype=bool)).stable
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * size
    small = ResourcePool(lopsided.uptake[:200], impact=lopsided.impact[:200], self_regulation=0.1)
    assert not model_of(small).has_one_attractor
    assert ecolv.assemble(small).equilibrium.uninvadable


TRADE_OFF = np.random.default_rng(1).dirichlet(np.ones(3), 7)
COPIES = np.array([[2, 1, 0], [1, 1, 0], [1, 1, 0], [1, 0, 0], [0, 2, 0], [0, 0, 0], [1, 0, 0]])


@pytest.mark.parametrize(("consumption", "survivors"), [(TRADE_OFF, 7), (COPIES, 3)])
def test_tied_species_last_together_where_the_dynamics_leave_them(consumption, survivors):
    supply = [2, 1.5, 1] if consumption is COPIES else [1, 1.1, 0.9]
    cost = [0.9, 0.5, 0.5, 0.5, 0.6, 0.1, 0.5] if consumption is COPIES else 0.7
    pool, x0 = ResourcePool.macarthur(consumption, supply, cost), np.linspace(0.1, 0.9, 7)
    end = ecolv.assemble(pool, x0)
    assert (end.status, end.regime, end.is_global) == ("unsettled", "fixed point", False)
    matrix = pool.uptake @ pool.uptake.T
    way = solve_ivp(
        lambda _, u: pool.growth - matrix @ np.exp(u), (0, 1e5), np.log(x0), "LSODA", rtol=1e-10
    )
    np.testing.assert_allclose(end.mean, np.exp(way.y[:, -1]), atol=1e-5)
    assert end.survivors.sum() == survivors
    assert "as some are tied" in describe(end).finding
    assert "mixtures" in describe(ecolv.alternative_states(pool)).finding
    with pytest.raises(InputError, match="no single equilibrium"):
        ecolv.keystones(pool)


def test_a_species_that_is_barely_worse_is_not_tied():
    pool = ResourcePool([[1, 0.2], [1, 0.2]], growth=[1, 1 - 1e-8], self_regulation=0)
    for threshold in (0, 1e-20):  # A threshold rules out the proof, so the dynamics decide.
        end = ecolv.assemble(pool, 0.3, extinction_threshold=threshold)
        assert (end.status, end.survivors.tolist()) == ("settled", [True, False])


def test_an_exact_fit_is_reported_when_too_few_entries_can_confirm_it():
    rng = np.random.default_rng(3)
    uptake = rng.integers(0, 4, (8, 3)) * (rng.random((8, 3)) < 0.8)
    result = ecolv.approximate(ResourcePool(uptake), 3)
    assert result.worth < 3
    assert "3 resources reproduce every interaction" in describe(result).finding
