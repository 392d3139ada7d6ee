"""What removing each species does, over an ensemble."""

from functools import partial

import numpy as np
import pandas as pd

from .._chance import percent
from .._text import counted
from .._types import Figure
from ..drawing import panels, species_colours
from ..perturbation import EnsembleKeystones
from ._draws import MOST_ROWS, chance_bars, draws_in, finished, name_rows, ranges, spans
from ._keystones import KEYSTONES
from ._section import Section


def _finding(result: EnsembleKeystones) -> str:
    table, draws = result.to_frame(), draws_in(result.ensemble)
    if not result.member.any():
        return f"There was no confirmed survivor to remove in {draws}."
    if not (top := table.iloc[0]).loses_others:
        return f"In {draws}, no removal was confirmed to cause the loss of another species."
    return (
        f"The likeliest keystone is {top.name}. It is a member in {percent(top.membership)} of "
        f"{draws}, and a member whose removal loses others in {percent(top.loses_others)}."
    )


def section(result: EnsembleKeystones) -> Section:
    """The chance that each species holds others in the community."""
    table = result.to_frame()
    data = {"removals": table.reset_index().to_dict("records")}
    data["undecided"] = np.flatnonzero(result.undecided)
    made = Section("keystones", KEYSTONES, [], data, {"keystones": table}, finding=_finding(result))
    made.lines.append(
        "In each draw every survivor was removed in turn. Change is the Bray–Curtis distance "
        "between the others' abundances before and after: 0% is no change, and 100% is nothing in "
        "common."
    )
    if undecided := int(result.undecided.sum()):
        made.caveats.append(
            f"No species could be removed in {undecided:,} of {draws_in(result.ensemble)}, since "
            "the survivors were unknown. None counts as a member there."
        )
    if (unsure := result.member & np.isnan(result.change)).any():
        diverged = int(np.sum(result.end == "diverged"))
        made.caveats.append(
            f"There is no confirmed end for {unsure.sum():,} of "
            f"{counted(int(result.member.sum()), 'removal')}"
            + f"; in {diverged:,} the rest grew without bound" * bool(diverged)
            + ". Such removals count as losing no species, and are left out of the changes."
        )
    columns = {
        "Member (%)": table.membership,
        "Member, and loses others (%)": table.loses_others,
        "Median change (%)": table.change,
    }
    shown = (100 * pd.DataFrame(columns)).round(1).rename_axis("Species removed")
    shown["Central 95% of change (%)"] = spans(
        100 * table.change_lower, 100 * table.change_upper, ".1f"
    )
    if unsure.any():
        shown["End unknown (%)"] = (100 * table.unconfirmed).round(1)
    made.shown["The effect of each removal. Chances are shares of all the draws"] = shown
    made.method = (
        f"In each of {draws_in(result.ensemble)}, each surviving species was removed in turn, and "
        "the effect was measured as the species lost and the Bray–Curtis distance between the "
        "other species' long-run abundances before and after."
    )
    caption = (
        "The chance of being a member (pale) whose removal loses others (dark), and the change."
    )
    return finished(made, result.ensemble, partial(figure, result), caption)


def figure(result: EnsembleKeystones) -> Figure:
    table = result.to_frame().head(MOST_ROWS)
    colours = species_colours(list(table.index), result.ensemble.names)
    figure, (left, right) = panels(2, width=8, height=1.2 + 0.22 * len(table))
    left.barh(range(len(table)), 100 * table.membership, color=colours, alpha=0.25)
    chance_bars(left, table.loses_others.to_numpy(), colours, "member (pale), and loses others")
    name_rows(left, list(table.index), len(result.ensemble.names))
    spread = 100 * table[["change_lower", "change", "change_upper"]].to_numpy().T
    ranges(right, spread, colours, "change (%)")
    figure.set_label(f"Bars of the chance that each removal loses others. {_finding(result)}")
    return figure
