"""Each species' chance of survival."""

from functools import partial

import numpy as np
import pandas as pd

from .._chance import percent
from .._text import counted, in_words
from .._types import Figure, Ints
from ..assembly import EnsembleAssembly
from ..drawing import panels, species_colours
from ..pools import species_of
from ._batch import ends_in_words
from ._draws import MOST_ROWS, chance_bars, draws_in, finished, name_rows, ranges, spans
from ._section import Section, fields_of, species_table

_LIKELY, _UNLIKELY = 0.9, 0.1


def _order(result: EnsembleAssembly) -> Ints:
    return np.lexsort((-np.nansum(result.mean, axis=0), -result.survival))


def _finding(result: EnsembleAssembly) -> str:
    if result.undecided.all():
        return f"No survivors could be confirmed in any of the {draws_in(result.ensemble)}."
    order, names = _order(result), result.ensemble.names
    chances = result.survival
    sure = [names[i] for i in order if chances[i] >= _LIKELY]
    open_ = [
        f"{names[i]} ({percent(chances[i])})" for i in order if _UNLIKELY < chances[i] < _LIKELY
    ]
    who = f"{in_words(sure, 6)} survive{'s' * (len(sure) == 1)}" if sure else "No species survives"
    doubt = f" Survival is in doubt for {in_words(open_, 5)}." * bool(open_)
    return f"{who} in at least 90% of {draws_in(result.ensemble)}.{doubt}"


def section(result: EnsembleAssembly) -> Section:
    """Who lasts, in what share of the draws."""
    table, outcomes, decided = result.to_frame(), result.outcomes(), int(np.sum(~result.undecided))
    data = fields_of(result, "survival survival_interval status") | {"species": list(table.index)}
    data["undecided"] = np.flatnonzero(result.undecided)
    tables = {"survival": table, "outcomes": outcomes}
    made = Section("assembly", "Who survives", [], data, tables, finding=_finding(result))
    known = outcomes.dropna(subset="richness")
    if len(known):
        shares = known.groupby("members", sort=False).probability.sum()
        members = next(r for r in known.itertuples() if r.members == shares.idxmax())
        who = in_words(members.members.split("; ")) if members.richness else "no species"
        made.lines.append(
            f"The draws end with {len(shares):,} different sets of survivors. The commonest, in "
            f"{percent(shares.max())} of them, is {who}."
            if len(shares) > 1
            else f"Wherever the survivors are confirmed, they are the same: {who}."
        )
    if moving := int(np.sum((result.status != "settled") & ~result.undecided)):
        made.lines.append(f"In {counted(moving, 'draw')} the survivors never come to rest.")
    if result.undecided.any():
        ends = ends_in_words(np.asarray(result.status)[result.undecided])
        made.caveats.append(
            f"The survivors are unknown in {result.undecided.sum():,} of "
            f"{draws_in(result.ensemble)}: {ends}. No species counts as surviving there, and the "
            "upper ends of the intervals allow that any might."
        )
    columns = {
        "Chance of survival (%)": (100 * table.survival).round(1),
        "95% interval (%)": spans(100 * table.survival_lower, 100 * table.survival_upper, ".1f"),
        "Median abundance": table["median"],
        "Central 95% of abundance": spans(table.lower, table.upper),
    }
    caption = f"Each species. Abundances are over {counted(decided, 'decided draw')}"
    made.shown[caption] = species_table(result.pool, _order(result), columns)
    made.shown["The commonest outcomes"] = pd.DataFrame(
        {
            "Chance (%)": (100 * outcomes.probability).round(1),
            "Survivors": outcomes.members.where(outcomes.richness.notna(), "unknown"),
            "End": outcomes.regime,
        }
    ).rename_axis(None)
    made.method = (
        f"Each of {draws_in(result.ensemble)} of the parameters was followed to its long-run "
        "state. A species' chance of survival was the share of all draws in which it was confirmed "
        "to last, with a Wilson 95% interval widened to cover the undecided draws."
    )
    caption = "Chances of survival with their 95% intervals, and long-run abundances."
    return finished(made, result.ensemble, partial(figure, result), caption)


def figure(result: EnsembleAssembly) -> Figure:
    order = _order(result)[:MOST_ROWS]
    names = species_of(result.pool).names_at(order)
    colours = species_colours(names, result.ensemble.names)
    figure, (left, right) = panels(2, width=8, height=1.2 + 0.22 * len(order))
    chance_bars(left, result.survival[order], colours, "chance of survival")
    left.hlines(range(len(order)), *100 * result.survival_interval[order].T, color="#888888")
    name_rows(left, names, result.pool.size)
    ranges(right, result.quantiles()[:, order], colours, "abundance")
    figure.set_label(f"Bars of each species' chance of survival. {_finding(result)}")
    return figure
