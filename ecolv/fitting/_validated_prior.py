"""The width of the effects' prior, chosen by leaving series out where evidence cannot be trusted.

Evidence counts each measurement as independent. When errors persist within series, and effects
far outnumber the series, it spends the effects on those errors and predicts badly.
"""

from dataclasses import replace

import numpy as np

from .._types import Floats, Mask
from ._evidence import Widths
from ._least_squares import Descent, Objective

_FOLDS = 4
_NARROWEST = 0.02  # Of the standard deviations tried, where rates are about 1.


def is_needed(descent: Descent) -> bool:
    """Whether effects far outnumber the series, and yet there are series enough to leave out."""
    problem = descent.problem
    effects = min(len(descent.form.effects), problem.met.sum() - problem.met.trace())
    return bool(3 * _FOLDS <= len(np.unique(problem.series)) < effects / 2)


def validated(descent: Descent, widths: Widths, rng: np.random.Generator) -> Widths:
    """Widths that all species share, which predict best. `descent` moves to the narrowest."""
    problem, form = descent.problem, descent.form
    x, each = np.exp(descent.solution.logs), np.ones(form.size)
    relative = min(widths.proportional.mean(), widths.ceiling)
    squares = np.mean((x - problem.seen) ** 2)
    additive = max(squares - relative * np.mean(x**2), squares / 4)
    widest = widths.effects.max()
    best = replace(
        widths, additive=additive * each, proportional=relative * each, effects=_NARROWEST**2 * each
    )
    # From narrow to wide, so that no fold starts from a fit that knows its left-out series well.
    descent.descend(best.weighted(problem, form), 10, 0.5)
    trial = best = replace(best, level=np.exp(descent.solution.logs))
    fold = rng.permutation(len(problem.members))[problem.series] % _FOLDS
    descents, least = [replace(descent) for _ in range(_FOLDS)], np.inf
    while trial.effects[0] <= widest:
        objective, error = trial.weighted(problem, form), 0.0
        for k, own in enumerate(descents):
            own.descend(_without(objective, fold == k), 3, 0.5)
            error += np.sum((np.exp(own.solution.logs) - problem.seen)[fold == k] ** 2)
        if error >= least:
            break
        best, least, trial = trial, error, replace(trial, effects=4 * trial.effects)
    return best


def _without(objective: Objective, left_out: Mask) -> Objective:
    def misfit(logs: Floats) -> tuple[Floats, Floats]:
        residuals, slopes = objective.misfit(logs)
        return residuals * ~left_out, slopes * ~left_out

    return objective._replace(misfit=misfit)
