from itertools import combinations

import numpy as np
import pytest

from ecolv import MatrixPool
from ecolv.pools._certificate import certify


def is_strict(matrix):
    return (found := certify(np.asarray(matrix, dtype=float))) is not None and found.is_strict


def best_on_a_grid(matrix):
    """The plain twin for three species: the least top eigenvalue of ``D^½ A D^−½``, symmetrised."""
    grid = np.exp(np.linspace(-4, 4, 41))
    roots = np.stack(np.broadcast_arrays(1, grid, grid[:, None]), axis=-1).reshape(-1, 3, 1)
    similar = roots * matrix / roots.mT
    return np.linalg.eigvalsh(similar + similar.mT)[:, -1].min()


def test_three_species_are_certified_when_a_search_of_all_weights_succeeds():
    outcomes = []
    for seed in range(150):
        matrix = np.random.default_rng(seed).normal(0, 1, (3, 3))
        np.fill_diagonal(matrix, -1)
        if abs(best := best_on_a_grid(matrix)) > 0.05:
            assert is_strict(matrix) == (best < 0), seed
            outcomes.append(best < 0)
    assert 30 < sum(outcomes) < len(outcomes) - 30


@pytest.mark.parametrize("size", [2, 5, 12, 40])
def test_hidden_weights_are_found(size):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        root, skew = rng.normal(size=(2, size, size))
        matrix = -root @ root.T / size - 0.02 * np.eye(size) + skew - skew.T
        assert is_strict(10 ** rng.uniform(-3, 3, (size, 1)) * matrix)


def test_every_part_of_a_certified_matrix_is_stable_at_any_abundances():
    rng, certified = np.random.default_rng(0), 0
    for _ in range(60):
        matrix = rng.normal(0, 0.9, (5, 5)) * (rng.random((5, 5)) < 0.7)
        np.fill_diagonal(matrix, -1)
        if is_strict(matrix):
            certified += 1
            for s in (s for k in range(2, 6) for s in combinations(range(5), k)):
                x = 10 ** rng.uniform(-2, 2, (20, len(s), 1))
                assert np.linalg.eigvals(x * matrix[np.ix_(s, s)]).real.max() < 0
    assert certified > 10


@pytest.mark.parametrize("kind", ["random", "chain", "one way", "dominant"])
def test_pools_too_large_to_optimise_are_certified_by_formulas(kind):
    n, rng = 320, np.random.default_rng(0)
    if kind == "random":
        matrix = MatrixPool.random(n, mu=4, sigma=0.6, seed=1).interactions
    elif kind == "chain":
        matrix = 0.3 * np.eye(n, k=-1) - np.eye(n, k=1) - 1e-3 * np.eye(n)
    elif kind == "one way":
        matrix = np.tril(rng.normal(0, 5, (n, n)), -1) - np.eye(n)
    else:
        matrix = rng.exponential(size=(n, n)) ** 8 * (1 - np.eye(n))
        matrix = 0.999 * matrix / matrix.sum(axis=1, keepdims=True) - np.eye(n)
    assert is_strict(matrix * 10 ** rng.uniform(-9, 9, n))


@pytest.mark.parametrize(("gap", "expected"), [(1e-9, True), (1e-15, False), (-1e-9, False)])
def test_rounding_earns_no_certificate(gap, expected):
    assert is_strict(-np.ones((4, 4)) - gap * np.eye(4)) == expected
