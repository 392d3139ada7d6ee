import numpy as np
import pytest

from ecolv import (
    MatrixPool,
    equilibrium,
    keystones,
)

from .. import twins


def test_a_keystone_predator():
    pool = MatrixPool(
        [[-1, -0.5, -2], [-1.5, -1, 0], [1, 0, -0.1]],
        [1, 1, -0.3],
        names=["strong", "weak", "predator"],
    )
    result = keystones(pool)
    assert result.state.members.all()
    np.testing.assert_allclose(
        result.abundance, [[0, 1, 0], equilibrium(pool, [0, 2]).abundance, [1, 0, 0]]
    )
    assert result.to_frame()["lost"].to_dict() == {"predator": 1, "strong": 1, "weak": 0}


@pytest.mark.parametrize("reinvasion", [False, True])
def test_keystones_by_algebra_equal_keystones_by_integration(reinvasion):
    pool = twins.mixed_pool(8, 1)
    direct, integrated = (
        keystones(p, reinvasion=reinvasion, extinction_threshold=threshold)
        for p, threshold in ((pool, 0), (pool.to_matrix(), 1e-300))
    )
    np.testing.assert_allclose(direct.abundance, integrated.abundance, atol=1e-12)
    assert direct.entered.any() == reinvasion
