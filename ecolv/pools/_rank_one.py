"""Species that compete for one resource. Nothing here builds an N × N array unasked."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .._errors import InputError, LimitError
from .._types import Array, Floats, Mask, PerSpecies, Seed
from . import _checks as check
from ._allee import Allee, CubicAllee
from ._base import EPS, MARGIN, Pool, Verdict
from ._branches import Branches
from ._field import Coupling
from ._laws import LawLike, as_law
from ._matrix import MatrixPool, check_matrix_size

MAX_RANK_ONE_SPECIES = 20_000_000


class RankOneCoupling(NamedTuple):
    """``C = −β βᵀ``."""

    beta: Array

    @property
    def cheap_solve(self) -> bool:
        return True

    def apply(self, xp: Array, x: Array) -> Array:
        return -self.beta * _total(xp, self.beta * x)

    def change(self, shift: Array, x: Array) -> Array:
        return -shift.beta * np.sum(self.beta * x) - self.beta * np.sum(shift.beta * x)

    def solver(self, xp: Array, x: Array, diagonal: Array) -> Callable[[Array], Array]:
        # Sherman–Morrison.
        inverse = 1 / diagonal
        row = self.beta * x * inverse
        gain = 1 / (1 + _total(xp, self.beta * row))
        return lambda b: inverse * (b - self.beta * (gain * _total(xp, row * b)))


def _total(xp: Array, values: Array) -> Array:
    """The sum over species. With several lanes XLA runs it far faster as a product."""
    return xp.sum(values, axis=0) if values.shape[1] == 1 else xp.ones(len(values)) @ values


class RankOnePool(Pool):
    """Species that compete for one resource: ``dx_i/dt = x_i (μ_i − z_i x_i − β_i Σ_j β_j x_j)``.

    `beta` (β) is each species' use of the resource and `growth` (μ) its growth rate when rare
    and alone; both may have any sign. Give `self_regulation` (z > 0), or `carrying_capacity`
    (k, for z = μ/k), or neither for z = 1. `allee` replaces ``μ − z x`` with a humped curve.
    """

    beta: Floats

    def __init__(
        self,
        beta: PerSpecies,
        *,
        growth: PerSpecies = 1.0,
        self_regulation: PerSpecies = None,
        carrying_capacity: PerSpecies = None,
        allee: Allee | None = None,
        names: Iterable[object] | None = None,
    ) -> None:
        values = check.floats(check.values_of(beta), "beta")
        if values.ndim != 1:
            raise InputError(f"beta has shape {values.shape}; give one value for each species")
        _check_size(values.size)
        self._name_species(values.size, check.labels_of(beta) if names is None else names)
        self._set(
            beta=self._per_species(values if names is None else beta, "beta"),
            growth=self._per_species(growth, "growth"),
        )
        self._set(self_regulation=self._parse_regulation(self_regulation, carrying_capacity))
        for label in ("beta", "growth", "self_regulation"):
            values = getattr(self, label)
            moderate = (values == 0) | ((abs(values) > 1e-60) & (abs(values) < 1e60))
            rule = "between 1e-60 and 1e60 in size; change the units"
            check.require(moderate, values, label, rule, self._given_names)
        self._add_allee(allee)

    def _parse_regulation(self, regulation: PerSpecies, capacity: PerSpecies) -> Floats:
        names = self._given_names
        if capacity is None:
            z = self._per_species(1.0 if regulation is None else regulation, "self_regulation")
            check.require(z > 0, z, "self_regulation", "positive", names)
            return z
        if regulation is not None:
            raise InputError("give self_regulation or carrying_capacity, not both: z = growth / k")
        k = self._per_species(capacity, "carrying_capacity")
        check.require(k > 0, k, "carrying_capacity", "positive", names)
        rule = "positive to go with a carrying_capacity; give self_regulation instead"
        check.require(self.growth > 0, self.growth, "growth", rule, names)
        return check.finite(self.growth / k, "growth / carrying_capacity", names)

    @classmethod
    def random(
        cls,
        size: int,
        *,
        sigma: float,
        law: LawLike = "gaussian",
        seed: Seed = None,
        **others: Any,
    ) -> Self:
        """A pool with ``β = 1 + sigma · u`` and u drawn from `law`.

        `law` is "gaussian" (N(0, 1)), "uniform" (on ±√2), "laplace" (scale √2), a
        `GeneralizedNormal`, a `Resampled` or any SciPy distribution. Other keywords, such as
        `growth`, go to the constructor.
        """
        size = _check_size(check.integer(size, "size"))
        sigma = check.number(sigma, "sigma", least=0)
        return cls(1 + sigma * as_law(law)._draw(check.generator(seed), size), **others)

    @property
    def carrying_capacity(self) -> Floats:
        """``growth / self_regulation``."""
        return self.growth / self.self_regulation

    def to_matrix(self) -> MatrixPool:
        """The same model as a `MatrixPool`."""
        if isinstance(self.allee, CubicAllee):
            raise InputError(
                "a matrix would fold β² into the self-regulation that a CubicAllee multiplies, "
                "which is another model; keep the rank-one pool"
            )
        return MatrixPool(self._dense(), self.growth, allee=self.allee, names=self._given_names)

    def _arguments(self) -> dict[str, Any]:
        return {
            "beta": self.beta,
            "growth": self.growth,
            "self_regulation": self.self_regulation,
            "allee": self.allee,
            "names": self._given_names,
        }

    def _coupling(self) -> Coupling:
        return RankOneCoupling(self.beta[:, None])

    def _coupling_shift(
        self, interactions: Any, beta: PerSpecies, label: str
    ) -> tuple[Floats, Coupling]:
        if interactions is not None:
            raise InputError(f"{label}interactions is for matrix pools; change beta in this one")
        change = self._per_species(0 if beta is None else beta, f"{label}beta", default=0.0)
        return np.zeros(self.size), RankOneCoupling(change[:, None])

    def _respond(self, x: Floats, push: Floats) -> Floats:
        # Sherman–Morrison. The strongest competitor is kept out of the sums, where it would
        # cancel against itself.
        softness = np.divide(-1, self._slopes(x), out=np.zeros(self.size), where=x > 0)[:, None]
        beta, rates = self.beta[:, None], push.reshape(self.size, -1)
        use, lead = beta * softness, int(np.argmax(abs(beta**2 * softness)))
        own, use[lead] = use[lead].copy(), 0
        others, flow = 1 + np.sum(use * beta), np.sum(use * rates, axis=0)
        stiffness = others + own * beta[lead]
        response = softness * (rates - beta * (flow + own * rates[lead]) / stiffness)
        response[lead] = softness[lead] * (rates[lead] * others - beta[lead] * flow) / stiffness
        return response.reshape(push.shape)

    def _dense(self, members: Any = slice(None)) -> Floats:
        beta = self.beta[members]
        check_matrix_size(beta.size)
        return -np.diag(self.self_regulation[members]) - np.outer(beta, beta)

    @cached_property
    def _branches(self) -> Branches:
        assert self._hump is not None
        return Branches(self.beta, self._hump)

    def _effects(self) -> tuple[Floats, Floats]:
        own = self.self_regulation + self.beta**2
        return own, np.maximum(own, abs(self.beta) * abs(self.beta).max())

    def _gross_coupling(self, x: Floats) -> Floats:
        return abs(self.beta) * np.sum(abs(self.beta) * x)

    def _fixed_point(self, members: Mask) -> tuple[Floats, Verdict]:
        x = np.zeros(self.size)
        beta, growth, z = self.beta[members], self.growth[members], self.self_regulation[members]
        if not beta.size:
            return x, Verdict.NEGATIVE
        if self.allee:
            found = self._branches.take(members).fixed_point()
            x[members] = np.nan if found is None else found
            return x, Verdict.NEGATIVE if found is None else Verdict.VIABLE
        # Measure the load from the tolerance of the strongest competitor, which holds it near
        # there: subtracting the load itself would cancel that species' digits.
        pull = beta**2 / z
        lead = int(np.argmax(pull))
        origin = growth[lead] / beta[lead] if pull[lead] > 1 else 0.0
        spare = growth - beta * origin
        if pull[lead] > 1:
            spare[abs(spare) <= 2 * EPS * abs(growth)] = 0
        stiffness = 1 + pull.sum()
        surplus = spare - beta * (np.sum(beta * spare / z) - origin) / stiffness

        flow = abs(beta * growth / z)
        rounding = 4 * EPS * (abs(growth) * (pull.sum() - pull) + abs(beta) * (flow.sum() - flow))
        surplus[abs(surplus) * stiffness <= MARGIN * abs(growth) + rounding] = 0
        x[members] = surplus / z
        lowest = surplus.min()
        if lowest == 0:
            return x, Verdict.MARGINAL
        return x, Verdict.VIABLE if lowest > 0 else Verdict.NEGATIVE

    def _tolerances(self) -> Floats:
        """The load at which each species can just live; where β = 0, its best growth rate."""
        if self.allee:
            return self._branches.tolerance
        return self.growth / np.where(self.beta == 0, 1, self.beta)

    def _viable_alone(self) -> Mask:
        """The species that are viable alone, on their upper root if they have two."""
        if self.allee:
            return self._branches.best > self.beta**2 * self._branches.peak
        return self.growth > 0

    def _is_stable(self, x: Floats) -> bool:
        """Whether ``diag(−g′) + ββᵀ`` is positive definite. Without an Allee effect it is."""
        slopes, beta = self._slopes(x)[x > 0], self.beta[x > 0]
        rising = np.count_nonzero(slopes >= 0)
        if rising != 1:
            return not rising
        return bool(np.sum(beta**2 / np.where(slopes == 0, 1e-100, slopes)) > 1)

    def _default_members(self) -> Mask:
        return self._branches.most_tolerant() if self.allee else self._attractor() > 0

    def _attractor(self) -> Floats:
        """The abundances of the uninvadable state, without an Allee effect.

        Its load R solves ``Σ β_j max(μ_j − β_j R, 0) / z_j = R``. The left side falls with R and
        bends only at the tolerances μ_j/β_j.
        """
        members = self._members_by_newton()
        if members is None:
            members = self._members_by_bisection()
        while True:  # A root on a bend leaves members at zero.
            x, verdict = self._fixed_point(members)
            if verdict == Verdict.VIABLE or not members.any():
                return x
            members = x > 0

    def _members_by_newton(self) -> Mask | None:
        """A few O(N) steps nearly always do, but with both signs of β they can go round."""
        use, load = self.beta / self.self_regulation, 0.0
        terms = np.stack([use * self.growth, use * self.beta])
        for _ in range(25):
            members = self.growth > self.beta * load
            flow, pull = terms @ members.astype(float)
            load, before = flow / (1 + pull), load
            if load == before:
                return members
        return None

    def _members_by_bisection(self) -> Mask:
        coupled = self.beta != 0
        beta, z = self.beta[coupled], self.self_regulation[coupled]
        tolerance = self.growth[coupled] / beta
        pull, side, knots = beta * abs(beta) / z, np.sign(beta), np.sort(tolerance)

        def is_past_root(load: float) -> bool:
            return bool(np.sum(pull * np.maximum(side * (tolerance - load), 0)) < load)

        at = bisect_left(knots, True, key=is_past_root)
        members = self.growth > 0
        members[coupled] = (tolerance >= np.append(knots, math.inf)[at]) == (beta > 0)
        return members

    def _perturbed(self, epsilon: float, rng: np.random.Generator) -> Self:
        centre = self.beta.mean()
        factor = (1 + epsilon * rng.standard_normal(self.size)) / math.hypot(1, epsilon)
        return self._with(beta=self.beta + (self.beta - centre) * (factor - 1))

    @property
    def _has_one_attractor(self) -> bool:
        return self.allee is None


def _check_size(size: int) -> int:
    if size > MAX_RANK_ONE_SPECIES:
        raise LimitError(f"a rank-one pool can hold {MAX_RANK_ONE_SPECIES:,} species, not {size:,}")
    return size
