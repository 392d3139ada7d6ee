"""Where random starts end up."""

from functools import partial

import numpy as np

from .._text import counted, in_words
from .._types import Figure, Frame
from ..assembly import Assembly, Basins
from ..drawing import labels, panels
from ..pools import names_in
from ._section import Section

_MOST_BARS = 15


def _other(end: Assembly) -> str:
    """An end that is not an equilibrium, as a noun."""
    if end.status in ("diverged", "failed"):
        return "growth without bound" if end.status == "diverged" else "a failed integration"
    motion = {
        "fixed point": "one of many tied equilibria",
        "cycle": "a cycle",
        "neutral cycle": "a neutral cycle",
        "quasiperiodic": "an oscillation with two periods",
        "chaos": "chaos",
        "heteroclinic": "a cycle with ever deeper troughs",
    }.get(str(end.regime), "no confirmed regime")
    if np.isnan(end.mean).any():
        return motion
    return f"{motion} of {in_words(names_in(end.pool, end.survivors), 4)}"


def ends(reached: Basins) -> Frame:
    """A row for each end, the commonest first, with its share of the starts and the interval."""
    names = [
        f"an equilibrium of {in_words(state.names, 4)}"
        if state.names
        else "the loss of all species"
        for state in reached.states
    ]
    table = reached.to_frame().assign(end=names + [_other(end) for end in reached.others])
    return table.sort_values("share", ascending=False, kind="stable")


def share_of(share: float) -> str:
    """A percentage that is 0% or 100% only if it is exactly so."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def shown(reached: Basins) -> dict[str, Frame]:
    """The ends, for a reader."""
    import pandas as pd

    table = ends(reached)
    columns = {
        "Share of starts": [share_of(share) for share in table["share"]],
        "95% interval": [
            f"{a:.1%} to {b:.1%}" for a, b in zip(table["low"], table["high"], strict=True)
        ],
    }
    index = pd.Index(table["end"], name="They end in")
    return {f"The ends of {counted(reached.starts, 'start')}": pd.DataFrame(columns, index)}


def method(reached: Basins) -> str:
    return (
        f"Basins of attraction were estimated from {counted(reached.starts, 'start')}, with 95% "
        "Clopper–Pearson intervals."
    )


def section(reached: Basins) -> Section:
    """How the starts divide among the ends."""
    table = ends(reached)
    starts, first = counted(reached.starts, "start"), table.iloc[0]
    finding = f"From {starts}, the only outcome was {first['end']}."
    if len(table) > 1:
        finding = (
            f"The outcome depends on the start: {starts} led to {len(table):,} different ends. "
            f"The commonest, with {share_of(first['share'])} of them, is {first['end']}."
        )
    frame = reached.to_frame()
    data = {"basins": frame.to_dict("records"), "unsettled": reached.unsettled}
    made = Section("basins", "Basins of attraction", [finding], data, {"basins": frame})
    if len(table) > 1:
        made.figures["The share of starts that reach each end."] = partial(figure, reached)
    made.shown, made.finding, made.method = shown(reached), finding, method(reached)
    return made


def figure(reached: Basins) -> Figure:
    table = (every := ends(reached)).head(_MOST_BARS)
    figure, axes = panels(height=1.1 + 0.28 * len(table))
    share = 100 * table["share"].to_numpy()
    errors = abs(100 * table[["low", "high"]].to_numpy().T - share)
    axes.barh(range(len(table)), share, xerr=errors, color="#A0A0A0")
    names = [end.removeprefix("an equilibrium of ") for end in table["end"]]
    axes.set_yticks(range(len(table)), labels(names, 50), fontsize=8)
    cut = f"; the commonest {len(table)} of {len(every):,} ends" * (len(every) > len(table))
    axes.set(xlabel=f"% of starts (95% interval){cut}", ylim=(len(table) - 0.4, -0.6))
    figure.set_label(
        f"Bars of the share of starts that reach each end. The commonest, with {share[0]:.0f}%, "
        f"is {table['end'].iloc[0]}."
    )
    return figure
