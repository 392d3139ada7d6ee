"""Plain twins of the environmental kernel, which follow the very noise that it drew."""

import numpy as np

from ecolv.dynamics import NoisyRun, Settings, Timeline, parse_batch
from ecolv.dynamics.noise import _environmental_kernel as kernel
from ecolv.pools import model_of


def spans_drawn(pool, x0, noise, times, paths, *, rtol=1e-6, method="auto", immigration=0.0):
    """The abundances at `times`, and the steps to them: (end, length, σW, σH) for every path.

    The kernel takes one step at a time, and its first two draws are then made again.
    """
    batch, settings = parse_batch(pool, x0), Settings(rtol, 10**6, method, immigration)
    timeline = Timeline(batch.models[0], (), times[-1])
    engine = NoisyRun(batch, timeline, settings, noise, paths, seed=5).engine
    engine.budget = 1e-9
    (sigma, correlation), spans = engine.setup.noise[:2], []
    x, written = np.empty((paths, len(times), pool.size)), np.zeros(paths, dtype=np.int64)
    while (engine.t_reached < times[-1]).any():
        assert engine.running.all()
        start, streams = engine.t_reached.copy(), engine.streams.copy()
        drawn = np.zeros((2, paths, pool.size))
        for path in np.flatnonzero(start < times[-1]):
            engine.piece(np.array([path]), times[-1], times, x, written)
            h = engine.t_reached[path] - start[path]
            kernel.draw(streams[path], sigma, correlation, h, drawn[0, path])
            kernel.draw(streams[path], sigma, correlation, h / 12, drawn[1, path])
        spans.append((engine.t_reached.copy(), engine.t_reached - start, *drawn))
    return x, spans, engine


def fine_path(h, kick, area, sigma, correlation, parts, rng):
    """Increments of σW over equal parts of a step, given its W and H, by Gaussian conditioning."""
    own, common = rng.normal(size=(parts, *kick.shape)), rng.normal(size=(parts, len(kick), 1))
    mixed = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common
    free = sigma * np.sqrt(h[:, None] / parts) * mixed
    tilt = (0.5 - (np.arange(parts) + 0.5) / parts)[:, None, None]
    free += (kick - free.sum(axis=0)) / parts
    return free + tilt * (area - (tilt * free).sum(axis=0)) / (tilt**2).sum()


def finely(pool, x0, spans, engine, times, parts):
    """Log-abundances at `times`, by Heun's method in `parts` of each step, on the same paths."""
    field, (sigma, correlation) = model_of(pool).field, engine.setup.noise[:2]
    rng, u = np.random.default_rng(0), np.tile(np.log(x0), (engine.members, 1))
    found = np.empty((engine.members, len(times), pool.size))

    def drift(u):
        return field.rates(np, np.exp(u).T).T - sigma**2 / 2 + engine.setup.inflow * np.exp(-u)

    for end, h, kick, area in spans:
        dt = h[:, None] / parts
        for push in fine_path(h, kick, area, sigma, correlation, parts, rng):
            first = drift(u)
            u = u + dt * (first + drift(u + dt * first + push)) / 2 + push
        paths, slots = np.nonzero(end[:, None] == times)
        found[paths, slots] = u[paths]
    return found


def path_error(pool, x0, noise, times, paths, parts=64, **settings):
    """The root mean square error in log-abundance, against a far finer solution."""
    x, spans, engine = spans_drawn(pool, x0, noise, times, paths, **settings)
    return np.sqrt(np.mean((np.log(x) - finely(pool, x0, spans, engine, times, parts)) ** 2))
