import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import ecolv

from ..commands import call
from ..fitting.endpoints import competitors, endpoints_of

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def files(in_empty_folder):
    data = endpoints_of(competitors(3))
    table = pd.DataFrame(data.abundance, columns=data.names).assign(pH=7.1)
    Path("private").mkdir()
    table[:9].to_csv("private/one.csv", index=False)
    table[9:].iloc[:, ::-1].to_csv("private/measurements.csv", index=False)
    return ["private/one.csv", "private/measurements.csv", "--ignore", "pH"]


def test_a_fit_is_written_and_its_next_command_works(files):
    result = call("fit", *files)
    assert result.exit_code == 0, result.output
    assert "null model" in result.stdout
    assert ecolv.read_fit("ecolv-fit/fit.npz").names == ("a", "b", "c")
    assert len(pd.read_csv("ecolv-fit/held_out.csv")) == 27
    page = Path("ecolv-fit/report.html").read_text("utf-8")
    assert "ecolv fit one.csv measurements.csv --ignore pH" in page
    assert "private" not in page
    after = call(*shlex.split(result.stdout.splitlines()[-1])[1:], "--draws", 10)
    assert after.exit_code == 0, after.output
    assert "not stability or time" in after.output


def test_options_reach_the_fit(files):
    result = call("fit", *files, "--model", "rank-one", "--folds", 0, "--json")
    record = json.loads(result.stdout)
    assert record["fit"]["model"] == "rank one"
    assert "skipped" in record["cross_validation"]


def test_nothing_of_the_users_is_replaced(files):
    before = Path(files[1]).read_bytes()
    for given in (files, ["private", *files[2:]]):
        result = call("fit", *given, "--folds", 0, "--out", "private", "--overwrite")
        assert (result.exit_code, Path(files[1]).read_bytes()) == (2, before)
    Path("fit.npz").write_text("mine")
    assert "fit.npz exists" in call("fit", *files, "--out", ".").stderr
    assert "--folds 1" in call("fit", *files, "--folds", 1).stderr
