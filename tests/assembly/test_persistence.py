import pickle

import numpy as np
import pytest
from scipy import stats

import ecolv
from ecolv import DemographicNoise, EnvironmentalNoise, MatrixPool, Pulse, persistence

LOGISTIC = MatrixPool([[-1.0]], [1.0])
PAIR = MatrixPool([[-1.0, -0.5], [-0.5, -1.0]], [1.0, 1.0], names=["a", "b"])
CALM = {"noise": EnvironmentalNoise(0.05), "t_end": 10, "replicates": 8, "seed": 0}


def assert_follows(found, t, exact):
    """Within the 99.9% band of Dvoretzky, Kiefer and Wolfowitz."""
    band = np.sqrt(np.log(2000) / (2 * found.replicates))
    np.testing.assert_allclose(found.survival(t).value[:, 0], exact, atol=band, rtol=0)


def test_the_logistic_lasts_as_its_master_equation_says():
    from scipy.linalg import expm

    n = np.arange(1.0, 80)
    births, deaths = 2 * n * (n < n[-1]), n + n**2 / 10
    generator = np.diag(births[:-1], 1) + np.diag(deaths[1:], -1) - np.diag(births + deaths)
    assert np.linalg.solve(-generator, np.ones(n.size))[9] == pytest.approx(25.69639, abs=1e-5)
    noise = DemographicNoise(10, turnover=1)
    found = persistence(LOGISTIC, [1], noise=noise, t_end=1000, replicates=20_000, seed=0)
    t = np.array([2, 5, 10, 20, 50, 100])
    assert_follows(found, t, [expm(generator * each)[9].sum() for each in t])
    mean, lower, upper = found.restricted_mean(community=True)
    assert mean == pytest.approx(found.extinction_times.mean())
    assert abs(mean - 25.69639) < upper - lower < 0.8


def test_a_linear_birth_and_death_process_survives_as_kendall_found():
    t = np.linspace(0.2, 4, 8)
    birth, death = 1.0, 1.3
    gone = death * np.expm1((birth - death) * t) / (birth * np.exp((birth - death) * t) - death)
    noise = DemographicNoise(1, turnover=birth)
    pool = MatrixPool([[0.0]], [birth - death])
    found = persistence(pool, [3], noise=noise, t_end=4, replicates=10_000, seed=1)
    assert_follows(found, t, 1 - gone**3)
    times = found.extinction_times
    assert np.isinf(times).mean() == pytest.approx(found.survival().value[0])
    assert found.restricted_mean().value[0] == pytest.approx(np.minimum(times, 4).mean())


def test_a_drifting_log_first_passes_its_threshold_at_an_inverse_gaussian_time():
    sigma, growth, depth = 0.8, -0.1, 2.0
    found = persistence(
        MatrixPool([[0.0]], [growth]),
        [1],
        noise=EnvironmentalNoise(sigma),
        extinction_threshold=np.exp(-depth),
        t_end=12,
        replicates=5000,
        seed=2,
    )
    shape, t = (depth / sigma) ** 2, np.linspace(0.5, 12, 12)
    law = stats.invgauss(depth / (sigma**2 / 2 - growth) / shape, scale=shape)
    assert_follows(found, t, law.sf(t))


def test_environmental_noise_has_a_stated_threshold_in_the_pools_own_units():
    wild = {**CALM, "noise": EnvironmentalNoise(2.0), "t_end": 200}
    small, large = (persistence(MatrixPool([[-z]], [1]), **wild) for z in (1, 1e-10))
    assert large.extinction_threshold == pytest.approx([1e4])
    assert np.isfinite(large.extinction_times).all()
    np.testing.assert_allclose(small.extinction_times, large.extinction_times, rtol=1e-6)
    assert "lost below 1e-06" in repr(large)
    with pytest.raises(ecolv.InputError, match="never takes a species to zero"):
        persistence(LOGISTIC, extinction_threshold=0, **CALM)
    assert persistence(PAIR, immigration={"a": 0.1}, **CALM).exempt.tolist() == [True, False]


