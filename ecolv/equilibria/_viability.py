"""The chance that a set of species can live together."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._chance import SPREAD, chance_interval, percent, quantiles_of
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Mask, Members, Result
from .._work import progress
from ..pools import Ensemble, Pool, model_of, names_in, species_of
from ._equilibrium import equilibrium


@dataclass(frozen=True, eq=False, repr=False)
class Viability(Result, float):
    """The chance that a subset is viable. It is a float too, equal to `probability`.

    Every chance is a share of all the draws.

    Attributes:
        probability: The chance that every member is positive at the subset's fixed point.
        stable: The chance that it is viable and stable.
        uninvadable: The chance that it is viable and stable, and that no other species can invade.
        members: The subset, as a mask.
        viable: For each draw, whether it is viable.
        abundance: The fixed points, with axes (draw, species), as `equilibrium` gives them.
        invasion: For each species, the chance that the subset is viable and it can invade.
        ensemble: The draws.
    """

    probability: float
    stable: float
    uninvadable: float
    members: Mask
    viable: Mask
    abundance: Floats
    invasion: Floats
    ensemble: Ensemble

    def __new__(cls, probability: float, *_: object, **__: object) -> Self:
        return float.__new__(cls, probability)

    @property
    def names(self) -> list[str]:
        """The members' names."""
        return names_in(self.ensemble[0], self.members)

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for `probability`: the error from a finite number of draws."""
        lower, upper = chance_interval(self.viable.sum(), len(self.viable)).tolist()
        return lower, upper

    @property
    def unsolved(self) -> Mask:
        """The draws in which no isolated fixed point was found. They count as not viable."""
        return np.asarray(np.isnan(self.abundance).any(axis=1))

    @property
    def at_fault(self) -> Floats:
        """For each species, the chance that it is a member whose abundance is not positive."""
        return np.mean(self.members & (self.abundance <= 0), axis=0)

    @property
    def weakest(self) -> str | None:
        """The member that is most often at fault, if any ever is."""
        faults = self.at_fault
        return self.ensemble.names[faults.argmax()] if faults.any() else None

    def quantiles(self, q: ArrayLike = SPREAD) -> Floats:
        """Abundances over the viable draws, with axes (quantile, species): 2.5%, 50% and 97.5%."""
        return quantiles_of(np.where(self.viable[:, None], self.abundance, np.nan), q)

    def to_frame(self) -> Frame:
        """A row for each species. Abundances are over the viable draws."""
        lower, median, upper = self.quantiles()
        chances = {"member": self.members, "at_fault": self.at_fault, "invasion": self.invasion}
        species = species_of(self.ensemble[0])
        return species.frame(**chances, median=median, lower=lower, upper=upper)

    def __repr__(self) -> str:
        chances = (
            f"viable in {percent(self.probability)} of {counted(len(self.viable), 'draw')}, "
            f"stable in {percent(self.stable)}, also uninvadable in {percent(self.uninvadable)}"
        )
        unsolved = f"; no fixed point in {self.unsolved.sum():,}" * bool(self.unsolved.any())
        return f"Viability({listing(self.names)}: {chances}{unsolved})"


def viability(ensemble: Ensemble | Pool, members: Members | None = None) -> Viability:
    """The chance that `members` (a mask, indices or names; by default all) are viable together.

    Each draw is solved by `equilibrium`. A pool counts as a single draw, and so gives 0 or 1.
    """
    if not isinstance(ensemble, Ensemble):
        model_of(ensemble)
        ensemble = Ensemble([ensemble])
    species, draws = species_of(ensemble[0]), len(ensemble)
    mask = species.mask(np.ones(species.size, dtype=bool) if members is None else members)
    if not mask.any():
        raise InputError("members is empty; name at least one species")
    x, verdicts = np.empty((draws, species.size)), np.empty((draws, 3), dtype=bool)
    invaders = np.zeros(species.size)
    with progress("solving", draws) as report:
        for draw, pool in enumerate(ensemble):
            state = equilibrium(pool, mask)
            x[draw] = state.abundance
            verdicts[draw] = state.viable, state.stable, state.stable and state.uninvadable
            invaders += (state.viable and not state.uninvadable) & (state.invasion_rates > 0)
            report(1)
    viable, stable, closed = verdicts.mean(axis=0).tolist()
    return Viability(viable, stable, closed, mask, verdicts[:, 0], x, invaders / draws, ensemble)
