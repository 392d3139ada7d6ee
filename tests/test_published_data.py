"""The fitted communities saved by Blonder, Lim, Sunberg and Tomlin (2023)."""

import numpy as np
import pandas as pd
import pytest

from ecolv import Pulse, alternative_states, assemble, count, read_pool, simulate

MAYNARD = [f"maynard2020/{temperature}" for temperature in (15, 17, 19, 21, 23)]


def fitted(data, study):
    return read_pool(data / study / "a_matrix.csv", growth=data / study / "r_vector.csv")


@pytest.mark.parametrize(
    ("study", "viable", "stable"),
    [
        ("stein2013", 552, 485),
        ("venturelli2018", 203, 201),
        *((study, n, n) for study, n in zip(MAYNARD, (31, 7, 25, 23, 27), strict=True)),
    ],
)
def test_counts(data, study, viable, stable):
    pool = fitted(data, study)
    assert (count(pool).exact, count(pool, stable=True).exact) == (viable, stable)


@pytest.mark.parametrize("method", ["auto", "stiff", "explicit"])
def test_all_venturelli_endpoints_in_one_call(data, method):
    table = pd.read_csv(data / "venturelli2018" / "endpoints.csv")
    starts, ends = table.filter(like=".action").to_numpy(), table.filter(like=".outcome").to_numpy()
    run = simulate(fitted(data, "venturelli2018"), starts, t_end=1000, method=method)
    assert run.final.shape == (4096, 12)
    np.testing.assert_allclose(run.final, ends, rtol=0, atol=1e-5)


@pytest.mark.parametrize("study", MAYNARD)
def test_stiff_pools_settle(data, study):
    assembly = assemble(fitted(data, study))
    assert (assembly.status, assembly.equilibrium.uninvadable) == ("settled", True)
    assert assembly.trajectory.steps < 5000


@pytest.mark.parametrize(
    ("study", "states"),
    [("stein2013", [[3, 4, 5, 6, 7, 8, 10], [0, 2, 3]]), ("venturelli2018", [[0, 3, 4, 6, 8]])],
)
def test_stable_uninvadable_sets(data, study, states):
    assert [
        np.flatnonzero(s.members).tolist() for s in alternative_states(fitted(data, study))
    ] == states


@pytest.mark.parametrize("study", MAYNARD)
def test_the_ciliates_have_one_state(data, study):
    assert len(alternative_states(fitted(data, study))) == 1


def test_a_pulse_moves_the_mouse_gut_between_its_states(data):
    pool = fitted(data, "stein2013")
    disturbed, healthy = alternative_states(pool)
    x0 = healthy.abundance + 1e-3
    assert assemble(pool, x0).equilibrium.names == healthy.names
    antibiotic = Pulse(1, dict.fromkeys(healthy.names, 1e6), "dilute")
    assert assemble(pool, x0, events=[antibiotic]).equilibrium.names == disturbed.names
