import itertools
import pickle
from collections import Counter

import numpy as np
import pytest

import ecolv
from ecolv import Ensemble, InputError, LimitError, MatrixPool, RankOnePool
from ecolv.equilibria.counting import _count


def noisy(size, draws, seed, noise=0.15, units=1.0):
    rng = np.random.default_rng(seed)
    mean = MatrixPool.random(size, mu=0.4 * size, sigma=0.6 * size**0.5, seed=seed).interactions
    matrices = mean + noise * rng.standard_normal((draws, size, size))
    return Ensemble.from_arrays(matrices / units, rng.normal(1, 0.2, (draws, size)))


def plain(pool, stable=False):
    """Every viable subset, by a solve of its own."""
    for size in range(1, pool.size + 1):
        for members in itertools.combinations(range(pool.size), size):
            block = pool.interactions[np.ix_(members, members)]
            x = np.linalg.solve(-block, pool.growth[list(members)])
            if x.min() > 0 and not (
                stable and np.linalg.eigvals(x[:, None] * block).real.max() >= 0
            ):
                yield members


def indices(masks):
    return sorted(tuple(np.flatnonzero(mask).tolist()) for mask in masks)


@pytest.mark.parametrize("stable", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_counts_and_robust_subsets_match_plain_solves(seed, stable):
    ensemble = noisy(6, 25, seed, units=10.0 ** np.array([9, 9, 0, 0, -9, 3]) if seed else 1.0)
    each = [list(plain(pool, stable)) for pool in ensemble]
    assert ecolv.count(ensemble, stable=stable).counts.tolist() == list(map(len, each))
    tally = Counter(itertools.chain(*each))
    for need in (1, 7, 23, 25):  # 7 / 25 × 25 rounds to more than 7.
        found = ecolv.subcommunities(ensemble, probability=need / 25, stable=stable)
        wanted = {members: n for members, n in tally.items() if n >= need}
        assert indices(found) == sorted(wanted)
        assert dict(found.to_frame()[["members", "probability"]].to_numpy()) == {
            "; ".join(f"sp{i}" for i in members): n / 25 for members, n in wanted.items()
        }
    scope = {"stable": stable, "including": "sp1", "excluding": [0]}
    inside = [m for m, n in tally.items() if n >= 13 and 1 in m and 0 not in m]
    assert indices(ecolv.subcommunities(ensemble, probability=0.5, **scope)) == sorted(inside)
    counts = [sum(1 in m and 0 not in m for m in subsets) for subsets in each]
    assert ecolv.count(ensemble, **scope).counts.tolist() == counts


@pytest.mark.parametrize(("size", "draws", "need"), [(11, 70, 63), (18, 3, 2)])
def test_the_kernel_and_its_pieces_agree_with_each_draw_alone(size, draws, need):
    ensemble = noisy(size, draws, 4, noise=0.05)
    each = [[mask.tobytes() for mask in ecolv.subcommunities(pool)] for pool in ensemble]
    assert ecolv.count(ensemble).counts.tolist() == list(map(len, each))
    wanted = [mask for mask, n in Counter(itertools.chain(*each)).items() if n >= need]
    found = ecolv.subcommunities(ensemble, probability=need / draws)
    assert sorted(mask.tobytes() for mask in found) == sorted(wanted) != []


def test_estimates_follow_the_seed_and_not_the_threads(monkeypatch):
    ensemble = Ensemble(RankOnePool.random(26, sigma=0.2, seed=seed) for seed in range(5))
    found = []
    for threads in "12":
        monkeypatch.setenv("ECOLV_THREADS", threads)
        found.append(ecolv.count(ensemble, method="estimate", seed=1))
    assert np.array_equal(found[0].counts, found[1].counts)
    assert found[0].method == "estimate"
    assert found[0].counts == pytest.approx(ecolv.count(ensemble).counts, rel=0.1)


def test_a_draw_that_cannot_be_counted_is_reported(monkeypatch):
    ensemble, real = noisy(3, 4, 0), _count._count

    def count(scope, *rest):
        if scope.pool is ensemble[2]:
            raise LimitError("too slow")
        return real(scope, *rest)

    monkeypatch.setattr(_count, "_count", count)
    found = ecolv.count(ensemble)
    assert np.isnan(found.counts).tolist() == [False, False, True, False]
    assert found.failures == ((2, "too slow"),)
    assert "3 draws; 1 more could not be counted" in repr(found)


def test_slow_work_and_bad_chances_are_refused_at_once():
    ensemble = Ensemble([MatrixPool.random(32, mu=4, sigma=1, seed=0)] * 500)
    with pytest.raises(LimitError, match="fewer draws"):
        ecolv.count(ensemble, method="exact")
    with pytest.raises(LimitError, match="fewer draws"):
        ecolv.subcommunities(ensemble)
    for probability in (0, 90):
        with pytest.raises(InputError, match="probability"):
            ecolv.subcommunities(ensemble, probability=probability)


def test_viability_is_a_number_with_its_reasons():
    def pair(to_a, to_b, third=-1.0):
        matrix = [[-1, -to_a, 0], [-to_b, -1, 0], [0, 0, -1]]
        return MatrixPool(matrix, [1, 1, third], names=list("abc"))

    # Closed, invadable, unstable, without b, and singular.
    pools = [pair(0.5, 0.5), pair(0.25, 0.25, 1), pair(2, 2), pair(0.5, 1.5), pair(1, 1)]
    found = pickle.loads(pickle.dumps(ecolv.viability(Ensemble(pools), ["a", "b"])))
    assert (float(found), found.stable, found.uninvadable) == (0.6, 0.4, 0.2)
    assert 0.5 < found < 0.7
    assert (found.weakest, found.at_fault.tolist()) == ("b", [0, 0.2, 0])
    assert (found.unsolved.sum(), found.invasion.tolist()) == (1, [0, 0, 0.2])
    assert found.quantiles()[:, 0] == pytest.approx([1 / 3, 2 / 3, 0.8])
    assert [ecolv.viability(pool, [0, 1]) for pool in pools] == [1, 1, 1, 0, 0]


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_intervals_are_wilsons(hits):
    from scipy.stats import binomtest

    ensemble = Ensemble.from_arrays([[-1.0]], np.where(np.arange(20) < hits, 1, -1)[:, None])
    wanted = binomtest(hits, 20).proportion_ci(method="wilson")
    assert ecolv.viability(ensemble).interval == pytest.approx(tuple(wanted))
