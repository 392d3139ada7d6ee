"""Random viable subsets: `sample`, which aims at uniform ones, and `prune`, which does not."""

import math
import warnings
from collections.abc import Callable
from typing import Literal

import numpy as np

from ... import _checks as check
from ..._errors import InputError, LimitError
from ..._types import Floats, Mask, Members, Seed
from ..._work import TIME_LIMIT, progress, refuse_if_slow
from ...pools import MARGIN, Pool, model_of, single_optimum
from ._result import NOTHING_VIABLE
from ._scope import Scope, system_of
from .knapsack._exact import is_barren
from .knapsack._importance_sampling import ImportanceSampler, estimating_seconds
from .knapsack._partition import weigh
from .matrix._rejection import UniformDraws

_MAX_FLAGS = 1 << 31


def _checked_draws(pool: Pool, n: int) -> int:
    n = check.integer(n, "n", least=0)
    if n * model_of(pool).size > _MAX_FLAGS:
        raise LimitError(f"{n:,} subsets of {pool.size:,} species would pass 2 GB; draw fewer")
    return n


def sample(
    pool: Pool,
    n: int,
    *,
    seed: Seed = None,
    method: Literal["auto", "exact", "tempering"] = "auto",
    including: Members = (),
    excluding: Members = (),
) -> Mask:
    """Draw n viable subsets, as rows of a mask. `including` and `excluding` are as for `count`.

    "exact" draws are independent and exactly uniform, and for a rank-one pool all are. Those of
    "tempering" are each viable, but only nearly uniform and nearly independent. "auto" is exact if
    that takes under ten minutes, and otherwise tempers, with a warning that says so.
    """
    method = check.choice(method, "method", ("auto", "exact", "tempering"))
    patience = {"auto": TIME_LIMIT, "exact": math.inf, "tempering": -1}[method]
    subsets, is_exact = drawn(
        Scope(pool, including, excluding), _checked_draws(pool, n), check.generator(seed), patience
    )
    if method == "auto" and not is_exact:
        warnings.warn(
            "viable subsets are too rare here to draw exactly, so these are nearly uniform; "
            "pass method='tempering' to accept that",
            stacklevel=2,
        )
    return subsets


def drawn(scope: Scope, n: int, rng: np.random.Generator, patience: float) -> tuple[Mask, bool]:
    """Subsets, and whether they are exactly uniform, as they are if `patience` seconds allow."""
    if resource := scope.resource:
        if is_barren(resource, required=scope.required):
            raise InputError(NOTHING_VIABLE)
        refuse_if_slow(
            "preparing to sample", estimating_seconds(resource.size), "use a smaller pool"
        )
        return scope.widened(
            ImportanceSampler(resource, required=scope.required).sample(n, rng)
        ), True
    if scope.is_overfull:
        raise InputError(NOTHING_VIABLE)
    system, required = scope.system, scope.required
    if (
        patience >= 0
        and (exact := UniformDraws(system, required, scope.walk(), n, rng)).seconds <= patience
    ):
        work = f"drawing {n:,} viable subsets, which are rare in this pool,"
        refuse_if_slow(work, exact.seconds, "use method='tempering'")
        return scope.widened(exact.draw()), True
    from .matrix._tempering import Tempering

    return scope.widened(Tempering(system, required=required).sample(n, rng)), False


def _signs(pool: Pool) -> Callable[[Mask], Floats]:
    """What gives the members of subsets their signs: 1, 0 if not positive, or ½ if singular."""
    model = model_of(pool)
    if model.resources and not model.one_resource:
        system = system_of(pool)
        return lambda subsets: np.nan_to_num(np.heaviside(system.solve(subsets)[0], 0), nan=0.5)
    resource = single_optimum(pool, "pruning")
    if is_barren(resource):
        raise InputError(NOTHING_VIABLE)
    beta, growth, z = resource.beta, pool.growth, pool.self_regulation

    def signs(subsets: Mask) -> Floats:
        load = weigh(subsets, beta * growth / z) / (1 + weigh(subsets, beta**2 / z))
        return (growth - beta * load[:, None] > MARGIN * abs(growth)).astype(float)

    return signs


def prune(pool: Pool, n: int, *, p: float, seed: Seed = None) -> Mask:
    """Draw n viable subsets by the randomised pruning of Garnier-Brun et al. (2021).

    Starting from the whole pool, each species with a negative abundance is dropped with
    probability `p`, and each with a positive one with probability 1 − p, until all are positive.
    A run that empties the pool starts again. The pool is of rank one, or has several resources,
    where each member of a singular subset is dropped with probability ½.

    The subsets are **not uniform**: p near 1 favours those close to the uninvadable state. Use
    `sample` for statistics.
    """
    signs = _signs(pool)
    n, rng = _checked_draws(pool, n), check.generator(seed)
    p = check.number(p, "p", above=0, most=1)
    found, block = np.ones((n, pool.size), dtype=bool), max(1, (1 << 20) // pool.size)
    with progress("pruning", n) as report:
        for start in range(0, n, block):
            rows = np.arange(start, min(start + block, n))
            for _ in range(10_000):
                subsets = found[rows] | ~found[rows].any(axis=1, keepdims=True)
                positive = signs(subsets)
                failing = (subsets & (positive < 1)).any(axis=1)
                found[rows] = subsets
                rows, positive = rows[failing], positive[failing]
                found[rows] &= rng.random(positive.shape) >= p + positive * (1 - 2 * p)
                report(int(np.sum(~failing)))
                if not rows.size:
                    break
            else:
                raise InputError(f"pruning with p = {p:g} keeps emptying this pool; try another p")
    return found
