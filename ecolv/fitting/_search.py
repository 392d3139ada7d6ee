"""The way to the optimum: rough fits from several guesses, then the best under its own noise."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._types import Floats
from ._evidence import Widths, inverse
from ._forms import Form
from ._least_squares import WEAKEST, Descent, Misfit, Objective, solve
from ._problem import Problem
from ._validated_prior import is_needed, validated

_LOOSE = 1e-3  # The integrator's tolerance in the rough fits.
_FLOOR = 0.05  # Below this share of a species' scale, rough fits weigh errors as absolute.
_ROUGH_NOISE = 0.3
STEEPEST = 0.2  # The most relative noise that the weights allow for, once the model is in doubt.
LONG = 4
"""A series with more times than this may oscillate, and so have many local optima."""


class Optimum(NamedTuple):
    """`persistence` is the correlation of successive residuals, or 0 if it may be chance."""

    descent: Descent
    widths: Widths
    objective: Objective
    covariance: Floats
    evidence: float
    converged: bool
    persistence: float = 0.0
    is_validated: bool = False


def search(
    problem: Problem, form: Form, rng: np.random.Generator, beat: Callable[[float], None]
) -> Optimum:
    """The most probable parameters, noise and prior. `beat` is called at every trial."""
    # Oscillations that die down hide how strong their causes are, so they get a broad prior too.
    breadths = (1.0, 30.0) if problem.longest > LONG else (1.0,)
    optima = []
    for breadth in breadths:
        widths = Widths.initial(form, problem.seen, breadth)
        descent = _rough(problem, form, widths, rng, beat)
        optima.append(_refine(descent, replace(widths, level=np.exp(descent.solution.logs))))
    best = max(optima, key=lambda optimum: optimum.evidence)
    if not (persistence := _persistence(best)):
        return best
    # Errors that persist are the model's, not the measurements'. Steep weights would then give up
    # the abundant species to chase the rare, so the fit is made again with flatter ones.
    # Narrowing the prior would lose the optimum of an oscillation.
    if is_validated := problem.longest <= LONG and is_needed(best.descent):
        flat = _settle(*validated(best.descent, lambda w: _rough(problem, form, w, rng, beat), rng))
    else:
        flat = _refine(best.descent, replace(best.widths, ceiling=STEEPEST**2))
    widths = replace(flat.widths, ceiling=np.inf, proportional=best.widths.proportional)
    widths = replace(widths, level=np.exp(flat.descent.solution.logs))
    widths = widths.with_noise(flat.descent, flat.covariance, 30, flat.widths)
    return flat._replace(
        widths=widths, evidence=best.evidence, persistence=persistence, is_validated=is_validated
    )


def _rough(
    problem: Problem,
    form: Form,
    widths: Widths,
    rng: np.random.Generator,
    beat: Callable[[float], None],
) -> Descent:
    """The best of the rough fits under this prior."""
    rough = widths.objective(problem, form, _on_logs(problem, np.inf))

    def cost(descent: Descent) -> float:
        descent.descend(rough, 30 if problem.longest > LONG else 8, 0.5)
        return rough.cost(descent.parameters, descent.solution)

    best = min(_candidates(problem, form, rough, rng, beat), key=cost, default=None)
    if best is None:
        raise InputError("no trial pool could be followed through these series; check their times")
    return best


def _refine(descent: Descent, widths: Widths) -> Optimum:
    """Alternate between the parameters and the widths, until the evidence stops changing."""
    problem, before, calm = descent.problem, -np.inf, 0
    for _ in range(60):
        _retune(descent, widths)
        objective = widths.weighted(problem, descent.form)
        covariance, volume = inverse(descent.descend(objective, 2, 0.01)[1])
        evidence = widths.evidence(descent, objective, volume)
        calm = calm + 1 if abs(evidence - before) < 0.05 + 5e-4 * len(problem.seen) else 0
        if calm == 2:
            break
        widths = widths.with_prior(descent, objective, covariance).with_noise(descent, covariance)
        before = evidence
    return _settle(descent, widths)


def _settle(descent: Descent, widths: Widths) -> Optimum:
    objective = widths.weighted(descent.problem, descent.form)
    # A gain of g is a move of √(2g) standard errors, shared among all the parameters.
    converged, curvature = descent.descend(objective, 200, 1e-7 * descent.form.count**2 + 1e-3)
    covariance, volume = inverse(curvature)
    evidence = widths.evidence(descent, objective, volume)
    return Optimum(descent, widths, objective, covariance, evidence, converged)


def _persistence(best: Optimum) -> float:
    """The correlation of each residual's sign with the next of its species and series."""
    problem = best.descent.problem
    if abs(np.exp(best.descent.solution.logs) - problem.seen).max() < 1e-4:
        return 0.0  # The errors of exact data are the integrator's, and smooth.
    order = np.lexsort((problem.time, problem.species, problem.series))
    order = order[problem.seen[order] > 0]  # The residuals of zeros all have one sign.
    signs = np.sign(best.objective.misfit(best.descent.solution.logs)[0][order])
    signs -= signs.mean()
    follows = (np.diff(problem.series[order]) == 0) & (np.diff(problem.species[order]) == 0)
    products = (signs[1:] * signs[:-1])[follows]
    return float(products.mean()) if products.sum() > 3 * np.sqrt(len(products)) else 0.0


