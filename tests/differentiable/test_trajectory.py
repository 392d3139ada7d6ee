"""Values against `simulate` and closed forms, and derivatives against differences."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import ecolv
from ecolv.differentiable import trajectory

# Most tests have three species and five times, so that they share their compilations.
WEB = np.array([[-0.1, -0.1, -0.7], [-0.15, -0.1, -0.1], [0.35, 0.05, -0.01]])
GROWTH, START, TIMES = np.array([1, 1, -1.0]), np.array([1, 0.5, 2]), np.array([0, 0.3, 4, 4, 11.0])
MUTUALISTS = np.array([[-1, 2, 0], [2, -1, 0], [0, 0, -1.0]])
STIFF = (
    np.array([[-1e5, -3e4, 1e4], [-0.2, -0.5, -0.1], [0.1, -0.3, -0.4]]),
    np.array([1e5, 1, 0.5]),
)

# Compiling is nearly all of these tests' time.
quick_jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def simulated(matrix, growth, x0, times):
    distinct, places = np.unique(times, return_inverse=True)
    pool = ecolv.MatrixPool(matrix, growth)
    return ecolv.simulate(pool, x0, t_end=distinct[-1], times=distinct, rtol=1e-12).x[places]


@quick_jit
def pulled_back(weights, *inputs):
    """Reverse mode: the gradient of a weighted sum of the trajectory."""
    return jax.vjp(trajectory, *inputs)[1](weights)


def assert_gradients(*inputs):
    """Along a random direction for each input, by one-sided differences, which work at 0 too."""
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(5, 3)) / np.max(inputs[2])
    for k, gradient in enumerate(pulled_back(weights, *inputs)):
        direction = rng.uniform(0.5, 1, inputs[k].shape) * np.where(inputs[k] == 0, 0.01, inputs[k])

        def loss(step, k=k, direction=direction):
            moved = [x + step * direction if i == k else x for i, x in enumerate(inputs)]
            return float(np.sum(weights * trajectory(*moved, rtol=1e-12)))

        if k == 3:
            direction[inputs[k] == 0] = 1e-3 / abs(inputs[1]).max()
        slope = (4 * loss(1e-5) - loss(2e-5) - 3 * loss(0)) / 2e-5
        # A derivative by time is a rate, whose error is the state's times the fastest rate.
        floor = max(1e-7, 1e-9 * abs(inputs[1]).max() * (k == 3))
        assert float(np.sum(gradient * direction)) == pytest.approx(slope, rel=2e-5, abs=floor), k


@given(st.integers(0, 2**32), st.sampled_from([1e-9, 1, 1e9]), st.sampled_from([1e-9, 1, 1e9]))
def test_values_match_simulate_in_any_units(seed, cells, hours):
    rng = np.random.default_rng(seed)
    matrix, growth = rng.normal(-0.2, 0.3, (3, 3)) - np.eye(3), rng.normal(0.5, 1, 3)
    x0, times = rng.uniform(0, 1, 3) * (rng.random(3) < 0.8), rng.uniform(0, 20, 5)
    found = trajectory(matrix / cells / hours, growth / hours, x0 * cells, times * hours)
    assert_allclose(found / cells, simulated(matrix, growth, x0, times), rtol=2e-6)


@pytest.mark.parametrize(
    "inputs",
    [
        (WEB, GROWTH, START, TIMES),
        (WEB / 1e11, GROWTH, START * 1e11, TIMES[::-1]),
        (*STIFF, START, TIMES),
        (WEB, GROWTH, START * [1, 1, 0], TIMES / 4),
        (STIFF[0], STIFF[1], START * [1, 0, 1], TIMES),
        (WEB, -WEB @ START, START, TIMES),
        (WEB, GROWTH, np.array([10.0, 0, 0]), TIMES / 10),
    ],
    ids=["predator", "cells", "stiff", "absent", "stiff absent", "at rest", "invaded at rest"],
)
def test_values_and_gradients(inputs):
    assert_allclose(trajectory(*inputs), simulated(*inputs), rtol=1e-6)
    assert_gradients(*inputs)


def test_the_stiff_ciliates(data):
    folder = data / "maynard2020" / "15"
    pool = ecolv.read_pool(folder / "a_matrix.csv", growth=folder / "r_vector.csv")
    inputs = pool.interactions, pool.growth, np.ones(5), np.array([0.1, 10, 1000, 1e5])
    assert_allclose(trajectory(*inputs), simulated(*inputs), rtol=1e-5)


def test_an_absent_invader_stays_zero_and_spoils_no_gradient():
    inputs = WEB, GROWTH, np.array([1.0, 0, 0]), TIMES * 1e4
    assert not np.asarray(trajectory(*inputs))[:, 1:].any()
    gradients = pulled_back(np.ones((5, 3)), *inputs)
    assert all(np.isfinite(each).all() for each in gradients)
    assert_allclose(gradients[1], [40, 0, 0], rtol=1e-6, atol=1e-12)  # Four times at r / 0.1.


def test_a_blow_up_is_nan_from_then_on_and_spares_earlier_gradients():
    times, ones = np.array([0, 0.3, 0.69, 0.7, 5]), np.ones(3)
    x = trajectory(MUTUALISTS, ones, ones, times)
    assert_allclose(x[:3, 0], 1 / (2 * np.exp(-times[:3]) - 1), rtol=1e-5)
    assert np.isnan(x[3:]).all()
    weights = np.outer(times == 0.3, [1.0, 0, 0])
    by_start = pulled_back(weights, MUTUALISTS, ones, ones, times)[2]
    assert float(by_start.sum()) == pytest.approx(np.exp(-0.3) * float(x[1, 0]) ** 2, rel=1e-6)


def test_members_of_a_batch_do_not_affect_each_other():
    matrices = np.stack([WEB, STIFF[0], MUTUALISTS, WEB * np.nan])
    rates, weights = np.stack([GROWTH, STIFF[1], np.ones(3), GROWTH]), np.ones((5, 3))

    def total(x0):
        x = jax.vmap(trajectory, (0, 0, None, None))(matrices, rates, x0, TIMES)
        return jnp.nansum(x), x

    gradient, x = quick_jit(jax.grad(total, has_aux=True))(START)
    members = [(matrices[i], rates[i], START, TIMES) for i in range(3)]
    assert_allclose(x[:3], [trajectory(*inputs) for inputs in members], rtol=1e-7)
    assert np.isnan(x[3]).all()
    assert_allclose(gradient, sum(pulled_back(weights, *each)[2] for each in members), rtol=1e-6)


def test_second_derivatives_match_the_logistic_curve():
    def solved(p):
        return trajectory(p[0].reshape(1, 1), p[1], p[2], p[3:], rtol=1e-10)[0, 0]

    def exact(p):
        gain = jnp.exp(p[1] * p[3])
        return p[2] * gain / (1 - p[0] / p[1] * p[2] * (gain - 1))

    hessian = quick_jit(jax.hessian(solved))
    for p in (jnp.array([-0.5, 1.2, 0.1, 3]), jnp.array([-0.5, 1.2, 0, 3])):
        assert_allclose(hessian(p), jax.jit(jax.hessian(exact))(p), rtol=1e-6, atol=1e-9)


def test_running_out_of_steps_is_nan():
    x = trajectory(WEB, GROWTH, START, TIMES * [1, 1, 1, 1, 1e5])
    assert np.isnan(x).any(axis=1).tolist() == [False] * 4 + [True]


def test_single_precision_is_refused():
    with pytest.raises(ecolv.InputError, match="x0 is float32"):
        trajectory(WEB, GROWTH, START.astype(np.float32), TIMES)
    with jax.enable_x64(False), pytest.raises(ecolv.InputError, match="jax_enable_x64"):
        jax.jit(trajectory)(WEB, GROWTH, START, TIMES)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ((WEB[:2], GROWTH, START, TIMES), "square"),
        ((WEB, GROWTH[:2], START, TIMES), "growth has shape"),
        ((WEB, GROWTH, -START, TIMES), "x0 is -1"),
        ((WEB, GROWTH, START, -TIMES), "times is -0.3"),
        ((WEB, GROWTH, START, 3), "must be a list"),
    ],
)
def test_bad_input(inputs, words):
    with pytest.raises(ecolv.InputError, match=words):
        trajectory(*inputs)
