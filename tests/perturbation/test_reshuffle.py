import numpy as np
import pytest

from ecolv import (
    InputError,
    RankOnePool,
    equilibrium,
    reshuffle,
)

from .. import twins
from ..twins import ROCK_PAPER_SCISSORS


def test_reshuffle_equals_a_plain_loop():
    pool = RankOnePool.random(60, sigma=0.1, seed=0)
    result = reshuffle(pool, 0.5, replicates=400, seed=1)
    rng, centre, before = np.random.default_rng(2), pool.beta.mean(), equilibrium(pool).members
    factors = (1 + 0.5 * rng.standard_normal((400, 60))) / np.sqrt(1.25)
    after = np.array(
        [equilibrium(RankOnePool(centre + (pool.beta - centre) * f)).members for f in factors]
    )
    q = [np.cov(before, row, bias=True) for row in after]
    overlap = np.mean(q, axis=0)[0, 1] / np.sqrt(np.diag(np.mean(q, axis=0)).prod())
    assert 0.001 < result.overlap_error < 0.01
    assert abs(result.overlap - overlap) < 4 * np.sqrt(2) * result.overlap_error
    assert np.max(abs(result.survival - after.mean(axis=0))) < 0.12
    np.testing.assert_allclose(result.survival, before - result.lost + result.entered)


@pytest.mark.parametrize("pool", [twins.mixed_pool(40, 0), twins.random_matrix_pool(8, 4, 0.5)])
def test_overlap_falls_from_one_and_repeats_with_its_seed(pool):
    first, second = (reshuffle(pool, [0, 0.2, 0.8], replicates=16, seed=5) for _ in range(2))
    assert first.overlap[0] == 1 > first.overlap[2]
    assert first.overlap[1] > first.overlap[2]
    np.testing.assert_array_equal(first.survival, second.survival)
    assert first.to_frame().shape == (3 * pool.size, 3)
    assert reshuffle(pool, 0.8, replicates=16, seed=5).overlap == first.overlap[2]


def test_reshuffle_needs_an_equilibrium_and_a_valid_epsilon():
    with pytest.raises(InputError, match="no equilibrium to perturb"):
        reshuffle(ROCK_PAPER_SCISSORS, 0.1, x0=[0.3, 0.2, 0.1])
    with pytest.raises(InputError, match="epsilon is -1"):
        reshuffle(RankOnePool([1, 2]), -1)
