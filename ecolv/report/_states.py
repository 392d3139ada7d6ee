"""Alternative stable states, and their basins."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from .._text import counted, in_words
from .._types import Figure, Floats, Frame, Ints
from ..assembly import Conditions, States, alternative_states, basins, state_key
from ..drawing import bar_grid, labels, panels, species_colours
from ..pools import Pool, model_of, names_in, species_of
from . import _basins
from ._section import Section

STATES = "Alternative states"
_MOST_COLUMNS, _MOST_DRAWN, _MOST_ROWS = 5, 10, 30


def _letter(index: int) -> str:
    """A, B, …, Z, AA, …"""
    return (_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _finding(found: States) -> str:
    if not found:
        if found.exhaustive:
            return "No set of species has a stable equilibrium that resists invasion."
        return "The search found no stable equilibrium that resists invasion."
    if len(found) == 1:
        lead = "There is only one" if found.exhaustive else "The search found only one"
        return f"{lead} stable state that resists invasion. It has {len(found[0].names):,} species."
    sizes = sorted({len(state.names) for state in found})
    span = f"{sizes[0]:,} species each"
    if len(sizes) > 1:
        span = f"{sizes[0]:,} {'or' if len(sizes) == 2 else 'to'} {sizes[-1]:,} species"
    if model_of(found[0].pool).solves_directly:  # Its potential is convex.
        return (
            "Some species are tied, so the equilibria that resist invasion are the mixtures of "
            f"{'' if found.exhaustive else 'at least '}{len(found):,} states, with {span}. The "
            "starting abundances set the mixture."
        )
    return (
        f"There are {'' if found.exhaustive else 'at least '}{len(found):,} alternative stable "
        f"states, with {span}. Which one is reached depends on the starting abundances."
    )


def _scope(found: States) -> tuple[str, str]:
    """How far the list can be trusted, for a reader and for a paper."""
    if not found.exhaustive:
        return (
            f"The search was by {found.method}, so it may have missed some. One more start would "
            f"find a new state with a chance of about {found.missed:.1%}.",
            f"Stable, uninvadable equilibria were sought by {found.method}; the Good–Turing "
            f"estimate of the chance that another start finds a new one was {found.missed:.1%}.",
        )
    if "subset" in found.method:
        return (
            "Every subset of the species was examined, so no such equilibrium was missed.",
            "All stable, uninvadable equilibria were found by examining every subset of species.",
        )
    return (
        "The form of the interactions proves that there can be no other.",
        "Global stability ruled out alternative stable states.",
    )


def section(found: States, shares: Mapping[bytes, float] | None = None) -> Section:
    """The states side by side, with any `shares` of random starts, by each state's key."""
    records = [{"members": s.names, "abundance": s.abundance[s.members]} for s in found]
    data = {"exhaustive": found.exhaustive, "method": found.method, "states": records}
    data["missed"] = found.missed
    made = Section("states", STATES, [_finding(found)], data, {"states": found.to_frame()})
    scope, made.method = _scope(found)
    made.finding = made.lines[0]
    if len(found) == 1:
        made.lines.append(f"It consists of {in_words(found[0].names)}.")
        made.shown = dict(list(_side_by_side(found, shares).items())[-1:])
    elif found:
        if core := names_in(found[0].pool, np.all([state.members for state in found], axis=0)):
            made.lines.append(f"Every state includes {in_words(core)}.")
        made.shown = _side_by_side(found, shares)
        caption = "The states side by side. Bars are abundances"
        caption += ", and percentages are shares of random starts" * (shares is not None)
        made.figures[f"{caption}."] = partial(figure, found, shares)
    (made.caveats if found.missed > 0.05 else made.lines).append(scope)
    tied = [
        f"{in_words(names, 3)} in state {_letter(i)}" if len(found) > 1 else in_words(names, 3)
        for i, state in enumerate(found)
        if (names := names_in(state.pool, ~state.members & (state.invasion_rates == 0)))
    ]
    made.caveats += [
        f"Resistance to invasion is marginal: {in_words(tied, 3)} would neither grow nor decline."
    ] * bool(tied)
    return made


