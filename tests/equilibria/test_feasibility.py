import numpy as np
import pytest

from ecolv import (
    InputError,
    MatrixPool,
    RankOnePool,
    feasibility_domain,
)

from .. import twins


def test_feasibility_domain():
    assert feasibility_domain(
        MatrixPool(-np.array([[1, 0.9], [0.1, 0.3]]), 1)
    ).size == pytest.approx(0.03535, abs=5e-6)
    for n in (1, 3, 40):
        assert feasibility_domain(MatrixPool(-np.eye(n), 1), seed=0).size == pytest.approx(
            2.0**-n, rel=1e-9, abs=0
        )
    for n in (3, 6):
        pool = twins.random_matrix_pool(n, 0)
        r = np.random.default_rng(0).normal(size=(n, 2_000_000))
        share = np.mean((-np.linalg.inv(pool.interactions) @ r > 0).all(axis=0))
        assert feasibility_domain(pool, seed=0).size == pytest.approx(
            share, rel=5 / np.sqrt(2e6 * share)
        )
    assert feasibility_domain(RankOnePool.random(60, sigma=0.1, seed=0), seed=0).log_error < 0.05
    with pytest.raises(InputError, match="singular"):
        feasibility_domain(MatrixPool(-np.ones((2, 2)), 1))
