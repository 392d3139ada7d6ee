"""How an equilibrium responds: to small changes, to removals, and to each species' β."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError, LimitError
from .._text import listing
from .._types import Array, Floats, Ints, PerSpecies, Result
from .._work import refuse_if_slow
from ..equilibria._equilibrium import Equilibrium, best_among, equilibrium
from ..equilibria._kinds import plain_rank_one
from ..pools._base import Pool
from ._settling import assembly_seconds, reseeded, resting_state, settle_each

if TYPE_CHECKING:
    import pandas as pd

_MAX_VALUES = 1 << 26


def _viable_state(state: Pool | Equilibrium) -> Equilibrium:
    state = state if isinstance(state, Equilibrium) else resting_state(state)
    if not state.viable:
        raise InputError(
            "this needs a viable state with at least one species; `assemble` finds one"
        )
    return state


def _check_values(values: int, what: str, way_out: str) -> None:
    if values > _MAX_VALUES:
        raise LimitError(f"{what} would hold {values:,} numbers, over {_MAX_VALUES:,}; {way_out}")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """Exact derivatives of a state's abundances, and its linear stability.

    Derivatives hold while the members stay the same, and are zero for absent species. Each
    attribute is computed when first used.
    """

    state: Equilibrium

    def along(
        self, growth: PerSpecies = None, *, interactions: Array = None, beta: PerSpecies = None
    ) -> Floats:
        """The derivative in one direction of the parameters, given as for `Press`.

        It costs O(N) in a rank-one pool.
        """
        pool, x = self.state.pool, self.state.abundance
        shift = pool._shift(growth, interactions, beta)
        own = pool._gain(x) * (shift.growth[:, 0] - shift.self_regulation[:, 0] * x)
        others = pool._field().coupling.change(shift.coupling, x[:, None])[:, 0]
        return pool._respond(x, own + others)

    @cached_property
    def growth(self) -> Floats:
        """``[i, j]`` is the derivative of abundance i by growth rate j."""
        pool, x = self.state.pool, self.state.abundance
        _check_values(pool.size**2, "this matrix", "use `along` for one direction")
        return pool._respond(x, np.diag(pool._gain(x)))

    @cached_property
    def interactions(self) -> Floats:
        """``[i, j, k]`` is the derivative of abundance i by the effect of k on j."""
        pool, x = self.state.pool, self.state.abundance
        _check_values(pool.size**3, "this array", "use `along` for one direction")
        effects = np.where(np.eye(pool.size, dtype=bool), pool._gain(x), 1) * x
        return pool._respond(x, np.eye(pool.size))[:, :, None] * effects

    @cached_property
    def _jacobian(self) -> Floats:
        _check_values(int(self.state.members.sum()) ** 2, "the Jacobian", "take a smaller state")
        return self.state.pool._jacobian(self.state.abundance)

    @cached_property
    def return_rate(self) -> float:
        """The rate at which the slowest disturbance of the members dies; negative if one grows."""
        return float(-np.linalg.eigvals(self._jacobian).real.max())

    @cached_property
    def reactivity(self) -> float:
        """The fastest rate at which a disturbance can at first grow (Neubert and Caswell 1997)."""
        return float(np.linalg.eigvalsh(self._jacobian + self._jacobian.T)[-1] / 2)

    def to_frame(self) -> "pd.DataFrame":
        """`growth`, with its rows and columns labelled."""
        return self.state.pool._square_frame(self.growth)

    def __repr__(self) -> str:
        return f"Sensitivity({self.state!r})"


def sensitivity(state: Pool | Equilibrium) -> Sensitivity:
    """The linear response of an equilibrium, or of the one that a pool assembles to."""
    return Sensitivity(_viable_state(state))


@dataclass(frozen=True, eq=False, repr=False)
class Keystones(Result):
    """What removing each member of a state does. Fields have a row for each member.

    Attributes:
        removed: The member's index in the pool.
        status: Whether the rest then "settled". If not, its abundances and change are NaN.
        abundance: The state that the rest settled in.
        change: The Bray–Curtis distance of the other species from where they were, from 0 to 1.
        state: The state before removal.
    """

    removed: Ints
    status: Any
    abundance: Floats
    change: Floats
    state: Equilibrium

    @property
    def lost(self) -> Any:
        """Masks of the other members that die out."""
        others = np.arange(self.state.pool.size) != self.removed[:, None]
        return self.state.members & others & (self.abundance == 0)

    @property
    def entered(self) -> Any:
        """Masks of the species that come in."""
        return ~self.state.members & (self.abundance > 0)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each removal, the most upsetting first."""
        import pandas as pd

        settled = self.status == "settled"
        counts = {
            k: np.where(settled, getattr(self, k).sum(axis=1), np.nan) for k in ("lost", "entered")
        }
        columns = {"status": self.status, **counts, "change": self.change}
        frame = pd.DataFrame(columns, pd.Index(self.state.names, name="removed"))
        return frame.sort_values(["lost", "change"], ascending=False, kind="stable")

    def __repr__(self) -> str:
        return f"Keystones(most upsetting first: {listing(self.to_frame().index)})"


