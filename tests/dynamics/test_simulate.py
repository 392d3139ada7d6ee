import jax
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from ecolv import InputError, LimitError, MatrixPool, RankOnePool, simulate

from .. import twins

BLOW_UP = MatrixPool([[-1, 2], [2, -1]], 1, names=["fox", "hare"])
CALM = MatrixPool([[-1, -0.5], [-2, -1]], 1)
PREDATOR_PREY = MatrixPool([[0, -1], [1, 0]], [1, -1])


@settings(max_examples=12)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from(["stiff", "explicit"]))
def test_trajectories_equal_scipy(seed, dense, method):
    pool = twins.random_matrix_pool(4, seed, 0.15) if dense else twins.mixed_pool(4, seed)
    x0, times = np.random.default_rng(seed).uniform(0.01, 2, 4), np.linspace(0, 20, 41)
    run = simulate(pool, x0, t_end=20, times=times, rtol=1e-9, method=method)
    assert (run.status, run.method) == ("completed", method)
    np.testing.assert_allclose(run.x, twins.scipy_trajectory(pool, x0, times), rtol=1e-7)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_blow_up_is_named_and_nothing_after_it_looks_valid(method):
    run = simulate(BLOW_UP, [1, 1], t_end=2, method=method)
    assert run.status == "diverged"
    assert run.t_reached == pytest.approx(np.log(2), rel=1e-5)
    assert all(word in run.message for word in ("fox", "hare", "sign convention"))
    assert np.array_equal(np.isnan(run.x).all(axis=1), run.t > np.log(2))
    assert np.isnan(run.final).all()


def test_exponential_growth_diverges_only_when_it_overflows():
    pool = MatrixPool([[0]], 1)
    assert simulate(pool, 1, t_end=100).final == pytest.approx(np.exp(100))
    assert simulate(pool, 1, t_end=1e4).status == "diverged"


def test_one_bad_member_does_not_spoil_a_batch():
    pools = [CALM] * 20
    pools[7] = BLOW_UP
    batch, alone = simulate(pools, [1, 1], t_end=30), simulate(CALM, [1, 1], t_end=30)
    good = np.arange(20) != 7
    assert np.array_equal(batch.status == "completed", good)
    assert batch.status[7] == "diverged"
    np.testing.assert_allclose(batch.x[good], np.broadcast_to(alone.x, (19, 101, 2)), rtol=1e-9)
    assert np.all(batch.steps[good] == alone.steps)
    assert batch.to_frame().shape == (20 * 101, 2)


def test_abundances_stay_positive():
    run = simulate(CALM, [0.5, 0.5], t_end=200)
    assert run.x.min() > 0
    assert run.final == pytest.approx([1, 0], abs=1e-5)


def test_deep_troughs_return_and_conserve_the_invariant():
    run = simulate(PREDATOR_PREY, [40, 1], t_end=100, times=np.linspace(0, 100, 5001), rtol=1e-9)
    assert run.x[:, 0].min() == pytest.approx(1.7e-16, rel=0.02, abs=0)
    assert run.x[run.t > 20, 0].max() > 30
    np.testing.assert_allclose((run.x - np.log(run.x)).sum(axis=1), 41 - np.log(40), rtol=1e-7)


def test_a_species_at_1e_300_comes_back_on_time():
    run = simulate(MatrixPool([[-1]], 1), 1e-300, t_end=300 * np.log(10), times=[0], rtol=1e-9)
    assert run.final == pytest.approx(0.5, rel=1e-6)


def test_absent_species_stay_exactly_zero():
    run, smaller = simulate(CALM, [0, 0.3], t_end=9), simulate(CALM.subset([1]), 0.3, t_end=9)
    assert np.all(run.x[:, 0] == 0)
    assert run.absent.tolist() == [True, False]
    np.testing.assert_allclose(run.x[:, 1:], smaller.x, rtol=1e-9)


@pytest.mark.parametrize("pool", [MatrixPool([[-1]], 1), RankOnePool([0.0])])
def test_double_precision_without_touching_jax_settings(pool):
    run = simulate(pool, 0.01, t_end=12, times=[1, 5, 5, 12], rtol=1e-10)
    np.testing.assert_allclose(run.x[:, 0], 1 / (1 + 99 * np.exp(-run.t)), rtol=1e-9)
    assert run.x.dtype == np.float64
    assert jax.numpy.ones(1).dtype == np.float32


def test_tracing_is_refused():
    with pytest.raises(InputError, match="x0"):
        jax.jit(lambda x0: simulate(CALM, x0, t_end=1).final)(np.ones(2))


def test_stiff_matrix_pools_switch_stepper():
    pool = MatrixPool([[-1e4, -10], [-0.001, -0.01]], [1e4, 0.02])
    run = simulate(pool, t_end=1e4, times=[1e4])
    assert (run.method, run.steps < 1000) == ("stiff", True)
    assert run.final == pytest.approx(np.linalg.solve(pool.interactions, -pool.growth), rel=1e-6)


def test_threads_do_not_change_a_batch(monkeypatch):
    pools = [RankOnePool.random(4, sigma=0.3, seed=seed) for seed in range(40)]
    runs = []
    for threads in ("1", "3"):
        monkeypatch.setenv("ECOLV_THREADS", threads)
        runs.append(simulate(pools, t_end=50).x)
    np.testing.assert_array_equal(*runs)
    np.testing.assert_allclose(runs[0][33], simulate(pools[33], t_end=50).x, rtol=1e-9)


def test_running_out_of_steps_is_a_failure():
    run = simulate(PREDATOR_PREY, [2, 1], t_end=1e4, max_steps=50)
    assert (run.status, "max_steps" in run.message) == ("failed", True)
    assert np.isnan(run.final).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": [1, -1]}, "x0 is -1 for 'hare'"),
        ({"x0": [1, np.nan]}, "x0 is nan for 'hare'"),
        ({"x0": [[1, 1], [1, -2]]}, "x0 is -2 at row 1"),
        ({"x0": [1, 1, 1]}, "3 values but the pool has 2"),
        ({"x0": {"foxx": 1}}, "did you mean 'fox'"),
        ({"t_end": 0}, "t_end"),
        ({"t_end": np.inf}, "t_end"),
        ({"times": [0.5, 0.2]}, "no earlier"),
        ({"times": [2]}, "between 0 and t_end"),
        ({"rtol": 0}, "rtol"),
        ({"method": "euler"}, "choose from"),
        ({"pool": []}, "empty"),
        ({"pool": [CALM, RankOnePool([1, 1])]}, "one kind"),
        ({"pool": [CALM, RankOnePool([1])]}, "equally large"),
        ({"pool": "pool.csv"}, "read_pool"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"pool": BLOW_UP, "t_end": 1} | arguments)


def test_huge_output_is_refused():
    with pytest.raises(LimitError, match="GB"):
        simulate(RankOnePool(np.ones(10**5)), t_end=1, times=np.linspace(0, 1, 10**5))
