import numpy as np
import pytest

from ecolv import MatrixPool
from ecolv.pools import Verdict, _linear, linear_system


@pytest.mark.parametrize(
    ("last", "gap", "verdict"),
    [
        (1, 1, Verdict.VIABLE),
        (1e-9, 1, Verdict.VIABLE),
        (0, 1, Verdict.MARGINAL),
        (-1e-9, 1, Verdict.NEGATIVE),
        (1, 1e-7, Verdict.VIABLE),
        (0, 1e-7, Verdict.MARGINAL),
        (1, 1e-15, Verdict.SINGULAR),
        (1, 0, Verdict.SINGULAR),
    ],
)
def test_a_large_subset_gets_the_verdict_of_the_full_inverse(last, gap, verdict, monkeypatch):
    matrix = MatrixPool.random(150, mu=4, sigma=0.6, seed=0).interactions.copy()
    matrix[-1] = matrix[0] + gap * (matrix[-1] - matrix[0])
    growth, unit = -matrix @ np.append(np.ones(149), last), 1e9 ** np.linspace(-1, 1, 150)
    system, everyone = linear_system(MatrixPool(matrix / unit, growth)), np.ones((1, 150), bool)
    x, verdicts = system.solve(everyone)
    monkeypatch.setattr(_linear, "_LARGE", 1000)
    plain, plain_verdicts = system.solve(everyone)
    assert verdicts == plain_verdicts == verdict
    np.testing.assert_allclose(x / unit, plain / unit, atol=1e-13 / max(gap, 1e-7))


def test_a_random_pool_drawn_in_bands_equals_its_formula():
    noise = np.random.default_rng(1).standard_normal((300, 300))
    paired = np.sqrt(1.5) * (noise + noise.T) + np.sqrt(0.5) * (noise - noise.T)
    expected = -4 / 300 - 0.6 / (2 * np.sqrt(300)) * paired
    np.fill_diagonal(expected, -1)
    pool = MatrixPool.random(300, mu=4, sigma=0.6, gamma=0.5, seed=1)
    assert np.array_equal(pool.interactions, expected)
