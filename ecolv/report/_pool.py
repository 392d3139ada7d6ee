"""The community itself: who affects whom."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._text import in_words
from .._types import Figure, Floats, Frame, Ints, Mask
from ..drawing import labels, panels, species_colours
from ..pools import Pool, model_of, species_of
from . import _one_resource, _resources
from ._section import Section

COMMUNITY = "The community"
_MOST_DRAWN, _MOST_NAMED = 400, 40
_KINDS = {  # By the signs of the two effects.
    (-1, -1): ("competition", "each harms the other"),
    (-1, 1): ("exploitation", "one gains and the other is harmed"),
    (1, 1): ("mutualism", "each helps the other"),
    (-1, 0): ("amensalism", "one is harmed and the other unaffected"),
    (0, 1): ("commensalism", "one gains and the other is unaffected"),
    (0, 0): ("no interaction", "neither affects the other"),
}


class _Web(NamedTuple):
    """The species that are shown, and their effects on each other, free of units."""

    species: Ints
    effects: Floats

    @classmethod
    def of(cls, pool: Pool) -> "_Web":
        """All of a small pool, or a fixed random sample of a large one."""
        chosen = np.arange(pool.size)
        if pool.size > _MOST_DRAWN:
            chosen = np.sort(np.random.default_rng(0).choice(pool.size, _MOST_DRAWN, replace=False))
            pool = pool.subset(chosen)
        model = model_of(pool)
        rates = np.where(model.growth == 0, model.pace, abs(model.growth))
        effects = model.matrix() * model.scale / rates[:, None]
        np.fill_diagonal(effects, 0)
        return cls(chosen, effects)

    def kinds(self) -> Frame:
        """How many pairs are of each kind that occurs, the commonest first."""
        import pandas as pd

        signs, upper = np.sign(self.effects), np.triu_indices(len(self.effects), 1)
        low, high = np.sort([signs[upper], signs.T[upper]], axis=0)
        rows = [(*words, np.sum((low == a) & (high == b))) for (a, b), words in _KINDS.items()]
        table = pd.DataFrame(rows, columns=["Kind", "Meaning", "Pairs"]).set_index("Kind")
        return table[table["Pairs"] > 0].sort_values("Pairs", ascending=False, kind="stable")


def section(pool: Pool, survivors: Mask | None = None, abundance: Floats | None = None) -> Section:
    """What kind of community this is. It marks any `survivors`, whose `abundance` sets loads."""
    made = Section("community", COMMUNITY, [], {"species": pool.size})
    if model_of(pool).one_resource:
        _one_resource.fill(made, pool, survivors)
    elif model_of(pool).resources:
        _resources.fill(made, pool, survivors, abundance)
    else:
        _fill(made, pool, survivors)
    if pool.allee:
        made.lines.append("An Allee effect makes a species grow worse when it is rare.")
        made.method += " Each species' own growth was replaced by a curve with an Allee effect."
    return made


def _fill(made: Section, pool: Pool, survivors: Mask | None) -> None:
    model, web = model_of(pool), _Web.of(pool)
    made.method = (
        f"We modelled {pool.size:,} species with the generalized Lotka–Volterra equations, "
        "dxᵢ/dt = xᵢ (rᵢ + Σⱼ Aᵢⱼ xⱼ)."
    )
    if pool.size == 1:
        made.lines.append("There is a single species, so there are no pairs to interact.")
    else:
        kinds = web.kinds()
        pairs = kinds["Pairs"]
        among = f"the {pool.size:,} species"
        if is_sample := len(web.species) < pool.size:
            among = f"a random sample of {len(web.species)} of {among}"
        made.lines.append(_relations(kinds, among))
        made.lines += _strongest(pool, web)
        made.data |= {"pairs": pairs.to_dict(), "pairs_among": len(web.species)}
        kinds["Share"] = [f"{share:.1%}" for share in pairs / pairs.sum()]
        made.shown["Kinds of pairs" + " in the sample" * is_sample] = kinds
        caption = (
            "Who affects whom. A cell is the effect of the column's species, at its typical "
            "abundance, on the row's, as a multiple of the row's intrinsic rate of growth or "
            "decline. Effects of species on themselves are left out."
        )
        caption += " Marks beside the rows show the survivors." * (survivors is not None)
        made.figures[caption] = partial(figure, pool, survivors)
    for lacking, one, many in (
        (model.growth <= 0, "cannot grow on its own", "cannot grow on their own"),
        (model.self_regulation <= 0, "does not limit itself", "do not limit themselves"),
    ):
        if names := model.species.names_at(np.flatnonzero(lacking)):
            made.lines.append(f"{in_words(names, 4)} {one if len(names) == 1 else many}.")


def _relations(kinds: Frame, among: str) -> str:
    """How many pairs interact, and how most of them do."""
    linked, total = kinds.drop("no interaction", errors="ignore"), kinds["Pairs"].sum()
    if linked.empty:
        return f"Among {among}, none affects another."
    meaning, times = linked.iloc[0]
    kind, some = f"{linked.index[0]}, in which {meaning}", linked["Pairs"].sum()
    who = f"{some:,} of the {total:,} pairs interact" + "s" * int(some == 1)
    if some == total:
        who = "every pair interacts"
    if len(linked) == 1:
        return f"Among {among}, {who}, by {kind}."
    return f"Among {among}, {who}, most often ({times / some:.0%}) by {kind}."


def _strongest(pool: Pool, web: _Web) -> list[str]:
    """A sentence on the greatest harm and the greatest help."""
    parts = []
    for sign, word in ((-1, "harm"), (1, "help")):
        if (strengths := sign * web.effects).max() > 0:
            ties = np.argwhere(strengths >= strengths.max() * (1 - 1e-9))
            affected, acting = species_of(pool).names_at(web.species[ties[0]])
            parts += [f"the strongest {word} is that of {acting} to {affected}"] * (len(ties) == 1)
    return [f"Relative to growth rates, {', and '.join(parts)}."] * bool(parts)


def _arranged(shades: Floats) -> tuple[Ints, str]:
    """An order of the species that shows their structure, and how it was found."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    eats, linked = (shades > 0) & (shades.T < 0), (shades != 0) | (shades.T != 0)
    if eats.any():
        # The trophic levels of MacKay, Johnson and Sansom (2020): each link as near 1 as can be.
        links = (eats | eats.T).astype(float)
        laplacian = np.diag(links.sum(axis=1) + 1e-9) - links
        levels = np.linalg.solve(laplacian, eats.sum(axis=1) - eats.sum(axis=0))
        is_coherent = np.mean((np.subtract.outer(levels, levels)[eats] - 1) ** 2) < 0.25
        if is_coherent and links.sum() > linked.sum() * 2 / 3:
            return np.argsort(levels.round(6), kind="stable"), "from prey to predators"
    strength = abs(shades) + abs(shades.T)
    np.fill_diagonal(strength, strength.max(axis=1))
    profiles = np.c_[strength, shades, shades.T]
    profiles /= np.maximum(np.linalg.norm(profiles, axis=1, keepdims=True), 1e-300)
    if len(shades) < 3:
        return np.arange(len(shades)), "in the pool's order"
    tree = linkage(profiles, "average", optimal_ordering=len(shades) <= 200)
    return leaves_list(tree), "grouped by likeness"


