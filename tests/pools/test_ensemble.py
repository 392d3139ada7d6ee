import inspect
import pickle
import typing

import numpy as np
import pytest

import ecolv
from ecolv import Ensemble, InputError, MatrixPool, RankOnePool

A = np.array([[-1, -0.2, 0.1], [-0.3, -2, 0], [0.4, -0.5, -3]])
POOL = MatrixPool(A, [1, 2, 3], names=list("abc"))


def test_species_are_matched_by_name():
    order = [2, 0, 1]
    turned = MatrixPool(A[np.ix_(order, order)], [3, 1, 2], names=list("cab"))
    ensemble = Ensemble([POOL, turned])
    assert ensemble[1].to_frame().equals(POOL.to_frame())
    assert ensemble.to_frame().loc[1].equals(POOL.to_frame())


def test_notes_travel_and_nothing_can_be_changed():
    ensemble = Ensemble.from_arrays(
        [A, 2 * A, 3 * A], [1, 2, 3], names=["a", "b", "c"], notes="Hm."
    )
    copies = ensemble[1:], ensemble[[0, 2]], ensemble.subset("a"), Ensemble(ensemble)
    assert {each.notes for each in (*copies, pickle.loads(pickle.dumps(ensemble)))} == {("Hm.",)}
    assert np.array_equal(copies[1][1].interactions, 3 * A)
    with pytest.raises(AttributeError, match="cannot be changed"):
        ensemble.notes = ()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Ensemble([]), "empty"),
        (lambda: Ensemble(POOL), "list of pools"),
        (lambda: Ensemble([A]), "draw 0 is a ndarray.*from_arrays"),
        (lambda: Ensemble([POOL, POOL.subset(["a", "b"])]), "draw 0 has c, which draw 1 lacks"),
        (lambda: Ensemble([POOL, RankOnePool([1, 2, 3])]), "each kind"),
        (lambda: Ensemble.from_arrays([A, A], np.ones((3, 3))), "same number of draws"),
        (lambda: Ensemble.from_arrays([[A]], 1), "chains"),
        (lambda: Ensemble.from_arrays([A, A * np.nan], 1), "in draw 1, interactions is nan"),
    ],
)
def test_bad_input_names_its_cause(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize(
    "name",
    [
        "equilibrium",
        "largest",
        "landscape",
        "invasion_graph",
        "feasibility_domain",
        "alternative_states",
        "basins",
        "assembly_history",
        "sensitivity",
        "beta_margins",
        "approximate_rank_one",
        "sample",
        "reshuffle",
    ],
)
def test_other_questions_give_the_way_out(name):
    more = {"sample": [3], "reshuffle": [0.1]}.get(name, [])
    with pytest.raises(InputError, match=r"not an ensemble.*ensemble\[0\]"):
        getattr(ecolv, name)(Ensemble([POOL, POOL]), *more)


@pytest.mark.parametrize("name", ["simulate", "assemble", "count", "subcommunities", "keystones"])
def test_overloads_list_every_argument(name):
    function = getattr(ecolv, name)
    lists = [list(inspect.signature(each).parameters) for each in typing.get_overloads(function)]
    every = list(inspect.signature(function).parameters)
    # Under noise an ensemble gives paths like any pool, so its own overload leaves noise out.
    still = every[: every.index("noise")] if "noise" in every else every
    assert lists == [still, *[every] * max(1, len(lists) - 1)]
