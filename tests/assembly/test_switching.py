import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import ecolv
from ecolv import DemographicNoise, EnvironmentalNoise, MatrixPool, persistence
from ecolv.assembly import _switching
from ecolv.assembly._cores import cores_of
from ecolv.assembly._milestones import OUTSIDE, STOPPED, locate

from ..twins import BISTABLE

# Schlögl's model: x' = x (1 − x)(x / 0.3 − 1) + 0.03.
ALLEE, INFLOW, VOLUME = MatrixPool([[-1.0]], [1.0], allee=ecolv.CubicAllee(0.3)), 0.03, 25


def schlogl(x0=None, **options):
    run = {"t_end": 1000, "replicates": 40, "seed": 0, **options}
    return persistence(
        ALLEE, x0, noise=DemographicNoise(VOLUME), immigration=INFLOW, **run
    ).switching


@pytest.fixture(scope="module")
def exact():
    """Shares and rates by transition path theory, from the generator, with the documented cores."""
    x = np.arange(4 * VOLUME) / VOLUME
    births, deaths = VOLUME * (INFLOW + x**2 * (1 + 1 / 0.3)), VOLUME * (x + x**3 / 0.3)
    law = np.cumprod(np.r_[1, births[:-1] / deaths[1:]])
    law /= law.sum()
    bottom, edge, top = np.sqrt(VOLUME * np.sort(np.roots([-1 / 0.3, 1 + 1 / 0.3, -1, INFLOW])))
    low, high = int((bottom + edge) ** 2 / 4), int((top + edge) ** 2 / 4) + 1
    resistance = np.cumsum(1 / (law * births)[low:high])
    from_high = np.r_[np.zeros(low + 1), resistance / resistance[-1], np.ones(x.size - high - 1)]
    shares = np.array([law @ from_high, law @ (1 - from_high)])
    return shares, 1 / resistance[-1] / shares


def test_a_bistable_chain_has_the_shares_and_rates_of_its_generator(exact):
    found = schlogl(t_end=2000, replicates=70)
    roots = np.sort(np.roots([-1 / 0.3, 1 + 1 / 0.3, -1, INFLOW]))
    assert found.abundance[:, 0] == pytest.approx(roots[[2, 0]])
    assert found.switches.sum() > 2000
    assert found.shares.value == pytest.approx(exact[0], abs=0.03)
    assert found.rates.value[[0, 1], [1, 0]] == pytest.approx(exact[1], rel=0.1)
    assert found.resolved.all()
    assert found.elsewhere.value < 0.01
    assert found.shares.value.sum() + found.elsewhere.value == pytest.approx(1)


def test_the_intervals_of_rates_cover_the_truth(exact, monkeypatch):
    cores = cores_of(ALLEE, np.ones((1, 1)), np.full(1, INFLOW), np.ones(1, bool))
    monkeypatch.setattr("ecolv.assembly._persistence.cores_of", lambda *_: cores)
    runs = [schlogl([1], replicates=2, seed=seed).rates for seed in range(30)]
    _, lower, upper = np.array(runs)[..., [0, 1], [1, 0]].transpose(1, 0, 2)
    assert np.mean((lower < exact[1]) & (exact[1] < upper)) > 0.86  # 0.95, less 3 standard errors.


def test_sparse_samples_are_said_not_to_resolve_the_rates(monkeypatch):
    monkeypatch.setattr(_switching, "_OPERATIONS", 1e4)
    found = schlogl(t_end=20_000, replicates=2)
    assert found.interval > 50
    assert not found.resolved[[0, 1], [1, 0]].any()
    assert "too quick" in repr(found)


def test_threads_and_pieces_change_nothing(monkeypatch):
    monkeypatch.setenv("ECOLV_THREADS", "1")
    one = schlogl(t_end=20, replicates=600)
    monkeypatch.setenv("ECOLV_THREADS", "3")
    monkeypatch.setattr(_switching, "PIECE_VALUES", 600 * 37)
    other = schlogl(t_end=20, replicates=600)
    assert one.switches.any()
    np.testing.assert_equal([one.switches, one.shares], [other.switches, other.shares])


def test_memory_does_not_grow_with_the_run(monkeypatch):
    monkeypatch.setattr(_switching, "PIECE_VALUES", 1 << 14)
    schlogl(t_end=10)
    tracemalloc.start()
    found = schlogl()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 40 * 1000 / found.interval / 3


def test_where_no_switch_is_seen_the_rate_has_a_bound():
    run = {"noise": EnvironmentalNoise(0.01), "t_end": 50, "replicates": 4, "seed": 0}
    found = persistence(BISTABLE, [1, 0], immigration=1e-3, **run).switching
    home = int(found.time.argmax())
    assert found.states[home].members.tolist() == [True, False]
    assert np.array(found.rates)[:, home, 1 - home] == pytest.approx([0, 0, np.log(40) / 200])
    assert np.isnan(found.rates.upper[1 - home, home])


