"""Disorder chaos: how the surviving set changes when the interactions are perturbed."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Ints, Mask, Numbers, PerSpecies, Result, Seed
from .._work import progress, refuse_if_slow
from ..assembly import Conditions, Fate, assembly_seconds, fates_of, lasting_state, reseeded
from ..equilibria import Equilibrium
from ..pools import Pool, altered, model_of, species_of


@dataclass(frozen=True, eq=False, repr=False)
class Reshuffle(Result):
    """The survivors under perturbation. With several ε, each field gains a first axis for them.

    These are estimates, from the replicates whose survivors are confirmed, whether at rest, on a
    cycle or in chaos. They are NaN if there are none.

    Attributes:
        epsilon: The size of the perturbation.
        overlap: The correlation between surviving before and after: 1 for the same set, 0 for an
            unrelated one. NaN if the set changed but, on either side, all or none always live.
        overlap_error: Its standard error, by the jackknife.
        similarity: The mean share of the two sets' union that is in both (Jaccard's index).
        survival: Each species' chance of being in the perturbed state.
        settled: How many replicates settled.
        replicates: How many were run.
        baseline: The unperturbed state or, if that keeps moving, its time average.
        method: "direct" if each state was solved for, or "assembly" if any was integrated.
        used: How many replicates the estimates rest on.
        diverged: How many of those left out grew without bound.
        changed: How many of those used have other survivors than the baseline.
    """

    epsilon: Numbers
    overlap: Numbers
    overlap_error: Numbers
    similarity: Numbers
    survival: Floats
    settled: int | Ints
    replicates: int
    baseline: Equilibrium
    method: Literal["direct", "assembly"]
    used: int | Ints = 0
    diverged: int | Ints = 0
    changed: int | Ints = 0

    @property
    def lost(self) -> Floats:
        """Each resident's chance of being lost; zero for the other species."""
        return np.where(self.baseline.members, 1 - self.survival, 0.0)

    @property
    def entered(self) -> Floats:
        """Each outsider's chance of entering; zero for the residents."""
        return np.where(self.baseline.members, 0.0, self.survival)

    def summary(self) -> Frame:
        """A row for each ε, with the mean numbers of species lost and entered."""
        import pandas as pd

        columns = {
            name: getattr(self, name)
            for name in ("epsilon", "overlap", "overlap_error", "similarity", "settled")
        }
        columns |= {"lost": self.lost.sum(axis=-1), "entered": self.entered.sum(axis=-1)}
        columns |= {"used": self.used, "diverged": self.diverged}
        return pd.DataFrame({k: np.atleast_1d(v) for k, v in columns.items()}).set_index("epsilon")

    def to_frame(self) -> Frame:
        """A row for each species and ε, with its chance of surviving."""
        import pandas as pd

        rows = zip(np.atleast_1d(self.epsilon), np.atleast_2d(self.survival), strict=True)
        frame = species_of(self.baseline.pool).frame
        return pd.concat(
            frame(epsilon=epsilon, resident=self.baseline.members, survival=survival)
            for epsilon, survival in rows
        )

    def __repr__(self) -> str:
        pairs = zip(np.atleast_1d(self.epsilon), np.atleast_1d(self.overlap), strict=True)
        overlaps = ", ".join(f"{overlap:.3f} at epsilon {epsilon:g}" for epsilon, overlap in pairs)
        used = (
            ""
            if np.all(self.used == self.replicates)
            else f"{listing(np.atleast_1d(self.used))} of "
        )
        return f"Reshuffle(overlap {overlaps}; from {used}{counted(self.replicates, 'replicate')})"


def reshuffle(
    pool: Pool,
    epsilon: ArrayLike,
    *,
    replicates: int = 64,
    seed: Seed = None,
    x0: PerSpecies | None = None,
    rtol: float = 1e-6,
    extinction_threshold: PerSpecies = 0.0,
) -> Reshuffle:
    """Perturb the interactions by a relative amount `epsilon`, and see who survives.

    With v standard normal, a rank-one pool has each β's distance from the mean multiplied by
    ``(1 + εv)/√(1 + ε²)`` (Garnier-Brun et al. 2021). A resource pool has the same done to each
    resource's uptakes, except that with several resources a zero stays zero. A matrix pool has each
    off-diagonal entry multiplied by ``1 + εv``.

    Where the outcome depends on history, the baseline is assembled from `x0`, and each perturbed
    community starts from it with the other species brought back rare. `epsilon` may be a list;
    its values share their random numbers, so that the curve is smooth. `rtol` and
    `extinction_threshold` are as for `assemble`.
    """
    conditions = Conditions(rtol, extinction_threshold)
    return reshuffle_by(perturbed, pool, epsilon, replicates, seed, x0, conditions)


def perturbed(pool: Pool, epsilon: float, rng: np.random.Generator) -> Pool:
    """A copy with its interactions altered at random, in the way of its kind."""
    return altered(pool, **model_of(pool).perturbed(epsilon, rng))


