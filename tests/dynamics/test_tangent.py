"""The tangent flow, against SciPy and finite differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ecolv import AdditiveAllee, CubicAllee, MatrixPool, RankOnePool
from ecolv.dynamics import tangent_flow
from ecolv.pools import model_of


def twin(model, u, duration, inflow):
    """The end of the orbit and its mean abundance."""

    def rates(t, y):
        x = np.exp(y[: u.size])
        return np.append(model.rates(x) + inflow / x, x)

    end = solve_ivp(rates, (0, duration), np.append(u, 0 * u), "DOP853", rtol=1e-12, atol=1e-13)
    return end.y[: u.size, -1], end.y[u.size :, -1] / duration


WEB = MatrixPool.random(5, mu=2, sigma=1, gamma=-0.7, seed=0)
POOLS = {
    "matrix": WEB,
    "large": MatrixPool.random(20, mu=4, sigma=1.2, seed=1),
    "rank one": RankOnePool([0.5, 1, -0.3, 0.8], self_regulation=1.0),
    "cubic": MatrixPool(WEB.interactions, 1.0, allee=CubicAllee(0.1)),
    "additive": MatrixPool(WEB.interactions, 1.0, allee=AdditiveAllee(0.2, 0.1)),
}


@pytest.mark.parametrize(
    ("name", "immigration"), [*((name, 0) for name in POOLS), ("matrix", 0.02)]
)
def test_the_end_its_derivative_and_the_mean_match_scipy(name, immigration):
    model, rng = model_of(POOLS[name]), np.random.default_rng(0)
    u = np.log(model.scale * rng.uniform(0.3, 1, model.size))
    vectors, inflow = rng.normal(size=(model.size, 2)), immigration * rng.random(model.size)
    found = tangent_flow(model, u, 6.0, vectors * [1, 1e-9], inflow=inflow)
    end, mean = twin(model, u, 6.0, inflow)
    np.testing.assert_allclose(found.u, end, atol=1e-8)
    np.testing.assert_allclose(found.mean, mean, rtol=1e-8)
    for vector, moved in zip(vectors.T, (found.vectors / [1, 1e-9]).T, strict=True):
        ahead, behind = (twin(model, u + h * vector, 6.0, inflow)[0] for h in (1e-4, -1e-4))
        np.testing.assert_allclose(moved, (ahead - behind) / 2e-4, atol=2e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_derivative_is_accurate_at_a_fixed_point_where_u_allows_any_step(unit):
    model = model_of(MatrixPool([[-unit]], unit))
    found = tangent_flow(model, np.zeros(1), 5 / unit, np.eye(1))
    assert found.vectors[0, 0] == pytest.approx(np.exp(-5), rel=1e-6)


def test_a_long_orbit_takes_several_calls_and_keeps_its_invariant():
    model, u = model_of(MatrixPool([[0, -1], [1, 0]], [1, -1])), np.array([1.0, 0.0])
    found = tangent_flow(model, u, 200.0, np.eye(2))
    assert found.steps > 2000
    assert np.sum(np.exp(found.u) - found.u) == pytest.approx(np.e, rel=1e-8)
    assert np.linalg.det(found.vectors) == pytest.approx(1, rel=1e-5)
    assert tangent_flow(model, u, 200.0, np.eye(2), max_steps=1000) is None


def test_the_absent_stay_absent():
    u = np.array([-1, -np.inf, -2, -np.inf, -1])
    present = u > -np.inf
    found = tangent_flow(model_of(WEB), u, 3.0, np.eye(5))
    alone = tangent_flow(model_of(WEB.subset(present)), u[present], 3.0, np.eye(3))
    np.testing.assert_allclose(found.vectors[np.ix_(present, present)], alone.vectors, atol=1e-8)
    assert np.all(found.u[~present] == -np.inf)
    assert not found.vectors[~present].any()
    assert tangent_flow(model_of(WEB), u, 3.0, np.zeros((5, 0))).vectors.shape == (5, 0)
    assert not tangent_flow(model_of(WEB), u - np.inf, 3.0, np.eye(5)).mean.any()


@pytest.mark.parametrize("matrix", [[[-1, 2], [2, -1]], [[0, 0], [0, -1]]])
def test_a_blow_up_gives_none(matrix):
    assert tangent_flow(model_of(MatrixPool(matrix, 1)), np.zeros(2), 1e3, np.eye(2)) is None
