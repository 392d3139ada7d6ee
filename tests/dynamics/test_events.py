import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ecolv import (
    AdditiveAllee,
    CubicAllee,
    InputError,
    MatrixPool,
    Press,
    Pulse,
    RankOnePool,
    SerialDilution,
    assemble,
    simulate,
)
from ecolv.dynamics._kernel import advance
from ecolv.dynamics._xla import compiled

from ..twins import ROCK_PAPER_SCISSORS

LOGISTIC = MatrixPool([[-1]], 1)
STILL = MatrixPool(np.zeros((2, 2)), 0, names=["a", "b"])


def logistic(x0, t, r=1.0):
    return r / (1 + (r / x0 - 1) * np.exp(-r * t))


@pytest.mark.parametrize("pool", [LOGISTIC, RankOnePool([0.0])])
def test_a_short_press_is_not_stepped_over(pool):
    press = Press(100, 100.1, growth=-50)
    run = simulate(pool, 1, t_end=200, times=[100, 100.1, 101], events=[press])
    low = logistic(1, 0.1, -49)
    assert round(low, 4) == 0.0073
    np.testing.assert_allclose(run.x[:, 0], [1, low, logistic(low, 0.9)], rtol=1e-5)
    assembly = assemble(pool, 1, events=[press])
    assert (assembly.status, assembly.time > 100.1) == ("settled", True)


def test_nothing_is_settled_before_a_late_pulse():
    pool = MatrixPool([[-1, -2], [-2, -1]], 1)
    assembly = assemble(pool, [1, 0], events=Pulse(1e6, [0, 5]))
    assert assembly.survivors.tolist() == [False, True]
    assert (assembly.extinct.tolist(), assembly.absent.any()) == ([True, False], False)


@pytest.mark.parametrize(
    ("pulse", "after"),
    [
        (Pulse(1, {"a": 3}), [5, 4]),
        (Pulse(1, {"a": 3}, "set"), [3, 4]),
        (Pulse(1, [0, 7], "set"), [0, 7]),
        (Pulse(1, 3, "remove"), [0, 1]),
        (Pulse(1, ["b"], "remove"), [2, 0]),
        (Pulse(1, {"b": 8}, "dilute"), [2, 0.5]),
    ],
)
def test_pulses(pulse, after):
    run = simulate(STILL, [2, 4], t_end=2, times=[0.5, 1, 2], events=[pulse])
    np.testing.assert_allclose(run.x, [[2, 4], after, after], rtol=1e-14)


def test_pulses_at_the_ends_and_together_apply_in_order():
    events = [Pulse(0, 1), Pulse(2, 1), Pulse(2, 2, "dilute")]
    np.testing.assert_allclose(simulate(STILL, 0, t_end=2, times=[0, 1, 2], events=events).x, 1)


def test_serial_dilution_equals_the_closed_form_and_compiles_nothing():
    simulate(LOGISTIC, 0.5, t_end=1)
    before = compiled(advance)._cache_size()
    events = [SerialDilution(0.7, 1.5), *(Press(t, t + 0.3, growth=0) for t in range(50))]
    run, x = simulate(LOGISTIC, 0.5, t_end=70, events=events, rtol=1e-9), 0.5
    for _ in range(100):
        x = logistic(x, 0.7) / 1.5
    assert run.final[0] == pytest.approx(x, rel=1e-7)
    assert compiled(advance)._cache_size() == before


def test_presses_on_interactions_equal_runs_of_the_changed_pool():
    rank_one = RankOnePool([1.0, 0.5])
    matrix = rank_one.to_matrix()
    change = np.array([[0.3, -0.7], [0, 0]])
    for pool, press, changed in (
        (rank_one, {"beta": {1: 0.5}}, RankOnePool([1.0, 1.5])),
        (matrix, {"interactions": change}, MatrixPool(matrix.interactions + 2 * change, 1)),
        (
            matrix,
            {"interactions": {(0, 0): 0.3, ("sp0", "sp1"): -0.7}},
            MatrixPool(matrix.interactions + 2 * change, 1),
        ),
    ):
        x = [0.1, 0.2]
        for stage in (pool, changed, pool):
            x = simulate(stage, x, t_end=1, rtol=1e-9).final
        run = simulate(pool, [0.1, 0.2], t_end=3, rtol=1e-9, events=[Press(1, 2, **press)] * 2)
        np.testing.assert_allclose(run.final, x, rtol=1e-7)


@pytest.mark.parametrize("x0", [0, 1e-300, 0.3])
@pytest.mark.parametrize("method", ["stiff", "explicit"])
@pytest.mark.parametrize("inflow", [1e-3, 1e-200])
def test_immigration_from_almost_nothing(x0, method, inflow):
    times = np.array([0, 1e-6, 1, 30])
    run = simulate(
        MatrixPool([[0]], -2),
        x0,
        t_end=30,
        times=times,
        immigration=inflow,
        method=method,
        rtol=1e-9,
    )
    exact = x0 * np.exp(-2 * times) - inflow / 2 * np.expm1(-2 * times)
    np.testing.assert_allclose(run.x[:, 0], exact, rtol=1e-6)
    assert not run.absent[0]


def test_immigrants_return_after_a_late_removal():
    run = simulate(
        MatrixPool([[0]], -2),
        1,
        t_end=1e6 + 1,
        immigration=2,
        extinction_threshold=5,
        events=Pulse(1e6, 0, "set"),
    )
    assert run.final[0] == pytest.approx(-np.expm1(-2), rel=1e-5)


