"""The viable subsets around the optimum."""

import math
from functools import partial

import numpy as np
import pandas as pd

from .._text import counted, listing
from .._types import Figure, Floats
from ..drawing import panels, ranked_bars
from ..equilibria import Landscape
from ..pools import names_in, species_of
from ._section import Section, described, fields_of, ranked, species_table, yes_or_no

_SOURCES = {
    "exact": "All viable subcommunities were listed",
    "sample": "Viable subcommunities were sampled uniformly",
    "tempering": "Viable subcommunities were sampled by tempering, which is nearly uniform",
    "pruning": "Viable subcommunities were sampled by pruning random subsets, which is not uniform",
}


def _words(result: Landscape) -> tuple[list[str], list[str]]:
    """The finding, and the sentences that follow it."""
    if result.subsets == 1 and result.method == "exact":
        return [f"Only one subcommunity can coexist, with {described(result.optimum)}."], []
    biggest = result.largest or result.optimum
    most = f"The largest subcommunity that can coexist has {len(biggest.names):,} species."
    if len(biggest.names) == 1:
        most = "Species can persist only alone: no two or more can coexist."
    if biggest.method == "search":
        most = f"The largest viable subcommunity that was found has {len(biggest.names):,} species."
    over = counted(result.subsets, "viable subcommunity", "viable subcommunities")
    kind = {"sample": "a uniform", "pruning": "a non-uniform"}.get(
        result.method, "a nearly uniform"
    )
    over = f"the {over}" if result.method == "exact" else f"{kind} sample of {over}"
    size = result.sizes @ np.arange(result.sizes.size)
    finding = [most, f"Across {over}, the mean size is {size:,.1f} species."]
    if not math.isfinite(result.competition):
        return finding, []
    return finding, [
        "The optimum is the subcommunity that no species can invade. It has "
        f"{len(result.optimum.names):,} species and the least competition (H = "
        f"{result.competition:.4g}, the inverse of total abundance weighted by growth rate).",
        f"On average a viable subcommunity has {result.mean_excess:.3g} more competition (ΔH) and "
        f"an overlap Q of {result.mean_overlap:.2f} with the optimum, where 1 is the same species "
        "and 0 is no better than chance.",
    ]


def section(result: Landscape) -> Section:
    """The landscape of viable subsets, and the best of them."""
    optimum, pool = result.optimum, result.optimum.pool
    biggest, has_optimum = result.largest or optimum, math.isfinite(result.competition)
    rows, changes, shown = [], [], {}
    for state, excess, overlap in zip(
        result.runners_up, result.runner_up_excess, result.runner_up_overlap, strict=True
    ):
        without, added = (
            names_in(pool, a.members & ~b.members) for a, b in ((optimum, state), (state, optimum))
        )
        rows.append({"excess": excess, "overlap": overlap, "without": without, "with": added})
        changes.append((listing(without, 4), listing(added, 4), excess, overlap))
    if rows:
        titles = ["Lacks", "Adds", "Extra competition ΔH", "Overlap Q"]
        shown["How the next best subcommunities differ from the optimum."] = pd.DataFrame(
            changes, pd.RangeIndex(1, len(rows) + 1, name="Runner-up"), titles
        )
    columns = {"In viable subcommunities (%)": (100 * result.inclusion).round(1)}
    columns |= {"In the optimum": yes_or_no(optimum.members)} if has_optimum else {}
    columns["In the largest"] = yes_or_no(biggest.members)
    order = np.argsort(-result.inclusion, kind="stable")
    shown["How often each species is a member."] = species_table(pool, order, columns)
    data = fields_of(result, "method subsets competition mean_excess mean_overlap inclusion")
    data |= fields_of(result, "outside shares excess_edges overlap_edges")
    tables = {
        "landscape": result.to_frame(),
        "inclusion": species_of(pool).frame(
            inclusion=result.inclusion, optimum=optimum.members, largest=biggest.members
        ),
        "runners_up": pd.DataFrame(rows).map(lambda x: "; ".join(x) if isinstance(x, list) else x),
    }
    data |= {"optimum": optimum.names, "largest": biggest.names, "runners_up": rows}
    data |= {"sizes": result.sizes, "largest_is_proved": biggest.method != "search"}
    caption = "Viable subcommunities by extra competition and by overlap with the optimum."
    if not has_optimum:
        caption = "The share of viable subcommunities that hold each species."
        tables = {"inclusion": tables["inclusion"]}
    (finding, rest), figures = _words(result), {caption: partial(figure, result)}
    section = Section("landscape", "Landscape", finding + rest, data, tables, figures, shown)
    section.finding, section.method = " ".join(finding), f"{_SOURCES[result.method]}."
    if result.method == "pruning":
        section.caveats.append(
            "Pruning favours some subcommunities over others, so the landscape's means and shares "
            "describe that sample and not all viable subcommunities."
        )
    return section


def figure(result: Landscape) -> Figure:
    pool = result.optimum.pool
    if not math.isfinite(result.competition):
        label = "viable subcommunities that hold it (%)"
        figure = ranked_bars(list(pool.names), 100 * result.inclusion, label)
        commonest = ranked(pool, result.inclusion, ".0%", 3)
        figure.set_label(f"Bars of how often each species is a member, led by {commonest}.")
        return figure
    figure = landscape_panels(result.shares, result.excess_edges, result.overlap_edges)
    figure.set_label(
        f"Histograms of the overlap with the optimum (mean {result.mean_overlap:.2f}), of extra "
        f"competition (mean {result.mean_excess:.3g}), and of both together."
    )
    return figure


def landscape_panels(shares: Floats, excess_edges: Floats, overlap_edges: Floats) -> Figure:
    """The distributions of Q and ΔH, and their joint one."""
    figure, (left, middle, right) = panels(3, width=9, height=3)
    excess, overlap = "excess competition ΔH", "overlap Q"
    left.stairs(shares.sum(axis=0), overlap_edges, fill=True)
    left.set(xlabel=overlap, ylabel="share of viable subsets")
    middle.stairs(shares.sum(axis=1), excess_edges, fill=True)
    middle.set(xlabel=excess)
    top = shares.max() or 1.0
    scale = {"norm": "log", "vmin": min(top / 10, shares[shares > 0].min(initial=top)), "vmax": top}
    mesh = right.pcolormesh(overlap_edges, excess_edges, shares, **scale, rasterized=True)
    right.set(xlabel=overlap, ylabel=excess)
    figure.colorbar(mesh, label="share")
    return figure
