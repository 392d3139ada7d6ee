"""What the kinds of noise share: arguments, shapes, seeds, pieces and the report."""

import itertools

import numpy as np
import pytest

import ecolv
from ecolv import DemographicNoise, EnvironmentalNoise, InputError, LimitError, simulate
from ecolv.dynamics import NoisyRun, Settings, Timeline, parse_batch
from ecolv.dynamics.noise._trial import Trial
from ecolv.report import describe

from ..pools.test_new_kind import Fouling, FoulingModel

POOL, NOISE = ecolv.example_pool(), EnvironmentalNoise(0.4)
OPTIONS = {"events": ecolv.SerialDilution(3, 5), "extinction_threshold": 1e-3, "noise": NOISE}


def test_a_path_depends_only_on_the_seed_and_its_number(monkeypatch):
    runs = []
    for threads, replicates in ("1", 200), ("3", 200), ("2", 7):
        monkeypatch.setenv("ECOLV_THREADS", threads)
        runs.append(simulate(POOL, t_end=10, replicates=replicates, seed=4, **OPTIONS))
    assert any(runs[0].losses)
    for run in runs[1:]:
        np.testing.assert_array_equal(run.x, runs[0].x[: len(run.x)])
        assert run.losses == runs[0].losses[: len(run.x)]
    np.testing.assert_array_equal(simulate(POOL, t_end=10, seed=4, **OPTIONS).x, runs[0].x[0])
    np.testing.assert_array_equal(runs[0].x[:, -1], runs[0].final)
    assert not np.array_equal(simulate(POOL, t_end=10, seed=5, **OPTIONS).x, runs[0].x[0])


def test_pieces_are_bounded_and_change_nothing():
    whole = simulate(POOL, t_end=10, replicates=3, seed=4, **OPTIONS)
    batch, settings = parse_batch(POOL, None), Settings(1e-6, 10**6, extinction_threshold=1e-3)
    run = NoisyRun(batch, Timeline(batch.models[0], OPTIONS["events"], 10), settings, NOISE, 3, 4)
    run.engine.budget, shares = 5.0, []
    parts = [run.follow(t, t[-1], shares.append) for t in np.split(whole.t, [18, 55])]
    np.testing.assert_array_equal(np.concatenate(parts, axis=1), whole.x)
    assert len(shares) > whole.steps.sum() / 10  # Each is a chance for Ctrl-C to be heard.
    assert sum(shares) == pytest.approx(3)


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1), np.random.SeedSequence(2)])
def test_the_recorded_seed_repeats_the_run(seed):
    run = simulate(POOL, t_end=1, noise=NOISE, seed=seed)
    np.testing.assert_array_equal(simulate(POOL, t_end=1, noise=NOISE, seed=run.seed).x, run.x)


def test_batches_take_turns_among_the_paths():
    pools = [ecolv.MatrixPool([[-1]], [growth]) for growth in (1, 5)]
    for batch in pools, ecolv.Ensemble(pools):
        run = simulate(batch, t_end=30, noise=EnvironmentalNoise(0.01), replicates=3, seed=0)
        np.testing.assert_allclose(run.final[:, 0], [1, 5] * 3, rtol=0.05)
    run = simulate(pools[0], [[0], [2]], t_end=1, times=[0], noise=NOISE, replicates=2)
    np.testing.assert_allclose(run.x[:, 0, 0], [0, 2, 0, 2])
    assert run.absent[:, 0].tolist() == [True, False] * 2
    assert "pooled" in describe(run).caveats[0]


def test_an_unknown_kind_of_pool_goes_through_its_matrix():
    from ecolv.dynamics.noise._terms import terms_of
    from ecolv.pools import Species

    model = FoulingModel(Species(3, None), np.array([0.1, 0.2, 0.3]), np.ones(3), None)
    assert isinstance(model.coupling, Fouling)
    np.testing.assert_allclose(terms_of([model.field]).matrix[0] - np.eye(3), model.matrix())


