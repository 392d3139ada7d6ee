import numpy as np
import pytest
from hypothesis import given

from ecolv import (
    AdditiveAllee,
    CubicAllee,
    MatrixPool,
    RankOnePool,
    assemble,
    beta_margins,
    equilibrium,
    feasibility_domain,
    sensitivity,
    simulate,
)
from ecolv.pools import altered

from .. import twins


@pytest.mark.parametrize("allee", [None, AdditiveAllee(0.01, 0.05), CubicAllee(0.05)])
@pytest.mark.parametrize("dense", [False, True])
def test_derivatives_equal_finite_differences(dense, allee):
    rng = np.random.default_rng(0)
    pool = altered(
        twins.random_matrix_pool(4, 2) if dense else RankOnePool([0.5, 0.6, -0.2, 9]), allee=allee
    )
    state = assemble(pool).equilibrium
    result, key = sensitivity(state), "interactions" if dense else "beta"
    direction = {"growth": rng.normal(size=4), key: rng.normal(size=getattr(pool, key).shape)}

    def moved(step):
        changes = {name: getattr(pool, name) + step * value for name, value in direction.items()}
        return equilibrium(altered(pool, **changes), state.members).abundance

    expected = (moved(1e-6) - moved(-1e-6)) / 2e-6
    np.testing.assert_allclose(result.along(**direction), expected, rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(
        result.growth @ direction["growth"], result.along(direction["growth"]), atol=1e-12
    )
    if dense:
        total = np.tensordot(result.interactions, direction[key])
        np.testing.assert_allclose(total, result.along(interactions=direction[key]), atol=1e-12)


def test_a_direction_needs_no_matrix():
    pool = RankOnePool.random(200_000, sigma=0.01, seed=0)
    state = equilibrium(pool)
    np.testing.assert_allclose(sensitivity(state).along(growth=1), state.abundance, atol=1e-9)


def test_return_rate_and_reactivity():
    pool = MatrixPool([[-1, 0], [10, -2]], [1, -8])  # Its Jacobian at (1, 1) is the matrix.
    result = sensitivity(equilibrium(pool))
    assert (result.return_rate, result.reactivity) == pytest.approx((1, (np.sqrt(101) - 3) / 2))
    away = simulate(pool, [1.001, 1], t_end=9, times=[8, 9], rtol=1e-11).x[:, 1] - 1
    assert np.log(away[0] / away[1]) == pytest.approx(1, rel=1e-3)


@given(twins.awkward_pools())
def test_each_species_enters_or_leaves_at_its_margin(pool):
    for i, margin in enumerate(beta_margins(pool)):
        steps = [margin - 1e-6, margin + 1e-6] if np.isfinite(margin) else [-50, 50]
        is_in = [
            equilibrium(altered(pool, beta=pool.beta + s * np.eye(pool.size)[i])).members[i]
            for s in steps
        ]
        assert (is_in[0] != is_in[1]) == np.isfinite(margin)


def test_extreme_self_regulation_keeps_its_digits():
    pool = RankOnePool([1, 0.6], growth=[0.7, 0.3], self_regulation=[1e8, 1e-8])
    assert beta_margins(pool)[1] == pytest.approx(0.3 * (1 + 1e8) / 0.7 - 0.6)
    assert sensitivity(RankOnePool([1.1], self_regulation=1e-18)).growth == pytest.approx(1 / 1.21)
    thin = MatrixPool([[-1, 1e-8 - 1], [1e-8 - 1, -1]], 1)
    assert feasibility_domain(thin).size == pytest.approx(1e-8 / (2 * np.pi), rel=1e-6, abs=0)
