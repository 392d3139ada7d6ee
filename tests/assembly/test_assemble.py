import numpy as np
import pytest
from hypothesis import given

from ecolv import (
    AdditiveAllee,
    MatrixPool,
    RankOnePool,
    assemble,
    count,
    equilibrium,
)

from .. import twins
from ..twins import ROCK_PAPER_SCISSORS


@given(twins.awkward_pools(max_size=4))
def test_rank_one_assembly_always_settles_on_it(pool):
    assembly = assemble(pool)
    assert assembly.status == "settled"
    assert np.array_equal(assembly.survivors, equilibrium(pool).members)
    integrated = assemble(pool, max_steps=20_000)  # A limit leaves the answer to the dynamics.
    assert (integrated.status, integrated.trajectory.steps > 0) == ("settled", True)
    assert np.array_equal(integrated.survivors, assembly.survivors)


@pytest.mark.parametrize("seed", range(8))
def test_assembly_equals_the_direct_equilibrium_at_1000_species(seed):
    pool = (
        twins.mixed_pool(1000, seed)
        if seed < 4
        else RankOnePool.random(1000, sigma=0.05, seed=seed)
    )
    assembly, state = assemble(pool), equilibrium(pool)
    assert np.array_equal(assembly.survivors, state.members)
    assert (state.stable, state.uninvadable, state.residual < 1e-13) == (True, True, True)
    np.testing.assert_allclose(assembly.trajectory.final, state.abundance, rtol=1e-4, atol=1e-6)


def test_slow_exclusion_is_waited_for():
    pool = MatrixPool(-np.ones((2, 2)), [1, 0.999])
    assembly = assemble(pool)
    assert (assembly.status, assembly.survivors.tolist()) == ("settled", [True, False])
    assert equilibrium(pool).singular
    assert np.isnan(equilibrium(pool).abundance).all()
    assert assemble(pool, t_max=100).status == "unsettled"


@pytest.mark.parametrize(
    ("pool", "x0", "word"),
    [
        (MatrixPool([[0, -1], [1, 0]], [1, -1]), [40, 1], "cycling"),
        (MatrixPool([[0, -1], [1, 0]], [1, -1]), [1, 1], "neutral"),
        (ROCK_PAPER_SCISSORS, [0.3, 0.2, 0.1], "cycling"),
        (MatrixPool([[-1, -2], [-2, -1]], 1), [1 / 3, 1 / 3], "unstable"),
    ],
)
def test_cycles_and_saddles_are_not_outcomes(pool, x0, word):
    assembly = assemble(pool, x0)
    assert (assembly.status, assembly.equilibrium) == ("unsettled", None)
    assert word in assembly.message
    assert np.isnan(assembly.abundance).all()
    assert not assembly.extinct.any()


def test_batches_tell_the_absent_from_the_extinct():
    pool = MatrixPool([[-1, -2], [-2, -1]], 1)
    assembly = assemble(pool, [[0, 1], [0.1, 1], [1, 0.1], [0, 0]])
    assert list(assembly.status) == ["settled"] * 4
    assert assembly.abundance.tolist() == [[0, 1], [0, 1], [1, 0], [0, 0]]
    assert assembly.extinct[:, 0].tolist() == [False, True, False, False]
    assert assemble(pool, [0, 1]).to_frame()["fate"].tolist() == ["absent", "survived"]


def test_divergence_is_reported():
    assembly = assemble(MatrixPool([[-1, 2], [2, -1]], 1), [1, 1])
    assert (assembly.status, assembly.survivors.any()) == ("diverged", False)


@pytest.mark.parametrize("time", [1e-9, 1e9])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_answers_do_not_depend_on_units(time, unit):
    dense, sparse = twins.random_matrix_pool(8, 4, spread=0.5), twins.mixed_pool(8, 1)
    rescaled = (
        MatrixPool(dense.interactions * time / unit, dense.growth * time),
        RankOnePool(
            sparse.beta * np.sqrt(time / unit),
            growth=sparse.growth * time,
            self_regulation=sparse.self_regulation * time / unit,
        ),
    )
    for pool, other in zip((dense, sparse), rescaled, strict=True):
        np.testing.assert_allclose(
            assemble(other).abundance / unit, assemble(pool).abundance, equal_nan=False
        )
        for stable in (False, True):
            assert np.array_equal(*(count(p, stable=stable).by_size for p in (pool, other)))


@pytest.mark.parametrize("diagonal", [-1e-12, -1e-16])
def test_a_predator_that_barely_limits_itself(diagonal):
    pool = MatrixPool([[-1, -1], [2, diagonal]], [1, -1])
    assert count(pool).exact == 2
    assembly = assemble(pool)
    np.testing.assert_allclose(assembly.abundance, [0.5, 0.5])
    np.testing.assert_allclose(assembly.trajectory.final, [0.5, 0.5], rtol=1e-3)


def test_a_rare_species_above_its_allee_threshold_is_waited_for():
    pool = RankOnePool([0.0], allee=AdditiveAllee(2e-20, 1e-20))
    assert assemble(pool, [[1e-18], [1e-21]]).survivors.tolist() == [[True], [False]]


@pytest.mark.parametrize(
    ("pool", "end"),
    [
        (MatrixPool([[-1, 0], [-2, -1]], [0, 1]), [0, 1]),
        (RankOnePool([-0.3, 0, 0.7], growth=[0, -0.2, -0.3]), [0, 0, 0]),
    ],
)
def test_a_species_that_fades_as_one_over_t_is_lost(pool, end):
    assert assemble(pool).abundance.tolist() == end


@pytest.mark.parametrize(
    "pool", [MatrixPool([[-1, 1], [1, -1]], 1), MatrixPool([[0, 0], [0.3, -1]], [0.3, -0.3])]
)
def test_a_runaway_is_not_mistaken_for_a_plateau(pool):
    assert assemble(pool, [0.1, 0.1]).status == "diverged"
