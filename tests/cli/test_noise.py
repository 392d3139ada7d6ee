"""Noise through the commands and scenarios."""

import html
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecolv

from ..commands import answer, call

pytestmark = pytest.mark.usefixtures("in_empty_folder")

POOL = ecolv.MatrixPool([[-1, -0.5], [-0.6, -1]], [1, 0.8], names=["a", "b"])
SCENARIO = (
    "t_end = 3\nreplicates = 4\nseed = 5\n[noise]\nsigma = {a = 0.2}\nvolume = 50\nturnover = 1\n"
    "[dilution]\nperiod = 1\nfactor = 2\n[[pulse]]\ntime = 0.5\nadd = 0.2\n"
)


@pytest.fixture(autouse=True)
def _files(in_empty_folder):
    Path("p.csv").write_text("species,a,b,growth\na,-1,-0.5,1\nb,-0.6,-1,0.8\n")
    Path("noise.csv").write_text("species,turnover,sigma\nb,2,0.4\na,0,0.1\n")
    Path("s.toml").write_text(SCENARIO)


def mean_end(*words):
    return answer("simulate", *words)["simulation"]["mean"]


@pytest.mark.parametrize(("sigma", "turnover"), [("0.1,0.4", "0,2"), ("noise.csv", "noise.csv")])
def test_options_give_the_librarys_paths(sigma, turnover):
    noise = [ecolv.EnvironmentalNoise([0.1, 0.4], shared=True), ecolv.DemographicNoise(90, [0, 2])]
    run = ecolv.simulate(POOL, t_end=3, noise=noise, replicates=3, seed=2)
    words = "--noise", sigma, "--correlation", 1, "--volume", 90, "--turnover", turnover
    found = mean_end("p.csv", *words, "--t-end", 3, "--replicates", 3, "--seed", 2)
    assert found == run.final.mean(axis=0).tolist()


def test_an_option_replaces_one_setting_of_the_scenario():
    run = ecolv.simulate(
        POOL,
        t_end=3,
        events=[ecolv.Pulse(0.5, 0.2), ecolv.SerialDilution(2, 3)],
        noise=[ecolv.EnvironmentalNoise([0.2, 0]), ecolv.DemographicNoise(200, 1)],
        replicates=4,
        seed=0,
    )
    words = "--scenario", "s.toml", "--volume", 200, "--dilution", "2,3", "--seed", 0
    assert mean_end("p.csv", *words) == run.final.mean(axis=0).tolist()


def test_a_scenarios_seed_is_that_of_a_random_pool_too():
    Path("s.toml").write_text(SCENARIO.replace("{a = 0.2}", "0.2"))
    words = "simulate", "--size", 2, "--scenario", "s.toml"
    own, given = answer(*words), answer(*words, "--seed", 5)
    assert (own, own["seed"]) == (given, 5)


@pytest.mark.parametrize(
    "line",
    [
        "simulate p.csv --scenario s.toml --seed 0 --noise noise.csv",
        "persistence p.csv --volume 10 --turnover 0,1.5 --t-end 9 --replicates 9 --no-switching",
    ],
)
def test_the_command_on_the_page_repeats_the_run(line):
    first = answer(*line.split(), "--out", "first")
    page = html.unescape(Path("first/report.html").read_text())
    assert "could not be drawn" not in page
    (shown,) = re.findall(r"ecolv (\w+ p\.csv[^<\n]*)", page)
    assert call(*shlex.split(shown)).exit_code == 0
    assert json.loads(Path("results/result.json").read_text()) == first


def test_persistence_gives_the_librarys_answer_alone_and_in_a_run():
    words = "p.csv", "--volume", 10, "--t-end", 20, "--seed", 3
    alone = answer("persistence", *words, "--out", "o")["persistence"]
    found = ecolv.persistence(POOL, noise=ecolv.DemographicNoise(10), t_end=20, seed=3).to_frame()
    table = pd.read_csv("o/persistence.csv", index_col=0)
    np.testing.assert_allclose(table.restricted_mean, found.restricted_mean, rtol=1e-12)
    assert 0 < found.lost.min() < 200
    assert answer("run", *words, "--replicates", 2, "--epsilon", 0.1)["persistence"] == alone


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --noise 0.1", "--t-end"),
        ("simulate --t-end 1 --replicates 3", "add --noise or --volume"),
        ("simulate --t-end 1 --turnover 1", "needs a volume"),
        ("simulate --t-end 1 --exact", "exact is part of demographic noise"),
        ("simulate --t-end 1 --volume 9 --correlation 1", "environmental noise, and there is none"),
        ("simulate --t-end 1 --noise 0.1,-1", "--noise"),
        ("simulate --t-end 1 --noise 1,2,3", "--noise has 3 values"),
        ("simulate --t-end 1 --sigma 0.1", "use --noise"),
        ("persistence", "--volume V or both) and an end (--t-end)"),
        ("run --volume 10", "--t-end"),
        ("run --t-end 10", "add --noise or --volume"),
    ],
)
def test_bad_options(line, message):
    result = call(*line.split(), "p.csv")
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[noise]\nsgima = 1", "did you mean 'sigma'"),
        ("[niose]\nsigma = 1", "did you mean 'noise'"),
        ("volume = 10", "put it under [noise]"),
        ("[noise]\nsigma = 1\nseed = 2", "move it above"),
        ("noise = 0.1", "must be a table"),
        ("[noise]\nvolume = 0", "s.toml: DemographicNoise volume"),
        ("[noise]\nsigma = {c = 1}", "'c', which is not in the pool"),
        ("[noise]\nvolume = 9\nexact = 'no'", "give True or False"),
        ("seed = -1", "s.toml: seed"),
        ("replicates = 2.5", "s.toml: replicates"),
    ],
)
def test_bad_scenarios(text, message):
    Path("s.toml").write_text(f"t_end = 1\n{text}")
    result = call("simulate", "p.csv", "--scenario", "s.toml")
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


def test_exact_events_by_flag_or_scenario():
    Path("s.toml").write_text("[noise]\nexact = true")
    words = "simulate", "p.csv", "--volume", 1e5, "--t-end", 1, "--replicates", 2
    ways = {"": False, "--exact": True, "--scenario s.toml": True}
    for more, is_exact in (ways | {"--scenario s.toml --no-exact": False}).items():
        algorithm = answer(*words, *more.split())["simulation"]["algorithm"]
        assert ("drawn exactly" in algorithm) == is_exact
