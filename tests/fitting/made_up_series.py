"""Made-up time series with known parameters, from SciPy's integrator."""

import numpy as np
from scipy.integrate import odeint

from ecolv.fitting import Measurements


def follow(interactions, growth, x0, times):
    own, x = x0 > 0, np.zeros((len(times), len(x0)))
    matrix, rates = interactions[np.ix_(own, own)], growth[own]
    logs = odeint(
        lambda u, _: rates + matrix @ np.exp(u),
        np.log(x0[own]),
        times,
        rtol=1e-11,
        atol=1e-11,
        mxstep=10**5,
    )
    x[:, own] = np.exp(logs)
    return x


def measure(interactions, growth, starts, times, rng, *, a=0.0, b=0.0, are_set=True):
    """Samples with the additive noise `a` and the proportional noise `b`, cut off at zero."""
    x = np.array([follow(interactions, growth, x0, times) for x0 in starts])
    seen = (x + np.hypot(a, b * x) * rng.standard_normal(x.shape)).clip(0) * (starts > 0)[:, None]
    if are_set:
        seen[:, 0] = starts
    return Measurements(
        tuple("abcdefghijkl"[: len(growth)]),
        seen.reshape(-1, len(growth)),
        np.tile(times, len(starts)),
        np.arange(len(starts)).repeat(len(times)),
        starts > 0,
        tuple(map(str, range(len(starts)))),
    )


def cultures(rng, size, count):
    """Monocultures and random mixtures, with equal inocula."""
    mixed = [rng.permutation(size) < rng.integers(2, size + 1) for _ in range(count)]
    return 0.02 * np.vstack([np.eye(size), mixed])


def competitors(rng, size=4, a=0.01, b=0.05):
    matrix = rng.normal(-0.4, 0.25, (size, size))
    np.fill_diagonal(matrix, -rng.uniform(0.8, 1.5, size))
    growth, times = rng.uniform(0.6, 1.4, size), np.array([0, 2, 4.5, 7, 12])
    return matrix, growth, measure(matrix, growth, cultures(rng, size, 14), times, rng, a=a, b=b)


def skewed(rng):
    """Species six orders of magnitude apart, with large proportional noise and measured starts."""
    matrix, growth, _ = competitors(rng)
    scale = 10.0 ** np.array([3, 5, 7, 9])
    starts = cultures(rng, 4, 14) * scale * rng.lognormal(-1, 0.7, (18, 4))
    times = np.array([0, 1, 3, 6, 12])
    data = measure(matrix / scale, growth, starts, times, rng, b=0.2, are_set=False)
    return matrix / scale, growth, data


def predator(rng):
    """One series of about seven cycles, at uneven times. The predator has no self-limitation."""
    matrix = np.array([[-0.02, -1.0], [0.8, 0.0]]) * rng.uniform(0.8, 1.2, (2, 2))
    growth, times = np.array([1.1, -0.9]), np.r_[0, np.sort(rng.uniform(0, 45, 59))]
    starts = np.array([[2.5, 0.5]])
    return matrix, growth, measure(matrix, growth, starts, times, rng, b=0.15, are_set=False)


def food_chain(rng):
    matrix = np.array([[-0.3, -1.0, 0], [0.8, -0.05, -0.7], [0, 0.5, -0.1]])
    growth, starts = np.array([1.2, -0.4, -0.3]), rng.uniform(0.2, 2, (3, 3))
    times = np.linspace(0, 30, 21)
    data = measure(matrix, growth, starts, times, rng, a=0.02, b=0.1, are_set=False)
    return matrix, growth, data


def one_resource(rng):
    beta, growth, z = rng.uniform(0.4, 1, 5), rng.uniform(0.7, 1.3, 5), rng.uniform(0.4, 1, 5)
    matrix, times = -np.diag(z) - np.outer(beta, beta), np.array([0, 2, 4.5, 7, 12])
    return matrix, growth, measure(matrix, growth, cultures(rng, 5, 12), times, rng, a=0.01, b=0.05)


KINDS = {
    competitors: "matrix",
    skewed: "matrix",
    predator: "matrix",
    food_chain: "matrix",
    one_resource: "rank one",
}


def covered(fit, interactions, growth):
    """For each measured parameter, whether its 95% interval holds the truth."""
    table = fit.to_frame().assign(truth=np.r_[growth, interactions.ravel()]).dropna()
    return (abs(table.estimate - table.truth) <= 1.96 * table.standard_error).to_numpy()
