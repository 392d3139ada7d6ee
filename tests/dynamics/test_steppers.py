"""Order conditions of the tableaus, and the orders measured on a real problem."""

import math
from functools import cache
from itertools import combinations_with_replacement

import jax
import numpy as np
import pytest

from ecolv import RankOnePool
from ecolv.dynamics import _tableaus as tableaus
from ecolv.dynamics._steppers import EXPLICIT, ROSENBROCK, Flow
from ecolv.dynamics._xla import exp, own_settings
from ecolv.pools import model_of

from .. import twins


@cache
def trees(order):
    """Rooted trees with `order` vertices, each a tuple of its subtrees."""
    smaller = [tree for k in range(1, order) for tree in trees(k)]
    return [
        forest
        for n in range(order)
        for forest in combinations_with_replacement(smaller, n)
        if vertices(forest) == order
    ]


def vertices(tree):
    return 1 + sum(map(vertices, tree))


def density(tree):
    return vertices(tree) * math.prod(map(density, tree))


def lower_triangle(rows, stages):
    return np.array([[*row, *[0] * (stages - len(row))] for row in ((), *rows)])


def order_of(weights, alpha, beta):
    """Hairer and Wanner's conditions: an only child takes beta, and any other alpha."""

    def phi(tree):
        matrix = beta if len(tree) == 1 else alpha
        return math.prod((matrix @ phi(child) for child in tree), start=np.ones(len(alpha)))

    return next(
        order - 1
        for order in range(1, 8)
        if any(abs(weights @ phi(tree) - 1 / density(tree)) > 1e-11 for tree in trees(order))
    )


def test_tsit5_order_conditions():
    a = lower_triangle(tableaus.TSIT5_A, 7)
    assert len(trees(5)) == 9
    assert (order_of(a[-1], a, a), order_of(a[-1] - tableaus.TSIT5_ERROR, a, a)) == (5, 4)


def test_rodas_order_conditions():
    last = tableaus.RODAS_A[-1]
    a = lower_triangle((*tableaus.RODAS_A, (*last, 1), (*last, 1, 1)), 8)
    gamma = np.linalg.inv(np.eye(8) / tableaus.RODAS_GAMMA - lower_triangle(tableaus.RODAS_C, 8))
    orders = [
        order_of(m @ gamma, a @ gamma, (a + np.eye(8)) @ gamma) for m in ([*last, 1, 1, 1], a[-1])
    ]
    assert orders == [5, 4]


@pytest.mark.parametrize(
    ("stepper", "dense"), [(EXPLICIT, True), (ROSENBROCK, True), (ROSENBROCK, False)]
)
def test_measured_order_is_five(stepper, dense):
    pool = RankOnePool([0.5, 1.0, 1.5], growth=[1, 2, 0.5])
    flow = Flow(model_of(pool.to_matrix() if dense else pool).field)
    x0 = np.array([1e-3, 1e-4, 1e-2])
    with own_settings():
        step = jax.jit(lambda u, h: stepper.step(flow, u, flow.rates(u), h).u)

        def end(steps):
            u = np.log(x0)[:, None]
            for _ in range(steps):
                u = step(u, np.array([8 / steps]))
            return np.asarray(u)[:, 0]

        coarse, middle, fine = end(256), end(512), end(1024)
    assert np.exp(fine) == pytest.approx(twins.scipy_trajectory(pool, x0, [8])[0], rel=1e-9)
    order = np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
    assert order == pytest.approx(5, abs=0.2)


def test_exp_equals_the_library():
    u = np.concatenate([np.linspace(-706, 706, 100_001), np.linspace(-1, 1, 1001)])
    with own_settings():
        assert np.max(abs(np.asarray(jax.jit(exp)(u)) / np.exp(u) - 1)) < 5e-16
        edges = np.asarray(jax.jit(exp)(np.array([-np.inf, -1e300, -800, 800, np.inf, np.nan])))
    np.testing.assert_array_equal(edges, [0, 0, 0, np.inf, np.inf, np.nan])
