"""How the survivors change when the interactions do."""

from functools import partial
from typing import Any

import numpy as np

from .._text import counted, in_words
from .._types import Axes, Figure, Floats, Frame, Ints
from ..drawing import bar_grid, labels, panels, species_colours
from ..perturbation import Reshuffle
from ..pools import model_of, species_of
from ._section import Section, fields_of

PERTURBATION = "Perturbation"
_MOST_COLUMNS, _MOST_ROWS = 8, 6


def overlap_text(row: Any) -> str:
    """The overlap in a row of a reshuffle's summary, with its error."""
    overlap = f"{row.overlap:.2f} ± {row.overlap_error:.2f}".removesuffix(" ± nan")
    return f"overlap {overlap.replace('nan', 'undefined')}"


def _percent(epsilon: float) -> str:
    return f"{100 * epsilon:,.6g}%"


def _summary(result: Reshuffle) -> Frame:
    """A row for each ε, in the order given."""
    return result.summary().assign(changed=result.changed)


def _typical(summary: Frame) -> int:
    """The row to quote: the nearest to ε = 0.1 that has a result."""
    sizes = summary.index.to_numpy()
    return int(np.lexsort((abs(sizes - 0.1), sizes == 0, summary["used"] == 0))[0])


def _finding(result: Reshuffle) -> str:
    summary = _summary(result)
    row = summary.iloc[at := _typical(summary)]
    model = model_of(result.baseline.pool)
    has_resources = model.one_resource or model.resources
    what = "the species' differences in resource use" if has_resources else "the interactions"
    errors = f"Errors of {_percent(summary.index[at])} in {what}"
    trials = counted(int(row.used), "trial")
    if not row.used:
        return f"{errors} left no trial whose survivors could be confirmed."
    if not row.changed:
        return f"{errors} never changed who survives, in {trials}."
    return (
        f"{errors} changed who survives in {row.changed:,.0f} of {trials}. On average "
        f"the community of {len(result.baseline.names):,} species lost {_mean(row.lost)} "
        f"and gained {_mean(row.entered)}."
    )


def _mean(number: float) -> str:
    return "none" if not number else f"{number:.2g}" if number < 10 else f"{number:,.0f}"


def _caveats(result: Reshuffle) -> list[str]:
    summary = result.summary()
    short = summary[summary["used"] < result.replicates]
    if short.empty:
        return []
    blown, missing = short["diverged"].sum(), (result.replicates - short["used"]).sum()
    causes = [f"{blown:,} grew without bound"] * bool(blown)
    causes += [f"{missing - blown:,} did not settle clearly enough to tell who survives"] * bool(
        missing - blown
    )
    total = counted(result.replicates * len(short), "trial")
    return [
        f"Of {total} with errors of {in_words(map(_percent, short.index))}, "
        f"{' and '.join(causes)}. The numbers leave {'it' if missing == 1 else 'these'} out, "
        "so the community may be more fragile than they suggest."
    ]


def section(result: Reshuffle) -> Section:
    """How the survivors change when the interactions do."""
    summary, species = result.summary(), species_of(result.baseline.pool)
    lines, at = [_finding(result)], _typical(summary)
    for label, chances in (("be lost", result.lost), ("enter", result.entered)):
        chance = np.nan_to_num(np.atleast_2d(chances)[at])
        if chance[lead := int(chance.argmax())]:
            (name,) = species.names_at([lead])
            lines.append(f"The likeliest to {label} is {name}, in {chance[lead]:.0%} of trials.")
    if moving := int((summary["used"] - summary["settled"]).sum()):
        lines.append(
            f"In {counted(moving, 'trial')}, over all sizes of error, the community kept "
            "fluctuating, and the species that lasted were counted as survivors."
        )
    lines.append(
        "Overlap is the correlation between surviving before and after: 1 for the same "
        "community, and 0 for an unrelated one."
    )
    data = fields_of(result, "method epsilon overlap overlap_error similarity settled survival")
    data |= fields_of(result, "used diverged changed") | {"baseline": result.baseline.names}
    tables = {"overlap": summary, "survival": result.to_frame()}
    made = Section("perturbation", PERTURBATION, lines, data, tables, shown=_shown(result))
    if summary["used"].any():
        caption = "How the community changes as the error ε in the interactions grows."
        made.figures[caption] = partial(figure, result)
    change = "each interaction between species was multiplied by 1 + εv"
    if model_of(result.baseline.pool).one_resource:
        change = "each β's distance from the mean was multiplied by (1 + εv)/√(1 + ε²)"
    elif model_of(result.baseline.pool).resources:
        change = "each uptake's distance from its resource's mean was multiplied by "
        change += "(1 + εv)/√(1 + ε²)"
    made.method = (
        f"To test robustness, {change}, with v standard normal, and the survivors were found "
        f"again, in {counted(result.replicates, 'replicate')} at ε = "
        f"{in_words((f'{size:g}' for size in summary.index), len(summary))}."
    )
    made.finding, made.caveats = lines[0], _caveats(result)
    return made


