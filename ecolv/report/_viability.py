"""The chance that a set of species can live together."""

from functools import partial

import numpy as np

from .._chance import percent
from .._text import counted, in_words
from .._types import Figure, Ints
from ..drawing import panels, species_colours
from ..equilibria import Viability
from ..pools import names_in, species_of
from ._draws import MOST_ROWS, chance_bars, draws_in, finished, name_rows, ranges, spans
from ._section import Section, fields_of, ranked, species_table


def _order(result: Viability) -> Ints:
    members = np.flatnonzero(result.members)
    return members[np.argsort(-result.at_fault[members], kind="stable")]


def _finding(result: Viability) -> str:
    who = (
        f"{in_words(result.names, 6)} {{}} live {'together' if len(result.names) > 1 else 'alone'}"
    )
    if len(result.ensemble) == 1:
        return ("can" if result.probability else "cannot").join(who.rsplit("{}", 1)) + "."
    lower, upper = result.interval
    return (
        f"{'can'.join(who.rsplit('{}', 1))} in {percent(result.probability)} of "
        f"{draws_in(result.ensemble)} (95% interval {lower:.1%} to {upper:.1%})."
    )


def _verdicts(result: Viability) -> list[str]:
    """What holds in a single pool."""
    pool = result.ensemble[0]
    if not result.probability:
        failing = names_in(pool, result.at_fault > 0)
        return [f"There is no positive abundance for {in_words(failing)}."] if failing else []
    lines = [f"That equilibrium is {'stable' if result.stable else 'not stable'}."]
    if invaders := names_in(pool, result.invasion > 0):
        lines.append(f"It can be invaded by {in_words(invaders)}.")
    return lines


def _chances(result: Viability) -> list[str]:
    lines = []
    if result.probability:
        lines.append(
            f"That equilibrium exists and is stable in {percent(result.stable)} of the draws, and "
            f"also resists every other species in {percent(result.uninvadable)}."
        )
    if result.weakest is not None:
        lines.append(
            f"The member most often at fault is {result.weakest}, which has no positive abundance "
            f"in {percent(result.at_fault.max())} of the draws."
        )
    if result.invasion.any():
        invaders = ranked(result.ensemble[0], result.invasion, ".1%", 4)
        lines.append(f"Likeliest to invade: {invaders}.")
    return lines


def section(result: Viability) -> Section:
    """How often a subset is viable, and who is at fault when it is not."""
    table, pool = result.to_frame(), result.ensemble[0]
    data = fields_of(result, "names probability interval stable uninvadable weakest")
    made = Section(
        "viability", "Viability", [], data, {"viability": table}, finding=_finding(result)
    )
    made.lines += _verdicts(result) if len(result.ensemble) == 1 else _chances(result)
    if unsolved := int(result.unsolved.sum()):
        made.caveats.append(
            f"No isolated equilibrium was found in {counted(unsolved, 'draw')}, where the subset "
            "counts as not viable."
        )
    columns = {"At fault (%)": (100 * table.at_fault).round(1)}
    if result.probability:
        columns["Median abundance"] = table["median"]
        columns["Central 95% of abundance"] = spans(table.lower, table.upper)
    caption = "Each member. Abundances are over the viable draws"
    made.shown[caption] = species_table(pool, _order(result), columns)
    made.method = (
        f"The subset's equilibrium was solved in each of {draws_in(result.ensemble)}, and was "
        "called viable if every member was positive."
    )
    caption = "How often each member is at fault, and its abundance where the subset is viable."
    return finished(made, result.ensemble, partial(figure, result), caption)


def figure(result: Viability) -> Figure:
    order = _order(result)[:MOST_ROWS]
    names = species_of(result.ensemble[0]).names_at(order)
    colours = species_colours(names, result.ensemble.names)
    figure, _ = panels(1 + bool(result.probability), width=8, height=1.2 + 0.22 * len(order))
    chance_bars(figure.axes[0], result.at_fault[order], colours, "chance of being at fault")
    name_rows(figure.axes[0], names, len(result.names))
    if result.probability:
        ranges(figure.axes[1], result.quantiles()[:, order], colours, "abundance")
    figure.set_label(f"Bars of how often each member is at fault. {_finding(result)}")
    return figure
