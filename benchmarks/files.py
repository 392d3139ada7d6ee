"""Reading a large table."""

import tempfile
from pathlib import Path

import numpy as np

import ecolv

from .harness import benchmark, best, within


@benchmark
def reading():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pool.csv")
        growth = np.random.default_rng(0).uniform(1, 2, 10**6)
        ecolv.RankOnePool.random(10**6, sigma=0.1, seed=0, growth=growth).to_frame().to_csv(path)
        yield within(
            "A species table of a million rows and four columns",
            best(lambda: ecolv.read_pool(path), 6)[0],
            5,
        )
