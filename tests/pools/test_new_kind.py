"""A new kind of pool, in one file: each species fouls the water for all, by its own amount."""

from typing import NamedTuple

import numpy as np
import pytest

import ecolv
from ecolv.pools import Model, Pool, Species

from .. import twins


class Fouling(NamedTuple):
    """``C = −1 wᵀ``."""

    waste: np.ndarray
    cheap_solve = True
    leading_axes = 0

    def apply(self, xp, x):
        return -xp.ones_like(x) * xp.sum(self.waste * x, axis=0)

    def change(self, shift, x):
        return shift.apply(np, x)

    def solver(self, xp, x, diagonal):
        row = self.waste * x / diagonal
        return lambda b: (b - xp.sum(row * b, axis=0) / (1 + xp.sum(row, axis=0))) / diagonal


class FoulingModel(Model):
    def __init__(self, species, waste, growth, allee):
        super().__init__(species, growth, np.ones(species.size), allee)
        self.waste = waste

    def parameters(self):
        return {"waste": self.waste, "growth": self.growth}

    @property
    def coupling(self):
        return Fouling(self.waste[:, None])

    def matrix(self, members=slice(None)):
        return -np.eye(self.waste[members].size) - self.waste[members]

    def perturbed(self, epsilon, rng):
        return {"waste": self.waste * np.exp(epsilon * rng.standard_normal(self.size))}


class FoulingPool(Pool):
    def __init__(self, waste, growth, *, allee=None, names=None):
        species = Species(len(waste), names)
        arrays = species.values(waste, "waste"), species.values(growth, "growth")
        super().__init__(FoulingModel(species, *arrays, allee))


WASTE, GROWTH = np.array([0.3, 1.1, 0.7, 0.2, 0.9, 0.45]), [1.0, 0.93, 0.61, 0.82, 0.4, 0.57]
POOL = FoulingPool(WASTE, GROWTH, names=list("abcdef"))
DENSE = ecolv.MatrixPool(-np.eye(6) - WASTE, GROWTH)


def test_it_simulates():
    run = ecolv.simulate(POOL, 0.1, t_end=20, times=[1, 20], rtol=1e-9)
    expected = twins.scipy_trajectory(DENSE, np.full(6, 0.1), [1, 20])
    np.testing.assert_allclose(run.x, expected, rtol=1e-7)


def test_it_assembles():
    end = twins.scipy_trajectory(DENSE, np.full(6, 0.1), [1e4])[0]
    np.testing.assert_allclose(ecolv.assemble(POOL).abundance, end, atol=1e-9)


def test_it_counts():
    assert ecolv.count(POOL).by_size.tolist() == twins.by_size(twins.float_matrix(DENSE), 6)
    assert ecolv.count(POOL.subset(["a", "b"])).exact == 3


def test_it_reshuffles():
    still, shaken = ecolv.reshuffle(POOL, [0, 1], replicates=16, seed=0).overlap
    assert still == 1 > shaken > 0


def test_it_takes_a_press_on_growth_alone():
    press = ecolv.Press(0, 5, growth=-0.2)
    ours, dense = (ecolv.simulate(p, t_end=5, events=press, rtol=1e-9).final for p in (POOL, DENSE))
    np.testing.assert_allclose(ours, dense, rtol=1e-7)
    with pytest.raises(ecolv.InputError, match="only Press growth"):
        ecolv.simulate(POOL, t_end=5, events=ecolv.Press(0, 5, beta=1))
