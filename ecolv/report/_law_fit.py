"""The law that was fitted to a pool's β."""

from functools import partial

import numpy as np
import pandas as pd

from .._types import Figure
from ..drawing import panels
from ..theory import LawFit
from ._section import Section, fields_of


def section(result: LawFit) -> Section:
    """The fitted law of β."""
    shape = result.law.shape
    lines = [
        f"The β are best fitted by a law with mean {result.mean:.4g}, spread σ = "
        f"{result.sigma:.3g} and shape {shape:.3g}.",
        "A shape of 2 is Gaussian. Below 2 the tails are heavier, and a large shape is uniform.",
    ]
    data = fields_of(result, "mean sigma log_likelihood") | {"shape": shape}
    table = pd.DataFrame([data])
    figures = {"The fitted distribution of β.": partial(figure, result)}
    section = Section("law", "Fitted law", lines, data, {"law": table}, figures, finding=lines[0])
    titles = ["Mean", "Spread σ", "Log-likelihood", "Shape"]
    section.shown["The fit."] = table.set_axis(titles, axis="columns")
    section.method = "A generalised normal law was fitted to β by maximum likelihood."
    return section


def figure(result: LawFit) -> Figure:
    beta = result.mean + result.sigma * np.linspace(-4, 4, 401)
    figure, axes = panels(height=3)
    axes.plot(beta, result.density(beta))
    axes.set(xlabel="β", ylabel="fitted density", ylim=(0, None))
    figure.set_label(f"The density of β, with mean {result.mean:.4g} and σ = {result.sigma:.3g}.")
    return figure
