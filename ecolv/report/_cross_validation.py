"""Predictions for communities that were left out, beside the null model's."""

from functools import partial

import numpy as np

from .._text import counted, in_words
from .._types import Figure, Frame
from ..fitting import CrossValidation
from ._agreement import against, rmse
from ._section import Section, fields_of

KEY, TITLE = "cross_validation", "Predicting new communities"
_POOR_COVERAGE = 0.85


def _verdict(result: CrossValidation) -> str:
    if lacking := int(np.sum(~np.isfinite(result.mean[result.scored]))):
        return (
            f"The fit has no finite prediction for {lacking:,} of the {result.scored.sum():,} "
            "measurements that it had not seen, so it cannot be said to beat the null model, "
            f"whose typical error is {result.null_rmse:.3g}."
        )
    errors = f"a typical error (RMSE) of {result.rmse:.3g} against {result.null_rmse:.3g}"
    if result.rmse < result.null_rmse:
        return (
            f"The fit predicts unseen communities better than the null model does, with {errors}."
        )
    return (
        f"The null model wins: the fit predicts unseen communities with {errors}, so each "
        "species' average is as good a guide."
    )


def _by_species(result: CrossValidation) -> Frame:
    import pandas as pd

    seen, scored = result.measurements.abundance, result.scored
    ours, null = (rmse(each, seen, scored, 0) for each in (result.mean, result.null))
    inside = (result.lower <= seen) & (seen <= result.upper) & scored
    columns = {
        "Error of the fit": ours,
        "Error of the null model": null,
        "Better": np.where(ours < null, "fit", "null model"),
        "In their intervals": [f"{share:.0%}" for share in inside.sum(0) / scored.sum(0).clip(1)],
        "Measurements": scored.sum(0),
    }
    table = pd.DataFrame(columns, pd.Index(result.measurements.names, name="Species"))
    return table[scored.any(0)].sort_values("Error of the null model", ascending=False)


def section(result: CrossValidation) -> Section:
    """How well the fit predicts what it has not seen."""
    data, table, verdict = result.measurements, _by_species(result), _verdict(result)
    held = counted(len(np.unique(data.communities[result.fold >= 0])), "community", "communities")
    null = "each species' mean in the rest"
    if data.times is not None:
        null += (
            " at the same time since the start, or over all times after the start where that time "
            "has fewer than three values"
        )
    lines = [
        verdict,
        f"The {held} of two or more species were left out in {result.folds} groups, each predicted "
        "by a fit to the rest. "
        f"The null model predicts {null}.",
    ]
    if np.isfinite(result.r2):
        lines.append(
            f"R² is {result.r2:.2f} for the fit and {result.null_r2:.2f} for the null model."
        )
    lines.append(f"The 95% intervals hold {result.coverage:.0%} of these measurements.")
    if (losers := table.index[table["Better"] != "fit"]).size:
        lines.append(f"The null model does at least as well for {in_words(losers, 5)}.")
    record = fields_of(result, "folds rmse null_rmse r2 null_r2 coverage converged")
    made = Section(KEY, TITLE, lines, record, {"held_out": result.to_frame()}, finding=verdict)
    if not result.rmse < result.null_rmse:
        made.caveats.append(
            "The fit does not beat the null model, so do not rely on its predictions."
        )
    if result.coverage < _POOR_COVERAGE:
        made.caveats.append(
            f"The 95% intervals hold only {result.coverage:.0%} of new measurements, so the fit is "
            "less certain than it says."
        )
    if open_ended := int(np.isinf(result.upper[result.scored]).sum()):
        made.caveats.append(
            f"For {open_ended:,} of the {result.scored.sum():,} held-out measurements the interval "
            "has no upper end, since over 2.5% of the draws gave no finite answer."
        )
    if failed := int(np.sum(~result.converged)):
        made.caveats.append(f"In {failed} of the {result.folds} folds the fit did not converge.")
    made.shown["Errors (RMSE) in the communities that were left out, by species."] = table
    caption = (
        "Predictions for communities that were left out. A perfect one lies on the line, and a "
        "triangle is off the scale."
    )
    made.figures[caption] = partial(figure, result)
    made.method = (
        f"Predictions were tested by {result.folds}-fold cross-validation over whole communities, "
        "with monocultures always in the training set, against a null model of each species' mean"
        + ("." if data.times is None else " at that time (over all times if under three values).")
    )
    return made


def figure(result: CrossValidation) -> Figure:
    """Held-out predictions, and the null model's, against the measurements."""
    own = f"RMSE {result.rmse:.3g}" if np.isfinite(result.rmse) else "some predictions missing"
    sides = {f"Fit: {own}": result.mean, f"Null model: RMSE {result.null_rmse:.3g}": result.null}
    return against(result.measurements, result.scored, sides)
