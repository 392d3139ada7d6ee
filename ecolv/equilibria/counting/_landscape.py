"""The landscape of viable subsets around the uninvadable state."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count as counter, islice
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._errors import InputError
from ..._types import Floats, Frame, Mask, Result, Seed
from ..._work import progress, refuse_if_slow
from ...pools import Pool, single_optimum, species_of
from .._equilibrium import Equilibrium, equilibrium, proved_state
from ._count import count
from ._sample import prune, sample
from .knapsack._partition import Partition, weigh

LandscapeMethod: TypeAlias = Literal["auto", "exact", "sample", "pruning"]

_SECONDS_PER_FLAG = 1.5e-8
_QUICK_SECONDS = 5.0


@dataclass(frozen=True, eq=False, repr=False)
class Landscape(Result):
    """How viable subsets are spread in excess competition ΔH and in overlap Q with the optimum.

    A subset's competition is ``H = 1 / Σ μ_i x_i``, the variance of the portfolio with unit
    return; the uninvadable state has the least. Q is the share of that state's members in the
    subset, less the share of the other species in it.

    Attributes:
        method: "exact", "sample" (uniform) or "pruning" (not uniform).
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
    """

    method: Literal["exact", "sample", "pruning"]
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

    def to_frame(self) -> Frame:
        """A row for each bin."""
        return bin_table(self.shares, self.excess_edges, self.overlap_edges)

    def __repr__(self) -> str:
        means = f"mean ΔH {self.mean_excess:.3g}, mean Q {self.mean_overlap:.3f}"
        return f"Landscape({self.subsets:,} subsets, {self.method}: {means})"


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
) -> Landscape:
    """Map the viable subsets of a rank-one pool.

    Args:
        pool: A rank-one pool.
        method: "exact" streams every subset; "sample" draws `samples` uniformly; "pruning" draws
            them with `prune` and its `p`. "auto" is exact where that takes seconds.
        samples: How many subsets to draw.
        p: For pruning.
        bins: The number of bins on each axis, or a pair of arrays of edges, for ΔH and Q.
        runners_up: How many of the next best subsets to find.
        seed: For the draws.
    """
    resource = single_optimum(pool, "the landscape")
    method = check.choice(method, "method", ("auto", "exact", "sample", "pruning"))
    samples, rng = check.integer(samples, "samples"), check.generator(seed)
    runners_up = check.integer(runners_up, "runners_up", least=0)
    if (p is None) == (method == "pruning"):
        raise InputError("p and method='pruning' go together; give both or neither")
    optimum = equilibrium(pool)
    if not optimum.viable:
        raise InputError("no subset of this pool is viable, so it has no landscape")
    if method in ("auto", "exact"):
        log_total = count(pool, method="estimate", error=0.2, seed=0).log
        seconds = math.exp(min(log_total, 200)) * (pool.size + 10) * _SECONDS_PER_FLAG
        method = "exact" if method == "exact" or seconds < _QUICK_SECONDS else "sample"
    if method == "exact":
        refuse_if_slow("listing every viable subset", seconds, "use method='sample'")
        pilot, blocks, total = None, Partition(resource).blocks(), math.exp(log_total)
    else:
        pilot = prune(pool, samples, p=p, seed=rng) if p else sample(pool, samples, seed=rng)
        blocks, total = iter([pilot]), samples

    edges = _edges(bins, optimum, pilot)
    best = tuple(islice(_by_competition(pool), 1, runners_up + 1))
    masks = np.array([state.members for state in best], dtype=bool).reshape(-1, pool.size)
    excess, overlap = _measure(optimum, masks)
    return Landscape(
        method=method,
        excess_edges=edges[0],
        overlap_edges=edges[1],
        optimum=optimum,
        competition=1 / _gain(optimum),
        runners_up=best,
        runner_up_excess=excess,
        runner_up_overlap=overlap,
        **_tally(optimum, blocks, edges, total),
    )


def _gain(state: Equilibrium) -> float:
    return float(np.sum(state.pool.growth * state.abundance))


def _measure(optimum: Equilibrium, subsets: Mask) -> tuple[Floats, Floats]:
    """ΔH and Q of each subset."""
    pool = single_optimum(optimum.pool, "the landscape")
    mu, beta, z = pool.growth, pool.beta, pool.self_regulation
    gain = weigh(subsets, mu**2 / z) - weigh(subsets, beta * mu / z) ** 2 / (
        1 + weigh(subsets, beta**2 / z)
    )
    inside = int(optimum.members.sum())
    score = np.where(optimum.members, 1 / inside, -1 / max(pool.size - inside, 1))
    # Q takes few values, which rounding must not scatter across the edges of bins.
    return np.maximum(1 / gain - 1 / _gain(optimum), 0), weigh(subsets, score).round(10)


def _edges(bins: Any, optimum: Equilibrium, pilot: Mask | None) -> list[Floats]:
    """The edges given, or even ones over all of a sample but the far tail of ΔH."""
    if isinstance(bins, tuple | list):
        edges = [check.finite(check.floats(each, "bins"), "bins") for each in bins]
        if len(edges) != 2 or any(
            e.ndim != 1 or e.size < 2 or np.any(np.diff(e) <= 0) for e in edges
        ):
            raise InputError("bins must be a number, or two lists of increasing edges")
        return edges
    points = check.integer(bins, "bins") + 1
    excess, overlap = _measure(
        optimum, sample(optimum.pool, 2000, seed=0) if pilot is None else pilot
    )
    top = 1.001 * np.quantile(excess, 0.999, method="higher") or 1.0
    low, high = (-1, 1) if pilot is None else (overlap.min() - 0.01, overlap.max() + 0.01)
    bottom = 0 if pilot is None else 0.999 * min(excess.min(), top)
    return [np.linspace(bottom, top, points), np.linspace(low, high, points).round(10)]


def _tally(
    optimum: Equilibrium, blocks: Iterable[Mask], edges: list[Floats], expected: float
) -> dict[str, Any]:
    joint = np.zeros((len(edges[0]) - 1, len(edges[1]) - 1))
    held, sums, n = np.zeros(optimum.pool.size), np.zeros(2), 0
    with progress("mapping", expected) as report:
        for block in blocks:
            excess, overlap = _measure(optimum, block)
            joint += np.histogram2d(excess, overlap, edges)[0]
            held += block.sum(axis=0)
            sums += excess.sum(), overlap.sum()
            n += len(block)
            report(len(block))
    found = {"subsets": n, "shares": joint / n, "outside": float(1 - joint.sum() / n)}
    means = dict(zip(("mean_excess", "mean_overlap"), (sums / n).tolist(), strict=True))
    return found | means | {"inclusion": held / n}


def _by_competition(pool: Pool) -> Iterator[Equilibrium]:
    """The viable subsets in order of rising H.

    The best subset that avoids some species is the uninvadable state of the rest, and any other
    lacks one of its members. So branch on the member to ban next. Banning i costs at least
    ``z_i x_i²`` of gain, which lets most branches wait unsolved.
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
                state = proved_state(pool, ~species_of(pool).mask(list(banned)))
                if state and state.viable:
                    heapq.heappush(queue, (-_gain(state), next(order), banned, state))
            continue
        if (key := state.members.tobytes()) not in found:
            found.add(key)
            yield state
        ceilings = _gain(state) - pool.self_regulation * state.abundance**2
        for i in np.flatnonzero(state.members).tolist():
            heapq.heappush(queue, (-ceilings[i], next(order), banned | {i}, None))
