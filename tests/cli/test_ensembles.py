"""Commands on ensembles, and which files they take for one."""

from pathlib import Path

import numpy as np
import pytest

import ecolv

from ..commands import answer, call

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture(autouse=True)
def files(in_empty_folder):
    """Ash always lasts. Elm joins it where its growth is over 0.5: in three draws of four."""
    rates = [[1, rate] for rate in (0.4, 0.6, 0.8, 1)]
    np.savez("stack.npz", A=[[[-1, -0.5], [-0.5, -1]]] * 4, r=rates)
    ensemble = ecolv.read_ensemble("stack.npz", names=["ash", "elm"])
    ensemble.to_frame().to_csv("table.csv")
    Path("each").mkdir()
    for i, pool in enumerate(ensemble):
        pool.to_frame().to_csv(f"each/{i}.csv")
    Path("summary.csv").write_text(
        "parameter,mean,sd\nr.1,1,.01\nr.2,1,.01\nA.1.1,-1,.01\nA.1.2,0,.01\nA.2.1,0,.01\n"
        "A.2.2,-1,.01\n"
    )


@pytest.mark.parametrize(
    "words",
    [
        "table.csv",
        "stack.npz --names ash,elm",
        "each",
        "each/0.csv each/1.csv each/2.csv each/3.csv",
    ],
)
def test_draws_need_no_flag(words):
    result = answer("viability", *words.split(), "--members", "ash,elm")
    assert result["inputs"]["ensemble"] == {"draws": 4, "names": ["ash", "elm"]}
    assert result["viability"]["probability"] == 0.75


@pytest.mark.parametrize(
    "words", ["run", "simulate", "simulate --t-end 5", "count", "sensitivity", "viability"]
)
def test_commands_answer_for_all_draws(words):
    result = call(*words.split(), "table.csv", "--out", "out")
    assert result.exit_code == 0, result.output
    assert "4 draws" in result.stdout.split("\n", 1)[1]
    assert Path("out/report.html").exists()


def test_a_summary_is_one_pool_unless_draws_are_asked_for():
    assert "--draws 200" in call("count", "summary.csv").stdout
    assert "--draws" not in call("graph", "summary.csv").stdout
    assert "pool" in answer("count", "summary.csv")["inputs"]
    result = answer("count", "summary.csv", "--draws", 7)
    assert result["inputs"]["ensemble"]["draws"] == 7
    assert "correlations are lost" in result["warnings"][0]


def test_one_pool_is_viable_or_not():
    for draw, chance in ((0, 0), (1, 1)):
        result = answer("viability", f"each/{draw}.csv", "--members", "ash", "--members", "elm")
        assert result["viability"]["probability"] == chance


def test_an_allee_effect_reaches_every_draw():
    words = "viability", "table.csv", "--members", "ash,elm", "--additive-allee", "9,1"
    assert answer(*words)["viability"]["probability"] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("graph table.csv", "works on one pool"),
        ("states stack.npz", "works on one pool"),
        ("perturb each", "works on one pool"),
        ("count each/0.csv --draws 5", "holds no draws"),
        ("count each/0.csv --names a,b", "is for ensembles"),
        ("count --draws 5", "needs a POOL"),
        ("run table.csv --epsilon 0.1", "perturbs one pool"),
        ("sensitivity table.csv --start 1,1", "is for one pool"),
        ("viability table.csv --members ash --probability 0.5", "leave it or --members out"),
        ("viability table.csv --members ahs", "did you mean 'ash'"),
    ],
)
def test_refusals(words, message):
    result = call(*words.split())
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fit_is_an_ensemble_where_a_command_takes_one():
    ends = np.repeat([[1, 0], [0, 1], [0.7, 0.6]], 4, axis=0)
    ends *= np.random.default_rng(0).lognormal(0, 0.05, ends.shape)
    np.savetxt("ends.csv", ends, delimiter=",", header="ash,elm", comments="")
    fit = ecolv.fit(ecolv.read_measurements("ends.csv"))
    ecolv.write_fit(fit, "fit.npz")
    drawn = ecolv.read_ensemble("fit.npz", draws=5, seed=1)
    assert drawn.to_frame().equals(fit.ensemble(5, seed=1).to_frame())
    assert answer("count", "fit.npz")["inputs"]["ensemble"]["draws"] == 200
    assert "best pool" in call("graph", "fit.npz").stderr
    assert "leave out --transpose" in call("count", "fit.npz", "--transpose").stderr


def test_a_single_pool_gets_verdicts_and_no_chances():
    Path("rivals.csv").write_text("species,a,b,growth\na,-1,-2,1\nb,-2,-1,1\n")
    found = call("viability", "rivals.csv").output
    assert "3 subsets are viable." in found
    assert "%" not in found
    assert "is not stable" in call("viability", "rivals.csv", "--members", "a,b").output
