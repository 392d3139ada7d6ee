"""Where a community ends up."""

from functools import partial

from .._errors import InputError
from .._types import Figure
from ..assembly import Assembly
from ..equilibria import Equilibrium
from ._equilibrium import figure as state_figure
from ._section import Section, fields_of, ranked
from ._trajectory import figure as trajectory_figure, losses


def section(result: Assembly) -> Section:
    """Where the community ends up."""
    pool, state = result.pool, result.equilibrium
    data = fields_of(result, "status message time")
    section = Section("assembly", "Assembly", [], data, {"species": result.to_frame()})
    section.figures["Abundances on the way."] = partial(figure, result)
    if result.trajectory is not None and pool.size <= 10_000:
        section.tables["trajectory"] = result.trajectory.to_frame()
    section.lines += losses(result.trajectory)
    if not isinstance(state, Equilibrium):
        section.lines.append(f"{str(result.status).capitalize()}: {result.message}.")
        return section

    data |= {"survivors": state.names, "abundance": state.abundance, "stable": state.stable}
    data |= {"uninvadable": state.uninvadable, "residual": state.residual}
    section.lines.append(
        f"Settled with {len(state.names):,} of {pool.size:,} species: "
        f"{ranked(pool, state.abundance)}."
    )
    invaders = ranked(pool, state.invasion_rates)
    closed = (
        "no other species can invade" if state.uninvadable else f"open to invasion by {invaders}"
    )
    section.lines.append(
        f"Confirmed by algebra (residual {state.residual:.0e}): the state is stable, and {closed}."
    )
    section.tables["species"]["invasion_rate"] = state.invasion_rates
    if state.names:
        section.figures["The survivors."] = partial(state_figure, state)
    return section


def figure(assembly: Assembly) -> Figure:
    if assembly.trajectory is None:
        raise InputError("this is a batch; assemble one member alone to plot it")
    figure = trajectory_figure(assembly.trajectory)
    if assembly.status == "unsettled":
        figure.axes[0].set_title(
            "Unsettled. Late cycles are undersampled; simulate shows them.", size=9
        )
    return figure
