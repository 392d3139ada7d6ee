"""Sweeps of persistence."""

from pathlib import Path

import pandas as pd
import pytest

import ecolv
from ecolv.report import describe

from ..commands import answer

PLAN = Path(__file__).parents[1] / "stored" / "plan-v1-persistence.toml"


def test_the_first_loss_is_that_of_the_master_equation():
    # The lone species of a matrix pool is logistic with r = 1 and A = −1.
    grid = {"size": 1, "sigma": 0, "mu": 0, "volume": 10, "turnover": 1}
    grid |= {"t_end": 500, "paths": 1000}
    (row,) = ecolv.sweep("persistence", grid, replicates=4, workers=1).summary.to_dict("records")
    assert row["first_loss"] == pytest.approx(25.69639, abs=4 * 25 / 4000**0.5)
    assert (row["intact"], row["members"], row["members_left"]) == (0, 1, 0)
    assert "theory" not in row


@pytest.mark.parametrize("kind", [{}, {"resources": 2}, {"mu": 1}])
@pytest.mark.parametrize("axis", [{"volume": [1e5, 4]}, {"noise": [0.01, 3]}])
def test_more_noise_loses_species_sooner_in_every_kind_of_pool(kind, axis):
    grid = {"size": 3, "sigma": 0.1, "t_end": 10, "paths": 4} | kind | axis
    result = ecolv.sweep("persistence", grid, replicates=2, workers=1)
    calm, rough = result.summary.to_dict("records")
    assert (calm["first_loss"], calm["intact"], calm["members_left"]) == (10, 1, calm["members"])
    assert rough["members_left"] < rough["members"] == calm["members"]
    assert rough["first_loss"] < 10
    assert "lower bound" in describe(result).caveats[0]


@pytest.mark.usefixtures("in_empty_folder")
def test_a_plan_gives_one_table_on_any_number_of_workers():
    for workers in ("1", "2"):
        assert not answer("sweep", PLAN, "--out", workers, "--workers", workers)["failures"]
    pd.testing.assert_frame_equal(*(pd.read_csv(f"{n}/table.csv") for n in "12"), check_exact=True)
    assert Path("2/sweep.png").is_file()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"t_end": 1}, "needs noise"),
        ({"volume": 1}, "t_end"),
        ({"t_end": 1, "volum": 1}, "did you mean 'volume'"),
        ({"t_end": 1, "volume": [5, 0]}, "volume is 0"),
        ({"t_end": 1, "noise": 1, "turnover": 1}, "needs a volume"),
        ({"t_end": 1, "volume": 9, "exact": "no"}, "True or False"),
        ({"t_end": 1, "volume": 9, "noise": 1, "exact": True}, "cannot all be exact"),
        ({"t_end": 1, "noise": 1, "paths": 0.5}, "paths"),
    ],
)
def test_bad_grids_are_refused_before_any_task(settings, message):
    with pytest.raises(ecolv.InputError, match=message):
        ecolv.sweep("persistence", {"size": 3, "sigma": 0.1} | settings)


def test_exact_events_reach_the_measure():
    grid = {"size": 2, "sigma": 0.1, "t_end": 10, "volume": 1e12, "exact": [False, True]}
    result = ecolv.sweep("persistence", grid, replicates=1, workers=1)
    assert len(result.failures) == 1
    assert "every birth and death" in str(result.failures)
