"""A prior chosen by leaving series out where evidence cannot be trusted.

Evidence counts each measurement as independent. When errors persist within series, and effects
far outnumber the series, it spends the effects on those errors and predicts badly.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._types import Floats, Ints, Mask
from ._evidence import Widths
from ._least_squares import Descent, Objective

_FOLDS = 4
_NARROWEST = 0.03  # Of the standard deviations tried, where rates are about 1.
# The spreads of growth and of self-interaction. The second is narrow, since a species that seems
# not to limit itself takes over the first new community that suits it.
_ALIKE = 0.5, 0.2


def is_needed(descent: Descent) -> bool:
    """Whether effects far outnumber the series, and yet there are series enough to leave out."""
    problem = descent.problem
    effects = min(len(descent.form.effects), problem.met.sum() - problem.met.trace())
    return bool(3 * _FOLDS <= len(np.unique(problem.series)) < effects / 2)


def validated(
    overfit: Descent, begin: Callable[[Widths], Descent], rng: np.random.Generator
) -> tuple[Descent, Widths]:
    """A fresh descent, and the widths that predict best. `begin` makes a rough fit.

    Species are taken as alike either in their own scales or, as suits those measured in one unit,
    in the user's, where the rare have little effect. Here alone can one species' unit matter.
    """
    problem, form = overfit.problem, overfit.form
    fold = rng.permutation(len(problem.members))[problem.series] % _FOLDS
    errors, found = np.exp(overfit.solution.logs) - problem.seen, []
    for share in (np.ones(form.size), problem.scale / np.sqrt(np.mean(problem.scale**2))):
        share = share.clip(1e-3)
        noise = np.sqrt(np.mean((errors * share[problem.species]) ** 2)) / share
        widths = replace(
            Widths.initial(form, problem.seen, 1.0),
            effects=(_NARROWEST * share) ** 2,
            weight=share,
        )
        descent = begin(widths)
        widths = replace(
            widths,
            additive=noise.clip(max=0.5) ** 2,
            proportional=np.zeros(form.size),
            level=np.exp(descent.solution.logs),
            alike=np.square(_ALIKE),
            shared=form.rates(descent.parameters[: form.count])[:, -1].clip(0),
        )
        found.append((*_widen(descent, widths, fold), descent))
    _, widths, descent = min(found, key=lambda each: each[0])
    return descent, widths


def _widen(descent: Descent, widths: Widths, fold: Ints) -> tuple[float, Widths]:
    """Widen the effects' prior while the error on left-out series falls; returns both.

    From narrow to wide, so that no fold starts from a fit that knows its left-out series well.
    """
    problem, form = descent.problem, descent.form
    descent.descend(widths.weighted(problem, form), 10, 0.5)
    descents, best = [replace(descent) for _ in range(_FOLDS)], (np.inf, widths)
    for _ in range(7):
        objective, error = widths.weighted(problem, form), 0.0
        for k, own in enumerate(descents):
            own.descend(_without(objective, fold == k), 3, 0.5)
            errors = (np.exp(own.solution.logs) - problem.seen) * problem.scale[problem.species]
            error += np.sum(errors[fold == k] ** 2)
        if error >= best[0]:
            break
        best, widths = (error, widths), replace(widths, effects=4 * widths.effects)
    return best


def _without(objective: Objective, left_out: Mask) -> Objective:
    def misfit(logs: Floats) -> tuple[Floats, Floats]:
        residuals, slopes = objective.misfit(logs)
        return residuals * ~left_out, slopes * ~left_out

    return objective._replace(misfit=misfit)
