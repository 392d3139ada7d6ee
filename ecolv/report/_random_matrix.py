"""The theory of large pools with random interactions."""

from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from .._errors import InputError
from .._text import tally
from .._types import Figure
from ..drawing import panels
from ..theory import RandomMatrix
from ._section import Section

_PHASES = {
    "unique": "reaches the same equilibrium from every start",
    "multiple": "has no single stable equilibrium (the phase of multiple attractors)",
    "unbounded": "grows without bound",
}
_TITLES = {
    "phase": "Phase",
    "surviving": "Share surviving",
    "mean": "Mean abundance",
    "second_moment": "Mean squared abundance",
    "sigma_boundary": "Unique for σ below",
    "mu_boundary": "Bounded for μ above",
}


def _has_density(result: RandomMatrix) -> bool:
    return np.ndim(result.scale) == 0 and bool(result.scale > 0)


def section(result: RandomMatrix) -> Section:
    """Bunin's solution, at one set of parameters or many."""
    table = pd.DataFrame({name: np.ravel(x) for name, x in asdict(result).items()})
    lines = [f"The phases of these {len(table):,} large random pools are: {tally(table.phase)}."]
    if len(table) == 1:
        row = table.iloc[0]
        lines = [f"A large pool with these random interactions {_PHASES[row.phase]}."]
        if row.phase != "unbounded":
            lines.append(f"About {row.surviving:.1%} of its species survive.")
    section = Section("theory", "Theory", lines, asdict(result), {"theory": table})
    section.finding = " ".join(lines)
    caption = "The state of an infinite pool. Means include the species that died out."
    section.shown[caption] = table[list(_TITLES)].rename(columns=_TITLES)
    if (table.phase == "multiple").any():
        section.caveats.append("With multiple attractors, the theory's numbers are approximate.")
    if _has_density(result):
        section.figures["The predicted abundances of the survivors."] = partial(figure, result)
    section.method = "Predictions came from the cavity solution for infinite pools (Bunin 2017)."
    return section


def figure(result: RandomMatrix) -> Figure:
    if not _has_density(result):
        raise InputError("to plot abundances, give one mu and one sigma > 0, with bounded growth")
    x = np.linspace(0, max(float(result.location), 0) + 4 * float(result.scale), 200)
    figure, axes = panels(height=3)
    axes.plot(x, result.density(x))
    axes.set(xlabel="abundance", ylabel="density of species", xlim=(0, None), ylim=(0, None))
    figure.set_label(
        f"The abundances of the {result.surviving:.0%} that survive: a bell curve cut off at zero."
    )
    return figure