def _changes(result: Reshuffle) -> tuple[Floats, Floats, Ints, Ints]:
    """Rising sizes of ε, each species' chance of changing, and those that may be lost or enter."""
    sizes, first = np.unique(result.epsilon, return_index=True)
    chances = np.atleast_2d(result.lost + result.entered)[first].T
    total, members = np.nansum(chances, axis=1), result.baseline.members
    order = np.argsort(-total, kind="stable")[: np.count_nonzero(total)]
    return sizes, chances, order[members[order]], order[~members[order]]


def _spread(size: int, most: int) -> Ints:
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def _shown(result: Reshuffle) -> dict[str, Frame]:
    import pandas as pd

    summary = _summary(result).sort_index()
    rows = list(summary.itertuples())
    columns = {
        "Survivors changed in": [f"{r.changed:,} of {counted(r.used, 'trial')}" for r in rows],
        "Mean lost": summary["lost"].round(2).to_numpy(),
        "Mean entering": summary["entered"].round(2).to_numpy(),
        "Overlap": [overlap_text(row).removeprefix("overlap ") for row in rows],
    }
    index = pd.Index([_percent(size) for size in summary.index], name="Error ε")
    shown = {"The effect of each size of error": pd.DataFrame(columns, index)}
    sizes, chances, lost, entering = _changes(result)
    for caption, group in (("being lost", lost), ("entering", entering)):
        if group.size:
            names = pd.Index(species_of(result.baseline.pool).names_at(group), name="Species")
            cells = {
                f"ε = {_percent(sizes[j])}": [
                    f"{p:.0%}".replace("nan%", "?") for p in chances[group, j]
                ]
                for j in _spread(len(sizes), 5)
            }
            shown[f"The chance of {caption}"] = pd.DataFrame(cells, names)
    return shown


def figure(result: Reshuffle) -> Figure:
    """The likeness to the original and, under it, who is likeliest to be lost and to enter."""
    sizes, chances, *both = _changes(result)
    groups = [(t, g) for t, g in zip(("being lost", "entering"), both, strict=True) if g.size]
    heights = [1.7, *(0.19 * min(len(group), _MOST_ROWS) for _, group in groups)]
    figure, _ = panels(rows=len(heights), height=sum(heights) + 0.6 * len(heights), ratios=heights)
    top, *grids = figure.axes

    _draw_likeness(top, result)
    species, columns = species_of(result.baseline.pool), _spread(len(sizes), _MOST_COLUMNS)
    titles = [f"ε = {_percent(size)}" for size in sizes[columns]]
    for axes, (title, group) in zip(grids, groups, strict=True):
        names = species.names_at(rows := group[:_MOST_ROWS])
        colours = species_colours(names, species.names, spend=1)
        values = chances[rows][:, columns]
        bar_grid(axes, values, labels(names), titles, colours, full=1, spelling=".0%")
        cut = f" (the likeliest {len(rows)} of {len(group):,})" * (len(rows) < len(group))
        axes.set_title(f"Chance of {title}{cut}", size=9, loc="left", weight="bold")
    overlaps = (f"{overlap_text(r)} at ε = {r.Index:g}" for r in result.summary().itertuples())
    figure.set_label(f"Likeness to the original as errors grow: {in_words(overlaps)}.")
    return figure


def _draw_likeness(axes: Axes, result: Reshuffle) -> None:
    table = result.summary().sort_index()
    x = 100 * table.index
    # In greys, since colours stand for species.
    axes.errorbar(
        x,
        table["overlap"],
        table["overlap_error"],
        fmt="o-",
        ms=4,
        color="#333333",
        label="overlap",
    )
    axes.plot(
        x, table["similarity"], "s--", ms=4, color="#909090", label="share of members in common"
    )
    axes.set(xlabel="error ε (%)", ylabel="likeness to original")
    axes.set_ylim(min(0, axes.get_ylim()[0]), 1.05)
    axes.legend(frameon=False, loc="lower left", fontsize=8)