def _retune(descent: Descent, widths: Widths) -> None:
    """Keep the integrator's error far below the noise."""
    tolerance = max(1e-11, 2e-4 * min(0.3, np.hypot(*widths.noise.T).min()))
    if tolerance > descent.tolerance / 3:
        return
    if solution := solve(descent.problem, descent.form, descent.parameters, tolerance):
        descent.solution, descent.tolerance = solution, tolerance


def _on_logs(problem: Problem, horizon: float) -> Misfit:
    """Residuals of logarithms, in which growth is nearly linear, up to the time `horizon`."""
    floor = np.maximum(_FLOOR, problem.limit)[problem.species]
    target, weights = np.log(problem.seen + floor), (problem.time <= horizon) / _ROUGH_NOISE

    def misfit(logs: Floats) -> tuple[Floats, Floats]:
        x = np.exp(logs)
        return weights * (np.log(x + floor) - target), weights * x / (x + floor)

    return misfit


def _candidates(
    problem: Problem,
    form: Form,
    rough: Objective,
    rng: np.random.Generator,
    beat: Callable[[float], None],
) -> Iterator[Descent]:
    """Points from which to fit the whole of every series."""

    def begin(rates: Floats) -> Descent | None:
        # A guess that blows up is drawn towards one that cannot.
        for share in (1, 0.9, 0.7, 0.4, 0):
            parameters = rough.centre.copy()
            parameters[: form.count] = form.nearest(share * rates + (1 - share) * neutral)
            parameters[form.own] = parameters[form.own].clip(max=WEAKEST)
            if solution := solve(problem, form, parameters, tolerance):
                return Descent(problem, form, parameters, solution, tolerance, beat, 10.0)
        return None

    size, is_long = problem.size, problem.longest > LONG
    tolerance = _LOOSE / 30 if is_long else _LOOSE
    crowd = problem.members.sum(1).max()
    neutral = np.column_stack([-np.eye(size) - (1 - np.eye(size)) / crowd, np.ones(size)])
    if descent := begin(neutral):
        yield descent
    if not is_long:
        return
    matched = _match_gradients(problem)
    if descent := begin(matched):
        yield descent
    times = np.unique(problem.time)
    for attempt in range(3):
        guess = matched * np.exp(0.3 * min(attempt, 1) * rng.standard_normal(matched.shape))
        if descent := begin(guess):
            # The horizon grows, so that no step has to cross a whole cycle of phase.
            anchor, count = descent.parameters, (4, 3, 6)[attempt] * len(times) / problem.longest
            while count < len(times):
                misfit = _on_logs(problem, times[int(count)])
                descent.descend(Objective(misfit, anchor, rough.precision), 8, 0.5)
                count *= 1.5
            yield descent


def _match_gradients(problem: Problem) -> Floats:
    """The table ``[A | r]`` that best gives each change of logarithm from the mean abundances.

    It is biased by noise and by sparse samples, so it serves only as a guess.
    """
    size, rows, changes, weights = problem.size, [], [], []
    for series in np.unique(problem.series):
        own = problem.series == series
        times = np.unique(np.append(problem.time[own], 0))
        x, trust = np.zeros((2, len(times), size))
        for i in np.flatnonzero(problem.members[series]).tolist():
            mine = own & (problem.species == i)
            when, at = np.unique(np.append(0, problem.time[mine]), return_inverse=True)
            values = np.append(np.exp(problem.guess[series, i]), problem.seen[mine])
            x[:, i] = np.interp(times, when, np.bincount(at, values) / np.bincount(at))
            trust[:, i] = np.isin(times, when) * x[:, i] / (x[:, i] + _FLOOR)
        means = np.column_stack([(x[1:] + x[:-1]) / 2, np.ones(len(x) - 1)])
        rows.append(means * np.diff(times)[:, None])
        changes.append(np.diff(np.log(x + 1e-12), axis=0))
        weights.append(np.minimum(trust[1:], trust[:-1]) ** 2)
    design, change, weight = map(np.concatenate, (rows, changes, weights))
    table = np.empty((size, size + 1))
    for i in range(size):
        weighted = design.T * weight[:, i]
        system = weighted @ design + 0.001 * np.eye(size + 1)
        table[i] = np.linalg.solve(system, weighted @ change[:, i])
    return table
