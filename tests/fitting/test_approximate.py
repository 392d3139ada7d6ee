import numpy as np
import pytest

from ecolv import InputError, MatrixPool, approximate_rank_one

from .. import twins


@pytest.mark.parametrize("seed", range(4))
def test_a_rank_one_matrix_is_recovered(seed):
    pool = twins.mixed_pool(8, seed)
    result = approximate_rank_one(pool.to_matrix())
    np.testing.assert_allclose(result.pool.beta, pool.beta * np.sign(pool.beta.sum()), atol=1e-6)
    assert (result.error < 1e-7, result.similarity) == (True, 1)


def test_the_approximation_beats_its_neighbours_and_reports_its_error():
    pool = twins.random_matrix_pool(8, 1)
    result, rng = approximate_rank_one(pool), np.random.default_rng(0)

    def error(beta):
        others = ~np.eye(8, dtype=bool)
        return np.linalg.norm((pool.interactions + np.outer(beta, beta))[others]) / np.linalg.norm(
            pool.interactions[others]
        )

    assert result.error == pytest.approx(error(result.pool.beta))
    assert all(error(result.pool.beta + rng.normal(0, 0.05, 8)) > result.error for _ in range(200))
    with pytest.raises(InputError, match="diagonal"):
        approximate_rank_one(MatrixPool([[0, -1], [1, -1]], 1))
