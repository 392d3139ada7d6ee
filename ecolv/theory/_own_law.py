"""Predictions under the empirical law of one pool's species, at its own size.

A species tolerates a load up to ``τ = μ/β``, and pulls the load towards that with ``a = β²/z``.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erfcx, expit, logsumexp, ndtr

from .. import _checks as check
from .._errors import InputError
from .._types import Floats, Frame, Mask, Seed
from ..pools import OneResource, Pool, model_of
from ._complexity import chernoff_sums, least_bound
from ._numerics import positive, positive_part
from ._own_rows import agreement, predictions

_DRAWS, _BINS, _KNAPSACKS = 1000, 512, 32
_FEW_SPECIES = 64


def for_pool(pool: Pool, epsilon: ArrayLike = (), *, seed: Seed = 0) -> Frame:
    """What to expect of pools like this one, with no law assumed for its β, z and μ.

    The rows are the number of survivors, the log of the count, and the overlap at each `epsilon`.
    The column "theory" has the estimate, and "low" and "high" hold about 95% of pools of this size
    drawn from the same law. Overlaps have no such range. A rank-one pool needs positive β and μ.

    With several resources the law is that of the pool's rows, and there is no row for the count.
    Self-regulation must be positive, and impact must be uptake. An overlap is NaN where it is
    undefined, as in `reshuffle`, or if its equations do not settle.
    """
    import pandas as pd

    sizes, rng = positive(epsilon, "epsilon", or_zero=True).ravel(), check.generator(seed)
    model = model_of(pool)
    one, several = (None, None) if pool.allee else (model.one_resource, model.resources)
    if one and min(one.beta.min(), one.growth.min()) > 0:
        rows, overlaps = _for_one_resource(one, sizes, rng)
    elif several and several.count > 1 and several.is_symmetric and pool.self_regulation.min() > 0:
        survivors, overlaps = predictions(pool, several.uptake, sizes, rng)
        rows = [("survivors", *survivors)]
    else:
        raise InputError(
            "this theory needs no Allee effect, and a rank-one pool with positive beta and growth "
            "or a resource pool with positive self_regulation and no separate impact; "
            "measure others with equilibrium, count and reshuffle"
        )
    rows += [
        (f"overlap at ε = {e:g}", q, np.nan, np.nan) for e, q in zip(sizes, overlaps, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["quantity", "theory", "low", "high"])
    return table.set_index("quantity").astype(float)


def _for_one_resource(
    resource: OneResource, epsilons: Floats, rng: np.random.Generator
) -> tuple[list[tuple[object, ...]], list[float]]:
    """The rows for the survivors and the count, and the overlaps."""
    n = len(resource.beta)
    tolerance, pull = resource.growth / resource.beta, resource.beta**2 / resource.self_regulation
    order = np.argsort(-tolerance)
    tolerance, pull, members = tolerance[order], pull[order], resource.attractor() > 0
    survivors = int(members.sum())
    drawn = _redrawn_survivors(tolerance, pull, survivors, rng)
    log, spread = _log_count(tolerance, pull)
    if n > _FEW_SPECIES:
        span = log + spread * np.array([-1.96, 1.96])
    else:  # Here the log count is far from Gaussian, and cheap to find again.
        picks = np.sort(rng.integers(n, size=(_DRAWS // 4, n)))
        logs = [_log_counts_in_full(tolerance[at], pull[at]) for at in np.split(picks, 25)]
        span = np.quantile(logs, [0.02, 0.98])  # A little wider, for the formula's own error.
    least, most = math.log(n), n * math.log(2)
    rows: list[tuple[object, ...]] = [
        ("survivors", survivors, *np.quantile(drawn, [0.025, 0.975], method="nearest")),
        ("log of the count", *np.clip([log, *span], least, most)),
    ]
    return rows, [_overlap(resource, members, e) for e in epsilons]


def _redrawn_survivors(
    tolerance: Floats, pull: Floats, survivors: int, rng: np.random.Generator
) -> Floats:
    """The survivors of pools drawn with replacement from species in falling order of tolerance.

    Far from the threshold, neighbours are drawn as a group, whose summed pull is a Gamma variable.
    """
    n = len(pull)
    reach = np.geomspace(1, n, 300).astype(int)
    starts = np.concatenate(
        [np.arange(0, n, 1 + n // 300), survivors - reach, survivors + reach - 1]
    )
    starts = np.unique(starts.clip(0, n - 1))
    sizes = np.diff(starts, append=n)
    total, square, flow = (np.add.reduceat(x, starts) for x in (pull, pull**2, pull * tolerance))
    shape = 1 / np.maximum(sizes * square / total**2 - 1, 1e-12)
    times = rng.multinomial(n, sizes / n, _DRAWS)
    pulls = rng.gamma(times * shape) * total / (sizes * shape)
    level = flow / total
    load = np.cumsum(pulls * level, axis=1) / (1 + np.cumsum(pulls, axis=1))
    # The true load is the largest of those that the most tolerant few would make.
    return np.sum(times * (level > load.max(axis=1, keepdims=True) * (1 + 1e-14)), axis=1)


def _weights(tolerance: Floats, pull: Floats, k: int) -> Floats:
    """The knapsack, of capacity 1, of the subsets whose least tolerant member is k."""
    return pull[:k] * (tolerance[:k] - tolerance[k]) / tolerance[k]


def _binned(weights: Floats) -> Floats:
    """Rows of weights and of how many have each: those that can fit, merged if they are many."""
    weights, padded = weights[weights < 1], np.zeros((2, 2 * _BINS + 1))
    times = np.ones(len(weights))
    if len(weights) > _BINS:
        bins = (np.log(np.maximum(weights, 1e-13)) * -_BINS / 16).astype(int)
        times = np.bincount(bins).astype(float)
        weights = np.bincount(bins, weights) / np.maximum(times, 1)
    padded[:, : len(weights)] = weights, times
    return padded


def _saddle_points(weights: Floats, times: Floats) -> tuple[Floats, Floats]:
    """By row, the log number of subsets that fit, and λ: Chernoff's bound times its prefactor."""
    bound, _, rate = least_bound(1, weights, times, chernoff_sums, math.sqrt(times.sum(1).max()))
    _, _, mean, variance = chernoff_sums(rate, weights, times)
    width = np.sqrt(np.maximum(variance, 1e-30))
    factor = np.where(rate > 0, erfcx(rate * width / math.sqrt(2)) / 2, ndtr((1 - mean) / width))
    return bound + np.log(factor) * (np.sum(times * weights, axis=1) >= 1), rate


