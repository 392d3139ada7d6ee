"""The linear response of a state."""

import numpy as np

from .._text import listing
from ..perturbation import Sensitivity, beta_margins
from ..pools import model_of, species_of
from ._section import Section, described, fields_of


def section(result: Sensitivity) -> Section:
    """The linear response of a state."""
    state, pool = result.state, result.state.pool
    first = "can first grow" if result.reactivity > 0 else "never grow"
    lines = [
        f"The state has {described(state)}.",
        f"Small disturbances die at a rate of at least {result.return_rate:.3g}, and {first} "
        f"(reactivity {result.reactivity:.3g}).",
    ]
    data = {"members": state.names} | fields_of(result, "return_rate reactivity")
    section = Section("sensitivity", "Sensitivity", lines, data)
    if pool.size <= 1000:
        section.tables["growth_derivatives"] = result.to_frame()
    if model_of(pool).one_resource and not pool.allee:
        section.data["beta_margins"] = margins = beta_margins(pool)
        section.tables["beta_margins"] = species_of(pool).frame(
            member=state.members, margin=margins
        )
        nearest = np.argsort(abs(margins))[:4]
        pairs = zip(species_of(pool).names_at(nearest), margins[nearest], strict=True)
        least = listing(f"{name} ({margin:+.2g})" for name, margin in pairs)
        lines.append(f"Least changes in β to enter or leave: {least}.")
    return section
