"""Resource pools through the commands, sweeps and reports."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecolv
from ecolv.drawing import render
from ecolv.report import _pool

from ..commands import answer, call

pytestmark = pytest.mark.usefixtures("in_empty_folder")

DIET = "species,sugar,acid,growth\nant,0.7,0.2,1\nbee,0.8,1.1,1.2\nfly,0.3,1.2,0.9\n"


@pytest.mark.parametrize("command", ["count", "landscape", "sensitivity", "perturb", "approximate"])
def test_one_resource_answers_like_the_rank_one_pool(command):
    plain, single = (answer(command, "--size", 6, *more) for more in ([], ["--resources", 1]))
    assert (plain["inputs"]["pool"]["version"], single["inputs"]["pool"]["version"]) == (1, 2)
    del plain["inputs"], single["inputs"]
    flat = [pd.json_normalize(each).iloc[0] for each in (plain, single)]
    pd.testing.assert_series_equal(*flat, check_exact=False, atol=1e-6)


def test_a_run_gives_the_loads_and_a_pool_that_reads_back():
    Path("diet.csv").write_text(DIET)
    words = "--resources-in", "columns", "--self-regulation", 0.5, "--replicates", 2, "--out", "o"
    result, pool = answer("run", "diet.csv", *words), ecolv.read_pool("o/result.json")
    assert pool.self_regulation.tolist() == [0.5] * 3
    loads = ecolv.equilibrium(pool).abundance @ pool.uptake
    np.testing.assert_allclose(result["community"]["loads"], loads, rtol=1e-6)
    page = Path("o/report.html").read_text()
    assert "Heatmap of the uptake of 2 resources" in page
    assert "could not be drawn" not in page


def test_a_scenario_presses_uptake_and_impact():
    Path("diet.csv").write_text(DIET)
    Path("s.toml").write_text(
        "version = 1\nt_end = 4\n[[press]]\nstart = 1\nend = 3\n"
        'uptake = [{ species = "ant", resource = "acid", value = 0.5 }]\n'
        'impact = { species = "fly", resource = "sugar", value = 2 }\n'
    )
    press = ecolv.Press(1, 3, uptake={("ant", "acid"): 0.5}, impact={("fly", "sugar"): 2})
    pool = ecolv.read_pool("diet.csv", resources_in="columns")
    final = answer("simulate", "diet.csv", "--scenario", "s.toml")["simulation"]["final"]
    np.testing.assert_allclose(final, ecolv.simulate(pool, t_end=4, events=press).final)


def test_the_command_finds_a_rank_and_writes_its_pool():
    words = "--size", 20, "--resources", 2, "--rank", "1,2,4", "--out", "o"
    result = answer("approximate", *words)["approximation"]
    assert (result["worth"], [row["rank"] for row in result["ranks"]]) == (2, [1, 2, 4])
    matrices = (ecolv.read_pool(f"o/{x}").to_matrix() for x in ("pool_rank_2.csv", "result.json"))
    np.testing.assert_allclose(*(each.interactions for each in matrices), atol=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("count diet.csv --resources 2", "use --resources-in"),
        ("count --resources-in rows", "--resources-in needs a POOL"),
        ("count --example --resources 2", "does not go with --example"),
        ("approximate --symmetric", "needs --rank"),
        ("approximate --rank two", "not a whole number"),
    ],
)
def test_options_that_do_not_fit(words, message):
    Path("diet.csv").write_text(DIET)
    result = call(*words.split())
    assert result.exit_code == 2
    assert message in result.output


def test_resources_are_an_axis_of_a_sweep():
    grid = {"size": 400, "sigma": 0.2, "resources": [1, 8]}
    table = ecolv.sweep("sparsity", grid, replicates=24, workers=1).summary
    np.testing.assert_allclose(table["sparsity"], table["theory"], rtol=0.1)
    assert table["sparsity"][1] > 1.3 * table["sparsity"][0]
    with pytest.raises(ecolv.InputError, match="resources"):
        ecolv.sweep("sparsity", grid | {"resources": 0})


def test_a_measure_keeps_a_parameter_of_its_own_called_resources():
    def measure(pool, resources):
        return resources * pool.beta.size

    grid = {"size": 3, "sigma": 0.1, "resources": 0.5}
    assert ecolv.sweep(measure, grid, replicates=1, workers=1).summary["value"][0] == 1.5


@pytest.mark.parametrize(("size", "count"), [(1, 2), (100_000, 3), (50, 300)])
def test_the_community_is_shown_at_any_size(size, count):
    pool = ecolv.ResourcePool.random(size, count, sigma=0.2, seed=0)
    x = ecolv.equilibrium(pool).abundance
    section = _pool.section(pool, x > 0, x)
    (draw,) = section.figures.values()
    figure = draw()
    assert figure.axes[1].images[0].get_array().shape == (min(size, 400), min(count, 200))
    assert render(figure, "svg")
    assert section.tables["loads"]["share"].sum() == pytest.approx(1)