def _log_counts_in_full(tolerance: Floats, pull: Floats) -> Floats:
    """The log count of each row's small pool, from all its knapsacks at once."""
    n = pull.shape[1]
    weights = np.clip(pull[:, None] * (tolerance[:, None] / tolerance[..., None] - 1), 0, 1)
    times = np.tril(weights < 1, -1).astype(float)
    logs, _ = _saddle_points(weights.reshape(-1, n), times.reshape(-1, n))
    return logsumexp(logs.reshape(-1, n), axis=1)


def _log_count(tolerance: Floats, pull: Floats) -> tuple[float, float]:
    """The log count, and its standard deviation between pools."""
    n, found = len(pull), dict[int, tuple[float, float]]()
    ks = np.unique(np.linspace(0, n - 1, 2 * _KNAPSACKS).astype(int))
    for _ in range(12):
        rows = np.stack([_binned(_weights(tolerance, pull, k)) for k in ks], axis=1)
        rows = rows[..., rows[1].any(axis=0)]
        found.update(zip(ks, zip(*_saddle_points(*rows), strict=True), strict=True))
        known = np.array(sorted(found))
        logs, rates = np.array([found[k] for k in known]).T
        # Halve the gaps that could hide the most. A further species at most doubles a knapsack.
        gaps, higher = np.diff(known), np.maximum(logs[:-1], logs[1:])
        promise = higher + np.minimum(abs(np.diff(logs)), gaps) / 2 + np.log(gaps)
        best = np.flatnonzero((gaps > 1) & (promise > logs.max() - 8))
        best = best[np.argsort(-promise[best])[: _KNAPSACKS // 2]]
        if not best.size:
            break
        ks = known[best] + gaps[best] // 2
    every = np.interp(np.arange(n), known, logs)
    log = float(logsumexp(every))
    # A species that is in a share p of the subsets adds −log(1 − p) to the log count.
    held = np.exp(every - log)
    shares = np.add.reduceat(held, np.append(0, (known[:-1] + known[1:]) // 2 + 1))
    for k, rate, share in zip(known, rates, shares, strict=True):
        if share > 1e-4:
            held[:k] += share * expit(-rate * _weights(tolerance, pull, k))
    return log, math.sqrt(n * np.var(np.log1p(-np.minimum(held, 0.5))))


def _overlap(resource: OneResource, members: Mask, epsilon: float) -> float:
    """The mean-field overlap, each perturbed β being Gaussian about its own mean."""
    if not epsilon or not np.ptp(resource.beta):
        return 1.0
    mu, z, norm = resource.growth, resource.self_regulation, math.hypot(1, epsilon)
    deviation = (resource.beta - resource.beta.mean()) / norm
    centre = resource.beta.mean() + deviation
    width = np.maximum(abs(deviation) * epsilon, 1e-14 * centre)

    def moments(load: float) -> tuple[Floats, Floats, Floats, Floats]:
        """The β that can just live, and three moments of how far below that each species is."""
        return mu / load, *positive_part(mu / load - centre, width)

    def excess(log_load: float) -> float:
        edge, _, first, second = moments(math.exp(log_load))
        return float(np.arcsinh(np.sum((edge * first - second) / z) - 1))

    low = high = math.log(np.max(mu / centre))
    while excess(high) > 0:
        high += 1
    while excess(low) <= 0 and low > high - 50:
        low -= 1
    if excess(low) <= 0:
        return math.nan
    edge, alive, first, second = moments(math.exp(brentq(excess, low, high)))
    # The load itself differs between perturbations, which blurs each species' threshold.
    variance = np.sum(((2 * centre - edge) / z) ** 2 * np.maximum(second - first**2, 0))
    blur = edge * math.sqrt(variance) / (1 + np.sum(centre**2 * alive / z))
    return agreement(members, ndtr((edge - centre) / np.hypot(width, blur)))
