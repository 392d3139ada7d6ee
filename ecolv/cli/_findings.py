"""States, histories, graphs and sensitivities, as sections."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._errors import LimitError
from .._text import from_log, listing
from ..dynamics._trajectory import tally
from ..equilibria._equilibrium import Equilibrium, equilibrium
from ..equilibria._feasibility import feasibility_domain
from ..equilibria._invasion import invasion_graph
from ..experiments._approximate import approximate_rank_one
from ..experiments._history import assembly_history
from ..experiments._sensitivity import beta_margins, keystones, sensitivity
from ..experiments._settling import assembly_seconds
from ..experiments._states import States, alternative_states, basins, exhaustive_seconds, state_key
from ..plots._report import Section
from ..pools._base import Pool
from ._phrases import drawing

STATES, KEYSTONES, FEASIBILITY = "Alternative states", "Keystones", "Feasibility domain"
_MOST_LINES = 8
_ASIDE_SECONDS = 5.0  # The most that `ecolv run` spends on each of its asides.


def _described(state: Equilibrium) -> str:
    return f"{len(state.names):,} species: {listing(state.names)}" if state.names else "no species"


def _neutral(state: Equilibrium) -> str:
    tied = np.flatnonzero(~state.members & (state.invasion_rates == 0))
    return (
        f" (marginal: {listing(state.pool._names_at(tied))} would neither grow nor decline)"
        if tied.size
        else ""
    )


def _first(lines: list[str]) -> list[str]:
    return lines[:_MOST_LINES] + [f"And {len(lines) - _MOST_LINES:,} more."] * (
        len(lines) > _MOST_LINES
    )


def _listed(found: States, notes: dict[bytes, str]) -> Section:
    scope = "the list is complete" if found.exhaustive else "there may be more"
    lines = [f"Stable states that no species can invade: {len(found):,} ({found.method}; {scope})."]
    lines += _first(
        [
            f"{_described(state)}{_neutral(state)}{notes.get(state_key(state), '')}."
            for state in found
        ]
    )
    records = [{"members": s.names, "abundance": s.abundance[s.members]} for s in found]
    data = {"exhaustive": found.exhaustive, "method": found.method, "states": records}
    figures = (
        {"The members of each state, and their abundances.": drawing(found)}
        if len(found) > 1
        else {}
    )
    return Section("states", STATES, lines, data, {"states": found.to_frame()}, figures)


def states(pool: Pool, method: str, starts: int, seed: int) -> Section:
    """The alternative states, with the share of random starts that reach each."""
    found = alternative_states(pool, method=method, starts=starts or 1000, seed=seed)
    if not starts or pool._has_one_attractor:
        return _listed(found, {})
    reached = basins(pool, starts, seed=seed)
    notes = {
        state_key(state): f" (from {share:.0%} of starts; 95% interval {low:.0%} to {high:.0%})"
        for state, share, (low, high) in zip(
            reached.states, reached.shares, reached.intervals, strict=True
        )
    }
    section = _listed(found, notes)
    empty = sum(
        share
        for state, share in zip(reached.states, reached.shares, strict=True)
        if not state.names
    )
    section.lines.append(
        f"Of {starts:,} random starts, {empty:.0%} died out and "
        f"{reached.unsettled:.0%} cycled, diverged or did not settle."
    )
    section.tables["basins"] = table = reached.to_frame()
    section.data |= {"basins": table.to_dict("records"), "unsettled": reached.unsettled}
    return section


def quick_states(pool: Pool, seed: int) -> Section:
    """The alternative states, as far as a few seconds can tell."""
    if (seconds := exhaustive_seconds(pool)) is not None and seconds < _ASIDE_SECONDS:
        return _listed(alternative_states(pool), {})
    if 64 * assembly_seconds(pool) > _ASIDE_SECONDS:
        raise LimitError("the search would be slow for this pool; run `ecolv states`")
    return _listed(alternative_states(pool, method="starts", starts=64, seed=seed), {})


def removals(state: Equilibrium) -> Section:
    """What removing each species does."""
    result = keystones(state)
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
    return Section(
        "keystones", KEYSTONES, lines, data, {"keystones": table}, {caption: drawing(result)}
    )


def quick_removals(state: Equilibrium | None) -> Section:
    """The same, if there is a state and it takes only seconds."""
    if state is None:
        raise LimitError("the community did not settle")
    if state.members.sum() * assembly_seconds(state.pool, direct=True) > _ASIDE_SECONDS:
        raise LimitError("the removals would be slow for this pool; run `ecolv sensitivity`")
    return removals(state)


def response(state: Equilibrium) -> Section:
    """The linear response of a state."""
    result, pool = sensitivity(state), state.pool
    first = "can first grow" if result.reactivity > 0 else "never grow"
    lines = [
        f"The state has {_described(state)}.",
        f"Small disturbances die at a rate of at least {result.return_rate:.3g}, and {first} "
        f"(reactivity {result.reactivity:.3g}).",
    ]
    data = {
        "members": state.names,
        "return_rate": result.return_rate,
        "reactivity": result.reactivity,
    }
    section = Section("sensitivity", "Sensitivity", lines, data)
    if pool.size <= 1000:
        section.tables["growth_derivatives"] = result.to_frame()
    if pool._has_one_attractor:
        section.data["beta_margins"] = margins = beta_margins(pool)
        section.tables["beta_margins"] = pool._frame(member=state.members, margin=margins)
        nearest = np.argsort(abs(margins))[:4]
        pairs = zip(pool._names_at(nearest), margins[nearest], strict=True)
        lines.append(
            "Least changes in β to enter or leave: "
            + listing(f"{n} ({m:+.2g})" for n, m in pairs)
            + "."
        )
    return section


def feasibility(pool: Pool, seed: int) -> Section:
    """The size of the feasibility domain."""
    result = feasibility_domain(pool, seed=seed)
    how = "exact" if result.method == "exact" else f"estimate, ± {result.log_error:.1%}"
    line = (
        f"All species coexist for a share {from_log(result.log)} of growth directions ({how}), "
        f"or {result.per_species:.3f} per species."
    )
    return Section("feasibility", FEASIBILITY, [line], asdict(result))


def history(pool: Pool, order: Any, replicates: int, seed: int) -> Section:
    """The outcomes of orders of arrival."""
    result = assembly_history(pool, order, replicates=replicates, seed=seed)
    total, table = len(result.orders), result.to_frame()
    lines = _first([
        f"{times:,} of {total:,} end with {_described(state)}"
        + ("." if state.uninvadable else " (open to invasion).")
        for state, times in zip(result.outcomes, result.counts, strict=True)
    ])  # fmt: skip
    if np.any(result.status != "settled"):
        lines.append(
            f"After some arrival, of {total:,}: {tally(result.status[result.status != 'settled'])}."
        )
    data = {
        "outcomes": table.to_dict("records"),
        "orders": result.orders,
        "richness": result.richness,
    }
    data["status"] = result.status
    return Section(
        "history",
        "Assembly history",
        lines,
        data,
        {"outcomes": table},
        {"Richness after each arrival.": drawing(result)},
    )


def graph(pool: Pool) -> Section:
    """The invasion graph and its verdict."""
    result = invasion_graph(pool)
    index = {node: i for i, node in enumerate(result)}
    ends = [list(node) for node, closed in result.nodes(data="uninvadable") if closed]

    def stability(names: list[str]) -> str:
        return "stable" if equilibrium(pool, names).stable or not names else "but not stable"

    lines = [
        f"{len(index):,} communities and {result.number_of_edges():,} transitions.",
        f"Verdict: {result.graph['verdict']}, since {result.graph['reason']}.",
        *_first([f"Uninvadable, {stability(names)}: {listing(names)}." for names in ends]),
    ]
    if not result.graph["acyclic"] and any(len(names) < pool.size for names in ends):
        lines.append("Whatever the cycle does, species that cannot invade those may be lost there.")
    data = {key: result.graph[key] for key in ("verdict", "reason", "acyclic")}
    data |= {"vertices": len(index), "edges": result.number_of_edges(), "uninvadable": ends}
    tables = {
        "vertices": pd.DataFrame({"members": ["; ".join(node) for node in index]}).rename_axis(
            "vertex"
        ),
        "edges": pd.DataFrame(
            [(index[s], index[t]) for s, t in result.edges], columns=["from", "to"]
        ),
    }
    return Section(
        "graph",
        "Invasion graph",
        lines,
        data,
        tables,
        {"Which community can follow which.": drawing(result)},
    )


def approximation(pool: Pool, x0: Any) -> Section:
    """The nearest rank-one pool, and how far to trust it."""
    result = approximate_rank_one(pool, x0)
    lines = [f"The misfit is {result.error:.0%} of the interactions between species."]
    data = {
        "error": result.error,
        "similarity": result.similarity,
        "status": result.assembly.status,
    }
    if result.assembly.status == "settled":
        actual, predicted = result.assembly.survivors, result.predicted
        missed, extra = (
            listing(pool._names_at(np.flatnonzero(m)))
            for m in (actual & ~predicted, predicted & ~actual)
        )
        lines.append(
            f"It predicts {np.sum(actual & predicted):,} of the {actual.sum():,} survivors. "
            f"Missed: {missed}. Wrongly included: {extra}."
        )
    else:
        lines.append(f"The matrix pool is {result.assembly.status}, which no rank-one pool can be.")
    tables = {
        "rank_one_pool": result.pool.to_frame(),
        "survivors": result.to_frame()[["predicted", "fate"]],
    }
    return Section("approximation", "Rank-one approximation", lines, data, tables)
