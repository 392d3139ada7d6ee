"""A community that shares several resources: who takes what, and how each is loaded."""

from functools import partial

import numpy as np

from .._text import counted, in_words
from .._types import Axes, Figure, Floats, Ints, Mask
from ..drawing import COLOURS, labels, panels, species_colours
from ..pools import Pool, Resources, model_of, species_of
from ._section import Section, species_table, yes_or_no

_MOST_DRAWN, _MOST_NAMED, _MOST_ROWS, _MOST_COLUMNS = 400, 40, 200, 8
_MOST_RESOURCES = 200


def _resources(pool: Pool) -> Resources:
    resources = model_of(pool).resources
    assert resources is not None
    return resources


def fill(made: Section, pool: Pool, survivors: Mask | None, abundance: Floats | None) -> None:
    """Give the community's section its words, tables and figures."""
    resources = _resources(pool)
    shared = f"{counted(resources.count, 'resource')}: {in_words(resources.names, 6)}"
    made.lines.append(
        f"The {pool.size:,} species interact only through {shared}."
        if pool.size > 1
        else f"There is a single species, which lives on {shared}."
    )
    if not resources.is_symmetric:
        made.lines.append("What a species takes from a resource differs from how it loads it.")
    if not pool.self_regulation.any() and not pool.allee:
        made.lines.append(
            "No species limits itself otherwise, so a stable equilibrium has at most "
            f"{resources.count:,} of them."
        )
    made.data["resources"] = resources.names
    made.method = (
        f"We modelled {pool.size:,} species that share {counted(resources.count, 'resource')}, "
        "with the Lotka–Volterra equations dxᵢ/dt = xᵢ (μᵢ − zᵢ xᵢ − Σₐ Bᵢₐ Rₐ), where the load on "
        f"resource a is Rₐ = Σⱼ {'B' if resources.is_symmetric else 'C'}ⱼₐ xⱼ."
    )
    if abundance is not None and survivors is not None and survivors.any():
        _add_loads(made, pool, abundance * survivors)
    order = np.arange(pool.size) if abundance is None else np.argsort(-abundance, kind="stable")
    columns = {"Survives": yes_or_no(survivors)} if survivors is not None else {}
    columns["Growth rate μ"] = pool.growth
    uptakes = zip(resources.names[:_MOST_COLUMNS], resources.uptake.T, strict=False)
    columns |= {f"Uptake of {name}": values for name, values in uptakes}
    which = f" of the first {_MOST_COLUMNS} resources" * (resources.count > _MOST_COLUMNS)
    first = ", the most abundant species first" * (abundance is not None)
    made.shown[f"Uptake{which}{first}"] = species_table(pool, order[:_MOST_ROWS], columns)
    caption = "Who takes what. A cell is the uptake of the column's resource by the row's species."
    caption += " Survivors come first." * (survivors is not None)
    made.figures[caption] = partial(figure, pool, survivors, abundance)


def _loads(pool: Pool, x: Floats) -> tuple[Floats, Floats]:
    """Each resource's load, and its share of all that the resources do to the living's growth.

    A load's size depends on the units of its resource, and the share does not.
    """
    resources = _resources(pool)
    loads = x @ resources.impact
    felt = abs(resources.uptake[x > 0] * loads)
    totals = felt.sum(axis=1, keepdims=True)
    return loads, np.mean(felt / np.where(totals > 0, totals, 1), axis=0)


def _add_loads(made: Section, pool: Pool, x: Floats) -> None:
    import pandas as pd

    resources, (loads, shares) = _resources(pool), _loads(pool, x)
    parts = abs(resources.impact[x > 0]) * x[x > 0, None]
    heaviest = species_of(pool).names_at(np.flatnonzero(x > 0)[parts.argmax(axis=0)])
    heaviest = np.where(parts.any(axis=0), heaviest, "none").tolist()
    index = pd.Index(resources.names, name="resource")
    table = pd.DataFrame({"load": loads, "share": shares, "heaviest_user": heaviest}, index)
    made.data |= {"loads": loads, "shares": shares}
    made.tables["loads"] = table
    shown = table.sort_values("share", ascending=False, kind="stable").rename_axis("Resource")
    shown["share"] = [f"{share:.1%}" for share in shown["share"]]
    titles = ["Load R", "Share of the limit on survivors", "Loaded most by"]
    made.shown["The load on each resource"] = shown.set_axis(titles, axis=1)
    if resources.count > 1 and shares.any():
        most, least = shares.argmax(), shares.argmin()
        made.lines.append(
            "The resources limit the survivors about equally."
            if shares[most] < 1.2 * shares[least]
            else f"Of what the resources do to a survivor's growth, {resources.names[most]} does "
            f"the most ({shares[most]:.0%} on average), and {resources.names[least]} the least "
            f"({shares[least]:.0%})."
        )