def test_the_default_start_is_the_assembled_community_with_an_individual_of_each():
    pool = MatrixPool(-np.eye(3), [1, 1e-4, -1])
    found = persistence(pool, **{**CALM, "noise": DemographicNoise(100)})
    assert found.start == "assembled"
    assert found.x0[0] == pytest.approx([1, 0.01, 0])
    assert np.isnan(found.extinction_times[:, 2]).all()
    assert found.to_frame()["present"].tolist() == [8, 8, 0]


def test_a_latecomer_is_on_the_runs_clock_and_is_no_loss_to_the_community():
    events = [Pulse(2, {"b": 0.5}), Pulse(5, "b", mode="remove"), Pulse(7, {"b": 0.5})]
    found = persistence(PAIR, {"a": 1}, events=events, **CALM)
    assert (found.extinction_times == [np.inf, 5]).all()
    assert np.isinf(found.first_loss).all()
    assert found.to_frame()["back_at_end"].tolist() == [0, 8]
    assert (persistence(PAIR, [1, 1], events=events, **CALM).first_loss == 5).all()
    events[0] = Pulse(0, {"b": 0.5})
    assert (persistence(PAIR, {"a": 1}, events=events, **CALM).first_loss == 5).all()


def test_immigrants_do_not_undo_a_first_loss():
    noise, pool = DemographicNoise(1), MatrixPool([[0.0]], [-1.0])
    found = persistence(pool, [1], noise=noise, immigration=0.5, t_end=50, replicates=4000, seed=0)
    # The busy period of an M/M/∞ queue.
    assert found.restricted_mean().value[0] == pytest.approx(np.expm1(0.5) / 0.5, rel=0.06)
    assert np.mean(found.final > 0) == pytest.approx(-np.expm1(-0.5), abs=0.03)


def test_replicates_that_stop_are_neither_survivors_nor_dropped():
    pools = [LOGISTIC, MatrixPool([[1.0]], [1.0])]
    found = persistence(pools, [1], **CALM)
    assert found.status.tolist() == ["completed", "diverged"] * 8
    np.testing.assert_equal(found.first_loss, [np.inf, np.nan] * 8)
    assert found.to_frame()["cut_short"].item() == 8
    assert found.survival().lower < 0.5
    assert "8 diverged" in repr(found)
    failed = persistence(LOGISTIC, **{**CALM, "t_end": 1e3}, max_steps=3)
    assert set(failed.status) == {"failed"}
    assert np.isnan([failed.survival()[0], failed.median()[0], failed.restricted_mean()[0]]).all()


def test_an_ensemble_counts_its_draws_together():
    draws = ecolv.Ensemble([LOGISTIC, MatrixPool([[-1.0]], [-5.0])])
    found = persistence(draws, [1], **CALM)
    assert found.replicates == 16
    assert found.survival().value == pytest.approx([0.5])
    assert "states of its own" in found.why_no_switching


def test_the_times_are_those_of_simulate_and_survive_pickling():
    run = {"noise": DemographicNoise(10, 1), "t_end": 30, "replicates": 50, "seed": 5}
    found = pickle.loads(pickle.dumps(persistence(PAIR, [1, 1], **run)))
    paths = ecolv.simulate(PAIR, [1, 1], times=[30], **run)
    np.testing.assert_equal(
        found.extinction_times, np.nan_to_num(paths.extinction_times, nan=np.inf)
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"t_end": 0}, "t_end"),
        ({"replicates": None}, "replicates"),
        ({"noise": None}, "give EnvironmentalNoise"),
        ({"extinction_threshold": -1}, "extinction_threshold"),
        ({"t_end": 1e13}, "would take"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(ecolv.InputError, match=words):
        persistence(PAIR, **{**CALM, **change})


@pytest.mark.parametrize("noise", [EnvironmentalNoise(1.5), DemographicNoise(10, 1)])
def test_a_seed_gives_the_same_times_on_any_number_of_threads(noise, monkeypatch):
    times = []
    for threads in "13":
        monkeypatch.setenv("ECOLV_THREADS", threads)
        found = persistence(PAIR, noise=noise, t_end=20, replicates=600, seed=3)
        times.append(found.extinction_times)
    assert np.isfinite(times).any()
    np.testing.assert_equal(*times)


def test_survival_is_not_guessed_past_the_end():
    with pytest.raises(ecolv.InputError, match="between 0 and t_end"):
        persistence(PAIR, **CALM).survival([11])
