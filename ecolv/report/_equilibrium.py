"""One state."""

from functools import partial

import numpy as np

from .._errors import InputError
from .._text import in_words
from .._types import Figure, Frame
from ..drawing import (
    LEADERS,
    known_colour,
    one_palette,
    panels,
    ranked_bars,
    species_colours,
    use_log,
)
from ..equilibria import Equilibrium
from ..pools import names_in
from ._section import Section, fields_of, ranked

_MOST_BARS = 25


def section(state: Equilibrium) -> Section:
    """Whether these species can live together, and whether that would last."""
    size = len(state.names)
    who = f"{in_words(state.names)}" if size <= 4 else f"These {size:,} species"
    if not size:
        verdict = "This state has no species."
    elif state.viable:
        lasts = "stable" if state.stable else "not stable: a small disturbance need not die away"
        lives = "can live alone" if size == 1 else "can live together"
        verdict = f"{who} {lives} at an equilibrium, which is {lasts}."
    elif state.singular:
        verdict = f"The equations do not single out one equilibrium for {in_words(state.names, 4)}."
    elif np.isnan(state.abundance).any():
        verdict = f"No equilibrium was found for {in_words(state.names, 4)}."
    else:
        failing = in_words(names_in(state.pool, state.members & (state.abundance <= 0)), 4)
        amount = "zero" if state.marginal else "zero or negative"
        verdict = (
            f"This set of species is not viable: at its equilibrium {failing} would be {amount}."
        )
    lines = [verdict, *invaders(state)] if state.viable or not size else [verdict]
    data = fields_of(state, "abundance viable stable uninvadable invasion_rates residual method")
    made = Section("equilibrium", "Equilibrium", lines, data, {"species": state.to_frame()})
    made.finding = verdict
    made.method = "The equilibrium was solved for, and its stability judged from its Jacobian."
    if size and np.isfinite(state.abundance).all():
        made.shown["The members"] = _members(state)
        made.figures["The members' abundances."] = partial(figure, state)
    return made


def _members(state: Equilibrium) -> Frame:
    table = state.to_frame().loc[state.members, ["abundance"]].rename_axis("Species")
    return table.sort_values("abundance", ascending=False).rename(columns=str.capitalize)


def invaders(state: Equilibrium) -> list[str]:
    """A sentence on which of the other species could grow here, if there are others."""
    if state.members.all():
        return []
    if state.uninvadable:
        return ["None of the other species can invade."]
    rates = ranked(state.pool, state.invasion_rates, most=4)
    return [f"It is open to invasion by {rates}; in brackets is the growth rate when rare."]


def figure(state: Equilibrium) -> Figure:
    """A bar for each member or, for many, the curve of abundance against rank."""
    x, names = state.abundance[state.members], state.names
    if np.isnan(x).any():
        raise InputError("these species have no equilibrium to plot")
    order = np.argsort(-x, kind="stable")
    if x.size <= _MOST_BARS or x.min() <= 0:
        with one_palette():
            species_colours([names[i] for i in order[:LEADERS]], state.pool.names)
            return ranked_bars(names, x, "abundance")
    figure, axes = panels(height=2.8)
    axes.plot(np.arange(1, x.size + 1), x[order], color="#707070")
    if known := [(k + 1, x[i], c) for k, i in enumerate(order) if (c := known_colour(names[i]))]:
        ranks, values, colours = zip(*known, strict=True)
        axes.scatter(ranks, values, 20, colours, zorder=3)
    if x.max() > 100 * np.quantile(x, 0.1):
        use_log(axes, "y")
    axes.set(xlabel="species, from the commonest to the rarest", ylabel="abundance")
    figure.set_label(
        f"Abundance against rank for {x.size:,} species, from {x.max():.3g} "
        f"({names[order[0]]}) down to {x.min():.3g}."
    )
    return figure
