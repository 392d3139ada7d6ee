"""Programs written against a release keep working: no pinned fact may be lost."""

import json

import pytest

import ecolv

from . import surface

PINNED = json.loads(surface.PINNED.read_text("utf-8"))


def test_names_arguments_fields_commands_and_flags():
    pinned = {subject: facts for subject, facts in PINNED.items() if subject[0] != ">"}
    assert surface.broken(pinned, surface.python_facts() | surface.command_facts()) == []


@pytest.mark.usefixtures("in_empty_folder")
@pytest.mark.parametrize("subject", [subject for subject in PINNED if subject[0] == ">"])
def test_json_keys_files_and_columns(subject):
    today = surface.output_facts(subject.removeprefix("> ecolv "))
    assert surface.broken({subject: PINNED[subject]}, today) == []


def test_what_no_signature_shows():
    pool = ecolv.RankOnePool.random(
        2, sigma=0, growth=2, carrying_capacity=4, allee=ecolv.CubicAllee(1), names=["a", "b"]
    )
    assert (pool.self_regulation.tolist(), pool.names) == ([0.5, 0.5], ("a", "b"))
    assert ecolv.RankOnePool.random(1, sigma=0, self_regulation=3).self_regulation == 3
    graph = ecolv.invasion_graph(ecolv.RankOnePool([1.0]))
    assert graph.graph.keys() >= {"verdict", "reason", "acyclic", "species"}
    assert graph.nodes[()].keys() >= {"members", "abundance", "invasion_rates", "uninvadable"}
    assert {"__version__", *ecolv.__all__} <= set(dir(ecolv))


@pytest.mark.parametrize(
    "changed",
    [lambda b, a=1: 0, lambda a, b=2: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0, lambda a: 0],
)
def test_the_pin_notices_a_break(changed):
    pinned = {"f": list(surface.call_facts(lambda a, b=1: 0))}
    assert surface.broken(pinned, {"f": list(surface.call_facts(changed))})
    assert not surface.broken(pinned, {"f": list(surface.call_facts(lambda a=0, b=1, c=2: 0))})
