"""A fit: against its own data, against data that it has not seen, and against the other model."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .. import fitting
from .._errors import InputError
from .._text import in_words
from .._types import Figure, Floats
from .._work import duration
from ..drawing import labels
from ..fitting import Fit, elapsed_times, fitted_values, seconds_to_fit, starts_of
from . import _cross_validation, _measurements
from ._agreement import against, band, grid, legend, limit_height, palette_for, rmse
from ._fitted_interactions import interactions_section
from ._section import Section, attempt, fields_of, species_table

_PATIENCE = 90.0  # Modelled seconds for any part that was not asked for by name.
_MOST_PANELS, _MOST_COURSES = 12, 5
_DECISIVE = 3.0  # In log evidence: odds of 20 to 1.
_MODELS = {"matrix": "a full matrix of interactions", "rank one": "one shared resource (rank one)"}


def _scores(fit: Fit, fitted: Floats) -> tuple[float, float]:
    """The RMSE of the fitted values, and the share of the variance that they explain."""
    scored, seen = ~np.isnan(fitted), fit.measurements.abundance
    error, variance = float(rmse(fitted, seen, scored)), seen[scored].var()
    return error, float(1 - error**2 / variance) if variance else np.nan


def section(fit: Fit) -> Section:
    """How near the fit comes to the data that it was given."""
    data, fitted = fit.measurements, fitted_values(fit)
    (error, share), scored = _scores(fit, fitted), ~np.isnan(fitted)
    what = f"{len(data.labels):,} time series"
    if data.times is None:
        what = f"the endpoints of {data.communities.max() + 1:,} communities"
    lines = [
        f"A model of {len(fit.names):,} species with {_MODELS[fit.model]} was fitted to {what}."
    ]
    if share > 0:
        lines.append(
            f"It explains {min(share, 0.999):.1%} of the variance in those measurements, with a "
            f"typical error (RMSE) of {error:.3g}."
        )
    else:
        lines.append("It explains none of the variance in those measurements.")
    finding = " ".join(lines)
    lines.append("A fit flatters its own data; only communities that it has not seen can test it.")
    record = fields_of(
        fit, "model names converged evidence growth interactions unknown noise notes"
    )
    record |= fields_of(fit, "growth_error interaction_error") | {"rmse": error, "r2": share}
    made = Section("fit", "The fit and its data", lines, record, finding=finding)
    made.caveats = list(fit.notes)
    made.method = (
        f"We modelled {len(fit.names):,} species with the generalized Lotka–Volterra equations, "
        f"dxᵢ/dt = xᵢ (rᵢ + Σⱼ Aᵢⱼ xⱼ). {fit.posterior.method}"
    )
    mean = np.sum(data.abundance, 0, where=scored) / scored.sum(0).clip(1)
    columns = {
        "Mean abundance": mean,
        "Error (RMSE)": rmse(fitted, data.abundance, scored, 0),
        "Noise at that abundance": np.hypot(fit.noise[:, 0], fit.noise[:, 1] * mean),
        "Measurements": scored.sum(0),
    }
    made.shown["Each species' fit, and the estimated noise of one measurement."] = species_table(
        fit.pool, np.argsort(-mean, kind="stable"), columns
    )
    if data.times is not None:
        caption = "Measurements (dots), and the fit from each first sample, with its 95% intervals."
        made.figures[caption] = partial(_courses, fit)
    caption = "Fitted against measured abundances. A perfect fit lies on the line."
    made.figures[caption] = partial(_scatter, fit, fitted)
    return made


def figure(fit: Fit) -> Figure:
    """Time courses or, for endpoints, fitted against measured abundances."""
    return _scatter(fit, fitted_values(fit)) if fit.measurements.times is None else _courses(fit)


def _scatter(fit: Fit, fitted: Floats) -> Figure:
    title = f"Fit to its own data: RMSE {_scores(fit, fitted)[0]:.3g}"
    return against(fit.measurements, ~np.isnan(fitted), {title: fitted})


def _courses(fit: Fit) -> Figure:
    """Series from the poorest to the richest, chosen without a look at how well they fit."""
    data, colours = fit.measurements, palette_for(fit.measurements)
    x0, elapsed = starts_of(data), elapsed_times(data)
    order = np.argsort(data.present.sum(1), kind="stable")
    order = order[np.isin(order, data.series[elapsed > 0])]
    count = min(len(order), _MOST_PANELS)
    shown = order[np.linspace(0, len(order) - 1, count).round().astype(int)]
    figure, places = grid(count)
    is_drawn = np.zeros(len(data.names), bool)
    titles = labels([data.labels[i] for i in shown], 18)
    for axes, series, title in zip(places, shown, titles, strict=True):
        rows, own = data.series == series, np.flatnonzero(data.present[series])
        times = np.linspace(0, elapsed[rows].max(), 41)
        course, seen = fit.predict(x0[series], times), data.abundance[rows]
        own = own[np.argsort(course.mean[:, own].sum(0))[-_MOST_COURSES:]]
        is_drawn[own] = True
        for i in own:
            band(axes, times, course.mean[:, i], course.lower[:, i], course.upper[:, i], colours[i])
            axes.plot(elapsed[rows], seen[:, i], "o", ms=2.5, color=colours[i], clip_on=False)
        limit_height(axes, np.r_[seen[:, own], course.mean[:, own]], course.upper)
        axes.set_title(title, fontsize=8)
    part = f" ({count} of {len(data.labels):,} series shown)" * (count < len(data.labels))
    figure.supxlabel(f"time since the start{part}", fontsize=10)
    is_cut = data.present[shown].sum(1).max() > _MOST_COURSES
    figure.supylabel("abundance" + f" (the top {_MOST_COURSES} species)" * int(is_cut), fontsize=10)
    legend(figure, data.names, colours, is_drawn)
    figure.set_label(f"Measured and fitted abundances against time, in {count} series.")
    return figure


def _held_out(fit: Fit, folds: int | None, seed: int, force: bool) -> Section:
    """Cross-validation in these folds or, by default, in as many as will not keep one waiting."""
    if folds is not None:
        return _cross_validation.section(fit.cross_validate(folds, seed=seed, force=force))
    each = seconds_to_fit(fit.measurements, fit.model)
    ask = "--folds 10 (cross_validate)"
    if (folds := min(10, int(_PATIENCE / each))) < 3:
        raise InputError(f"ten more fits would take {duration(10 * each)}; ask with {ask}")
    made = _cross_validation.section(result := fit.cross_validate(folds, seed=seed))
    if result.folds == folds < 10:
        made.lines.append(f"Only {folds} groups were used, to save time; ask for more with {ask}.")
    return made


def _one_resource(fit: Fit, seed: int) -> Section:
    """Whether the paper's model describes the data as well as a full matrix does."""
    import pandas as pd

    (other,) = _MODELS.keys() - {fit.model}
    if (seconds := seconds_to_fit(fit.measurements, other)) > _PATIENCE:
        raise InputError(
            f"a second fit would take {duration(seconds)}; fit with --model '{other}' (model=), "
            "and compare the evidence"
        )
    fits = {fit.model: fit, other: fitting.fit(fit.measurements, model=other, seed=seed)}
    lead = fits["rank one"].evidence - fits["matrix"].evidence
    scores = {model: _scores(fits[model], fitted_values(fits[model])) for model in _MODELS}
    if lead > _DECISIVE:
        finding = (
            "One shared resource is enough for these data: they favour the rank-one model over a "
            "full matrix of interactions."
        )
    elif lead < -_DECISIVE:
        finding = (
            "One shared resource is not enough for these data: they favour a full matrix of "
            "interactions over the rank-one model."
        )
    else:
        finding = "These data cannot tell one shared resource from a full matrix of interactions."
    lines = [
        finding,
        "The evidence weighs how well a model fits against how much freedom it needs. A gap of "
        f"{_DECISIVE:g} in its logarithm means odds of 20 to 1, and here it is {abs(lead):,.1f}.",
    ]
    record = {
        model: {"evidence": fits[model].evidence, "rmse": error, "r2": share}
        for model, (error, share) in scores.items()
    }
    made = Section("rank_one", "Is one resource enough?", lines, record, finding=finding)
    table = pd.DataFrame(record).T.rename_axis("Model")
    table.columns = pd.Index(["Log evidence", "Error (RMSE)", "R²"])
    made.shown["The two models, on the data that they were fitted to."] = table
    if stuck := [model for model in _MODELS if not fits[model].converged]:
        made.caveats.append(
            f"Not every search converged ({in_words(stuck)}), so the comparison may be unfair."
        )
    made.method = (
        "The rank-one model and the full matrix were compared by their marginal likelihoods, in "
        "the Laplace approximation."
    )
    return made


def fit_overview(fit: Fit, folds: int | None, seed: int, force: bool = False) -> Iterator[Section]:
    """Each section on a fit, as it is ready. With 0 `folds` there is no cross-validation."""
    yield section(fit)
    yield interactions_section(fit)
    key, title = _cross_validation.KEY, _cross_validation.TITLE
    tested = Section(key, title, ["Cross-validation was turned off."], {"skipped": "0 folds"})
    if folds != 0:
        tested = attempt(key, title, partial(_held_out, fit, folds, seed, force))
    if "skipped" in tested.data:
        tested.caveats.append("The fit has not been tested on communities that it has not seen.")
    yield tested
    if len(fit.names) > 1:
        yield attempt("rank_one", "Is one resource enough?", partial(_one_resource, fit, seed))


def overview(fit: Fit, seed: int) -> Iterator[Section]:
    """What `write_report` says of a fit."""
    yield from fit_overview(fit, None, seed)
    yield _measurements.section(fit.measurements)
