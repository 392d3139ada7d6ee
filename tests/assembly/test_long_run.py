"""`assemble` on food webs, chaos, serial transfers and immigration."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

import ecolv
from ecolv import MatrixPool, RankOnePool, SerialDilution, assemble
from ecolv.report import describe

from .. import twins
from ..twins import BISTABLE, CYCLE_MEAN, LIMIT_CYCLE, ROCK_PAPER_SCISSORS

RIVALS = MatrixPool([[-1, -0.5], [-0.6, -1]], [1, 0.8])
RATES = np.array([1, 0.72, 1.53, 1.27])
ALPHA = [[1, 1.09, 1.52, 0], [0, 1, 0.44, 1.36], [2.33, 0, 1, 0.47], [1.21, 0.51, 0.35, 1]]
VANO = MatrixPool(-RATES[:, None] * ALPHA, RATES)


def in_units(pool, time, unit):
    return MatrixPool(pool.interactions * time / unit, pool.growth * time)


def chain(rng):
    eaten = rng.uniform(0.8, 1.4, 3)
    matrix = np.diag(-eaten, 1) + np.diag(eaten * rng.uniform(0.6, 0.9, 3), -1)
    matrix[0, 0] = -rng.uniform(0.01, 0.05)
    return MatrixPool(matrix, [1, *-rng.uniform(0.05, 0.2, 3)])


def test_weakly_damped_chains_settle_globally():
    weak = assemble(MatrixPool([[-0.005, -1], [1, 0]], [1, -1]))
    assert (weak.regime, weak.is_global) == ("fixed point", True)
    np.testing.assert_allclose(weak.abundance, [1, 0.995])
    np.testing.assert_allclose(weak.trajectory.final, weak.abundance, rtol=1e-3)
    rng = np.random.default_rng(0)
    chains = assemble([chain(rng) for _ in range(40)])
    assert (set(chains.status), chains.is_global.all()) == ({"settled"}, True)


def test_a_weakly_damped_web_without_a_certificate_settles():
    matrix = np.array([[-0.01, -1, -0.02], [0.8, 0, -1], [0.01, 0.6, -0.01]])
    pool = MatrixPool(matrix, -matrix @ [1, 0.5, 0.4])
    result = assemble(pool)
    assert (result.status, result.regime) == ("settled", "fixed point")
    np.testing.assert_allclose(result.abundance, [1, 0.5, 0.4])


def test_algebra_needs_no_integrator_until_the_way_is_asked_for():
    code = "import sys, ecolv; a = ecolv.assemble(ecolv.MatrixPool.random(50, mu=4, sigma=0.5));"
    code += "print(a.is_global, 'jax' in sys.modules, a.time > 0, 'jax' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == ["True", "False", "True", "True"]
    copy = pickle.loads(pickle.dumps(assemble(RIVALS)))
    np.testing.assert_allclose(copy.trajectory.final, copy.abundance, rtol=1e-3)


def test_a_state_is_global_only_if_every_full_start_reaches_it():
    assert assemble(RIVALS, [[1, 1], [1, 0]]).is_global.tolist() == [True, False]
    assert not assemble(BISTABLE, [[1, 0], [1, 0.1]]).is_global.any()


@pytest.mark.parametrize("seed", range(3))
def test_an_early_verdict_is_where_the_dynamics_end(seed):
    pool = MatrixPool.random(40, mu=8, sigma=1.1, gamma=0.9, seed=seed)
    starts = 10 ** np.random.default_rng(seed).uniform(-4, 0, (16, 40))
    end = ecolv.simulate(pool, starts, t_end=1e9, times=[1e9]).final
    np.testing.assert_allclose(assemble(pool, starts).abundance, end, atol=1e-5)


@pytest.mark.parametrize(("time", "unit"), [(1, 1), (1e-9, 1e9)])
def test_a_limit_cycle(time, unit):
    result = assemble(in_units(LIMIT_CYCLE, time, unit), unit)
    assert (result.status, result.regime, result.survivors.all()) == ("unsettled", "cycle", True)
    assert result.period * time == pytest.approx(49.20295, rel=1e-6)
    np.testing.assert_allclose(result.mean / unit, CYCLE_MEAN, rtol=1e-5)
    assert np.isnan(result.abundance).all()


def test_chaos_confirms_its_losses():
    matrix = block_diag(VANO.interactions, -1)
    matrix[4, :4] = -1
    result = assemble(MatrixPool(matrix, [*RATES, 1]))
    assert (result.regime, result.extinct.tolist()) == ("chaos", [False] * 4 + [True])
    assert result.lyapunov == pytest.approx(0.0203, rel=0.2)
    np.testing.assert_allclose(result.mean, [0.301303, 0.458655, 0.130765, 0.355742, 0], atol=1e-6)


def test_a_heteroclinic_orbit_gets_no_advice_to_wait():
    result = assemble(ROCK_PAPER_SCISSORS, [0.3, 0.2, 0.1])
    assert (result.regime, "t_max" in result.message) == ("heteroclinic", False)
    assert set(result.sequence) == {("sp0",), ("sp1",), ("sp2",)}
    lost = assemble(ROCK_PAPER_SCISSORS, [0.3, 0.2, 0.1], extinction_threshold=1e-30)
    assert (lost.status, lost.survivors.sum()) == ("settled", 1)


def test_an_inert_species_is_named_and_the_others_answered():
    pool = MatrixPool(block_diag(RIVALS.interactions, 0), [1, 0.8, 0], names=["a", "b", "rock"])
    result = assemble(pool, [0.1, 0.1, 7])
    np.testing.assert_allclose(result.abundance, [6 / 7, 2 / 7, 7])
    assert (result.status, result.to_frame()["fate"]["rock"]) == ("settled", "inert")
    assert "inert" in result.message
    assert "rock" in result.message


@pytest.mark.parametrize(("time", "unit"), [(1, 1), (1e-9, 1e9)])
@pytest.mark.parametrize(
    ("period", "factor", "peak", "mean"),
    [(10, 10, [0.887429, 0.234005], [0.692672, 0.154138]), (5, 100, [0.328418, 0], [0.078966, 0])],
)
def test_serial_transfers(period, factor, peak, mean, time, unit):
    result = assemble(in_units(RIVALS, time, unit), events=SerialDilution(period / time, factor))
    assert (result.status, result.regime, result.period) == ("settled", "cycle", period / time)
    np.testing.assert_allclose(result.abundance / unit, peak, atol=1e-6)
    np.testing.assert_allclose(result.mean / unit, mean, atol=1e-6)
    assert result.survivors.tolist() == [x > 0 for x in peak]


def transferred(pool, x, period, factor, inflow, times):
    """The abundances before the last of many transfers, by SciPy."""
    matrix = pool if isinstance(pool, MatrixPool) else pool.to_matrix()
    a, r = matrix.interactions, matrix.growth
    for _ in range(times):
        rates = lambda t, u: r + a @ np.exp(u) + (inflow and inflow * np.exp(-u))  # noqa: E731
        peak = np.exp(
            solve_ivp(rates, (0, period), np.log(x), "LSODA", rtol=1e-10, atol=1e-10).y[:, -1]
        )
        x = np.maximum(peak / factor, 1e-200)
    return peak


@pytest.mark.parametrize(
    ("pool", "factor", "inflow"),
    [
        (twins.random_matrix_pool(4, 4, spread=0.5), 20, 0),
        (twins.random_matrix_pool(4, 1), [2, 5, 1, 30], 1e-3),
        (RankOnePool([0.7, 1.0, 1.3, 2.2]), 10, 0),
        (BISTABLE, 10, 0),
        (MatrixPool([[-0.5, -1], [1, -0.1]], [1.5, -0.1]), 3, 0),
    ],
)
def test_transfers_equal_a_plain_loop(pool, factor, inflow):
    x0 = np.linspace(0.1, 0.2, pool.size)
    result = assemble(pool, x0, events=SerialDilution(8, factor), immigration=inflow)
    expected = transferred(pool, x0, 8, np.array(factor), inflow, 80)
    np.testing.assert_allclose(result.abundance, expected, atol=2e-6)


def test_transfers_with_other_events_batches_and_washout():
    transfers = SerialDilution(10, 10)
    late = assemble(RIVALS, [1, 0], events=[transfers, ecolv.Pulse(333, [0, 1e-6])])
    np.testing.assert_allclose(late.abundance, [0.887429, 0.234005], atol=1e-6)
    batch = assemble(BISTABLE, [[1, 0.1], [0.1, 1]], events=transfers)
    assert batch.survivors.tolist() == [[True, False], [False, True]]
    gone = assemble(RIVALS, events=SerialDilution(1, 100))
    assert (gone.status, gone.abundance.tolist(), gone.extinct.all()) == ("settled", [0, 0], True)
    assert assemble(RIVALS, events=transfers, t_max=15).status == "unsettled"


def test_transfers_may_repeat_only_every_other_time_or_never():
    pool = MatrixPool([[-0.05, -1], [1, 0]], [2.2, -0.2])
    x0 = [0.09, 0.12]  # Most other starts get there only after a long chaotic transient.
    doubled = assemble(pool, x0, events=SerialDilution(3, np.exp(2.1)))
    assert (doubled.status, doubled.regime, doubled.period) == ("unsettled", "cycle", 6)
    np.testing.assert_allclose(doubled.mean, [0.9, 1.455])
    peaks = [transferred(pool, x0, 3, np.exp(2.1), 0, n) for n in (200, 201)]
    assert abs(peaks[1] - peaks[0]).max() > 1
    np.testing.assert_allclose(np.sort(doubled.orbit.x[[39, 79]], 0), np.sort(peaks, 0), rtol=1e-4)
    wild = assemble(pool, [1, 0.5], events=SerialDilution(5, np.exp(3.5)), max_steps=20_000)
    assert (wild.status, wild.regime, np.isnan(wild.mean).all()) == ("unsettled", "unknown", True)


def test_a_near_tie_under_dilution_is_resolved():
    pool = RankOnePool([1, 1], growth=[1, 0.5 + np.log(10) / 20 - 1e-7])
    result = assemble(pool, events=SerialDilution(10, 10))
    assert (result.status, result.survivors.tolist()) == ("settled", [True, False])


def test_a_sink_is_kept_by_immigrants():
    result = assemble(MatrixPool([[-1, -0.5], [-2, -1]], 1), immigration=0.01)
    assert (result.status, result.regime, result.equilibrium) == ("settled", "fixed point", None)
    np.testing.assert_allclose(result.abundance, [1.005047, 0.009805], atol=1e-6)


@pytest.mark.parametrize("inflow", [1e-30, 1e-3, {"sp1": 0.1}])
@pytest.mark.parametrize(
    "pool",
    [
        twins.random_matrix_pool(4, 4, spread=0.5),
        RankOnePool.random(300, sigma=0.1, seed=0),
        RankOnePool([0.5, 0.6, 1.4, 2], allee=ecolv.AdditiveAllee(0.02, 0.01)),
    ],
)
def test_immigration_equals_a_long_simulation(pool, inflow):
    end = ecolv.simulate(pool, t_end=1e8, immigration=inflow, rtol=1e-9).final
    np.testing.assert_allclose(
        assemble(pool, immigration=inflow).abundance, end, rtol=1e-6, atol=1e-200
    )


def test_basins_histories_and_reshuffling_keep_what_cycles():
    reached = ecolv.basins(LIMIT_CYCLE, 20, seed=0)
    assert (reached.unsettled, reached.other_shares.tolist()) == (1, [1])
    assert reached.to_frame()[["richness", "regime"]].to_numpy().tolist() == [[3, "cycle"]]
    extended = MatrixPool(block_diag(LIMIT_CYCLE.interactions, -1), [1, 1, -1, 1])
    history = ecolv.assembly_history(extended, [0, 2, 1, 3])
    assert (history.richness.tolist(), history.regime[0]) == ([[1, 2, 3, 4]], "cycle")
    shaken = ecolv.reshuffle(LIMIT_CYCLE, 0.002, replicates=4, seed=0, x0=1)
    assert (shaken.used, shaken.settled, shaken.overlap) == (4, 0, 1)


def test_a_reshuffle_says_how_many_replicates_it_rests_on():
    result = ecolv.reshuffle(MatrixPool([[-1, 0.95], [0.95, -1]], 1), 0.2, replicates=16, seed=0)
    assert 0 < result.used == 16 - result.diverged < 16
    assert f"{result.used} of 16 replicates" in repr(result)


def test_removals_that_set_off_a_blow_up_or_a_cycle_come_first():
    matrix = block_diag([[-1, 2, -1], [2, -1, -1], [1, 1, -1.5]], -1)
    pool = MatrixPool(matrix, -matrix @ np.ones(4), names=["a", "b", "grazer", "loner"])
    table = ecolv.keystones(ecolv.equilibrium(pool)).to_frame()
    assert (table.index[0], table["status"].iloc[0], table.index[-1]) == (
        "grazer",
        "diverged",
        "loner",
    )
    matrix = np.array([[0, -1, -1], [1, 0, 0], [1, 0, -1.0]])
    result = ecolv.keystones(ecolv.equilibrium(MatrixPool(matrix, -matrix @ np.ones(3))))
    assert result.regime[2] == "neutral cycle"
    np.testing.assert_allclose(result.abundance[2], [1, 2, 0])


def test_a_certificate_completes_the_list_of_states_at_any_size():
    states = ecolv.alternative_states(MatrixPool.random(300, mu=4, sigma=0.6, seed=1))
    assert (len(states), states.exhaustive, states.missed) == (1, True, 0)
    sampled = ecolv.alternative_states(BISTABLE, method="starts", starts=19, seed=0)
    assert (len(sampled), sampled.missed) == (2, pytest.approx(1 / 20))


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda: assemble(LIMIT_CYCLE, 1), "period 49.2"),
        (lambda: assemble(ROCK_PAPER_SCISSORS, [0.3, 0.2, 0.1]), "ever longer near"),
        (lambda: assemble(RIVALS, events=SerialDilution(10, 10)), "just before each transfer"),
    ],
)
def test_lasting_motion_is_described_and_drawn(question, words):
    result = question()
    assert words in " ".join(describe(result).lines)
    assert ecolv.plot(result).axes[1].get_title().startswith(f"In the long run: {result.regime}")
