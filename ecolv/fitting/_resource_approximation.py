"""How many resources a matrix pool is worth."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._types import Floats, Frame, Ints, Mask, PerSpecies, Seed
from .._work import progress, refuse_if_slow
from ..assembly import Assembly, assemble
from ..pools import Pool, ResourcePool, model_of
from ._approximate import Approximation, interactions_of, similarity_of
from ._low_rank import leading, one_factor, two_factors

_FOLDS, _ENOUGH_HELD_OUT = 10, 3000
_MANY_STARTS_UP_TO = 60
_EXACT = 1e-3  # Errors within this are alike: the difference is that of a search, or of rounding.


@dataclass(frozen=True, eq=False, repr=False)
class ResourceApproximation(Approximation):
    """Resource pools that stand in for a matrix pool, one for each rank.

    `pool`, `error`, `predicted` and `similarity` are those of the highest rank. The arrays have
    an entry for each of `ranks`. Errors are those of the scaled matrix.

    Attributes:
        ranks: The numbers of resources that were fitted.
        pools: The pool of each rank, by rank. Each keeps the growth rates and the diagonal.
        errors: The misfit off the diagonal, relative to the entries there.
        held_out: The same for entries that a fit did not see. Unlike `errors`, it does not fall
            just because there are more parameters. 1 is no better than ignoring interactions.
        held_out_error: Its standard error.
        survivors: Who survives at each rank, with axes (rank, species).
        similarities: As `similarity`; NaN where either pool's survivors are not known.
        statuses: How the assembly of each pool ended.
        worth: The lowest rank whose held-out misfit is within a standard error of the best, or 0
            if ignoring the interactions is within two.
        symmetric: Whether impact was made to equal uptake.
    """

    ranks: Ints
    pools: Mapping[int, ResourcePool]
    errors: Floats
    held_out: Floats
    held_out_error: Floats
    survivors: Mask
    similarities: Floats
    statuses: tuple[str, ...]
    worth: int
    symmetric: bool

    def to_frame(self) -> Frame:
        """A row for each rank: its errors, and how its survivors differ from the true ones."""
        import pandas as pd

        known, actual = ~np.isnan(self.similarities), self.assembly.survivors
        changes = {
            "survivors": self.survivors,
            "missed": actual & ~self.survivors,
            "wrongly_kept": self.survivors & ~actual,
        }
        columns = {
            "error": self.errors,
            "held_out": self.held_out,
            "held_out_error": self.held_out_error,
            **{key: np.where(known, mask.sum(axis=1), np.nan) for key, mask in changes.items()},
            "similarity": self.similarities,
            "status": self.statuses,
        }
        return pd.DataFrame(columns, pd.Index(self.ranks, name="rank"))

    def __repr__(self) -> str:
        return (
            f"ResourceApproximation(worth {self.worth}; at rank {self.ranks[-1]}, error "
            f"{self.error:.3g}, held out {self.held_out[-1]:.3g}, "
            f"similarity of survivors {self.similarity:.2f})"
        )


def approximate(
    pool: Pool,
    rank: int | Iterable[int],
    *,
    symmetric: bool = False,
    x0: PerSpecies | None = None,
    seed: Seed = 0,
) -> ResourceApproximation:
    """Fit ``A ≈ −diag(z) − B Cᵀ`` with z ≥ 0 at each rank, and test it on held-out entries.

    The rows and columns of A are scaled to equal length, so every species counts alike, whatever
    its units or its pace. The fits are local optima of least squares off the diagonal.

    Args:
        pool: The pool to approximate.
        rank: The most resources, to try 1, 2, … up to it; or a list of the ranks to try.
        symmetric: Make the impact C equal the uptake B. Such a pool has one stable state, but
            whether a matrix is symmetric depends on the units of its species.
        x0: The start from which every pool is assembled.
        seed: For the choice of held-out entries, and the starts of the search.
    """
    matrix, model, rng = interactions_of(pool), model_of(pool), check.generator(seed)
    ranks, size = _ranks(rank, pool.size), pool.size
    if symmetric:
        diagonal = np.diag(matrix)
        check.require(
            diagonal < 0, diagonal, "the diagonal", "negative to be symmetric", pool.names
        )
    between = ~np.eye(size, dtype=bool)
    if not matrix[between].any():
        raise InputError("no species affects another, so there are no resources to find")
    folds = np.full((size, size), -1)
    folds[between] = rng.permutation(size * (size - 1)) % _FOLDS
    tried = min(_FOLDS, size * (size - 1), math.ceil(_FOLDS * _ENOUGH_HELD_OUT / between.sum()))
    hidden = folds == np.arange(tried)[:, None, None]
    costs = [size**2 * (tried + 1) * (3e-6 + 2e-8 * k**2) + size * k**3 * 1e-7 for k in ranks]
    refuse_if_slow("these fits", sum(costs), "list a few ranks, such as 1,2,5,10, or take a subset")

    start = model.default_start if x0 is None else model.species.amounts(x0, "x0")
    assembly, search = assemble(pool, start), _Search(matrix, symmetric, rng)
    pools, errors, squares, ends = {}, [], [], []
    with progress("Fitting resources", sum(costs)) as advance:
        for k, cost in zip(ranks, costs, strict=True):
            uptake, impact = search.best(k, advance)
            pools[k] = ResourcePool(
                uptake,
                growth=pool.growth,
                self_regulation=np.maximum(-np.diag(matrix) - np.sum(uptake * impact, axis=1), 0),
                impact=None if symmetric else impact,
                names=model.species.given,
            )
            errors.append(search.error(uptake, impact))
            squares.append(search.held_out(k, hidden, advance))
            # As matrices, all ranks share one compiled integrator.
            ends.append(assemble(pools[k].to_matrix(), start))
            advance(cost)

    survivors = np.array([end.survivors for end in ends])
    similarities = np.array([_similarity(end, assembly) for end in ends])
    ignored = np.broadcast_to(search.target, hidden.shape)[hidden] ** 2
    held_out, spread, worth = _judged(np.array([ignored, *squares]))
    return ResourceApproximation(
        pool=pools[ranks[-1]],
        error=errors[-1],
        predicted=survivors[-1],
        assembly=assembly,
        similarity=float(similarities[-1]),
        ranks=np.array(ranks),
        pools=pools,
        errors=np.array(errors),
        held_out=held_out,
        held_out_error=spread,
        survivors=survivors,
        similarities=similarities,
        statuses=tuple(str(end.status) for end in ends),
        worth=[0, *ranks][worth],
        symmetric=bool(symmetric),
    )


def _ranks(rank: int | Iterable[int], size: int) -> list[int]:
    is_list = isinstance(rank, Iterable) and not isinstance(rank, str)
    ranks = sorted({check.integer(k, "rank") for k in (rank if is_list else [rank])})  # type: ignore[union-attr]
    if not ranks:
        raise InputError("rank is an empty list; give the most resources to try, such as 5")
    if ranks[-1] > size:
        raise InputError(
            f"rank is {ranks[-1]:,}, but {size:,} species need at most {size:,}; lower it"
        )
    return ranks if is_list else list(range(1, ranks[0] + 1))


def _similarity(one: Assembly, other: Assembly) -> float:
    is_known = not (np.isnan(one.mean).any() or np.isnan(other.mean).any())
    return similarity_of(one.survivors, other.survivors) if is_known else np.nan


def _judged(squares: Floats) -> tuple[Floats, Floats, int]:
    """Held-out errors, their standard errors and the row to choose, from squared misses.

    The first row is that of ignoring the interactions.
    """
    total, root = squares[0].mean(), math.sqrt(squares.shape[1])
    if not total:  # The few interactions all escaped the sample.
        raise InputError("too few pairs interact to test a fit on held-out ones; take a subset")
    shares = squares.mean(axis=1) / total
    spread = (squares - shares[:, None] * squares[0]).std(axis=1) / root / total
    behind = squares - squares[shares.argmin()]
    # The best of several ranks beats nothing by one standard error too often by chance.
    margins = behind.std(axis=1) / root * np.r_[2, np.ones(len(squares) - 1)]
    errors = np.sqrt(shares)
    is_level = (behind.mean(axis=1) <= margins) | (errors <= errors.min() + _EXACT)
    return errors[1:], (spread / np.maximum(2 * errors, 1e-300))[1:], int(is_level.argmax())


def _equilibrated(matrix: Floats) -> tuple[Floats, Floats]:
    """Factors that bring the rows and the columns near length 1.

    Columns go first, which removes the units exactly. Weighting by abundance instead would let a
    few species hide the resources of all the others.
    """

    def inverse_lengths(table: Floats, axis: int) -> Floats:
        lengths = np.linalg.norm(table, axis=axis, keepdims=axis == 1)
        return 1 / np.where(lengths > 0, lengths, 1)

    rows = np.ones((len(matrix), 1))
    for _ in range(5):
        columns = inverse_lengths(matrix * rows, 0)
        rows = inverse_lengths(matrix * columns, 1)
    return rows, columns


class _Search:
    """The fits to one matrix, in units in which its effects are free of the species' own."""

    def __init__(self, matrix: Floats, symmetric: bool, rng: np.random.Generator) -> None:
        self.between, self.symmetric = ~np.eye(len(matrix), dtype=bool), symmetric
        self.entropy, self.matrix = int(rng.integers(2**63)), matrix
        self.rows, columns = _equilibrated(matrix)
        scaled = -matrix * self.rows * columns
        typical = np.sqrt(np.mean(scaled[self.between] ** 2))
        self.unit, self.ceiling = columns / typical, np.diag(scaled) / typical
        self.target = scaled * self.between / typical

    def _misses(self, uptake: Floats, impact: Floats) -> Floats:
        return (uptake * self.rows) @ impact.swapaxes(-1, -2) * self.unit - self.target

    def error(self, uptake: Floats, impact: Floats) -> float:
        misfit = self._misses(uptake, impact)[self.between]
        return float(np.sqrt(np.mean(misfit**2)))

    def best(self, rank: int, tick: Callable[[float], None]) -> tuple[Floats, Floats]:
        """The uptake and impact from all the entries, in the user's units."""
        starts = 6 if len(self.target) <= _MANY_STARTS_UP_TO else 1
        seen = np.repeat(self.between[None], starts, axis=0)
        fits = zip(*self._fits(rank, seen, 1e-4, tick, jolt=True), strict=True)
        uptake, impact = min(fits, key=lambda fit: self.error(*fit))
        # The mean of each resource's impact is positive, as a load should be.
        signs = np.where(self.unit @ impact < 0, -1, 1)
        # What is left of a spare resource may be too small for a pool to hold.
        return signs * uptake * (abs(uptake) > 1e-50), signs * impact * (abs(impact) > 1e-50)

    def held_out(self, rank: int, hidden: Mask, tick: Callable[[float], None]) -> Floats:
        """The squared miss of each hidden entry, by a fit that never saw it."""
        uptake, impact = self._fits(rank, self.between & ~hidden, 2e-3, tick, jolt=False)
        return self._misses(uptake, impact)[hidden] ** 2

    def _fits(
        self, rank: int, seen: Mask, tolerance: float, tick: Callable[[float], None], *, jolt: bool
    ) -> tuple[Floats, Floats]:
        """A fit for each mask. With `jolt`, all but the first start from a disturbed table."""
        rng, tables = np.random.default_rng([self.entropy, rank]), self.target * seen
        if jolt:
            tables[1:] += rng.standard_normal(tables[1:].shape)
        if not self.symmetric:
            start = leading(tables, rank, rng)
            left, right = two_factors(self.target, seen, self.ceiling, start, tolerance, tick)
            return left / self.rows, right / self.unit[:, None]
        scale, own, factors = self.rows * self.unit, -np.diag(self.matrix), []
        roots = np.sqrt(own)[:, None]
        for table, mask in zip(tables, seen, strict=True):
            cosines = np.clip(table / scale / roots / roots.T, -1, 1)
            values, vectors = np.linalg.eigh((cosines + cosines.T) / 2)
            first = (vectors * np.sqrt(np.maximum(values, 0.01)))[:, -rank:] * roots
            factor = one_factor(-self.matrix, scale**2 * mask, own, first, tick)
            factors.append(factor @ np.linalg.svd(factor, full_matrices=False)[2].T)
        return np.array(factors), np.array(factors)
