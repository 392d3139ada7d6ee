"""How an equilibrium responds to small changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._errors import InputError, LimitError
from .._types import Displayed, Floats, Frame, PerPair, PerSpecies
from ..assembly import Conditions, lasting_state
from ..equilibria import Equilibrium
from ..pools import Pool, model_of, species_of

_MAX_VALUES = 1 << 26


def viable(state: Equilibrium) -> Equilibrium:
    """`state`, once it is known to be viable."""
    if not state.viable:
        raise InputError(
            "this needs a viable state with at least one species; `assemble` finds one"
        )
    return state


def check_values(values: int, what: str, way_out: str) -> None:
    """Refuse an array that would be too large."""
    if values > _MAX_VALUES:
        raise LimitError(f"{what} would hold {values:,} numbers, over {_MAX_VALUES:,}; {way_out}")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """Exact derivatives of a state's abundances, and its linear stability.

    Derivatives hold while the members stay the same, and are zero for absent species. Each
    attribute is computed when first used.
    """

    state: Equilibrium

    def along(
        self,
        growth: PerSpecies | None = None,
        *,
        interactions: PerPair | None = None,
        beta: PerSpecies | None = None,
        uptake: PerPair | None = None,
        impact: PerPair | None = None,
    ) -> Floats:
        """The derivative in one direction of the parameters, given as for `Press`.

        It costs O(N) in a rank-one pool, and O(N k²) with k resources.
        """
        model, x = model_of(self.state.pool), self.state.abundance
        shift = model.shift(
            growth, interactions=interactions, beta=beta, uptake=uptake, impact=impact
        )
        own = model.gain(x) * (shift.growth[:, 0] - shift.self_regulation[:, 0] * x)
        others = model.coupling.change(shift.coupling, x[:, None])[:, 0]
        return model.respond(x, own + others)

    @cached_property
    def growth(self) -> Floats:
        """``[i, j]`` is the derivative of abundance i by growth rate j."""
        model, x = model_of(self.state.pool), self.state.abundance
        check_values(model.size**2, "this matrix", "use `along` for one direction")
        return model.respond(x, np.diag(model.gain(x)))

    @cached_property
    def interactions(self) -> Floats:
        """``[i, j, k]`` is the derivative of abundance i by the effect of k on j."""
        model, x = model_of(self.state.pool), self.state.abundance
        check_values(model.size**3, "this array", "use `along` for one direction")
        effects = np.where(np.eye(model.size, dtype=bool), model.gain(x), 1) * x
        return model.respond(x, np.eye(model.size))[:, :, None] * effects

    @cached_property
    def _jacobian(self) -> Floats:
        check_values(int(self.state.members.sum()) ** 2, "the Jacobian", "take a smaller state")
        return model_of(self.state.pool).jacobian(self.state.abundance)

    @cached_property
    def return_rate(self) -> float:
        """The rate at which the slowest disturbance of the members dies; negative if one grows."""
        return float(-np.linalg.eigvals(self._jacobian).real.max())

    @cached_property
    def reactivity(self) -> float:
        """The fastest rate at which a disturbance can at first grow (Neubert and Caswell 1997)."""
        return float(np.linalg.eigvalsh(self._jacobian + self._jacobian.T)[-1] / 2)

    def to_frame(self) -> Frame:
        """`growth`, with its rows and columns labelled."""
        return species_of(self.state.pool).square_frame(self.growth)

    def __repr__(self) -> str:
        return f"Sensitivity({self.state!r})"


def sensitivity(state: Pool | Equilibrium) -> Sensitivity:
    """The linear response of an equilibrium, or of the one that a pool assembles to."""
    if not isinstance(state, Equilibrium):
        state, fate = lasting_state(state, None, Conditions())
        if fate.status != "settled":
            raise InputError(f"there is no equilibrium to perturb: {fate.message}")
    return Sensitivity(viable(state))