def figure(pool: Pool, survivors: Mask | None = None) -> Figure:
    """The interactions or the uptake as a heatmap or, with one resource, its use by each."""
    if model_of(pool).one_resource:
        return _one_resource.figure(pool, survivors)
    if model_of(pool).resources:
        return _resources.figure(pool, survivors)
    return heatmap(pool, *_Web.of(pool), survivors)[0]


def heatmap(
    pool: Pool, species: Ints, effects: Floats, survivors: Mask | None = None
) -> tuple[Figure, Ints]:
    """The effects among some of a pool's species, and the order in which those are drawn."""
    web = _Web(species, effects)
    sizes = abs(web.effects[web.effects != 0])
    # Linear up to a typical effect and logarithmic beyond, so that a few giants hide nothing.
    typical, most = np.quantile(sizes, [0.25, 0.99]) if sizes.size else (1.0, 1.0)
    top = np.arcsinh(most / typical)
    shades = np.clip(np.arcsinh(web.effects / typical) / top, -1, 1)
    order, how = _arranged(shades)
    shades = np.copysign(np.maximum(abs(shades), 0.08), shades) * (shades != 0)  # Weak is not none.
    chosen, size = web.species[order], len(order)
    names = labels(species_of(pool).names_at(chosen), 26) if size <= _MOST_NAMED else []
    side = min(2 + 0.16 * size, 5.2)
    margin = 0.055 * max(map(len, names), default=0)
    figure, axes = panels(width=max(side + margin + 1.9, 5.5), height=side + 0.75 * margin + 0.8)
    cells = np.ma.masked_where(np.eye(size, dtype=bool), shades[order][:, order])
    image = axes.imshow(cells, cmap="RdBu", vmin=-1, vmax=1, interpolation="none", aspect="auto")
    font = 8 if size <= 25 else 6.5
    axes.set_yticks(range(len(names)), names, fontsize=font)
    slant = {"rotation": 45 if size <= 25 else 90, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(names)), names, fontsize=font, **slant)
    axes.tick_params(left=False, bottom=False)
    axes.spines[:].set_visible(False)
    sample = f" ({size} of {pool.size:,} at random)" * (size < pool.size)
    axes.set(xlabel=f"acting species, {how}", ylabel=f"affected species{sample}")
    if survivors is not None and (rows := np.flatnonzero(survivors[chosen])).size:
        marked, at = species_of(pool).names_at(chosen[rows]), np.full(rows.size, -0.5 - size / 35)
        if names:
            colours = species_colours(marked, pool.names, spend=0)
            axes.scatter(at, rows, 28, colours, linewidths=0, clip_on=False)
        else:
            axes.plot(at, rows, "_", color="black", ms=6, mew=200 / max(size, 100))
        axes.set_xlim(-0.5 - size / 18, size - 0.5)
        axes.set_ylim(size - 0.5, -0.5)
    axes.plot(range(len(names)), "x", color="#999999", ms=4, mew=0.6)
    bar = figure.colorbar(image, cax=axes.inset_axes((1.04, 0.1, 0.04, 0.8)))
    half, full = (f"{float(f'{v:.2g}'):g}" for v in (typical * np.sinh(top / 2), most))
    ticks = [f"−{full}\nharms", f"−{half}", "0", f"+{half}", f"helps\n+{full}"]
    bar.set_ticks([-1, -0.5, 0, 0.5, 1], labels=ticks, fontsize=8)
    figure.set_layout_engine("constrained", rect=(0, 0, 0.97, 1))  # A browser's type may be wider.
    harms, helps = np.sum(web.effects < 0), np.sum(web.effects > 0)
    figure.set_label(
        f"Heatmap of the interactions among {size} species, {how}. "
        f"Harmful effects: {harms:,}. Helpful effects: {helps:,}."
    )
    return figure, chosen
