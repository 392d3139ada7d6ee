"""What users stored with a release opens, whole."""

import shutil

import numpy as np
import pandas as pd
import pytest

import ecolv

from ..commands import answer
from .surface import STORED, write_inputs

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize("name", ["pool-v1.json", "pool-v1.npz", "result-v1.json"])
def test_pools(name):
    pool = ecolv.read_pool(STORED / name)
    assert pool.to_frame().to_dict("list") == {
        "beta": [0.5, 1.5],
        "growth": [1, 2],
        "self_regulation": [1, 1],
        "allee_threshold": [0.25, 0.25],
    }
    assert pool.names == ("a", "=b")


def test_a_plan_resumes_its_sweep():
    shutil.copytree(STORED / "sweep-v1", "kept")
    assert answer("sweep", STORED / "plan-v1.toml", "--out", "kept")["computed"] == 0
    assert answer("sweep", STORED / "plan-v1.toml", "--out", "anew")["computed"] > 0
    pd.testing.assert_frame_equal(pd.read_csv("kept/table.csv"), pd.read_csv("anew/table.csv"))


def test_a_scenario_keeps_its_meaning():
    write_inputs()
    allee = ecolv.AdditiveAllee({"prey": 0.01}, 0.1)
    names = ["prey", "predator"]
    run = ecolv.simulate(
        ecolv.MatrixPool([[-1, -1], [1, -0.1]], [1, -0.2], allee=allee, names=names),
        [1, 0],
        t_end=30,
        times=[0, 10, 20, 30],
        immigration=[0.001, 0],
        extinction_threshold=1e-9,
        events=[
            ecolv.Pulse(5, [0, 0.05]),
            ecolv.Press(12, 14, [-2, 0], interactions=[[0, 0.5], [0, 0]]),
            ecolv.SerialDilution(4, 2, start=18, end=26),
        ],
    )
    final = answer("simulate", "hunt.csv", "--scenario", "scenario.toml")["simulation"]["final"]
    np.testing.assert_allclose(final, run.final, rtol=1e-12)


def test_a_noisy_scenario_keeps_its_meaning():
    write_inputs()
    run = ecolv.simulate(
        ecolv.read_pool("hunt.csv"),
        [1, 0.5],
        t_end=6,
        times=[0, 3, 6],
        events=ecolv.SerialDilution(4, 2),
        noise=[
            ecolv.EnvironmentalNoise([0.3, 0], correlation=0.5),
            ecolv.DemographicNoise(40, [0, 1]),
        ],
        replicates=5,
        seed=7,
    )
    found = answer("simulate", "hunt.csv", "--scenario", STORED / "scenario-v2.toml")
    assert (found["seed"], found["simulation"]["mean"]) == (7, run.final.mean(axis=0).tolist())


@pytest.mark.parametrize("name", ["pool-v2.json", "pool-v2.npz"])
def test_resource_pools(name):
    pool = ecolv.read_pool(STORED / name)
    assert (pool.names, pool.resources) == (("a", "=b", "c"), ("light", "=water"))
    assert pool.uptake.tolist() == [[0.5, 1], [1.5, 0], [2, 0.25]]
    assert pool.impact.tolist() == [[1, 1], [0.5, 0], [2, 3]]
    assert (pool.growth.tolist(), pool.self_regulation.tolist()) == ([1, 2, 3], [0, 1, 2])
