"""The linear response of a state."""

from functools import partial

import numpy as np

from .._types import Figure, Floats
from ..drawing import ranked_bars
from ..perturbation import Sensitivity, beta_margins
from ..pools import model_of, species_of
from ._section import Section, described, fields_of, species_table, yes_or_no

_MOST_SPECIES = 1000  # Past this, the matrix of derivatives is left to Python users.


def _recovery(result: Sensitivity) -> list[str]:
    """What becomes of a small disturbance: in the end, and at first."""
    rate, reactivity = result.return_rate, result.reactivity
    end = f"Small disturbances do not fade (return rate {rate:.3g})."
    if rate > 0:
        end = (
            "The community recovers from small disturbances: the slowest halves every "
            f"{np.log(2) / rate:.3g} time units (return rate {rate:.3g})."
        )
    first = "Some disturbances grow at first" if reactivity > 0 else "No disturbance ever grows"
    return [end, f"{first} (reactivity {reactivity:.3g})."]


def _responses(result: Sensitivity) -> Floats:
    """The percentage change of each member (rows) when a growth rate (columns) rises by 1%."""
    state = result.state
    return result.growth[state.members] * state.pool.growth / state.abundance[state.members, None]


def _influence(result: Sensitivity) -> Floats:
    """For each species, the mean size of the members' responses to its growth rate."""
    return abs(_responses(result)).mean(axis=0)


def section(result: Sensitivity) -> Section:
    """The linear response of a state."""
    state, pool, recovery = result.state, result.state.pool, _recovery(result)
    data = {"members": state.names} | fields_of(result, "return_rate reactivity")
    lines = [f"The equilibrium has {described(state)}.", *recovery]
    section = Section("sensitivity", "Sensitivity", lines, data, finding=recovery[0])
    section.method = (
        "The return rate and the reactivity (Neubert and Caswell 1997) were computed from the "
        "Jacobian at the equilibrium, and responses to growth rates as exact derivatives."
    )
    if pool.size <= _MOST_SPECIES:
        section.tables["growth_derivatives"] = result.to_frame()
        _add_responses(section, result)
    if model_of(pool).one_resource and not pool.allee:
        section.data["beta_margins"] = margins = beta_margins(pool)
        section.tables["beta_margins"] = species_of(pool).frame(
            member=state.members, margin=margins
        )
        order = np.argsort(abs(margins), kind="stable")[: np.isfinite(margins).sum()]
        if order.size:
            columns = {"Present": yes_or_no(state.members), "Change in β needed": margins}
            shown = species_table(pool, order, columns)
            section.shown["The change in its own β at which a species enters or leaves."] = shown
            lines.append(
                f"The closest call is {shown.index[0]}, which would "
                f"{'leave' if state.members[order[0]] else 'enter'} if its β (how strongly it "
                f"competes for the resource) changed by {margins[order[0]]:+.2g}."
            )
    return section


def _add_responses(section: Section, result: Sensitivity) -> None:
    state, responses, influence = result.state, _responses(result), _influence(result)
    members, most = np.flatnonzero(state.members), abs(responses).argmax(axis=0)
    columns = {
        "Mean response (%)": influence,
        "Responds most": np.array(state.names, dtype=object)[most],
        "Its response (%)": responses[most, np.arange(most.size)],
    }
    shown = species_table(
        state.pool, members[np.argsort(-influence[members], kind="stable")], columns
    )
    section.shown["How abundances respond when one species' growth rate is 1% larger."] = shown
    if members.size > 1:
        section.lines.append(
            f"The growth rate of {shown.index[0]} has the most influence: a change of 1% in it "
            f"moves the members' abundances by {influence.max():.2g}% on average."
        )
        section.figures["Whose growth rate moves the community most."] = partial(figure, result)


def figure(result: Sensitivity) -> Figure:
    names = result.state.names
    influence = _influence(result)[result.state.members]
    figure = ranked_bars(names, influence, "mean response (%) to a 1% change in its growth rate")
    figure.set_label(
        "Bars of how much a 1% change in each growth rate moves the abundances, led by "
        f"{names[influence.argmax()]} at {influence.max():.2g}%."
    )
    return figure
