"""What removing each member does."""

from functools import partial

import numpy as np

from .._types import Figure
from ..assembly import end_of
from ..drawing import ranked_bars
from ..perturbation import Keystones
from ._section import Section

KEYSTONES = "Keystones"
_ENDS = {
    "fixed point": "",
    "cycle": "the rest start to cycle; on average ",
    "neutral cycle": "the rest start to cycle; on average ",
    "quasiperiodic": "the rest start to oscillate; on average ",
    "chaos": "the rest turn chaotic; on average ",
    "unknown": "the rest do not come to rest; on average ",
    "heteroclinic": "the rest cycle through ever deeper troughs",
    "diverged": "some of the rest grow without bound",
}


def section(result: Keystones) -> Section:
    """What removing each species does."""
    table, lines = result.to_frame(), []
    for name, row in table.head(3).iterrows():
        effect = _ENDS.get(end_of(row.status, row.regime), "no end could be confirmed")
        if not np.isnan(row.change):
            effect += f"{row.lost:.0f} more lost, {row.entered:.0f} enter, "
            effect += f"and the others change by {row.change:.0%}"
        lines.append(f"Without {name}: {effect.removesuffix('; on average ')}.")
    data = {"removals": table.reset_index().to_dict("records")}
    caption = "How far the other species move when each is removed."
    figures = {caption: partial(figure, result)}
    return Section("keystones", KEYSTONES, lines, data, {"keystones": table}, figures)


def figure(result: Keystones) -> Figure:
    table = result.to_frame()
    ends = map(end_of, table.status, table.regime)
    names = [
        name if end == "fixed point" else f"{name} ({end})"
        for name, end in zip(table.index, ends, strict=True)
    ]
    # Where the change has no value, the bar is drawn whole, and its label says why.
    return ranked_bars(names, table.change.fillna(1).to_numpy(), "Bray–Curtis change in the others")
