import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecolv
from ecolv import GeneralizedNormal, InputError, MatrixPool, RankOnePool, Resampled, equilibrium


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: RankOnePool([]), "empty"),
        (lambda: MatrixPool([], []), "empty"),
        (lambda: RankOnePool([1, np.nan], names="ab"), "list with one name"),
        (lambda: RankOnePool([1, np.nan], names=["a", "b"]), "beta is nan for 'b'"),
        (lambda: RankOnePool([1, 1], growth=[1, np.inf]), "growth is inf at index 1"),
        (lambda: RankOnePool([1, 1], growth=[1, 1, 1]), "growth has 3 values"),
        (lambda: RankOnePool([[1, 1]]), "shape"),
        (lambda: RankOnePool(["a"]), "real numbers"),
        (lambda: RankOnePool([1j]), "complex"),
        (lambda: RankOnePool([1e200]), "change the units"),
        (lambda: RankOnePool([1], self_regulation=0), "self_regulation is 0.*positive"),
        (lambda: RankOnePool([1], carrying_capacity=-1), "carrying_capacity is -1"),
        (lambda: RankOnePool([1], growth=-1, carrying_capacity=1), "self_regulation instead"),
        (lambda: RankOnePool([1], self_regulation=1, carrying_capacity=1), "not both"),
        (lambda: RankOnePool([1, 1], names=["a"]), "names has 1"),
        (lambda: RankOnePool([1, 1], names=["a", "a"]), "'a' is used 2 times"),
        (lambda: RankOnePool.random(2.5, sigma=1), "size"),
        (lambda: RankOnePool.random(10**12, sigma=1), "can hold"),
        (lambda: RankOnePool.random(5, sigma=-1), "sigma"),
        (lambda: RankOnePool.random(5, sigma=1, law="normal"), "choose from"),
        (lambda: RankOnePool.random(5, sigma=1, law=stats.gamma), "parameters"),
        (lambda: RankOnePool.random(5, sigma=1, seed=-1), "seed"),
        (lambda: MatrixPool([[1, 2]], 1), "square"),
        (lambda: MatrixPool([[1, 2], [np.nan, 1]], 1), "nan at row 1, column 0"),
        (lambda: MatrixPool([[1]], {"x": 1}, names=["y"]), "'x', which is not in the pool"),
        (lambda: equilibrium(RankOnePool([1, 1]), [2]), "index from 0 to 1"),
        (lambda: equilibrium(RankOnePool([1, 1, 1]), [1, 0, 1]), "True and False"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        ("gaussian", stats.norm()),
        ("uniform", stats.uniform(-np.sqrt(2), np.sqrt(8))),
        ("laplace", stats.laplace(scale=np.sqrt(2))),
        (GeneralizedNormal(5), stats.gennorm(5, scale=np.sqrt(2))),
        (stats.t(3), stats.t(3)),
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
    ],
)
def test_random_pools_follow_their_law(law, twin):
    pool, again = (RankOnePool.random(20_000, sigma=0.1, law=law, seed=1) for _ in range(2))
    assert stats.kstest((pool.beta - 1) / 0.1, twin.cdf).pvalue > 0.001
    assert np.array_equal(pool.beta, again.beta)


def test_resampling_returns_the_measured_values():
    law = Resampled([1, 2, 3])
    beta = RankOnePool.random(100, sigma=law.sigma, law=law, seed=0).beta
    assert set(beta.round(12)) == {0.5, 1, 1.5}


def test_pools_are_frozen_copies():
    beta = np.ones(2)
    pool = RankOnePool(beta, growth=[2, 3], carrying_capacity=4)
    beta[0] = 9
    assert (pool.beta.tolist(), pool.self_regulation.tolist()) == ([1, 1], [0.5, 0.75])
    with pytest.raises(ValueError, match="read-only"):
        pool.beta[0] = 2
    with pytest.raises(AttributeError):
        pool.beta = beta


def test_pandas_labels_are_matched_by_name():
    matrix = pd.DataFrame([[3, 4], [1, 2]], index=["b", "a"], columns=["a", "b"])
    pool = MatrixPool(matrix, pd.Series({"b": 6, "a": 5}))
    assert (pool.names, pool.growth.tolist()) == (("a", "b"), [5, 6])
    assert pool.interactions.tolist() == [[1, 2], [3, 4]]
    pool = RankOnePool(pd.Series({"x": 1, "y": 2}), growth=pd.Series({"y": 4, "x": 3}))
    assert (pool.names, pool.growth.tolist()) == (("x", "y"), [3, 4])
    assert pool.subset(["y"]).beta.tolist() == [2]


def test_import_is_light_and_every_public_name_exists():
    code = (
        "import sys, ecolv; ecolv.equilibrium(ecolv.RankOnePool([1, 2]));"
        "print(*{'jax', 'matplotlib', 'numba', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
    assert all(getattr(ecolv, name).__doc__ for name in ecolv.__all__)