@pytest.mark.parametrize("method", ["stiff", "explicit"])
def test_each_loss_happens_once_at_the_right_time(method):
    pool, x0 = ROCK_PAPER_SCISSORS, np.array([0.3, 0.2, 0.1])
    run = simulate(pool, x0, t_end=5000, extinction_threshold=1e-6, method=method, rtol=1e-9)
    crossing = solve_ivp(
        lambda t, u: 1 + pool.interactions @ np.exp(u), (0, 1000), np.log(x0), "DOP853",
        events=lambda t, u: u.min() - np.log(1e-6), rtol=1e-12, atol=1e-12,
    ).t_events[0][0]  # fmt: skip
    assert len({name for name, _ in run.losses}) == len(run.losses) == 2
    assert run.losses[0][1] == pytest.approx(crossing, rel=1e-6)
    np.testing.assert_array_equal(run.x == 0, run.t[:, None] >= run.extinction_times)
    assembly = assemble(pool, x0, extinction_threshold=1e-6)
    assert np.array_equal(assembly.survivors, run.final > 0)
    assert not assembly.equilibrium.uninvadable


def test_a_trough_that_grazes_the_threshold_is_caught():
    pool = MatrixPool([[0, -1], [1, 0]], [1, -1])
    for threshold, lost in ((1.72e-16, True), (1.68e-16, False)):
        run = simulate(pool, [40, 1], t_end=10, times=[10], extinction_threshold={0: threshold})
        assert bool(run.losses) == lost


def test_thresholds_in_a_batch_and_after_dilution():
    pool = MatrixPool(np.zeros((2, 2)), [-1, 0])
    x0 = np.c_[np.exp(np.arange(1.0, 21)), np.full(20, 5)]
    run = simulate(pool, x0, t_end=30, extinction_threshold=1, events=Pulse(25, 10, "dilute"))
    np.testing.assert_allclose(
        run.extinction_times, np.c_[np.arange(1, 21), np.full(20, 25)], rtol=1e-5
    )


@pytest.mark.parametrize(
    "allee", [AdditiveAllee([0.1, 0, 0.02], 0.05), CubicAllee([0.1, 0.2, 0.05])]
)
@pytest.mark.parametrize(
    ("dense", "method"), [(False, "stiff"), (True, "stiff"), (True, "explicit")]
)
def test_allee_dynamics_equal_scipy(allee, dense, method):
    beta, x0, times = np.array([0.5, 0.7, 1]), [0.6, 0.15, 0.4], np.linspace(0, 10, 11)

    def rates(t, u):
        x = np.exp(u)
        if isinstance(allee, CubicAllee):
            return (1 - x) * (x / allee.threshold - 1) - beta * (beta @ x)
        return 1 - x - allee.strength / (x + 0.05) - beta * (beta @ x)

    pool = RankOnePool(beta, allee=allee)
    if dense:  # There, the species' effect on itself through the resource is part of its z.
        matrix = -np.outer(beta, beta) + np.diag(beta**2 - 1)
        pool, full = MatrixPool(matrix, 1, allee=allee), rates
        rates = lambda t, u: full(t, u) + beta**2 * np.exp(u)  # noqa: E731
    exact = solve_ivp(rates, (0, 10), np.log(x0), "DOP853", times, rtol=1e-12, atol=1e-12).y.T
    run = simulate(pool, x0, t_end=10, times=times, method=method, rtol=1e-9)
    np.testing.assert_allclose(run.x, np.exp(exact), rtol=1e-6)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (lambda: Pulse(11, 1), "t = 11 is outside the time span"),
        (lambda: Pulse(-1, 1), "Pulse time"),
        (lambda: Press(1, 11, growth=1), "outside the time span"),
        (lambda: Press(2, 1, growth=1), "Press end"),
        (lambda: Press(1, 2), "changes nothing"),
        (lambda: Press(1, 2, beta=1), "for rank-one pools"),
        (lambda: Press(1, 2, interactions=[[1]]), "shape"),
        (lambda: Pulse(1, {"c": 1}), "'c', which is not in the pool"),
        (lambda: Pulse(1, -1), "use 'remove'"),
        (lambda: Pulse(1, 0.01, "dilute"), "100 means 1:100"),
        (lambda: SerialDilution(1e-9, 2), "can repeat"),
        (lambda: SerialDilution(20, 2), "outside the time span"),
        (lambda: ["pulse"], "give a Pulse"),
    ],
)
def test_bad_events_are_named(events, message):
    with pytest.raises(InputError, match=message):
        simulate(STILL, t_end=10, events=events())


def test_output_at_a_dilution_is_after_it_despite_rounding():
    times = [0.1, 0.2, 0.3, 0.4]
    run = simulate(STILL, 1, t_end=0.4, times=times, events=SerialDilution(0.1, 10))
    np.testing.assert_allclose(run.x[:, 0], [0.1, 0.01, 1e-3, 1e-4])


def test_huge_starts_and_inflows_are_not_runaways():
    assert simulate(LOGISTIC, 1e30, t_end=50).final == pytest.approx(1, rel=1e-5)
    assert simulate(LOGISTIC, 1, t_end=50, immigration=1e40).final == pytest.approx(1e20, rel=1e-5)