def _drawn(pool: Pool, alive: Mask) -> tuple[Ints, int]:
    """The species to draw, survivors first and grouped by their main resource, and how many live.

    A large pool is sampled, with up to half of the rows for its survivors however few they are.
    """
    uptake, rng = _resources(pool).uptake, np.random.default_rng(0)
    living, dead = np.flatnonzero(alive), np.flatnonzero(~alive)
    room = min(living.size, max(_MOST_DRAWN // 2, _MOST_DRAWN - dead.size))
    sizes = np.maximum(abs(uptake).max(axis=0), 1e-300)
    groups = []
    for group, most in ((living, room), (dead, _MOST_DRAWN - room)):
        rows = rng.choice(group, most, replace=False) if group.size > most else group
        relative = abs(uptake[rows]) / sizes
        groups.append(rows[np.lexsort((-relative.max(axis=1), relative.argmax(axis=1)))])
    return np.concatenate(groups), room


def figure(pool: Pool, survivors: Mask | None = None, abundance: Floats | None = None) -> Figure:
    """The uptake as a heatmap, under the load on each resource if abundances are known."""
    resources = _resources(pool)
    alive = np.zeros(pool.size, dtype=bool) if survivors is None else survivors
    rows, living = _drawn(pool, alive)
    cells, count = resources.uptake[rows, :_MOST_RESOURCES], min(resources.count, _MOST_RESOURCES)
    names = species_of(pool).names_at(rows) if len(rows) <= _MOST_NAMED else []
    titles = labels(resources.names, 20) if count <= _MOST_NAMED else []
    has_loads, tall = abundance is not None and bool(alive.any()), min(0.9 + 0.17 * len(rows), 4.8)
    is_slanted = count * max(map(len, titles), default=0) > 45
    figure, axes = panels(
        rows=1 + has_loads,
        width=min(5.5 + 0.15 * count, 8),
        height=tall + 0.7 + has_loads + 0.6 * is_slanted,
        ratios=[1, tall] if has_loads else None,
    )
    if abundance is not None and has_loads:
        top, axes = axes
        top.bar(range(count), _loads(pool, abundance * alive)[0][:count], 0.8, color=COLOURS[0])
        top.set(xlim=(-0.5, count - 0.5), xticks=[], ylabel="load R")
        top.tick_params(labelsize=8)
    _shade(figure, axes, cells)
    slant = {"rotation": 45 if count <= 25 else 90, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(titles)), titles, fontsize=8, **(slant if is_slanted else {}))
    axes.set(xlabel="resource" + f" (the first {count})" * (count < resources.count))
    if names:
        axes.set_yticks(range(len(rows)), labels(names, 26), fontsize=8 if len(rows) <= 25 else 6.5)
        colours = species_colours(names[:living], pool.names, spend=0)
        place = {"transform": axes.get_yaxis_transform(), "clip_on": False}
        axes.scatter([-0.025] * living, range(living), 24, colours, linewidths=0, **place)
        axes.tick_params(axis="y", pad=14 if living else 2)
        axes.set(
            ylabel="species" + ", with a dot for each survivor" * bool(living) if tall > 2.6 else ""
        )
    else:
        _name_groups(axes, (living, len(rows) - living), alive, survivors is not None)
    if 0 < living < len(rows):
        axes.axhline(living - 0.5, color="black", lw=1.2)
    figure.set_label(
        f"Heatmap of the uptake of {counted(count, 'resource')} by {len(rows):,} species, from "
        f"{cells.min():.3g} to {cells.max():.3g}." + " Bars above it give the loads." * has_loads
    )
    return figure


def _shade(figure: Figure, axes: Axes, cells: Floats) -> None:
    """The cells and their key: in one hue, unless some uptake is negative, which is a benefit."""
    sizes = abs(cells[cells != 0])
    most = (np.quantile(sizes, 0.99) if sizes.size > 200 else sizes.max()) if sizes.size else 1.0
    is_signed = cells.min() < -most / 10
    least = -most if is_signed else min(cells.min(), most * 0.99)
    hues = "RdBu_r" if is_signed else "Reds"
    image = axes.imshow(cells, hues, vmin=least, vmax=most, interpolation="none", aspect="auto")
    axes.tick_params(left=False, bottom=False)
    axes.spines[:].set_visible(False)
    bar = figure.colorbar(image, ax=axes, label="uptake", fraction=0.05, pad=0.03)
    bar.ax.tick_params(labelsize=8)


def _name_groups(axes: Axes, drawn: tuple[int, int], alive: Mask, has_fates: bool) -> None:
    """Label the survivors' rows and the others', where there are too many to name."""
    words = ("survivors", "others" if has_fates else "species")
    middles, totals = (drawn[0] / 2, drawn[0] + drawn[1] / 2), (alive.sum(), (~alive).sum())
    ticks = {
        middle: f"{total:,} {word}" + f"\n({shown} at random)" * int(shown < total)
        for middle, word, shown, total in zip(middles, words, drawn, totals, strict=True)
        if shown
    }
    axes.set_yticks(list(ticks), list(ticks.values()), fontsize=9)
