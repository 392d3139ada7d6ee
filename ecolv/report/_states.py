"""Alternative stable states, and their basins."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from .._text import listing
from .._types import Figure
from ..assembly import Conditions, States, alternative_states, basins, state_key
from ..drawing import literal, panels
from ..equilibria import Equilibrium
from ..pools import Pool, model_of, species_of
from ._section import Section, described, first_few, other_end

STATES = "Alternative states"


def _neutral(state: Equilibrium) -> str:
    tied = species_of(state.pool).names_at(
        np.flatnonzero(~state.members & (state.invasion_rates == 0))
    )
    return f" (marginal: {listing(tied)} would neither grow nor decline)" if tied else ""


def section(found: States, notes: Mapping[bytes, str] = {}) -> Section:
    """The states, each followed by any note under its key."""
    scope = (
        "the list is complete"
        if found.exhaustive
        else f"a further start has a chance of about {found.missed:.1%} of finding another"
    )
    lines = [f"Stable states that no species can invade: {len(found):,} ({found.method}; {scope})."]
    lines += first_few(
        [f"{described(s)}{_neutral(s)}{notes.get(state_key(s), '')}." for s in found]
    )
    records = [{"members": s.names, "abundance": s.abundance[s.members]} for s in found]
    data = {"exhaustive": found.exhaustive, "method": found.method, "states": records}
    data["missed"] = found.missed
    caption = "The members of each state, and their abundances."
    figures = {caption: partial(figure, found)} if len(found) > 1 else {}
    return Section("states", STATES, lines, data, {"states": found.to_frame()}, figures)


def states_and_basins(
    pool: Pool, method: Any, starts: int, seed: int, conditions: Conditions
) -> Section:
    """The alternative states, with the share of random starts that reach each."""
    rtol, threshold, *_ = conditions
    found = alternative_states(pool, method=method, starts=starts or 1000, seed=seed)
    if not starts or (model_of(pool).has_one_attractor and not threshold):
        return section(found)
    reached = basins(pool, starts, seed=seed, rtol=rtol, extinction_threshold=threshold)
    rows = list(zip(reached.states, reached.shares, reached.intervals, strict=True))
    notes = {
        state_key(state): f" (from {share:.0%} of starts; 95% interval {low:.0%} to {high:.0%})"
        for state, share, (low, high) in rows
    }
    listed = section(found, notes)
    empty = sum(share for state, share, _ in rows if not state.names)
    listed.lines += [f"Of {starts:,} random starts, {empty:.0%} die out."] * bool(empty)
    others = zip(reached.others, reached.other_shares, strict=True)
    listed.lines += first_few([f"{share:.0%} of starts {other_end(end)}." for end, share in others])
    listed.tables["basins"] = table = reached.to_frame()
    listed.data |= {"basins": table.to_dict("records"), "unsettled": reached.unsettled}
    return listed


def figure(states: States) -> Figure:
    if not states:
        raise InputError("there is no state to plot")
    x = np.array([state.abundance for state in states[:60]]).T
    rows = np.sort(np.argsort(-(x > 0).sum(axis=1), kind="stable")[: min(40, x.any(axis=1).sum())])
    figure, axes = panels(width=min(4 + 0.4 * x.shape[1], 8), height=1.4 + 0.2 * len(rows))
    mesh = axes.pcolormesh(np.ma.masked_equal(x[rows], 0), edgecolors="white", linewidth=0.5)
    names = species_of(states[0].pool).names_at(rows)
    axes.set_yticks(np.arange(len(rows)) + 0.5, map(literal, names), fontsize=8)
    ticks = range(0, x.shape[1], 1 + x.shape[1] // 15)
    axes.set_xticks(np.array(ticks) + 0.5, ticks)
    axes.set(
        xlabel="state" + f" (the first 60 of {len(states):,})" * (len(states) > 60),
        ylim=(len(rows), 0),
    )
    figure.colorbar(mesh, label="abundance")
    return figure
