import numpy as np
import pytest

from ecolv import MatrixPool, RankOnePool, ResourcePool, theory
from ecolv.report._theory import theory_beside, theory_for_size

from ..commands import answer, call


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


def test_a_resource_pool_has_its_overlaps_drawn_beside_theory():
    pool = ResourcePool.random(80, 3, sigma=0.2, seed=0)
    shaken = {"epsilon": [0.5, 0.1], "overlap": [0.25, 0.75], "overlap_error": [0.1, 0.1]}
    (section,) = theory_beside(pool, None, {"log": 12.0}, shaken)
    table = section.tables["theory"]
    assert table["measured"].tolist()[1:] == [0.25, 0.75]
    assert table["theory"].tolist() == theory.for_pool(pool, [0.5, 0.1])["theory"].tolist()
    (draw,) = section.figures.values()
    assert draw().axes[0].lines[0].get_ydata().tolist() == table["theory"].tolist()[:0:-1]
    (bare,) = theory_beside(pool, None, {}, {"skipped": "slow"})
    assert len(bare.tables["theory"]) == 1
    assert not bare.figures
    assert theory_beside(ResourcePool(pool.uptake, self_regulation=0), None, {}, {}) == []


def test_the_command_takes_the_number_of_resources():
    sized = answer("theory", "--size", 500, "--sigma", 0.2, "--resources", 6)["theory"]
    assert sized["sparsity"] == [theory.cavity(500, 0.2, resources=6).sparsity]
    assert sized["overlap"] == [theory.overlap(100, 0.1, resources=6, sigma=0.2)]
    limit = answer("theory", "--chi", 20, "--resources", 4)["theory"]
    assert limit["sparsity"] == pytest.approx([0.183436], 2e-3)
    assert call("theory", "--resources", 0).exit_code == 2
    assert call("theory", "--resources", 2, "--mu", 1, "--sigma", 1).exit_code == 2
    (draw,) = theory_for_size(500, 0.2, "gaussian", 0.1, 6).figures.values()
    assert "survive on one resource" in draw().get_label()
