"""What removing each member does."""

from functools import partial

import numpy as np

from .._types import Figure
from ..drawing import ranked_bars
from ..perturbation import Keystones
from ..pools import species_of
from ._section import Section

KEYSTONES = "Keystones"


def section(result: Keystones) -> Section:
    """What removing each species does."""
    table, lines = result.to_frame(), []
    for name, row in table.head(3).iterrows():
        effect = f"the rest did not settle ({row.status})"
        if row.status == "settled":
            effect = f"{row.lost:.0f} more lost, {row.entered:.0f} enter, "
            effect += f"and the others change by {row.change:.0%}"
        lines.append(f"Without {name}: {effect}.")
    if unsettled := int(np.sum(result.status != "settled")):
        lines.append(f"After {unsettled} of the removals the rest did not settle.")
    data = {"removals": table.reset_index().to_dict("records")}
    caption = "How far the other species move when each is removed."
    figures = {caption: partial(figure, result)}
    return Section("keystones", KEYSTONES, lines, data, {"keystones": table}, figures)


def figure(result: Keystones) -> Figure:
    settled = np.flatnonzero(result.status == "settled")
    names = species_of(result.state.pool).names_at(result.removed[settled])
    return ranked_bars(names, result.change[settled], "Bray–Curtis change in the others")
