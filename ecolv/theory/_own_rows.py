"""Predictions under the empirical law of one pool's rows, when it has several resources.

Nothing is assumed of the columns, so the loads have a full k × k compliance and covariance.
"""

import math

import numpy as np

from .._types import Floats, Ints, Mask
from .._work import progress, refuse_if_slow
from ..pools import Pool, altered, model_of, part
from ._numerics import positive_part

_MOST_DRAWS, _LEAST_DRAWS, _DRAWS_SECONDS = 200, 24, 3.0
_STEPS, _USUAL_STEPS, _SETTLED = 2000, 30, 1e-4


def predictions(
    pool: Pool, uptake: Floats, epsilons: Floats, rng: np.random.Generator
) -> tuple[tuple[int, int, int], list[float]]:
    """The survivors with their range between pools, and the overlap at each ε."""
    n, k = uptake.shape
    step = 2e-4 + n * (1e-7 + 1e-8 * k + 3e-10 * k**2) + 3e-10 * k**3
    draws = int(np.clip(_DRAWS_SECONDS / (4 * step), _LEAST_DRAWS, _MOST_DRAWS))
    refuse_if_slow(
        f"the theory of {n:,} species on {k:,} resources",
        step * (4 * draws + _USUAL_STEPS * len(epsilons)),
        "use fewer epsilons, or theory.cavity with a law",
    )
    model, nameless = model_of(pool), altered(pool, names=None)
    members = model.default_members()
    x, drawn, overlaps = model.fixed_point(members)[0], [], []
    with progress("predicting", draws + 8 * len(epsilons)) as report:
        for _ in range(draws):
            drawn.append(
                _redrawn_survivors(nameless, np.bincount(rng.integers(n, size=n), None, n))
            )
            report(1)
        for epsilon in epsilons:
            is_still = not epsilon or not np.ptp(uptake, axis=0).any()
            after = members.astype(float) if is_still else survival(pool, uptake, x, epsilon)
            overlaps.append(1.0 if abs(after - members).max() < 1e-9 else agreement(members, after))
            report(8)
    # Only their spread is used: copies of a species share one niche, which raises their mean.
    found, reach = int(members.sum()), round(1.96 * float(np.std(drawn, ddof=1)))
    return (found, max(found - reach, min(found, 1)), min(found + reach, n)), overlaps


def agreement(members: Mask, after: Floats) -> float:
    """The overlap between some members and each species' later chance of being one."""
    share, later = members.mean(), after.mean()
    scale = math.sqrt(share * (1 - share) * later * (1 - later))
    return float(np.mean(after * members) - share * later) / scale if scale else math.nan


def _redrawn_survivors(pool: Pool, times: Ints) -> int:
    """The survivors among copies of the species. Copies act as one with less self-regulation."""
    drawn, times = part(pool, times > 0), times[times > 0]
    merged = altered(drawn, self_regulation=drawn.self_regulation / times)
    return int(times @ model_of(merged).default_members())


def survival(pool: Pool, uptake: Floats, x: Floats, epsilon: float) -> Floats:
    """Each species' chance of surviving a perturbation of state x; NaN if that is not found.

    Each species is stood in for by the linear one, ``x = offset − slope · (its load)``, that has
    its response, mean and variance over perturbations. Taking that one out of the loads gives the
    species' cavity, and from the cavity come its moments again.
    """
    mu, z, mean, norm = (
        pool.growth,
        pool.self_regulation,
        uptake.mean(axis=0),
        math.hypot(1, epsilon),
    )
    rows, noise = mean + (uptake - mean) / norm, ((uptake - mean) * epsilon / norm) ** 2
    chance, earlier, pace, last = (x > 0) * 1.0, np.ones(len(x)), 0.5, math.inf
    slope = chance / (z + noise.sum(axis=1))
    sites = np.array([slope, slope * mu, 0 * x, slope, x**2])
    for _ in range(_STEPS):
        slope, offset, scatter, response, square = sites
        compliance = np.linalg.inv(np.diag(1 + response @ noise) + (rows.T * slope) @ rows)
        load = compliance @ (offset @ rows)
        kicks = np.diag(square @ noise) + (rows.T * scatter) @ rows
        load_squares = load**2 + np.maximum(np.sum(compliance @ kicks * compliance, axis=1), 0)

        pushed = rows @ compliance
        felt = np.einsum("ia,ia->i", pushed, rows)
        boost = 1 / np.maximum(1 - slope * felt, 1e-14)  # From the loads to those without it.
        reaction = felt * boost
        others = boost * (rows @ load) - reaction * offset
        shaking = boost**2 * np.einsum("ia,ia->i", pushed @ kicks, pushed) - reaction**2 * scatter
        shaking = np.maximum(shaking, 0)
        width = np.sqrt(shaking + noise @ load_squares) + 1e-12 * (abs(mu).max() or 1)

        alive, first, second = positive_part(mu - others, width)
        change = max(abs(alive - chance).max(), abs(np.log(width / earlier)).mean())
        if change < _SETTLED * pace:
            return alive
        own = z + noise @ compliance.diagonal()
        stiff, free = own + reaction, own + reaction * (1 - alive)
        unexplained = np.maximum(second - first**2 - alive**2 * shaking, 0)
        linear = alive / free, (first + alive * others) / free, unexplained / free**2
        pace = max(0.8 * pace, 0.05) if change > last else min(1.05 * pace, 0.7)
        sites += pace * (np.array([*linear, alive / stiff, second / stiff**2]) - sites)
        chance, earlier, last = alive, width, change
    return np.full(len(x), np.nan)
