"""The landscape of viable subsets around the uninvadable state."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count as counter, islice
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._errors import InputError
from ..._text import counted
from ..._types import Floats, Frame, Mask, Members, Result, Seed
from ..._work import TIME_LIMIT, progress, refuse_if_slow
from ...pools import Pool, model_of, species_of
from .._equilibrium import Equilibrium, proved_state
from ._count import count, listed
from ._largest import largest
from ._sample import drawn, prune
from ._scope import Scope, system_of
from .knapsack._partition import weigh
from .matrix._factored import solving_seconds

LandscapeMethod: TypeAlias = Literal["auto", "exact", "sample", "pruning"]

_SECONDS_PER_FLAG = 1.5e-8
_QUICK_SECONDS = 5.0


@dataclass(frozen=True, eq=False, repr=False)
class Landscape(Result):
    """How viable subsets are spread in excess competition ΔH and in overlap Q with the optimum.

    A subset's competition is ``H = 1 / Σ μ_i x_i``, the variance of the portfolio with unit
    return; the uninvadable state has the least. Q is the share of that state's members in the
    subset, less the share of the other species in it.

    A matrix pool has no H, nor has a resource pool whose impact is not its uptake. Its `shares`
    have a single row, whatever is about H is NaN or empty, and its `optimum` is the state that is
    proved global or else the largest subset found.

    Attributes:
        method: "exact", "sample" (uniform), "tempering" (nearly so) or "pruning" (not uniform).
        subsets: How many subsets were tallied.
        shares: Their joint distribution, with axes (ΔH bin, Q bin).
        excess_edges: The edges of the ΔH bins.
        overlap_edges: The edges of the Q bins.
        outside: The share that fell in no bin.
        mean_excess: The mean of ΔH.
        mean_overlap: The mean of Q.
        inclusion: The share of subsets that hold each species.
        optimum: The uninvadable state.
        competition: Its H.
        runners_up: The viable subsets with the next lowest H, exactly, whatever the method.
        runner_up_excess: Their ΔH.
        runner_up_overlap: Their Q.
        sizes: The share of subsets with 0, 1, …, N members.
        largest: The largest viable subset. Its `method` is "search" if it is only the best found.
    """

    method: Literal["exact", "sample", "tempering", "pruning"]
    subsets: int
    shares: Floats
    excess_edges: Floats
    overlap_edges: Floats
    outside: float
    mean_excess: float
    mean_overlap: float
    inclusion: Floats
    optimum: Equilibrium
    competition: float
    runners_up: tuple[Equilibrium, ...]
    runner_up_excess: Floats
    runner_up_overlap: Floats
    sizes: Floats = field(default_factory=lambda: np.zeros(0))
    largest: Equilibrium | None = None

    def to_frame(self) -> Frame:
        """A row for each bin."""
        return bin_table(self.shares, self.excess_edges, self.overlap_edges)

    def __repr__(self) -> str:
        means = f"mean excess {self.mean_excess:.3g}, " * math.isfinite(self.mean_excess)
        means += f"mean Q {self.mean_overlap:.3f}"
        return f"Landscape({counted(self.subsets, 'subset')}, {self.method}: {means})"


def bin_table(shares: Floats, excess: Floats, overlap: Floats) -> Frame:
    """A joint distribution and its edges, with a row for each bin."""
    import pandas as pd

    i, j = np.indices(shares.shape).reshape(2, -1)
    edges = {"excess_from": excess[i], "excess_to": excess[i + 1]}
    edges |= {"overlap_from": overlap[j], "overlap_to": overlap[j + 1]}
    return pd.DataFrame(edges | {"share": shares[i, j]})


def landscape(
    pool: Pool,
    *,
    method: LandscapeMethod = "auto",
    samples: int = 10_000,
    p: float | None = None,
    bins: int | tuple[ArrayLike, ArrayLike] = 40,
    runners_up: int = 5,
    seed: Seed = None,
    including: Members = (),
    excluding: Members = (),
) -> Landscape:
    """Map the viable subsets of a pool.

    Args:
        pool: A pool without an Allee effect.
        method: "exact" streams every subset; "sample" draws `samples` uniformly or, where the pool
            makes that slow, by tempering; "pruning" draws them with `prune` and its `p`.
            "auto" is exact where that takes seconds.
        samples: How many subsets to draw.
        p: For pruning.
        bins: The number of bins on each axis, or a pair of arrays of edges, for ΔH and Q.
        runners_up: How many of the next best subsets to find.
        seed: For the draws.
        including: Map only the subsets that hold all these species.
        excluding: Map only those that hold none of these.
    """
    scope = Scope(pool, including, excluding)
    if pool.allee:
        raise InputError("the landscape needs a pool without an Allee effect; use count or sample")
    how = check.choice(method, "method", ("auto", "exact", "sample", "pruning"))
    samples, rng = check.integer(samples, "samples"), check.generator(seed)
    runners_up = check.integer(runners_up, "runners_up", least=0)
    if (p is None) == (how == "pruning"):
        raise InputError("p and method='pruning' go together; give both or neither")
    if p and scope.required.any():
        raise InputError("pruning cannot keep species; use method='sample' with including")
    is_quick = scope.resource or scope.walk().seconds() < 3 * _QUICK_SECONDS
    biggest = largest(
        pool,
        method="exact" if is_quick else "search",
        seed=rng,
        including=scope.widened(scope.required),
        excluding=~scope.allowed,
    )
    if not biggest.viable:
        raise InputError(f"no subset of this pool{scope.words} is viable, so it has no landscape")
    if how in ("auto", "exact"):
        total, seconds = _listing_cost(scope)
        how = "exact" if how == "exact" or seconds < _QUICK_SECONDS else "sample"
    if how == "exact":
        refuse_if_slow("listing every viable subset", seconds, "use method='sample'")
        pilot, blocks = None, listed(scope)
    else:
        if p:
            pilot = scope.widened(prune(scope.pool, samples, p=p, seed=rng))
        else:
            pilot, is_uniform = drawn(scope, samples, rng, 3 * _QUICK_SECONDS)
            how = how if is_uniform else "tempering"
        blocks, total = iter([pilot]), samples

    optimum = proved_state(pool, scope.allowed)
    has_h = optimum is not None and optimum.viable and _has_competition(pool)
    optimum = optimum if optimum and optimum.viable else biggest
    edges, best = _edges(bins, optimum, has_h, pilot, scope), tuple[Equilibrium, ...]()
    if has_h:
        required = scope.widened(scope.required)
        ranked = islice(_by_competition(pool, scope.allowed), 1, 200 + runners_up)
        best = tuple(islice((s for s in ranked if s.members[required].all()), runners_up))
    masks = np.array([state.members for state in best], dtype=bool).reshape(-1, pool.size)
    excess, overlap = _measure(optimum, has_h, masks)
    found = Landscape(
        method=how,
        excess_edges=edges[0],
        overlap_edges=edges[1],
        optimum=optimum,
        competition=1 / _gain(optimum) if has_h else math.nan,
        runners_up=best,
        runner_up_excess=excess,
        runner_up_overlap=overlap,
        largest=biggest,
        **_tally(optimum, has_h, blocks, edges, total),
    )
    return found if has_h else replace(found, mean_excess=math.nan, excess_edges=np.full(2, np.nan))


def _has_competition(pool: Pool) -> bool:
    """Whether subsets have an H, which is least in the uninvadable state."""
    model = model_of(pool)
    is_symmetric = model.resources is not None and model.resources.is_symmetric
    return model.one_resource is not None or is_symmetric


def _listing_cost(scope: Scope) -> tuple[float, float]:
    """About how many viable subsets there are, and the seconds that tallying them all takes."""
    walking = 0.0 if scope.resource else scope.walk().seconds()
    if walking > TIME_LIMIT:
        return math.inf, walking
    method: Any = "estimate" if walking == 0 or walking > _QUICK_SECONDS else "exact"
    log = count(scope.pool, method=method, error=0.2, seed=0, including=scope.required).log
    total = math.exp(min(log, 200))
    each = (scope.pool.size + 10) * _SECONDS_PER_FLAG
    if not scope.resource and _has_competition(scope.pool):
        each += 2 * solving_seconds(scope.system, min(scope.pool.size / 2, 20))
    return total, walking + total * each


def _gain(state: Equilibrium) -> float:
    return float(np.sum(state.pool.growth * state.abundance))


def _measure(optimum: Equilibrium, has_h: bool, subsets: Mask) -> tuple[Floats, Floats]:
    """ΔH and Q of each subset. Where there is no H, every ΔH is zero."""
    excess = np.zeros(len(subsets))
    if pool := model_of(optimum.pool).one_resource:
        mu, beta, z = pool.growth, pool.beta, pool.self_regulation
        flow, pull = weigh(subsets, beta * mu / z), 1 + weigh(subsets, beta**2 / z)
        excess = np.maximum(
            1 / (weigh(subsets, mu**2 / z) - flow**2 / pull) - 1 / _gain(optimum), 0
        )
    elif has_h:
        system, step = system_of(optimum.pool), 1 + (1 << 22) // optimum.pool.size
        for start in range(0, len(subsets), step):
            gains = np.sum(system.solve(subsets[start : start + step])[0] * system.growth, axis=1)
            excess[start : start + step] = np.maximum(1 / gains - 1 / _gain(optimum), 0)
    inside = int(optimum.members.sum())
    score = np.where(optimum.members, 1 / inside, -1 / max(optimum.pool.size - inside, 1))
    # Q takes few values, which rounding must not scatter across the edges of bins.
    return excess, weigh(subsets, score).round(10)


def _edges(
    bins: Any, optimum: Equilibrium, has_h: bool, pilot: Mask | None, scope: Scope
) -> list[Floats]:
    """The edges given, or even ones over all of a sample but the far tail of ΔH."""
    if isinstance(bins, tuple | list):
        edges = [check.finite(check.floats(each, "bins"), "bins") for each in bins]
        if len(edges) != 2 or any(
            e.ndim != 1 or e.size < 2 or np.any(np.diff(e) <= 0) for e in edges
        ):
            raise InputError("bins must be a number, or two lists of increasing edges")
        return edges if has_h else [np.array([0.0, 1]), edges[1]]
    points = check.integer(bins, "bins") + 1
    excess, overlap = _measure(optimum, has_h, _glimpse(scope, has_h) if pilot is None else pilot)
    top = 1.001 * np.quantile(excess, 0.999, method="higher") or 1.0
    low, high = (-1, 1) if pilot is None else (overlap.min() - 0.01, overlap.max() + 0.01)
    bottom = 0 if pilot is None else 0.999 * min(excess.min(), top)
    return [
        np.linspace(bottom, top, points if has_h else 2),
        np.linspace(low, high, points).round(10),
    ]


def _glimpse(scope: Scope, has_h: bool) -> Mask:
    """Enough subsets to show the range of ΔH."""
    if has_h:
        return drawn(scope, 2000, np.random.default_rng(0), math.inf)[0]
    return scope.allowed[None]


def _tally(
    optimum: Equilibrium, has_h: bool, blocks: Iterable[Mask], edges: list[Floats], expected: float
) -> dict[str, Any]:
    joint = np.zeros((len(edges[0]) - 1, len(edges[1]) - 1))
    held, sums, n = np.zeros(optimum.pool.size), np.zeros(2), 0
    sizes = np.zeros(optimum.pool.size + 1)
    with progress("mapping", expected) as report:
        for block in blocks:
            excess, overlap = _measure(optimum, has_h, block)
            joint += np.histogram2d(excess, overlap, edges)[0]
            held += block.sum(axis=0)
            sums += excess.sum(), overlap.sum()
            sizes += np.bincount(block.sum(axis=1), minlength=sizes.size)
            n += len(block)
            report(len(block))
    found = {"subsets": n, "shares": joint / n, "outside": float(1 - joint.sum() / n)}
    means = dict(zip(("mean_excess", "mean_overlap"), (sums / n).tolist(), strict=True))
    return found | means | {"inclusion": held / n, "sizes": sizes / n}


def _by_competition(pool: Pool, allowed: Mask) -> Iterator[Equilibrium]:
    """The viable subsets in order of rising H.

    The best subset that avoids some species is the uninvadable state of the rest, and any other
    lacks one of its members. So branch on the member to ban next. Banning i costs at least
    ``z_i x_i²`` of gain, which lets most branches wait unsolved. The list ends at a branch whose
    state cannot be proved, since the order past it is unknown.
    """
    order = counter()
    queue: list[tuple[float, int, frozenset[int], Equilibrium | None]] = [
        (-math.inf, 0, frozenset(), None)
    ]
    tried, found = set(), set()
    while queue:
        _, _, banned, state = heapq.heappop(queue)
        if state is None:
            if banned not in tried and len(banned) < pool.size:
                tried.add(banned)
                state = proved_state(pool, allowed & ~species_of(pool).mask(list(banned)))
                if state is None:
                    return
                if state.viable:
                    heapq.heappush(queue, (-_gain(state), next(order), banned, state))
            continue
        if (key := state.members.tobytes()) not in found:
            found.add(key)
            yield state
        ceilings = _gain(state) - pool.self_regulation * state.abundance**2
        for i in np.flatnonzero(state.members).tolist():
            heapq.heappush(queue, (-ceilings[i], next(order), banned | {i}, None))
