"""One state."""

from .._types import Figure
from ..drawing import ranked_bars
from ..equilibria import Equilibrium


def figure(state: Equilibrium) -> Figure:
    return ranked_bars(state.names, state.abundance[state.members], "abundance")
