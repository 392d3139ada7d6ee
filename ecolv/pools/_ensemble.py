"""Many plausible pools over the same species: a posterior."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Displayed, Frame, Ints, Members
from ._matrix import MatrixPool
from ._pool import Pool, altered, arrays_of, model_of, part, species_of
from ._species import Species


class Ensemble(Displayed, Sequence[Pool]):
    """Equally likely pools of one kind over the same species, such as the draws from a posterior.

    Species and resources are matched by name, and take the order of the first pool. `notes` are
    sentences that a reader of any answer must not miss; reports show them as caveats.
    """

    notes: tuple[str, ...]
    _pools: tuple[Pool, ...]

    def __init__(self, pools: Iterable[Pool], *, notes: str | Iterable[str] = ()) -> None:
        if not isinstance(pools, Iterable) or isinstance(pools, str | Mapping | np.ndarray):
            raise InputError(
                f"an ensemble is made from a list of pools, not a {type(pools).__name__}; "
                "for arrays use Ensemble.from_arrays, and for files read_ensemble"
            )
        if not (given := tuple(pools)):
            raise InputError("the ensemble is empty; it needs at least one pool")
        own = (notes,) if isinstance(notes, str) or not isinstance(notes, Iterable) else (*notes,)
        if not all(isinstance(note, str) for note in own):
            raise InputError(f"notes is {notes!r}; give a sentence, or a list of sentences")
        inherited = pools.notes if isinstance(pools, Ensemble) else ()
        vars(self).update(
            _pools=tuple(_like(given[0], pool, draw) for draw, pool in enumerate(given)),
            notes=tuple(dict.fromkeys(filter(None, inherited + own))),
        )

    @classmethod
    def from_arrays(
        cls,
        interactions: ArrayLike,
        growth: ArrayLike,
        *,
        names: Iterable[object] | None = None,
        notes: str | Iterable[str] = (),
    ) -> "Ensemble":
        """Matrix pools from ``interactions[draw, affected, acting]`` and ``growth[draw, species]``.

        Either may lack the axis of draws, and is then the same in all.
        """
        matrices, rates = check.floats(interactions, "interactions"), check.floats(growth, "growth")
        if matrices.ndim not in (2, 3) or matrices.shape[-1] != matrices.shape[-2]:
            raise InputError(
                f"interactions has shape {matrices.shape}; it must be (draws, species, species), "
                "with any chains joined along the first axis"
            )
        size = matrices.shape[-1]
        if rates.ndim > 2 or rates.shape[-1:] not in ((), (size,)):
            raise InputError(f"growth has shape {rates.shape}; it must be (draws, {size})")
        lengths = {*matrices.shape[:-2], *rates.shape[:-1]}
        if len(lengths) != 1:
            raise InputError(
                f"interactions has shape {matrices.shape} and growth {rates.shape}; "
                "they must have the same number of draws along their first axis"
            )
        if rates.ndim == 1 and names is None:
            names = check.labels_of(growth)
        draws, species = lengths.pop(), Species(size, names)
        if rates.ndim == 1:
            rates = species.values(growth, "growth")
        matrices = np.broadcast_to(matrices, (draws, size, size))
        rates, pools = np.broadcast_to(rates, (draws, size)), []
        for draw in range(draws):
            try:
                pools.append(MatrixPool(matrices[draw], rates[draw], names=species.given))
            except InputError as error:
                raise type(error)(f"in draw {draw}, {error}") from None
        return cls(pools, notes=notes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an ensemble cannot be changed; build a new one with other {name}")

    @property
    def names(self) -> tuple[str, ...]:
        """The species' names."""
        return self._pools[0].names

    def __len__(self) -> int:
        return len(self._pools)

    def __iter__(self) -> Iterator[Pool]:
        return iter(self._pools)

    @overload
    def __getitem__(self, index: int) -> Pool: ...
    @overload
    def __getitem__(self, index: slice | Ints | list[int]) -> "Ensemble": ...
    def __getitem__(self, index: Any) -> "Pool | Ensemble":
        if isinstance(index, int | np.integer):
            return self._pools[index]
        if isinstance(index, str):
            raise InputError("an ensemble is indexed by draw; to choose species, use its subset")
        return Ensemble((self._pools[i] for i in np.arange(len(self))[index]), notes=self.notes)

    def subset(self, members: Members) -> "Ensemble":
        """The same draws, of these species alone."""
        mask = species_of(self[0]).mask(members)
        return Ensemble((pool.subset(mask) for pool in self), notes=self.notes)

    def to_frame(self) -> Frame:
        """Each pool's own table, one under another, indexed by draw and species."""
        import pandas as pd

        first = self[0].to_frame()
        values = np.vstack([np.column_stack([*arrays_of(pool).values()]) for pool in self])
        levels = [range(len(self)), first.index]
        index = pd.MultiIndex.from_product(levels, names=["draw", "species"])
        return pd.DataFrame(values, index, first.columns)

    def __repr__(self) -> str:
        species = f"{len(self.names):,} species: {listing(self.names, 4)}"
        return f"Ensemble({counted(len(self), 'draw')} of {species})"


def _kind(pool: Pool) -> str:
    allee = f" with {type(pool.allee).__name__}" if pool.allee else ""
    if (shared := model_of(pool).resources) is None:
        return type(pool).__name__ + allee
    impact = "" if shared.is_symmetric else ", whose impact is not its uptake"
    return f"{type(pool).__name__} on {counted(shared.count, 'resource')}{allee}{impact}"


def _same_resources(first: Pool, pool: Pool, draw: int) -> Pool:
    """One draw, with any resources in the order of the first's."""
    wanted, shared = model_of(first).resources, model_of(pool).resources
    if wanted is None or shared is None or wanted.names == shared.names:
        return pool
    if odd := sorted(set(wanted.names) - set(shared.names)):
        raise InputError(
            f"draw 0 has the resource {odd[0]!r}, which draw {draw} lacks; "
            "every draw needs the same resources, under the same names"
        )
    order = [shared.names.index(name) for name in wanted.names]
    uptake, impact = shared.uptake[:, order], shared.impact[:, order]
    return altered(pool, uptake=uptake, impact=impact, resources=wanted.given)


def _like(first: Pool, pool: Pool, draw: int) -> Pool:
    """One draw, checked against the first, with its species in the same order."""
    if not isinstance(pool, Pool):
        raise InputError(
            f"draw {draw} is a {type(pool).__name__}, not a pool; "
            "for arrays use Ensemble.from_arrays, and for files read_ensemble"
        )
    if _kind(pool) != _kind(first):
        raise InputError(
            f"draw {draw} is a {_kind(pool)} but draw 0 is a {_kind(first)}; "
            "make an ensemble of each kind"
        )
    pool = _same_resources(first, pool, draw)
    species = model_of(pool).species
    if pool.size == first.size and species.given == species_of(first).given:
        return pool
    for has, lacks, where in ((first, pool, (0, draw)), (pool, first, (draw, 0))):
        if odd := sorted(set(has.names) - set(lacks.names)):
            raise InputError(
                f"draw {where[0]} has {listing(odd, 4)}, which draw {where[1]} lacks; "
                "every draw needs the same species, under the same names"
            )
    order: Any = np.array([species.index(name, "draw") for name in first.names])
    return part(pool, order, list(first.names))
