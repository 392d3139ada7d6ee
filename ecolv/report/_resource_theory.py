"""Theory for several resources, as sections and figures."""

from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from .. import _checks as check, theory
from .._types import Figure, Frame
from ..drawing import COLOURS, GREY, panels, use_log
from ._section import Section

RESOURCES_METHOD = (
    "Predictions came from the cavity (mean-field) equations for several resources, with each "
    "species' own effect on the loads taken into account (the Onsager reaction)."
)
_FEW = 10
_TITLES = {
    "chi": "χ",
    "resources": "Resources",
    "survivors": "Survivors",
    "sparsity": "Share surviving",
    "overlap": "Overlap",
}


def few_survivors(survivors: float) -> list[str]:
    """A warning, if the theory is rough with so few."""
    return ["With so few survivors, the theory is only rough."] * bool(survivors < _FEW)


def _explained(law: str, epsilon: float, k: int) -> list[str]:
    return [
        f"The theory is for species that compete for k = {k:,} resources, with each uptake "
        f"(1 + σu)/√k and u drawn from a {law} law. Overlap is how much of the community outlasts "
        f"a perturbation of ε = {epsilon:g}, where 1 is all of it.",
        "There is no prediction of the number of viable subcommunities; `ecolv count` measures it.",
    ]


def limit_section(chi: list[float], law: str, epsilon: float, resources: int) -> Section:
    """The scaling limit, at a fixed number of resources."""
    k = check.integer(resources, "resources")
    table = pd.DataFrame({"chi": chi, "resources": k})
    table["sparsity"] = theory.sparsity(chi, law, resources=k)
    table["overlap"] = theory.overlap(chi, epsilon, law, resources=k)
    finding = f"At χ = σN = {chi[0]:g}, {100 * table.sparsity[0]:.3g}% of the species survive."
    limit = "This is the limit of large N and small σ. For a given pool, use --size and --sigma."
    lines = [finding, *_explained(law, epsilon, k), limit]
    section = Section("theory", "Theory", lines, table.to_dict("list"), {"theory": table})
    section.shown["Predictions for very large pools."] = table.rename(columns=_TITLES)
    section.finding = finding
    section.method = "Predictions came from the cavity equation for the mean load, at small σ."
    return section


def sized_section(size: int, sigma: float, law: str, epsilon: float, resources: int) -> Section:
    """A pool of a given size, beside those with fewer and more resources."""
    k = check.integer(resources, "resources")
    finite, chi = theory.cavity(size, sigma, law, resources=k), size * sigma
    counts = np.union1d(np.geomspace(1, min(4 * k, 1e9), 8).round().astype(int), k)
    shares = theory.cavity(size, sigma, law, resources=counts).sparsity
    table = pd.DataFrame({"resources": counts, "survivors": size * shares, "sparsity": shares})
    table["overlap"] = theory.overlap(chi, epsilon, law, resources=counts, sigma=sigma)
    asked = table[table.resources == k]
    survivors, overlap = asked.survivors.item(), asked.overlap.item()
    finding = (
        f"In a typical pool of {size:,} species on {k:,} resources, about {survivors:,.1f} "
        f"survive, against {table.survivors[0]:,.1f} on one."
    )
    finding += f" The overlap is {overlap:.3f}." * bool(np.isfinite(overlap))
    data = {"chi": [chi], **asked.to_dict("list"), "finite": asdict(finite)}
    lines = [finding, *_explained(law, epsilon, k)]
    section = Section("theory", "Theory", lines, data, {"theory": table}, method=RESOURCES_METHOD)
    caption = f"Other numbers of resources, at the same N and σ = {sigma:g}."
    section.shown[caption] = table.rename(columns=_TITLES)
    section.figures[caption] = partial(_resources_figure, table, k, epsilon)
    section.finding, section.caveats = finding, few_survivors(survivors)
    return section


def _resources_figure(table: Frame, k: int, epsilon: float) -> Figure:
    figure, axes = panels(2, width=8, height=3.4)
    labels = {"survivors": "survivors", "overlap": f"overlap at ε = {epsilon:g}"}
    for each, (name, label) in zip(axes, labels.items(), strict=True):
        each.plot(table.resources, table[name], "o-", ms=3)
        each.axvline(k, color=GREY, lw=1, ls=":")
        use_log(each, "x")
        each.set(xlabel=f"resources (dotted: {k:,})", ylabel=label)
    axes[0].set_ylim(bottom=0)
    first, last = table.iloc[0], table.iloc[-1]
    figure.set_label(
        f"In theory {first.survivors:,.0f} species survive on one resource, and "
        f"{last.survivors:,.0f} on {last.resources:,.0f}. Beside that is the overlap."
    )
    return figure


def overlap_figure(curve: Frame) -> Figure:
    """Measured overlaps, with their errors, on the predicted curve."""
    curve = curve.sort_values("epsilon")
    figure, axes = panels(width=6, height=3.4)
    axes.plot(curve.epsilon, curve.theory, "_-", lw=1.3, color=COLOURS[1], label="theory")
    axes.errorbar(
        curve.epsilon,
        curve.measured,
        curve.error,
        fmt="o",
        ms=4,
        color=COLOURS[0],
        label="measured",
    )
    axes.set(xlabel="relative error in the uptake, ε", ylabel="overlap")
    axes.legend(frameon=False)
    last = curve.iloc[-1]
    figure.set_label(
        f"Overlap against the error. At ε = {last.epsilon:g} it is {last.measured:.2f}, where "
        f"theory gives {last.theory:.2f}."
    )
    return figure
