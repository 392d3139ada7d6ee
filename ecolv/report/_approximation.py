"""The nearest rank-one pool."""

from functools import partial

import numpy as np

from .._text import counted, in_words
from .._types import Figure, Mask
from ..drawing import COLOURS, GREY, panels
from ..fitting import Approximation
from ..pools import Pool, linear_system, names_in
from ._section import Section, fields_of, species_table, yes_or_no

_MOST_POINTS, POOR = 5000, 0.5


def _prediction(result: Approximation) -> list[str]:
    """How the predicted survivors compare with the true ones."""
    if (assembly := result.assembly).status != "settled":
        end = "grows without bound" if assembly.status == "diverged" else "does not settle"
        return [f"The full model {end}, so the survivors cannot be compared."]
    return comparison(result.pool, result.predicted, assembly.survivors)


def comparison(pool: Pool, predicted: Mask, actual: Mask) -> list[str]:
    """Which survivors an approximation gets wrong."""
    if (actual == predicted).all():
        return ["It predicts exactly which species survive."]
    lines = [
        f"It predicts {counted(int(predicted.sum()), 'survivor')}, where the full model has "
        f"{actual.sum():,}."
    ]
    wrong = {"It misses": actual & ~predicted, "It wrongly keeps": predicted & ~actual}
    return lines + [
        f"{k} {in_words(names_in(pool, mask))}." for k, mask in wrong.items() if mask.any()
    ]


def section(result: Approximation) -> Section:
    """The nearest rank-one pool, and how far to trust it."""
    lines = [
        "The nearest model in which all species compete for one resource (rank one) has a misfit "
        f"of {result.error:.0%}.",
        *_prediction(result),
        "A misfit of 0% reproduces every interaction between species, and 100% is no better than "
        "ignoring them.",
    ]
    data = fields_of(result, "error similarity") | {"status": result.assembly.status}
    table = result.to_frame()
    tables = {"rank_one_pool": result.pool.to_frame(), "survivors": table[["predicted", "fate"]]}
    section = Section("approximation", "Rank-one approximation", lines, data, tables)
    section.finding = " ".join(lines[:2])
    if result.error > POOR:
        section.caveats.append(
            "One resource describes these interactions poorly, so results for the rank-one model "
            "may not hold for this community."
        )
    columns = {"β": table["beta"], "Predicted to survive": yes_or_no(result.predicted)}
    order = np.argsort(result.predicted == result.assembly.survivors, kind="stable")
    section.shown["Predicted and true fates, disagreements first."] = species_table(
        result.pool, order, columns | {"In the full model": table.fate}
    )
    if result.pool.size > 1:
        section.figures["Each interaction, beside its rank-one fit."] = partial(figure, result)
    section.method = (
        "Interactions between species were approximated by a rank-one matrix, keeping the growth "
        "rates and each species' effect on itself."
    )
    return section


def figure(result: Approximation) -> Figure:
    between = ~np.eye(result.pool.size, dtype=bool)
    true, fitted = (
        linear_system(pool).interactions[between] for pool in (result.assembly.pool, result.pool)
    )
    shown = np.random.default_rng(0).permutation(true.size)[:_MOST_POINTS]
    figure, axes = panels(width=5, height=3.8)
    axes.axline((0, 0), slope=1, color=GREY, label="a perfect fit")
    style = {"ms": 4} if shown.size < 500 else {"ms": 2, "alpha": 0.4, "rasterized": True}
    axes.plot(true[shown], fitted[shown], "o", color=COLOURS[0], **style)
    part = f" ({shown.size:,} of {true.size:,} shown)" * (shown.size < true.size)
    axes.set(xlabel=f"effect of one species on another{part}", ylabel="rank-one fit")
    axes.legend(frameon=False)
    figure.set_label(f"Fitted against true interactions, with a misfit of {result.error:.0%}.")
    return figure