def _abundances(found: States, most: int) -> tuple[Floats, Ints]:
    """The first states as columns, and their members: those that tell them apart come first."""
    x = np.array([state.abundance for state in found[:most]]).T
    present = np.array([state.members for state in found[:most]]).T
    order = np.lexsort((-x.max(axis=1), *~present.T[::-1], present.all(axis=1)))
    return x, order[x[order].any(axis=1)]


def _side_by_side(found: States, shares: Mapping[bytes, float] | None) -> dict[str, Frame]:
    import pandas as pd

    pool, core = found[0].pool, np.all([state.members for state in found], axis=0)
    members = "Members besides those in every state" if core.any() else "Members"
    index = pd.Index([_letter(i) for i in range(len(found))], name="State")
    listed = pd.DataFrame({"Species": [len(state.names) for state in found]}, index)
    if shares is not None:
        listed["Share of starts"] = [_basins.share_of(shares.get(state_key(s), 0)) for s in found]
    listed[members] = [in_words(names_in(pool, state.members & ~core), 6) for state in found]
    x, rows = _abundances(found, _MOST_COLUMNS)
    names = pd.Index(species_of(pool).names_at(rows), name="Species")
    table = pd.DataFrame(x[rows], names, [f"State {letter}" for letter in index[:_MOST_COLUMNS]])
    which = "each state" if len(found) <= _MOST_COLUMNS else f"the first {_MOST_COLUMNS} states"
    return {"The states": listed, f"Abundances in {which}": table}


def states_and_basins(
    pool: Pool, method: Any, starts: int, seed: int, conditions: Conditions
) -> Section:
    """The alternative states, with the share of random starts that reach each."""
    rtol, threshold, *_ = conditions
    found = alternative_states(pool, method=method, starts=starts or 1000, seed=seed)
    if not starts or (model_of(pool).has_one_attractor and not threshold):
        return section(found)
    reached = basins(pool, starts, seed=seed, rtol=rtol, extinction_threshold=threshold)
    shares = dict(zip(map(state_key, reached.states), reached.shares, strict=True))
    listed = section(found, shares)
    known = set(map(state_key, found))
    elsewhere = reached.unsettled + sum(share for key, share in shares.items() if key not in known)
    tried = counted(starts, "random start")
    if elsewhere:
        listed.caveats.append(
            f"Of {tried}, {_basins.share_of(min(elsewhere, 1))} reached no listed state. "
            f"The commonest end of all was {_basins.ends(reached)['end'].iloc[0]}."
        )
    else:
        listed.lines.append(f"In {tried}, no other end was reached.")
    listed.shown |= _basins.shown(reached)
    listed.method += f" {_basins.method(reached)}"
    listed.tables["basins"] = table = reached.to_frame()
    listed.data |= {"basins": table.to_dict("records"), "unsettled": reached.unsettled}
    return listed


def figure(found: States, shares: Mapping[bytes, float] | None = None) -> Figure:
    if not found:
        raise InputError("there is no state to plot")
    x, members = _abundances(found, _MOST_DRAWN)
    # Of too many, keep the most abundant among those that tell the states apart.
    rank = np.lexsort((-x[members].max(axis=1), (x[members] > 0).all(axis=1)))
    rows, species = members[np.sort(rank[:_MOST_ROWS])], species_of(found[0].pool)
    names, titles = species.names_at(rows), []
    for i, state in enumerate(found[:_MOST_DRAWN]):
        titles.append(f"State {_letter(i)}\n{len(state.names):,} species")
        if shares is not None:
            titles[-1] += f"\n{shares.get(state_key(state), 0):.0%}" + " of starts" * (
                len(found) < 6
            )
    figure, axes = panels(width=min(3 + 1.5 * len(titles), 7.5), height=1 + 0.2 * len(rows))
    colours = species_colours(names, species.names)
    bar_grid(axes, x[rows], labels(names), titles, colours, full=x[rows].max(), spelling=".3g")
    cuts = [f"{len(titles)} of {len(found):,} states"] * (len(titles) < len(found))
    cuts += [f"{len(rows)} of {len(members):,} species"] * (len(rows) < len(members))
    if cuts:
        axes.set_xlabel(f"showing {' and '.join(cuts)}", size=8)
    figure.set_label(f"Bars of each species' abundance in each state. {_finding(found)}")
    return figure
