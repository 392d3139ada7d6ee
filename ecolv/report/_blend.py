"""The mean of many optimal portfolios, beside the optimum."""

from functools import partial

import numpy as np

from .._text import counted
from .._types import Figure
from ..drawing import ranked_bars
from ..pools import names_in
from ..portfolio import Blend
from ._section import Section, ranked, species_table

BLEND = "Blend"


def section(result: Blend) -> Section:
    """What the blend costs in variance, and what it saves in trading."""
    optimum, held = result.optimum, np.count_nonzero(result.weights)
    lines = [
        "The blend is the mean of the minimum-variance portfolios for many slightly different "
        f"betas. It holds {counted(int(held), 'asset')}, where the optimum holds "
        f"{optimum.held.sum():,}.",
        f"The blend's variance is {abs(result.variance / optimum.variance - 1):.1%} above the "
        f"optimum's. When the betas are estimated afresh, {result.turnover:.1%} of it must be "
        f"traded, against {result.optimum_turnover:.1%} of the optimum.",
    ]
    data = {key: value for key, value in vars(result).items() if key != "optimum"}
    section = Section("blend", BLEND, lines, data, {"blend": result.to_frame()})
    columns = {"Blend (%)": 100 * result.weights, "Optimum (%)": 100 * optimum.weights}
    order = np.argsort(-result.weights, kind="stable")[:held]
    section.shown["The blend's weights, beside the optimum's."] = species_table(
        optimum.model.pool, order, columns, "Asset"
    )
    section.figures["The blend's weights."] = partial(figure, result)
    section.method = "The blend was the mean of the optimal weights over redrawn betas."
    return section


def figure(result: Blend) -> Figure:
    pool, held = result.optimum.model.pool, result.weights > 0
    figure = ranked_bars(
        names_in(pool, held), 100 * result.weights[held], "weight in the blend (%)"
    )
    figure.set_label(f"Bars of the blend's weights: {ranked(pool, result.weights, '.1%', 3)}.")
    return figure
