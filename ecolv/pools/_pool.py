"""The user's handle on a model: names, subsets and tables."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Displayed, Floats, Frame, Mask, Members
from ._allee import Allee, allee_from
from ._linear import LinearSystem
from ._model import Model
from ._one_resource import OneResource
from ._species import Species


class Pool(Displayed):
    """An immutable set of species with Lotka–Volterra dynamics."""

    size: int
    growth: Floats
    self_regulation: Floats
    allee: Allee | None
    _model: Model

    def __init__(self, model: Model) -> None:
        shared = {
            key: getattr(model, key) for key in ("size", "growth", "self_regulation", "allee")
        }
        vars(self).update(shared | model.parameters(), _model=model)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a pool cannot be changed; build a new one with another {name}")

    @property
    def names(self) -> tuple[str, ...]:
        """The species' names: those given, or sp0, sp1, …"""
        return self._model.species.names

    def __len__(self) -> int:
        return self.size

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size:,} species: {listing(self.names, 4)})"

    def subset(self, members: Members) -> Self:
        """The pool of these species alone, given as a mask, indices or names."""
        mask = self._model.species.mask(members)
        return part(self, mask, names_in(self, mask))

    def to_frame(self) -> Frame:
        """The parameters, with a row for each species, as `read_pool` reads them."""

        import pandas as pd

        model = self._model

        def table(key: str, values: Floats) -> Frame:
            if values.ndim == 1:
                return model.species.frame(**{key: values})
            if (columns := model.columns(key)) is None:
                return model.species.square_frame(values.copy())
            titles = (f"{key}:{column}" for column in columns)
            return model.species.frame(**dict(zip(titles, values.T, strict=True)))

        tables = (table(key, values) for key, values in arrays_of(self).items())
        return pd.concat(tables, axis=1)


_P = TypeVar("_P", bound=Pool)
ALLEE_PREFIX = "allee_"


def model_of(pool: object) -> Model:
    """The model behind a user's argument, once that is known to be a pool."""
    if isinstance(pool, Displayed) and isinstance(pool, Sequence):
        raise InputError(
            "this question takes one pool, not an ensemble; ask it of each draw, such as "
            "ensemble[0], or use simulate, assemble, count, viability, subcommunities or keystones"
        )
    if not isinstance(pool, Pool):
        raise InputError(
            f"expected a RankOnePool, ResourcePool or MatrixPool, not a {type(pool).__name__}; "
            "build one from arrays, or load one with read_pool"
        )
    return pool._model


def species_of(pool: Pool) -> Species:
    """The species of a pool."""
    return model_of(pool).species


def names_in(pool: Pool, members: Mask) -> list[str]:
    """The names of the species in a mask."""
    return species_of(pool).names_at(np.flatnonzero(members))


def arrays_of(pool: Pool) -> dict[str, Floats]:
    """Every parameter, under the name that it has in tables and stored pools."""
    allee = pool.allee._arguments() if pool.allee else {}
    return pool._model.parameters() | {ALLEE_PREFIX + key: value for key, value in allee.items()}


def altered(pool: _P, **changes: Any) -> _P:
    """A copy with some of the constructor's arguments changed."""
    others = {"allee": pool.allee} | pool._model.labels()
    kind: Any = type(pool)
    return kind(**pool._model.parameters() | others | changes)


def part(pool: _P, members: Mask, names: list[str] | None = None) -> _P:
    """The pool of some of the species."""
    arrays = {
        key: a[members] if pool._model.columns(key) else a[np.ix_(*[members] * a.ndim)]
        for key, a in pool._model.parameters().items()
    }
    allee = pool.allee and allee_from({k: a[members] for k, a in pool.allee._arguments().items()})
    return altered(pool, **arrays, allee=allee, names=names)


def linear_system(pool: Pool) -> LinearSystem:
    """The equations of a pool's fixed points, if they are linear."""
    if (model := model_of(pool)).allee:
        raise InputError(
            "this needs a pool without an Allee effect; use alternative_states or basins instead"
        )
    return model.linear


def single_optimum(pool: Pool, what: str) -> OneResource:
    """A pool's one resource, if it has the single optimum that `what` is defined by."""
    if (model := model_of(pool)).one_resource is None or not model.has_one_attractor:
        raise InputError(
            f"{what} needs a rank-one pool without an Allee effect, which has a single optimum; "
            "for a matrix or several resources use count, sample or subcommunities"
        )
    return model.one_resource