def keystones(state: Pool | Equilibrium, *, reinvasion: bool = True) -> Keystones:
    """Remove each member for good, in turn, and let the rest settle.

    With `reinvasion`, the pool's absent species are brought back rare and may enter.
    """
    state = _viable_state(state)
    pool, removed = state.pool, np.flatnonzero(state.members)
    _check_values(removed.size * pool.size, "the result", "take a subset of the pool")
    seconds = removed.size * assembly_seconds(pool, direct=True)
    refuse_if_slow(f"removing {removed.size:,} species in turn", seconds, "take a smaller pool")
    kept = np.arange(pool.size) != removed[:, None]
    ends = settle_each(pool, kept * (reseeded(state) if reinvasion else state.abundance))
    after = np.array(
        [np.full(pool.size, np.nan) if isinstance(end, str) else end.abundance for end in ends]
    )
    before = kept * state.abundance
    total = (before + after).sum(axis=1)
    return Keystones(
        removed=removed,
        status=np.array([end if isinstance(end, str) else "settled" for end in ends], dtype=object),
        abundance=after,
        change=abs(after - before).sum(axis=1) / np.where(total == 0, 1, total),
        state=state,
    )


def beta_margins(pool: Pool) -> Floats:
    """For each species, the exact change in its own β at which it enters or leaves.

    A species is in a rank-one pool's uninvadable state exactly when ``μ > βR``, for the load R
    that the others make without it. The margin is infinite where that load is zero.
    """
    pool = plain_rank_one(pool, "a margin in beta")
    state, beta, mu, z = equilibrium(pool), pool.beta, pool.growth, pool.self_regulation
    # Without i, the load solves Σ_{j≠i} w_j(R) = R. The full sum is linear between tolerances,
    # so prefix sums give it in O(log N), and all members can bisect at once.
    order = np.argsort(np.where(beta == 0, np.inf, pool._tolerances()))[: np.count_nonzero(beta)]
    knots, signs = pool._tolerances()[order], np.sign(beta[order])

    rank = np.zeros(pool.size, dtype=int)
    rank[order] = np.arange(order.size)

    def resident_sums(values: Floats) -> Floats:
        below = np.append(0, np.cumsum(values[order] * (signs < 0)))
        return below + np.append(np.cumsum((values[order] * (signs > 0))[::-1])[::-1], 0)

    flows, pulls, i = (
        resident_sums(beta * mu / z),
        resident_sums(beta**2 / z),
        np.flatnonzero(state.members),
    )

    def load_in(gap: Any) -> Floats:
        own = ((rank[i] >= gap) == (beta[i] > 0)) * beta[i] / z[i]
        rest = 1 + pulls[gap] - own * beta[i]
        is_swamping[own * beta[i] > 1e4 * rest] = True
        return (flows[gap] - own * mu[i]) / np.maximum(rest, 1)

    is_swamping = np.zeros(i.size, dtype=bool)
    low, high = np.zeros(i.size, dtype=int), np.full(i.size, knots.size)
    while np.any(low < high):
        middle = (low + high) // 2
        is_below = load_in(middle) <= np.append(knots, np.inf)[middle]
        low, high = np.where(is_below, low, middle + 1), np.where(is_below, middle, high)
    loads = np.full(pool.size, np.sum(beta * state.abundance))
    loads[i] = load_in(low)
    for species in i[is_swamping]:  # Subtracting these from the sums left too few digits.
        loads[species] = np.sum(beta * best_among(pool, np.arange(pool.size) != species).abundance)
    loads[abs(loads) * abs(beta).max() <= 1e-14 * abs(mu).max()] = 0
    return np.divide(mu, loads, out=np.full(pool.size, np.inf), where=loads != 0) - beta
