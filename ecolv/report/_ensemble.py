"""An ensemble itself: who affects whom, and how surely."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._chance import quantiles_of
from .._text import counted
from .._types import Figure, Floats, Mask
from ..assembly import Conditions
from ..drawing import labels, panels
from ..pools import Ensemble, model_of
from ._draws import draws_in, finished, spans
from ._ensemble_overview import ensemble_overview
from ._pool import COMMUNITY
from ._section import Section

_MOST_SPECIES = 60


class _Effects(NamedTuple):
    """The interactions among the first species, with axes (affected, acting) last."""

    names: tuple[str, ...]
    spread: Floats
    harm: Floats
    relative: Floats  # The median, at typical abundances and as a multiple of the growth rate.

    @classmethod
    def of(cls, ensemble: Ensemble) -> "_Effects":
        models = [model_of(pool) for pool in ensemble]
        shown = np.arange(len(ensemble.names)) < _MOST_SPECIES
        matrices = np.array([model.matrix(shown) for model in models])
        scale = np.median([model.scale[shown] for model in models], axis=0)
        rates = np.median([abs(model.growth[shown]) for model in models], axis=0)
        spread = quantiles_of(matrices)
        relative = spread[1] * scale / np.where(rates > 0, rates, models[0].pace)[:, None]
        return cls(ensemble.names[:_MOST_SPECIES], spread, np.mean(matrices < 0, axis=0), relative)

    @property
    def is_open(self) -> Mask:
        """Whether the central 95% of the draws leaves the sign open."""
        return np.asarray(np.sign(self.spread[0]) != np.sign(self.spread[2]))


def section(ensemble: Ensemble) -> Section:
    """The interactions, with their uncertainty."""
    effects, size = _Effects.of(ensemble), len(ensemble.names)
    names, (lower, median, upper) = np.array(effects.names, dtype=object), effects.spread
    between = ~np.eye(len(names), dtype=bool)
    made = Section("community", COMMUNITY, [], {"species": size})
    made.finding = f"The ensemble has {draws_in(ensemble)} of {size:,} species."
    if size > 1:
        harms, helps, unsure = (
            int(m[between].sum()) for m in (upper < 0, lower > 0, effects.is_open)
        )
        among = f" among the first {len(names)}" * (len(names) < size)
        made.finding += (
            f" Of the {counted(int(between.sum()), 'effect')} of one species on another{among}, "
            f"the draws agree on harm in {harms:,} and on help in {helps:,}, and leave the sign "
            f"open in {unsure:,}. They can agree through the prior or the model alone."
        )
        made.lines.append(
            "A sign is open if the central 95% of the draws does not agree on it. Draws do not "
            "record what was measured, so agreement is no evidence of an effect: the report of "
            "`ecolv fit` tells the signs that the data show from those that are assumed."
        )
        made.data |= {"harms": harms, "helps": helps, "open": unsure}
    index = pd.MultiIndex.from_product([names, names], names=["affected", "acting"])
    columns = {"median": median, "lower": lower, "upper": upper, "harm": effects.harm}
    table = pd.DataFrame({key: x.ravel() for key, x in columns.items()}, index)
    made.tables["interactions"] = table
    order = np.lexsort((-abs(effects.relative).ravel(), effects.is_open.ravel(), ~between.ravel()))
    rows = table.iloc[order].reset_index()
    made.shown["Interactions, the strongest of agreed sign first"] = pd.DataFrame(
        {
            "Effect of": rows.acting,
            "On": rows.affected,
            "Median": rows["median"],
            "Central 95%": spans(rows.lower, rows.upper),
            "Chance of harm (%)": (100 * rows.harm).round(1),
        }
    )
    made.method = (
        f"We modelled {size:,} species with the generalized Lotka–Volterra equations, and carried "
        f"the uncertainty of the parameters as {counted(len(ensemble), 'equally likely draw')}."
    )
    caption = (
        "Who affects whom. A cell is the median effect of the column's species, at its typical "
        "abundance, on the row's, as a multiple of the row's intrinsic rate. A question mark shows "
        "that the sign is open."
    )
    return finished(made, ensemble, partial(figure, ensemble) if size > 1 else None, caption)


def figure(ensemble: Ensemble) -> Figure:
    effects = _Effects.of(ensemble)
    size, names = len(effects.names), labels(effects.names, 26)
    cells = np.ma.masked_where(own := np.eye(size, dtype=bool), effects.relative)
    top = float(np.quantile(abs(cells.compressed()), 0.95) if size > 1 else 0) or 1.0
    side, margin = min(2 + 0.18 * size, 7), 0.055 * max(map(len, names))
    figure, axes = panels(width=max(side + margin + 1.9, 5.5), height=side + 0.75 * margin + 0.8)
    image = axes.imshow(
        cells, cmap="RdBu", vmin=-top, vmax=top, interpolation="none", aspect="auto"
    )
    rows, columns = np.nonzero(effects.is_open & ~own)
    font = 8 if size <= 25 else 6
    axes.scatter(columns, rows, 4 * font, "#333333", marker="$?$", linewidths=0)
    axes.plot(range(size), "x", color="#999999", ms=4, mew=0.6)
    axes.set_yticks(range(size), names, fontsize=font)
    slant = {"rotation": 45 if size <= 25 else 90, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(size), names, fontsize=font, **slant)
    axes.tick_params(left=False, bottom=False)
    axes.spines[:].set_visible(False)
    axes.set(xlabel="acting species", ylabel="affected species")
    figure.colorbar(
        image, extend="both", shrink=0.8, label="median effect: harm below 0, help above"
    )
    figure.set_label(
        f"Heatmap of the median interactions among {size} species. Open signs: {len(rows):,}."
    )
    return figure


def overview(ensemble: Ensemble, seed: int) -> Iterator[Section]:
    """The whole analysis, for `write_report`."""
    return ensemble_overview(ensemble, None, seed, Conditions())
