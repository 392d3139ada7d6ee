import numpy as np
import pytest

from ecolv import MatrixPool, RankOnePool, theory
from ecolv.report._theory import theory_beside, theory_for_size


def test_a_skewed_pool_is_predicted_under_its_own_law():
    pool = RankOnePool(1 + 0.04 * np.random.default_rng(0).exponential(size=1000))
    (section,) = theory_beside(pool, None, {"skipped": "slow"}, {"skipped": "slow"})
    (row,) = section.data["comparison"]
    # 207 solves the cavity equation under the exponential law.
    assert 180 < row["low"] < 207 < row["high"] < 240
    assert f"{row['low']:.0f} to {row['high']:.0f}." in section.lines[0]
    assert not any("σ" in line for line in section.lines)


def test_each_measurement_stands_beside_its_own_prediction():
    pool = RankOnePool.random(40, sigma=0.1, seed=0, growth=np.linspace(1, 1.2, 40))
    shaken = {"epsilon": [0.5, 0.1], "overlap": [0.25, 0.75]}
    (section,) = theory_beside(pool, "gaussian", {"log": 12.0}, shaken)
    table = section.tables["theory"]
    assert table["measured"].tolist()[1:] == [12, 0.25, 0.75]
    assert table["theory"].tolist() == theory.for_pool(pool, [0.5, 0.1])["theory"].tolist()
    (shown,) = section.shown.values()
    assert shown["Measured"].tolist()[1:] == ["160,000", "0.25", "0.75"]


def test_pools_outside_the_theory_have_no_section():
    for pool in (MatrixPool(-np.eye(30), 1), RankOnePool(np.linspace(-1, 1, 30))):
        assert theory_beside(pool, None, {}, {}) == []


def test_a_given_size_gets_the_complexity_at_its_sigma():
    data = theory_for_size(1000, 0.2, "uniform", 0.1).data
    assert data["finite"]["complexity"] == pytest.approx(0.08526, abs=1e-5)
    assert data["quenched"] == pytest.approx([0.07626], abs=1e-5)
