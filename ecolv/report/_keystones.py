"""What removing each member does."""

from functools import partial

import numpy as np
import pandas as pd

from .._text import counted, in_words
from .._types import Figure
from ..assembly import end_of
from ..drawing import ranked_bars, species_colours
from ..perturbation import Keystones
from ..pools import names_in
from ._section import Section

KEYSTONES = "Keystones"
_ENDS = {
    "fixed point": "settle",
    "cycle": "cycle",
    "neutral cycle": "cycle",
    "quasiperiodic": "oscillate",
    "chaos": "fluctuate chaotically",
    "unknown": "keep moving",
    "heteroclinic": "cycle through ever deeper troughs",
    "diverged": "grow without bound",
}
_UNCONFIRMED = "reach no end that could be confirmed"
_SLIGHT = 0.01


def _removal(result: Keystones, name: str) -> str:
    """What one removal does, as the rest of a sentence."""
    pool, at = result.state.pool, result.state.names.index(name)
    end = end_of(result.status[at], result.regime[at])
    who = "some of the others" if end == "diverged" else "the others"
    effects = [] if end == "fixed point" else [f"{who} {_ENDS.get(end, _UNCONFIRMED)}"]
    if not np.isnan(change := result.change[at]):
        for masks, verbs in ((result.lost, "dies out|die out"), (result.entered, "enters|enter")):
            if names := names_in(pool, masks[at]):
                who = in_words(names) if len(names) <= 3 else f"{len(names):,} species"
                effects.append(f"{who} {verbs.split('|')[len(names) > 1]}")
        effects = effects or ["no other species is lost"]
        average = " on average" * (end != "fixed point")
        effects.append(f"the rest of the community changes by {change:.0%}{average}")
    return ", ".join([*effects[:-1], "and " * (len(effects) > 1) + effects[-1]])


def section(result: Keystones) -> Section:
    """What removing each species does."""
    table = result.to_frame()
    data = {"removals": table.reset_index().to_dict("records")}
    section = Section("keystones", KEYSTONES, [], data, {"keystones": table})
    if result.state.pool.size == 1:
        section.lines.append("There is only one species, so its removal affects no other.")
        return section
    who, harmful = f"Each of the {len(table):,} survivors was removed in turn", table.lost > 0
    if len(table) == 1:
        section.lines.append("The only survivor was removed, and the other species could return.")
    else:
        cost = f" Further species died out in {counted(int(harmful.sum()), 'case')}."
        section.lines.append(f"{who}, and absent species could return.{cost * bool(harmful.any())}")
    if (table.change < _SLIGHT).all() and not (table.lost + table.entered).any():
        section.finding = "No single removal changes the other species by as much as 1%."
        section.lines.append(section.finding)
    else:
        top = table.index[0]
        opening = f"The removal that matters most is that of {top}. Without it"
        opening = opening if len(table) > 1 else f"Without {top}"
        section.finding = f"{opening}, {_removal(result, top)}."
        section.lines.append(section.finding)
    section.lines.append(
        "Change is the Bray–Curtis distance between the others' abundances before and after: "
        "0% is no change, and 100% is nothing in common."
    )
    ends = [_ENDS.get(end, _UNCONFIRMED) for end in map(end_of, table.status, table.regime)]
    if unsure := ends.count(_UNCONFIRMED):
        section.caveats.append(
            f"The outcome of {counted(unsure, 'removal')} could not be confirmed, so the ranking "
            "of keystones may be incomplete."
        )
    columns = {
        "Others lost": table.lost.astype("Int64"),
        "Newcomers": table.entered.astype("Int64"),
    }
    columns |= {"Change (%)": (100 * table.change).round(1), "The others then": ends}
    shown = pd.DataFrame(columns).rename_axis("Species removed")
    section.shown["The effect of each removal, the most upsetting first."] = shown
    section.figures["How far the other species move when each is removed."] = partial(
        figure, result
    )
    section.method = (
        "Each surviving species was removed in turn, with absent species free to return, and the "
        "effect was measured as the Bray–Curtis distance between the other species' long-run "
        "abundances before and after."
    )
    return section


def figure(result: Keystones) -> Figure:
    table = result.to_frame()
    ends = map(end_of, table.status, table.regime)
    names = [
        name if end == "fixed point" else f"{name} ({end})"
        for name, end in zip(table.index, ends, strict=True)
    ]
    # Where the change has no value, the bar is whole but hatched, and its label says why.
    changes = 100 * table.change.fillna(1).to_numpy()
    figure = ranked_bars(names, changes, "change in the other species (%)")
    ranked = table.iloc[np.argsort(-changes, kind="stable")]
    colours = species_colours(list(ranked.index), result.state.pool.names)
    for bar, colour, change in zip(figure.axes[0].patches, colours, ranked.change, strict=False):
        bar.set(color=colour, **({"fill": False, "hatch": "///"} if np.isnan(change) else {}))
    worst = f" Without {table.index[0]}, {_removal(result, table.index[0])}."
    figure.set_label(f"Bars of how much each removal changes the other species.{worst}")
    return figure
