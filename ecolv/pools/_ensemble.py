"""Many plausible pools over the same species: a posterior."""

from collections.abc import Iterable, Iterator, Sequence
from typing import overload

from .._errors import InputError
from .._text import counted, listing
from .._types import Displayed, Members
from ._pool import Pool, model_of


class Ensemble(Displayed, Sequence[Pool]):
    """Equally likely pools over the same species, such as the draws from a posterior."""

    def __init__(self, pools: Iterable[Pool]) -> None:
        self._pools = tuple(pools)
        if not self._pools:
            raise InputError("the ensemble is empty; it needs at least one pool")
        for pool in self._pools:
            if model_of(pool).species.names != self.names:
                raise InputError("every pool of an ensemble must have the same species")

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
    def __getitem__(self, index: slice) -> "Ensemble": ...
    def __getitem__(self, index: int | slice) -> "Pool | Ensemble":
        return Ensemble(self._pools[index]) if isinstance(index, slice) else self._pools[index]

    def subset(self, members: Members) -> "Ensemble":
        """The same draws, of these species alone."""
        return Ensemble(pool.subset(members) for pool in self)

    def __repr__(self) -> str:
        species = f"{len(self.names):,} species: {listing(self.names, 4)}"
        return f"Ensemble({counted(len(self), 'draw')} of {species})"
