"""What a community does in the long run."""

from functools import partial

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Figure
from ..assembly import Assembly
from ..drawing import panels
from ..equilibria import Equilibrium
from ..pools import names_in
from ._equilibrium import figure as state_figure
from ._section import Section, fields_of, ranked
from ._trajectory import draw, losses


def section(result: Assembly) -> Section:
    """Where the community ends up, and how that is known."""
    if result.abundance.ndim == 2:
        raise InputError("this is a batch; assemble one member alone to describe it")
    pool, state = result.pool, result.equilibrium
    data = fields_of(result, "status message time regime evidence is_global mean period")
    data |= fields_of(result, "lyapunov lyapunov_error sequence")
    lines = [*losses(result.trajectory), *_outcome(result)]
    section = Section("assembly", "Assembly", lines, data, {"species": result.to_frame()})
    if result.trajectory is not None:
        caption = "Abundances on the way" + ", and in the long run" * bool(result.orbit)
        section.figures[f"{caption}."] = partial(figure, result)
    for name, run in (("trajectory", result.trajectory), ("orbit", result.orbit)):
        if run is not None and pool.size <= 10_000:
            section.tables[name] = run.to_frame()
    if not np.isnan(result.mean).any():
        data |= {"survivors": names_in(pool, result.survivors), "abundance": result.abundance}
    if isinstance(state, Equilibrium):
        data |= fields_of(state, "stable uninvadable residual")
        section.tables["species"]["invasion_rate"] = state.invasion_rates
        if state.names:
            section.figures["The survivors."] = partial(state_figure, state)
    return section


def _outcome(result: Assembly) -> list[str]:
    pool, state = result.pool, result.equilibrium
    size = f"{result.survivors.sum():,} of {pool.size:,} species"
    if result.status != "settled":
        lines = [f"{str(result.status).capitalize()}: {result.message}."]
    else:
        when = ", just before each transfer" * (result.regime == "cycle")
        lines = [f"Settled with {size}{when}: {ranked(pool, result.abundance)}."]
        lines += [f"Note: {result.message}."] * bool(result.message)
    if result.regime != "fixed point" and not np.isnan(result.mean).any():
        lines.append(f"Time averages, with {size} lasting: {ranked(pool, result.mean)}.")
    if result.sequence:
        visits = ("{" + listing(names, 4) + "}" for names in result.sequence)
        lines.append(f"It stays ever longer near each of these in turn: {listing(visits)}.")
    if isinstance(state, Equilibrium):
        invaders = f"open to invasion by {ranked(pool, state.invasion_rates)}"
        closed = "no other species can invade" if state.uninvadable else invaders
        algebra = f"Confirmed by algebra (residual {state.residual:.0e})"
        lines.append(f"{algebra}: the state is stable, and {closed}.")
    evidence = str(result.evidence).removesuffix(".")
    return lines + [f"Evidence: {evidence}."] * bool(evidence)


def figure(result: Assembly) -> Figure:
    """The way there and, beside it, a stretch of any lasting motion."""
    if result.trajectory is None:
        raise InputError("this is a batch; assemble one member alone to plot it")
    if result.orbit is None:
        figure, axes = panels()
        draw(axes, result.trajectory)
        return figure
    figure, (early, late) = panels(2, width=9.5)
    draw(early, result.trajectory, draw(late, result.orbit), until=_well_sampled(result))
    period = f", period {result.period:.4g}" if np.isfinite(result.period) else ""
    early.set_title("On the way", size=10)
    late.set_title(f"In the long run: {result.regime}{period}", size=10)
    late.set(ylabel="")
    if late.get_xscale() == "linear":
        late.locator_params("x", nbins=5)
    return figure


def _well_sampled(result: Assembly) -> float:
    """The time past which the trajectory's spacing is too wide to show the motion truly."""
    assert result.trajectory is not None
    assert result.orbit is not None
    if result.status == "settled":
        return np.inf
    t, x = result.orbit.t, result.orbit.x
    lead = x[:, x.std(axis=0).argmax()]
    swings = np.count_nonzero(np.diff(lead > lead.mean())) / 2
    return 2 * t[-1] / max(swings, 1)