def test_extinction_is_a_state_once_it_happens_for_good():
    run = {"noise": DemographicNoise(4, 1), "t_end": 300, "replicates": 50, "seed": 0}
    found = persistence(BISTABLE, [1, 1], **run)
    states = found.switching
    assert [len(state.names) for state in states.states] == [1, 1, 0]
    gone = 300 - found.extinction_times.max(axis=1)
    assert states.time[2] == pytest.approx(gone.sum(), abs=50 * states.interval)
    assert not states.switches[2].any()


def test_time_in_an_unlisted_state_belongs_to_none():
    pool = MatrixPool([[-1, -2, 0], [-2, -1, 0], [0, 0, -1]], [1, 1, 1])
    run = {"noise": EnvironmentalNoise(0.01), "t_end": 400, "replicates": 2, "seed": 0}
    removal = ecolv.Pulse(100, {0: 0.0}, mode="set")
    found = persistence(pool, [1, 0, 1], events=removal, **run).switching
    assert found.elsewhere.value == pytest.approx(0.75, abs=0.01)
    assert not found.switches.any()


@pytest.mark.parametrize("threshold", [0.05, 0.3, 0.8])
def test_cores_stop_halfway_to_the_edge_of_the_basin(threshold):
    pool = MatrixPool([[-1e-9]], [1.0], allee=ecolv.CubicAllee(threshold * 1e9))
    reach = cores_of(pool, np.array([[1e9]]), np.zeros(1), np.ones(1, bool)).reach
    edge = np.sqrt(threshold)
    assert reach[[0, 1], [1, 0]] == pytest.approx([(1 - edge) / 2, edge / 2], abs=1 / 64)


@pytest.mark.parametrize(
    ("pool", "options", "words"),
    [
        (ecolv.RankOnePool([0.2, 0.3]), {}, "only one stable equilibrium"),
        (BISTABLE, {"x0": [1, 0]}, "give them immigration"),
        (BISTABLE, {"immigration": 5}, "this much immigration"),
        (BISTABLE, {"switching": False}, "not asked for"),
        (
            ecolv.RankOnePool(np.full(3000, 0.01), allee=ecolv.CubicAllee(0.1)),
            {"x0": 1},
            "would take",
        ),
    ],
)
def test_switching_is_skipped_with_a_reason(pool, options, words):
    found = persistence(pool, noise=EnvironmentalNoise(0.1), t_end=0.01, replicates=2, **options)
    assert found.switching is None
    assert words in found.why_no_switching


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 1 << 30))
def test_samples_are_located_by_their_projections(seed):
    rng = np.random.default_rng(seed)
    centres, unit, reach = rng.random((3, 4)), rng.lognormal(0, 5, 4), rng.uniform(0, 0.5, (3, 3))
    z = abs(centres[rng.integers(3, size=40)] + rng.normal(0, 0.2, (40, 4)))
    ways = centres[None] - centres[:, None]
    squares, expected = (ways**2).sum(axis=2), np.full(40, OUTSIDE)
    for i, offset in enumerate(z[None] - centres[:, None]):
        is_short = (offset @ ways[i].T <= reach[i] * squares[i]).all(axis=1)
        expected[is_short & (np.linalg.norm(offset, axis=1) <= 0.45)] = i
    z[:2], expected[:2] = [[0], [np.nan]], [3, STOPPED]
    bounds = squares * (1 - 2 * reach)
    found = locate((z**2 * unit)[None], unit, centres, bounds, np.full(3, 0.45), 3)
    np.testing.assert_equal(found[0], expected)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([OUTSIDE] * 3 + [0, 1, 2]), min_size=1, max_size=40),
    st.integers(0, 40),
)
def test_the_tally_is_that_of_the_visits_to_cores(path, cut):
    spent, switches = np.zeros(4), np.zeros((3, 3))
    visits = [k for k, core in enumerate(path) if core != OUTSIDE]
    for begin, end in zip([0, *visits], [*visits, len(path) - 1], strict=True):
        spent[path[begin] if end - begin <= 3 else -1] += end - begin
        if OUTSIDE != path[begin] != path[end] != OUTSIDE:
            switches[path[begin], path[end]] += 1
    tally = _switching._Tally(1, 3, patience=3)
    for piece in np.split(np.array([[*path, STOPPED]]), [cut], axis=1):
        tally.add(piece)
    np.testing.assert_equal([tally.spent()[0], tally.switches], [spent, switches])