def reshuffle_by(
    perturb: Callable[[Pool, float, np.random.Generator], Pool],
    pool: Pool,
    epsilon: ArrayLike,
    replicates: int,
    seed: Seed,
    x0: PerSpecies | None = None,
    conditions: Conditions = Conditions(),  # noqa: B008
    known: Fate | None = None,
) -> Reshuffle:
    """`reshuffle`, with any way of perturbing a pool. `known` is the fate of x0, if at hand."""
    sizes, replicates = check_perturbation(epsilon, replicates)
    seconds = assembly_seconds(pool)
    work = f"perturbing {pool.size:,} species {replicates * sizes.size:,} times"
    refuse_if_slow(work, seconds * replicates * sizes.size, "use fewer replicates or epsilons")
    seeds = check.generator(seed).integers(2**63, size=replicates)
    baseline, fate = lasting_state(pool, x0, conditions, known)
    start, species = reseeded(pool, cast(Floats, fate.point), conditions), species_of(pool)
    thresholds = species.amounts(conditions.extinction_threshold, "extinction_threshold")
    conditions = conditions._replace(extinction_threshold=thresholds)

    nameless = altered(pool, names=None)  # Checking names anew would be most of the work.
    rows, tallies = [], [Counter[str]() for _ in sizes.flat]
    with progress("perturbing", replicates * sizes.size) as report:
        trials = product(sizes.flat, seeds)
        pools = (perturb(nameless, size, np.random.default_rng(each)) for size, each in trials)
        fates = _fates(pools, start, conditions, report)  # One stream, so that batches are full.
        for tally in tallies:
            outcomes = _survivors(islice(fates, replicates), baseline.members, tally)
            found = compare(baseline.members, outcomes)
            rows.append((*found, tally["settled"], tally["diverged"], tally["changed"]))
    columns = [np.array(column) for column in zip(*rows, strict=True)]
    *estimates, used, settled, diverged, changed = (c if sizes.ndim else c[0] for c in columns)
    is_direct = all(tally["direct"] == replicates for tally in tallies)
    names = "overlap", "overlap_error", "similarity", "survival"
    return Reshuffle(
        epsilon=sizes if sizes.ndim else float(sizes),
        **dict(zip(names, estimates, strict=True)),
        settled=settled,
        replicates=replicates,
        baseline=baseline,
        method="direct" if is_direct else "assembly",
        used=used,
        diverged=diverged,
        changed=changed,
    )


def check_perturbation(epsilon: ArrayLike, replicates: int) -> tuple[Floats, int]:
    """The sizes of a perturbation and the number of replicates, parsed."""
    sizes = check.finite(check.floats(epsilon, "epsilon"), "epsilon")
    if sizes.ndim > 1 or not sizes.size:
        raise InputError(f"epsilon has shape {sizes.shape}; give one number or a flat list")
    check.require((sizes >= 0) & (sizes <= 1e6), sizes, "epsilon", "between 0 and 1e6")
    return sizes, check.integer(replicates, "replicates")


def _fates(
    pools: Iterator[Pool], start: Floats, conditions: Conditions, report: Callable[[float], None]
) -> Iterator[Fate]:
    """What becomes of each perturbed pool."""
    for first in pools:
        model = model_of(first)
        is_direct = model.solves_directly and not conditions.has_threshold
        if is_direct and (x := model.proved_point(np.ones(model.size, dtype=bool))) is not None:
            # The members alone: half the work of a whole state.
            fates = [Fate("settled", survivors=x > 0, is_global=True)]
        else:
            more = int(np.clip((1 << 22) // model.entries, 1, 256)) - 1
            fates = fates_of([first, *islice(pools, more)], start, conditions)
        report(len(fates))
        yield from fates


def _survivors(fates: Iterator[Fate], before: Mask, tally: Counter[str]) -> Iterator[Mask]:
    """The survivors of each fate where they are known. `tally` counts the kinds of outcome."""
    for fate in fates:
        tally.update([fate.status, *["direct"] * fate.is_global])
        if fate.survivors is not None:
            tally["changed"] += not np.array_equal(before, fate.survivors)
            yield fate.survivors


def compare(before: Mask, outcomes: Iterator[Mask]) -> tuple[float, float, float, Floats, int]:
    """The overlap, its error, Jaccard's index, each species' survival, and the outcome count."""
    times_present, shares = np.zeros(before.size), []
    for after in outcomes:
        times_present += after
        shares.append((after.mean(), (after & before).mean()))
    n = len(shares)
    if not n:
        return np.nan, np.nan, np.nan, np.full(before.size, np.nan), 0
    share, (after, both) = before.mean(), np.array(shares).T
    union = share + after - both
    similarity = np.mean(np.divide(both, union, out=np.ones(n), where=union > 0))
    if np.all((both == share) & (after == share)):
        return 1.0, 0.0 if n > 1 else np.nan, 1.0, times_present / n, n

    joint, variance = both - share * after, share * (1 - share) * after * (1 - after)
    with np.errstate(invalid="ignore", divide="ignore"):
        overlap = joint.mean() / np.sqrt(variance.mean())
        left_out = (joint.sum() - joint) / np.sqrt((n - 1) * (variance.sum() - variance))
        error = np.sqrt((n - 1) * left_out.var())
    return float(overlap), float(error), float(similarity), times_present / n, n