def test_a_mapping_leaves_the_others_without_noise():
    pool = ecolv.MatrixPool(-np.eye(2), [1, 1], names=["calm", "shaken"])
    run = simulate(pool, [1, 1], t_end=5, noise=EnvironmentalNoise({"shaken": 0.3}), replicates=9)
    assert np.ptp(run.final[:, 0]) == 0 < np.ptp(run.final[:, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: EnvironmentalNoise(-1), "sigma is -1"),
        (lambda: EnvironmentalNoise({"a": np.nan}), "for 'a'"),
        (lambda: EnvironmentalNoise(np.eye(2)), "one for each species"),
        (lambda: EnvironmentalNoise(1, correlation=2), "at most 1"),
        (lambda: EnvironmentalNoise(1, correlation=0.5, shared=True), "one or the other"),
        (lambda: DemographicNoise(0), "volume is 0"),
        (lambda: simulate(POOL, t_end=1, noise=0.1), "give EnvironmentalNoise"),
        (lambda: simulate(POOL, t_end=1, noise=[NOISE, NOISE]), "same kind twice"),
        (lambda: simulate(POOL, t_end=1, noise=EnvironmentalNoise([1, 2])), "has 2 values"),
        (lambda: simulate(POOL, t_end=1, replicates=3), "without noise"),
        (lambda: simulate(POOL, t_end=1, seed=0), "without noise"),
        (lambda: simulate(POOL, t_end=1, noise=NOISE, replicates=0), "replicates is 0"),
        (lambda: simulate(POOL, t_end=1, noise=NOISE, seed=-1), "seed is -1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(("replicates", "t_end"), [(10**9, 1), (10**5, 1e6)])
def test_too_much_work_is_refused_at_once(replicates, t_end):
    with pytest.raises(LimitError, match="fewer replicates"):
        simulate(POOL, t_end=t_end, noise=NOISE, replicates=replicates)


@pytest.mark.parametrize("replicates", [None, 2, 30])
def test_paths_have_a_section_and_a_plot(replicates):
    run = simulate(POOL, t_end=10, replicates=replicates, seed=4, **OPTIONS)
    section = describe(run)
    assert "σ = 0.4" in section.method
    assert "seed 4" in section.method
    assert "led by" in ecolv.plot(run).get_label()
    assert run.quantiles().shape == (3, 101, POOL.size)
    assert run.bands()["paths"].max() == (replicates or 1)


def test_faint_noise_on_an_endless_cycle_is_refused():
    pool = ecolv.MatrixPool([[0, -1], [1, 0]], [1, -1])
    with pytest.raises(LimitError, match="shorter run"):
        simulate(pool, [2, 1], t_end=1e9, noise=EnvironmentalNoise(1e-5), max_steps=10**12)


def test_a_dear_start_is_not_taken_for_the_whole_run():
    batch = parse_batch(ecolv.RankOnePool.random(30_000, sigma=0.2, seed=1), None)
    timeline, noise = Timeline(batch.models[0], (), 10), EnvironmentalNoise(0.1)
    run = NoisyRun(batch, timeline, Settings(1e-6, 10**6), noise, 300, 1)
    assert 5 < Trial(run.engine, 10, timeline).seconds(0) < 600  # It takes about half a minute.


def test_a_few_long_paths_are_dealt_out_to_the_threads(monkeypatch):
    batch, sizes = parse_batch(POOL, None), []
    run = NoisyRun(batch, Timeline(batch.models[0], (), 10), Settings(1e-6, 10**6), NOISE, 4, 1)
    piece, run.engine.budget = run.engine.piece, 5.0
    monkeypatch.setattr("ecolv.dynamics.noise._engine.perf_counter", itertools.count().__next__)
    run.engine.piece = lambda members, *way: (sizes.append(len(members)), piece(members, *way))
    run.follow(np.zeros(0), 10, lambda _: None)
    assert (sizes[0], set(sizes[1:])) == (4, {1})
