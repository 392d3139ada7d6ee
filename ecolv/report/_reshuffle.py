"""How the survivors change when the interactions do."""

from functools import partial
from typing import Any

import numpy as np

from .._types import Figure
from ..drawing import panels
from ..perturbation import Reshuffle
from ._section import Section, fields_of, ranked

PERTURBATION = "Perturbation"


def overlap_text(row: Any) -> str:
    """The overlap in a row of a reshuffle's summary, with its error."""
    overlap = f"{row.overlap:.2f} ± {row.overlap_error:.2f}".removesuffix(" ± nan")
    return f"overlap {overlap.replace('nan', 'undefined')}"


def section(result: Reshuffle) -> Section:
    """How the survivors change when the interactions do."""
    pool, replicates, summary = result.baseline.pool, result.replicates, result.summary()
    lines = [f"Means over {replicates} perturbed pools. An overlap of 1 is the same community."]
    for size, row in summary.iterrows():
        line = f"{overlap_text(row)}; {row.lost:.1f} species lost, {row.entered:.1f} enter"
        if moving := row.used - row.settled:
            line += f" ({moving:.0f} kept moving)"
        if row.used < replicates:
            blown = f", {row.diverged:.0f} of them for growing without bound" * bool(row.diverged)
            line += f" ({replicates - row.used:.0f} left out{blown})"
        nothing = f"no survivors could be confirmed ({row.diverged:.0f} grew without bound)"
        lines.append(f"ε = {size:<4g}: {line if row.used else nothing}")
    at = int(np.argmin(abs(summary.index - 0.1)))
    if summary.used.iloc[at]:
        for label, chances in (("be lost", result.lost), ("enter", result.entered)):
            likeliest = ranked(pool, np.atleast_2d(chances)[at], ".0%", 4)
            lines.append(f"Likeliest to {label} at ε = {summary.index[at]:g}: {likeliest}.")
    data = fields_of(result, "method epsilon overlap overlap_error similarity settled survival")
    data |= fields_of(result, "used diverged") | {"baseline": result.baseline.names}
    tables = {"overlap": summary, "survival": result.to_frame()}
    caption = "How much of the community outlasts a change in the interactions."
    return Section(
        "perturbation", PERTURBATION, lines, data, tables, {caption: partial(figure, result)}
    )


def figure(result: Reshuffle) -> Figure:
    figure, axes = panels(height=3.2)
    table = result.summary().sort_index()
    axes.errorbar(table.index, table["overlap"], table["overlap_error"], fmt="o-", label="overlap")
    axes.plot(table.index, table["similarity"], "s--", ms=4, label="share of members in common")
    axes.set(xlabel="perturbation ε", ylabel="likeness to the original")
    axes.set_ylim(min(0, axes.get_ylim()[0]), 1.05)
    axes.legend(frameon=False, loc="lower left")
    return figure
