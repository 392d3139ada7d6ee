"""Running the command as a user would."""

import json

import pytest
from click.testing import CliRunner

from ecolv.cli import ecolv


def call(*words):
    return CliRunner().invoke(ecolv, list(map(str, words)), catch_exceptions=False)


def answer(*words):
    result = call(*words, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)
