"""Estimated counts and uniform samples for any matrix, from uniformly drawn subsets."""

import math
from itertools import combinations

import numpy as np
from scipy.special import betaincinv, logsumexp

from ...._errors import InputError
from ...._types import Floats, Ints, Mask
from ...._work import progress, refuse_if_slow, thread_map
from ....pools import LinearSystem, Verdict
from .._result import NOTHING_VIABLE, Count, log_binomials
from ._enumeration import Enumeration

_SECONDS = 4.0  # The work spent at the default error.
_WELL_SAMPLED = 50  # Hits and misses past which the normal approximation serves.


def solve_seconds(size: float | Floats) -> float | Floats:
    """The estimated time, on two cores, to judge one subset of this size."""
    return 1e-6 + 2e-8 * size**2 + 5e-11 * size**3


def judge(system: LinearSystem, subsets: Mask, stable: bool = False) -> Mask:
    """Which subsets are viable and, if asked, stable."""
    x, verdicts = system.solve(subsets)
    passed = verdicts == Verdict.VIABLE
    if stable:
        passed[passed] = system.stable(x[passed])
    return passed


def estimate_by_size(
    system: LinearSystem,
    error: float,
    rng: np.random.Generator,
    covers: str,
    *,
    stable: bool,
    force: bool,
) -> Count:
    """An unbiased count. Sizes with few subsets are counted in full."""
    n = system.size
    sizes, log_totals = np.arange(1, n + 1), log_binomials(n)[1:]
    cost = np.asarray(solve_seconds(sizes.astype(float)))
    trials = np.clip(_SECONDS * (0.02 / error) ** 2 / n / cost, 2, 1e15).astype(np.int64)
    in_full = log_totals <= np.log(trials)
    trials[in_full] = [math.comb(n, size) for size in sizes[in_full]]
    way_out = "ask for a larger error, or pass force=True (--force)"
    refuse_if_slow(f"an estimate for {n:,} species", np.sum(trials * cost), way_out, force=force)

    def task(job: tuple[int, int, int]) -> tuple[int, int, int]:
        size, m, seed = job
        subsets = np.zeros((m, n), dtype=bool)
        if in_full[size - 1]:
            subsets[np.arange(m)[:, None], list(combinations(range(n), size))] = True
        else:
            subsets[:, :size] = True
            np.random.default_rng(seed).permuted(subsets, axis=1, out=subsets)
        return size, m, int(judge(system, subsets, stable).sum())

    jobs = (
        (size, min(step, total - done), int(rng.integers(2**63)))
        for size, total in zip(sizes.tolist(), trials.tolist(), strict=True)
        for step in [total if in_full[size - 1] else max(1, (1 << 20) // max(n, size**2))]
        for done in range(0, total, step)
    )
    hits = np.zeros(n, dtype=np.int64)
    with progress("sampling", np.sum(trials * cost)) as report:
        for size, m, found in thread_map(task, jobs):
            hits[size - 1] += found
            report(m * cost[size - 1])
    return _combine(hits, trials, in_full, log_totals, covers)


def _combine(hits: Ints, trials: Ints, in_full: Mask, log_totals: Floats, covers: str) -> Count:
    """Half of the 5% risk goes to the well-sampled sizes together, and half to the others.

    Those get exact binomial (Clopper–Pearson) limits, so a size with no hit still adds what it
    could be hiding to the upper end.
    """
    share = hits / trials
    thin = ~in_full & (np.minimum(hits, trials - hits) < _WELL_SAMPLED)
    tail = 0.0125 / max(thin.sum(), 1)
    lower = np.where(hits > 0, betaincinv(np.maximum(hits, 1), trials - hits + 1, tail), 0)
    upper = np.where(share < 1, betaincinv(hits + 1, np.maximum(trials - hits, 1), 1 - tail), 1)
    with np.errstate(divide="ignore"):
        log_by_size = log_totals + np.log(share)
        log_variances = 2 * log_totals + np.log(share * (1 - share) / trials * ~in_full)
        low, high = (
            logsumexp(log_totals + np.log(np.where(thin, s, share))) for s in (lower, upper)
        )
    log = float(logsumexp(log_by_size))
    log_spread = logsumexp(np.where(thin, -np.inf, log_variances)) / 2 + math.log(2.24)
    if log_spread > -np.inf:
        low, high = low + math.log1p(-math.exp(log_spread - low)), np.logaddexp(high, log_spread)
    # The sampling variance is blind to sizes without a hit, so they widen the error themselves.
    hidden = logsumexp(np.append((log_totals + np.log(upper))[thin & (hits == 0)], log))
    error = math.inf if high > -np.inf else 0.0
    if log > -np.inf:
        error = math.hypot(math.exp(logsumexp(log_variances) / 2 - log), (hidden - log) / 1.96)
    return Count(
        method="estimate",
        algorithm=f"{int(trials.sum()):,} subsets, drawn uniformly within each size",
        covers=covers,
        log=log,
        species=len(hits),
        log_by_size=np.append(-np.inf, log_by_size),
        log_error=error,
        log_interval=(float(low), float(high)),
    )


def draw_uniformly(system: LinearSystem, n: int, rng: np.random.Generator) -> Mask:
    """By rejection or from the full list, whichever is quicker."""
    batch, walk = max(8, min(4096, (1 << 24) // system.size**2)), Enumeration(system)
    found = [_viable_at_random(system, batch, rng)]
    rejection = n * batch / max(len(found[0]), 1e-9) * float(solve_seconds(system.size / 2))
    work = f"drawing {n:,} viable subsets, which are rare in this pool,"
    refuse_if_slow(work, min(rejection, walk.seconds()), "use a smaller pool")
    if rejection < walk.seconds():
        with progress("sampling", n) as report:
            while sum(map(len, found)) < n:
                found.append(_viable_at_random(system, batch, rng))
                report(len(found[-1]))
        return np.concatenate(found)[:n]

    chosen, seen = np.zeros((n, system.size), dtype=bool), 0
    for block in walk.blocks(label="sampling"):  # Each row is a reservoir of one.
        if len(block):
            seen += len(block)
            picks = rng.integers(seen, size=n)
            chosen[picks < len(block)] = block[picks[picks < len(block)]]
    if not seen:
        raise InputError(NOTHING_VIABLE)
    return chosen


def _viable_at_random(system: LinearSystem, tries: int, rng: np.random.Generator) -> Mask:
    subsets = rng.random((tries, system.size)) < 0.5
    return subsets[judge(system, subsets)]
