import numpy as np

from ecolv import (
    MatrixPool,
    assembly_history,
)

from .. import twins
from ..twins import BISTABLE


def test_history_has_priority_effects():
    assert assembly_history(BISTABLE, ["b", "a"]).outcomes[0].names == ["b"]
    assert assembly_history(BISTABLE, ["b", "a"], inoculum=5).outcomes[0].names == ["a"]
    result = assembly_history(BISTABLE, replicates=30, seed=0)
    assert np.array_equal(result.survivors.argmax(axis=1), result.orders[:, 0])
    assert result.to_frame()["histories"].sum() == 30
    ended = assembly_history(MatrixPool([[-1, 2], [2, -1]], 1), [0, 1])
    assert (ended.status[0], ended.richness.tolist()) == ("diverged", [[1, -1]])


def test_history_by_algebra_equals_history_by_integration():
    pool = twins.mixed_pool(8, 1)
    direct, integrated = (
        assembly_history(pool, replicates=20, seed=0, extinction_threshold=threshold)
        for threshold in (0, 1e-300)
    )
    assert np.array_equal(direct.richness, integrated.richness)
    assert np.array_equal(direct.survivors, integrated.survivors)
