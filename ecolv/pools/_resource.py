"""Species that compete for several resources."""

import math
import warnings
from collections.abc import Iterable
from typing import Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._text import listing
from .._types import Floats, PerSpecies, Seed
from ._allee import Allee
from ._laws import LawLike, as_law
from ._matrix import MatrixPool, as_matrix_pool
from ._pool import Pool
from ._rank_one import MODERATE, is_moderate
from ._resource_model import resource_model
from ._resource_tables import Axes, check_table_size
from ._resources import Resources
from ._verdict import MARGIN


class _Traits(TypedDict, total=False):
    growth: PerSpecies
    self_regulation: PerSpecies
    impact: ArrayLike | None
    allee: Allee | None
    names: Iterable[object] | None


class ResourcePool(Pool):
    """Species that compete for k resources: ``dx_i/dt = x_i (μ_i − z_i x_i − Σ_a B_ia R_a)``.

    `uptake` (B) has a row for each species and a column for each resource; a data frame's labels
    name them. The load on resource a is ``R_a = Σ_j C_ja x_j``, where `impact` (C) is `uptake`
    unless it is given. `growth` is μ, and `self_regulation` (z) may be zero. `allee` replaces
    ``μ − z x`` with a humped curve.
    """

    uptake: Floats
    impact: Floats

    def __init__(
        self,
        uptake: ArrayLike,
        *,
        growth: PerSpecies = 1.0,
        self_regulation: PerSpecies = 1.0,
        impact: ArrayLike | None = None,
        allee: Allee | None = None,
        names: Iterable[object] | None = None,
        resources: Iterable[object] | None = None,
    ) -> None:
        axes = Axes.of(uptake, "uptake", names, resources)
        species, uses = axes.species, axes.table(uptake, "uptake")
        axes.require(is_moderate(uses), uses, "uptake", MODERATE)
        if impact is None or np.array_equal(loads := axes.table(impact, "impact"), uses):
            loads = uses
        else:
            axes.require(is_moderate(loads), loads, "impact", MODERATE)
        rates = species.values(growth, "growth")
        z = species.values(self_regulation, "self_regulation")
        check.require(z >= 0, z, "self_regulation", "at least 0", species.given)
        for label, values in (("growth", rates), ("self_regulation", z)):
            check.require(is_moderate(values), values, label, MODERATE, species.given)
        shared = Resources(uses, loads, axes.given)
        super().__init__(resource_model(species, shared, rates, z, allee))
        vars(self).update(impact=loads)

    @classmethod
    def random(
        cls,
        size: int,
        resources: int,
        *,
        sigma: float,
        law: LawLike = "gaussian",
        seed: Seed = None,
        **others: Unpack[_Traits],
    ) -> Self:
        """A pool with k `resources`, ``B = (1 + sigma · u) / √k``, and each u drawn from `law`.

        `law` and the other keywords are as for `RankOnePool.random`, whose pool this is for k = 1.
        """
        size, k = check.integer(size, "size"), check.integer(resources, "resources")
        check_table_size(size, k)
        sigma = check.number(sigma, "sigma", least=0)
        u = as_law(law)._draw(check.generator(seed), size * k).reshape(size, k)
        return cls((1 + sigma * u) / math.sqrt(k), **others)

    @classmethod
    def macarthur(
        cls,
        consumption: ArrayLike,
        supply: PerSpecies,
        maintenance: PerSpecies,
        *,
        value: PerSpecies = 1.0,
        renewal: PerSpecies | None = None,
        self_regulation: PerSpecies = 0.0,
        names: Iterable[object] | None = None,
        resources: Iterable[object] | None = None,
    ) -> Self:
        """MacArthur's consumers, on logistic resources that are fast enough to be at rest.

        ``dx_i/dt = x_i (Σ_a c_ia w_a n_a − m_i − z_i x_i)`` and
        ``dn_a/dt = n_a (r_a (1 − n_a/K_a) − Σ_j c_ja x_j)``, with `consumption` c and `maintenance`
        m. `supply` (K), `value` (w) and `renewal` (r, by default K) have a number for each
        resource. Nothing stops n at zero here, so it warns if the uninvadable state needs n < 0.
        """
        axes = Axes.of(consumption, "consumption", names, resources)
        eaten = axes.table(consumption, "consumption")
        axes.require(eaten >= 0, eaten, "consumption", "at least 0")
        full, worth = axes.positives(supply, "supply"), axes.positives(value, "value")
        rate = full if renewal is None else axes.positives(renewal, "renewal")
        pool = cls(
            eaten * np.sqrt(worth * full / rate),
            growth=eaten @ (worth * full) - axes.species.values(maintenance, "maintenance"),
            self_regulation=self_regulation,
            names=axes.species.given,
            resources=axes.given,
        )
        everyone = np.ones(pool.size, dtype=bool)
        if (x := pool._model.proposed_point(everyone, everyone)) is not None:
            left = full * (1 - x @ eaten / rate)
            negative = np.flatnonzero(left < -MARGIN * full)
            if short := [f"{axes.names[a]} ({left[a]:.3g})" for a in negative]:
                warnings.warn(
                    f"the uninvadable state needs a negative amount of {listing(short)}, where "
                    "MacArthur's resource would die out instead; raise its supply or renewal, or "
                    "leave it out",
                    stacklevel=2,
                )
        return pool

    @property
    def resources(self) -> tuple[str, ...]:
        """The resources' names: those given, or res0, res1, …"""
        return self._model.columns("uptake") or ()

    def __repr__(self) -> str:
        k = len(self.resources)
        shared = f"{k:,} resource{'s' * (k > 1)}"
        return f"{type(self).__name__}({self.size:,} species on {shared}: {listing(self.names, 4)})"

    def to_matrix(self) -> MatrixPool:
        """The same model as a `MatrixPool`."""
        return as_matrix_pool(self._model)
