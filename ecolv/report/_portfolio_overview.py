"""The sections of `ecolv portfolio`."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, starmap

import numpy as np
import pandas as pd

from .._text import counted
from .._types import Figure, Floats
from ..drawing import panels
from ..equilibria import Count, glance
from ..perturbation import Reshuffle, check_perturbation
from ..pools import species_of
from ..portfolio import FactorModel, HoldOut, blend, maximum_sharpe, minimum_variance, reshuffle
from ._blend import BLEND
from ._count import amount, certainty, count_data, count_method, figure as count_figure, sizes_table
from ._dispatch import describe
from ._section import Section, attempt, fields_of, species_table, yes_or_no

VIABLE, RESHUFFLING = "Viable portfolios", "Reshuffling"


def portfolio_overview(
    model: FactorModel,
    expected: Floats | None,
    risk_free: float,
    epsilon: list[float],
    replicates: int,
    seed: int,
    test: HoldOut | None = None,
) -> Iterator[Section]:
    """The optima, the viable portfolios, how fragile the holdings are, and their blend.

    Bad arguments are refused at once, and the slow sections are computed as they are asked for.
    """
    check_perturbation(epsilon, replicates)
    optima = [minimum_variance(model)]
    if expected is not None:
        optima.append(maximum_sharpe(model, expected, risk_free=risk_free))
    quick = map(describe, [*optima, test] if test else optima)
    return chain(quick, _slow_sections(model, epsilon, replicates, seed))


def _slow_sections(
    model: FactorModel, epsilon: list[float], replicates: int, seed: int
) -> Iterator[Section]:
    parts = [
        ("count", VIABLE, lambda: _viable(glance(model.pool, seed))),
        ("reshuffling", RESHUFFLING, lambda: _fragility(model, epsilon, replicates, seed)),
        ("blend", BLEND, lambda: describe(blend(model, replicates=replicates, seed=seed))),
    ]
    if len(model.factors) > 1:  # The count is then by far the slowest.
        parts.append(parts.pop(0))
    return starmap(attempt, parts)


def _viable(result: Count) -> Section:
    """The number of viable portfolios."""
    possible = counted(2**result.species - 1, "possible set")
    finding = (
        f"Of the {possible} of assets, {amount(result)} {'has' if result.exact == 1 else 'have'} "
        "a minimum-variance portfolio that needs no short position."
    )
    section = Section("count", VIABLE, [finding, *certainty(result)], count_data(result))
    section.tables["counts"] = result.to_frame()
    if result.log_by_size is not None:
        section.shown["Their sizes, the commonest first."] = sizes_table(result, "Assets")
        section.figures["Viable portfolios by size."] = partial(count_figure, result, "assets")
    section.caveats = [result.warning] * bool(result.warning)
    section.finding, section.method = finding, count_method(result, "Viable sets of assets")
    return section


def _fragility(model: FactorModel, epsilon: list[float], replicates: int, seed: int) -> Section:
    """How the holdings change with the betas."""
    noise, scan = (reshuffle(model, e, replicates=replicates, seed=seed) for e in (None, epsilon))
    rows, held = pd.concat([noise.summary(), scan.summary()]), noise.baseline.members
    finding = (
        f"Redrawing the betas within their estimation error sells {rows.lost.iloc[0]:.1f} of the "
        f"{counted(int(held.sum()), 'holding')} and buys {rows.entered.iloc[0]:.1f} others, "
        "on average."
    )
    lines = [
        finding,
        "An overlap of 1 means the same holdings, and 0 no more in common than by chance. ε is the "
        "size of a random change in the betas. "
        f"Each row is a mean of {counted(replicates, 'draw')}.",
    ]
    data = fields_of(scan, "epsilon overlap overlap_error")
    data["estimation_error"] = {"overlap": noise.overlap, "chance_held": noise.survival}
    chances = species_of(model.pool).frame(held=held, chance_held=noise.survival)
    tables = {"overlap": scan.summary(), "chance_held": chances.rename_axis("asset")}
    section = Section("reshuffling", RESHUFFLING, lines, data, tables, finding=finding)
    labels = ["Estimation error", *(f"ε = {size:g}" for size in scan.summary().index)]
    titles = {"overlap": "Overlap", "overlap_error": "Standard error"}
    titles |= {"lost": "Assets sold", "entered": "Assets bought"}
    shown = rows[list(titles)].rename(columns=titles).round(3)
    section.shown["How the holdings change with the betas."] = shown.set_axis(
        pd.Index(labels, name="Change in the betas")
    )
    doubt = np.minimum(noise.survival, 1 - noise.survival)
    if (order := np.argsort(-doubt, kind="stable")[: np.sum(doubt > 0)]).size:
        columns = {"Held now": yes_or_no(held), "Chance of being held (%)": 100 * noise.survival}
        section.shown["The assets that estimation error puts most in doubt."] = species_table(
            model.pool, order, columns, "Asset"
        )
    section.figures["How much of the portfolio outlasts a change in the betas."] = partial(
        _fragility_figure, scan
    )
    section.method = (
        f"The portfolio was optimised again for {counted(replicates, 'draw')} of the betas within "
        "their standard errors, and as many at each size of perturbation."
    )
    return section


def _fragility_figure(scan: Reshuffle) -> Figure:
    table = scan.summary().sort_index()
    figure, axes = panels(height=3.2)
    axes.errorbar(table.index, table["overlap"], table["overlap_error"], fmt="o-", label="overlap")
    axes.plot(table.index, table["similarity"], "s--", ms=4, label="share of holdings in common")
    axes.set(xlabel="change in the betas, ε", ylabel="likeness to the optimum")
    axes.set_ylim(min(0, axes.get_ylim()[0]), 1.05)
    axes.legend(frameon=False, loc="lower left")
    figure.set_label(
        f"Likeness to the optimum against ε. At ε = {table.index[-1]:g}, "
        f"{table.similarity.iloc[-1]:.0%} of the holdings are in common."
    )
    return figure
