import numpy as np
import pytest
from scipy.optimize import minimize

from ecolv import InputError, LimitError, MatrixPool, ResourcePool, approximate, assemble, plot
from ecolv.report import describe

SIZE = 24


def of_rank_three(seed, noise=0.0, symmetric=False, self_regulation=1.0):
    rng = np.random.default_rng(seed)
    uptake, other = rng.random((2, SIZE, 3))
    impact = None if symmetric else (uptake + other) / 2
    pool = ResourcePool(uptake, impact=impact, self_regulation=self_regulation).to_matrix()
    return MatrixPool(pool.interactions + rng.normal(0, noise, (SIZE, SIZE)), 1)


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_known_rank_is_recovered(symmetric):
    pool = of_rank_three(0, symmetric=symmetric)
    result = approximate(pool, 4, symmetric=symmetric)
    assert (result.worth, result.similarities[2]) == (3, 1)
    found = result.pools[3]
    np.testing.assert_allclose(found.to_matrix().interactions, pool.interactions, atol=1e-5)
    assert (found.impact is found.uptake) == symmetric


def test_a_faint_resource_is_found():
    uptake, impact = np.random.default_rng(0).normal(size=(2, SIZE, 3)) * [0.2, 0.2, 0.02]
    result = approximate(ResourcePool(uptake, impact=impact), 4)
    assert result.worth == 3
    assert result.errors[2] < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_more_parameters_fit_noise_but_do_not_predict_it(seed):
    result = approximate(of_rank_three(seed, noise=0.03), 5)
    assert result.worth == 3
    assert np.all(np.diff(result.errors) < 0)
    assert result.held_out[4] > result.held_out[2]
    nothing = approximate(MatrixPool.random(SIZE, mu=0, sigma=0.4, seed=seed), 3)
    assert nothing.worth == 0
    assert nothing.error < 0.9
    assert describe(nothing).finding.startswith("No number of resources")


def test_units_do_not_matter():
    pool, units = of_rank_three(1, noise=0.05), np.logspace(-11, 3, SIZE)
    plain, scaled = (approximate(MatrixPool(pool.interactions * u, 1), [1, 3]) for u in (1, units))
    np.testing.assert_allclose(scaled.errors, plain.errors, rtol=1e-6)
    np.testing.assert_allclose(scaled.held_out, plain.held_out, rtol=1e-6)
    np.testing.assert_array_equal(scaled.survivors, plain.survivors)


def test_the_fit_is_near_a_plain_constrained_search_and_keeps_the_diagonal():
    matrix = of_rank_three(2, noise=0.1, self_regulation=0).interactions[:8, :8].copy()
    matrix[0, 0] = 0.0
    pool, between = MatrixPool(matrix, np.linspace(1, 2, 8)), ~np.eye(8, dtype=bool)
    result, lengths = approximate(pool, [2]), np.ones((8, 8))
    for axis in (0, 1) * 5:
        lengths *= np.linalg.norm(matrix / lengths, axis=axis, keepdims=True)

    def product(flat):
        return flat[:16].reshape(8, 2) @ flat[16:].reshape(8, 2).T

    def error(flat):
        misfit = ((matrix + product(flat)) / lengths)[between]
        return np.linalg.norm(misfit) / np.linalg.norm((matrix / lengths)[between])

    found = np.r_[result.pool.uptake.ravel(), result.pool.impact.ravel()]
    room = {"type": "ineq", "fun": lambda flat: -np.diag(matrix + product(flat))}
    best = minimize(error, found, constraints=room, method="SLSQP")
    assert result.error == pytest.approx(error(found))
    assert result.error < 1.02 * best.fun
    fitted = result.pool.to_matrix()
    np.testing.assert_allclose(np.diag(fitted.interactions), np.diag(matrix), atol=1e-12)
    np.testing.assert_array_equal(fitted.growth, pool.growth)


def test_the_table_counts_the_change_in_survivors():
    pool = of_rank_three(0)
    result = approximate(pool, 2)
    true, table = assemble(pool).survivors, result.to_frame()
    for k, fitted in result.pools.items():
        kept = assemble(fitted.to_matrix()).survivors
        assert table.loc[k, "missed"] == np.sum(true & ~kept)
        assert table.loc[k, "wrongly_kept"] == np.sum(kept & ~true)
    assert "at least 2 resources" in plot(result).get_label()


def test_survivors_of_a_diverging_pool_are_not_compared():
    result = approximate(MatrixPool(np.ones((4, 4)) - 2 * np.eye(4), 1), 1)
    assert np.isnan(result.similarity)
    assert result.to_frame()["missed"].isna().all()
    assert "cannot be compared" in " ".join(describe(result).lines)


@pytest.mark.parametrize(
    ("matrix", "rank", "options", "message"),
    [
        (-np.ones((2, 2)), 3, {}, "at most 2"),
        (-np.ones((2, 2)), [], {}, "empty"),
        (-np.ones((2, 2)), 1.5, {}, "rank"),
        (-np.eye(2), 1, {}, "no species affects"),
        ([[0, -1], [1, -1]], 1, {"symmetric": True}, "diagonal"),
    ],
)
def test_bad_requests(matrix, rank, options, message):
    with pytest.raises(InputError, match=message):
        approximate(MatrixPool(matrix, 1), rank, **options)


def test_too_much_work_is_refused():
    with pytest.raises(LimitError, match="list a few ranks"):
        approximate(MatrixPool(-np.ones((400, 400)), 1), 400)
