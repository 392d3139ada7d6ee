"""The largest viable subset: the lightest items first, in each knapsack."""

from collections.abc import Iterator

import numpy as np

from ...._errors import LimitError
from ...._types import Ints, Mask
from ...._work import progress
from ....pools import OneResource, Verdict
from ._reduction import Knapsack, Ladder


def largest_packing(pool: OneResource, *, required: Mask | None = None) -> Mask:
    """The largest viable subset that holds the `required` species; all False if there is none."""
    best = np.zeros(pool.size, dtype=bool)
    for larger in growing_packings(pool, required):
        best = larger
    return best


def growing_packings(pool: OneResource, required: Mask | None) -> Iterator[Mask]:
    """Ever larger viable subsets that hold the `required` species, ending with the largest.

    Try each species as the one nearest exclusion, with the lightest others that fit. That is exact
    unless the choice also breaks the bound on the load from the other side, which needs both
    signs of β. Those cases, if they could win, are searched as integer programs.
    """
    ladder = Ladder(pool, required=required)
    free = np.append(ladder.free, ladder.held)

    def members(rungs: Ints) -> Mask:
        mask = np.zeros(pool.size, dtype=bool)
        mask[ladder.species[rungs]] = mask[free] = True
        return mask

    def own(rung: int) -> Knapsack:
        return ladder.knapsack(rung, 1 if ladder.consumes[rung] else -1)

    most, ceilings = 0, np.zeros(ladder.size, dtype=int)
    if len(free) and ladder.gaps and not ladder.required.any():
        most = len(free)
        yield members(np.array([], dtype=int))
    with progress("searching", len(ladder.rungs)) as report:
        for rung in ladder.rungs:
            knapsack = own(rung)
            if (rungs := _lightest_first(knapsack)) is not None:
                ceilings[rung] = len(rungs) + len(free)
            if rungs is not None and ceilings[rung] > most:
                if is_viable(pool, members(rungs)):
                    pass
                elif np.any(ladder.consumes[knapsack.packed] != ladder.consumes[rung]):
                    rungs = None
                else:
                    # Species of one sign alone have no bound on the other side.
                    alike = ladder.consumes[knapsack.items] == ladder.consumes[rung]
                    items, weights = knapsack.items[alike], knapsack.weights[alike]
                    rungs = _lightest_first(knapsack._replace(items=items, weights=weights))
                if rungs is not None and len(rungs) + len(free) > most:
                    most = len(rungs) + len(free)
                    yield members(rungs)
            report(1)
    # A larger subset has a lowest consumer and a highest supplier, both with room to be larger.
    for upper in np.argsort(-ceilings * ladder.consumes, kind="stable").tolist():
        for lower in np.flatnonzero((ceilings > most) & ~ladder.consumes)[::-1].tolist():
            if ladder.consumes[upper] and lower < upper and min(ceilings[[lower, upper]]) > most:
                found = map(members, _two_sided(own(upper), own(lower), most + 1 - len(free)))
                if (best := next((m for m in found if is_viable(pool, m)), None)) is not None:
                    most = int(best.sum())
                    yield best


def _lightest_first(knapsack: Knapsack) -> Ints | None:
    """The rungs of the largest subset that fits, or None if none does."""
    order = np.argsort(knapsack.weights, kind="stable")
    fits = np.flatnonzero(np.cumsum(np.append(0, knapsack.weights[order])) < knapsack.limit)
    return np.append(knapsack.items[order[: fits[-1]]], knapsack.packed) if fits.size else None


def is_viable(pool: OneResource, members: Mask) -> bool:
    """Whether a subset is one that a count covers."""
    x, verdict = pool.fixed_point(members)
    if verdict != Verdict.VIABLE or not pool.roots:
        return verdict == Verdict.VIABLE
    return bool(np.all((pool.roots.hump.extra_slope(x) < pool.self_regulation)[members]))


def _two_sided(upper: Knapsack, lower: Knapsack, least: int) -> Iterator[Ints]:
    """Subsets of at least `least` rungs that fit both knapsacks, to a tolerance, largest first."""
    from scipy.optimize import LinearConstraint, milp

    shared = np.intersect1d(upper.items, lower.items)
    packed = np.union1d(upper.packed, lower.packed)
    least -= len(packed)
    if least > len(shared):
        return
    constraints = [LinearConstraint(np.ones(len(shared)), lb=least)]
    for knapsack, other in ((upper, lower), (lower, upper)):
        weights = knapsack.weights[np.searchsorted(knapsack.items, shared)]
        limit = knapsack.limit - knapsack.weights[knapsack.items == other.rung].sum()
        if not np.any(np.cumsum(np.append(0, np.sort(weights)))[max(least, 0) :] < limit):
            return
        scale = abs(weights).max(initial=0) or 1.0
        constraints.append(LinearConstraint(weights / scale, ub=limit / scale + 1e-9))
    if not len(shared):
        yield packed
        return
    for _ in range(200):
        ones = np.ones(len(shared))
        options = {"time_limit": 30, "mip_rel_gap": 0}
        solution = milp(
            -ones, integrality=ones, bounds=(0, 1), constraints=constraints, options=options
        )
        if solution.status == 2:  # Infeasible.
            return
        if solution.status != 0:
            break
        chosen = solution.x > 0.5
        yield np.append(shared[chosen], packed)
        constraints.append(LinearConstraint(np.where(chosen, 1, -1), ub=chosen.sum() - 1))
    raise LimitError(
        "the largest subset of this pool could not be proved; `sample` gives large ones"
    )
