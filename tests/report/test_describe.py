import pytest

import ecolv
from ecolv.report import describe

from ..twins import BISTABLE, CHECK_BETA

POOL = ecolv.RankOnePool(CHECK_BETA)


@pytest.mark.parametrize(
    ("question", "words", "table"),
    [
        (lambda: ecolv.count(POOL), "Of the 255 possible subcommunities, 136 can", "counts"),
        (lambda: ecolv.assemble(POOL), "Settled with 5 of 8 species", "species"),
        (lambda: ecolv.reshuffle(POOL, 0.1, seed=0), "ε = 0.1", "overlap"),
        (lambda: ecolv.alternative_states(BISTABLE), "1 species: b", "states"),
        (lambda: ecolv.invasion_graph(BISTABLE), "2 communities resist every invader", "edges"),
    ],
)
def test_python_users_get_the_words_and_tables_of_the_commands(question, words, table):
    section = describe(question())
    assert words in " ".join(section.lines)
    assert len(section.tables[table])


@pytest.mark.parametrize("call", [describe, ecolv.plot])
def test_other_things_are_refused(call):
    with pytest.raises(ecolv.InputError, match="for a str"):
        call("pool.csv")
