"""The viable subsets around the optimum."""

import math
from functools import partial

import numpy as np
import pandas as pd

from .._text import listing
from .._types import Figure, Floats
from ..drawing import panels, ranked_bars
from ..equilibria import Landscape
from ..pools import names_in, species_of
from ._section import Section, fields_of, ranked


def section(result: Landscape) -> Section:
    """The landscape of viable subsets, and the best of them."""
    optimum, pool = result.optimum, result.optimum.pool
    biggest, has_optimum = result.largest or optimum, math.isfinite(result.competition)
    source = {"exact": "all", "sample": "a uniform sample of", "pruning": "a non-uniform sample of"}
    which = source.get(result.method, "a nearly uniform sample of")
    over = f"Over {which} {result.subsets:,} viable subsets"
    most = f"At most {len(biggest.names):,} can coexist."
    if biggest.method == "search":
        most = f"The largest viable subset that was found has {len(biggest.names):,} species."
    lines = [most, f"{over}, the mean size is {result.sizes @ np.arange(result.sizes.size):.1f}."]
    if has_optimum:
        lines = [
            f"The optimum, which no species can invade, has {len(optimum.names):,} species and "
            f"competition H = {result.competition:.4g}. {most}",
            f"{over}, the mean excess ΔH is {result.mean_excess:.3g} and the mean overlap Q "
            f"with the optimum is {result.mean_overlap:.2f}.",
        ]
    lines.append(f"Most often included: {ranked(pool, result.inclusion, '.0%', 5)}.")
    rows = []
    for state, excess, overlap in zip(
        result.runners_up, result.runner_up_excess, result.runner_up_overlap, strict=True
    ):
        without, added = (
            names_in(pool, a.members & ~b.members) for a, b in ((optimum, state), (state, optimum))
        )
        rows.append({"excess": excess, "overlap": overlap, "without": without, "with": added})
        joined = f"; with {listing(added)}" * bool(added)
        lines.append(f"Runner-up, ΔH = {excess:.2g}: without {listing(without)}{joined}.")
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
    caption = "Viable subsets by excess competition and by overlap with the optimum."
    if not has_optimum:
        caption = "The share of viable subsets that hold each species."
        tables = {"inclusion": tables["inclusion"]}
    return Section(
        "landscape", "Landscape", lines, data, tables, {caption: partial(figure, result)}
    )


def figure(result: Landscape) -> Figure:
    if not math.isfinite(result.competition):
        return ranked_bars(
            list(result.optimum.pool.names), result.inclusion, "share of viable subsets"
        )
    return landscape_panels(result.shares, result.excess_edges, result.overlap_edges)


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
