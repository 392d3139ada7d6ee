import numpy as np
import pytest

from ecolv import InputError, RankOnePool, equilibrium, landscape, prune, sample, subcommunities

from ... import twins


def plain_measures(pool):
    """ΔH and Q of every viable subset, from the paper's definitions."""
    best, masks = equilibrium(pool).members, np.array(list(subcommunities(pool)))
    weights = np.array([equilibrium(pool, m).abundance for m in masks])
    weights /= (weights @ pool.growth)[:, None]
    competition = np.array([-w @ pool.to_matrix().interactions @ w for w in weights])
    overlap = np.array([np.cov(m, best)[0, 1] / np.cov(best) for m in masks])
    return masks, competition - competition.min(), overlap


@pytest.mark.parametrize("seed", [1, 3, 4, 5, 7])
def test_the_exact_landscape_equals_a_plain_loop(seed):
    pool = twins.mixed_pool(11, seed) if seed != 4 else RankOnePool.random(11, sigma=0.3, seed=0)
    masks, excess, overlap = plain_measures(pool)
    edges = np.linspace(-1e-9, 0.5, 9), np.linspace(-1.013, 1.017, 8)
    result = landscape(pool, bins=edges, runners_up=12)
    assert (result.method, result.subsets) == ("exact", len(masks))
    np.testing.assert_allclose(
        result.shares * len(masks), np.histogram2d(excess, overlap, edges)[0]
    )
    assert result.outside == pytest.approx(np.mean(excess > 0.5))
    assert (result.mean_excess, result.mean_overlap) == pytest.approx(
        (excess.mean(), overlap.mean())
    )
    np.testing.assert_allclose(result.inclusion, masks.mean(axis=0))
    np.testing.assert_allclose(result.runner_up_excess, np.sort(excess)[1:13], atol=1e-12)


def test_sampling_agrees_with_the_enumeration():
    pool = RankOnePool.random(20, sigma=0.15, seed=0)
    exact, drawn = landscape(pool), landscape(pool, method="sample", seed=0)
    np.testing.assert_allclose(drawn.inclusion, exact.inclusion, atol=0.02)
    assert drawn.mean_overlap == pytest.approx(exact.mean_overlap, abs=0.01)
    assert drawn.to_frame()["share"].sum() + drawn.outside == pytest.approx(1)


def test_pruning_is_viable_but_favours_the_optimum():
    pool = RankOnePool.random(200, sigma=0.05, seed=0)
    best, pruned = equilibrium(pool).members, prune(pool, 50, p=0.95, seed=0)
    assert np.array_equal(prune(pool, 1, p=1)[0], best)
    assert all(equilibrium(pool, members).viable for members in pruned)
    assert pruned[:, best].mean() > 3 * sample(pool, 50, seed=0)[:, best].mean()
    assert landscape(pool, method="pruning", p=0.95, samples=50, seed=0).method == "pruning"


def test_edges_and_errors():
    assert landscape(RankOnePool([1.0])).runners_up == ()
    assert landscape(RankOnePool([1, 1])).mean_overlap == pytest.approx(2 / 3)
    assert len(landscape(RankOnePool([1, 1, 1]), runners_up=99).runners_up) == 6
    with pytest.raises(InputError, match="rank-one"):
        landscape(twins.random_matrix_pool(3, 0), method="pruning", p=0.5)
    with pytest.raises(InputError, match="go together"):
        landscape(RankOnePool([1.0]), p=0.5)
