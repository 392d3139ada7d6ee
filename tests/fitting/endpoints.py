"""Made-up endpoints with a known answer."""

import itertools

import numpy as np

import ecolv


def competitors(size=4, seed=0):
    rng = np.random.default_rng(seed)
    matrix = -rng.uniform(0.0, 1.2 / size, (size, size))
    np.fill_diagonal(matrix, -rng.uniform(0.8, 1.2, size))
    growth = rng.uniform(0.5, 2, size)
    return ecolv.MatrixPool(matrix * growth[:, None], growth, names=[*"abcdefgh"[:size]])


def every_set(size):
    return np.array(list(itertools.product([False, True], repeat=size))[1:])


def endpoints_of(pool, sets=None, *, noise=0.05, replicates=3, seed=0, units=1.0):
    """Where each set ends. A species that is lost reads 0."""
    sets = every_set(pool.size) if sets is None else np.array(sets, bool)
    ends = np.zeros(sets.shape)
    for end, members in zip(ends, sets, strict=True):
        candidates = every_set(pool.size)
        states = (
            ecolv.equilibrium(pool, each)
            for each in candidates[(candidates <= members).all(1)][::-1]
        )
        end[:] = next(
            state.abundance
            for state in states
            if state.viable and (state.invasion_rates[members & ~state.members] < 0).all()
        )
    series = np.arange(len(sets)).repeat(replicates)
    errors = np.random.default_rng(seed).lognormal(0, noise, ends[series].shape)
    labels = tuple(map(str, range(len(sets))))
    return ecolv.Measurements(pool.names, ends[series] * errors * units, None, series, sets, labels)


def relative(pool):
    """A/r: all that endpoints can tell."""
    return ecolv.pools.linear_system(pool).interactions / pool.growth[:, None]
