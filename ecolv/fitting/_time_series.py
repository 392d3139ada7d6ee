"""The estimator for time series: whole trajectories by least squares, and a Laplace posterior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .._errors import InputError, LimitError
from .._text import counted, in_words
from .._types import Floats
from .._work import progress, refuse_if_slow, thread_map
from ..pools import Pool
from ._estimator import Posterior
from ._forms import FORMS, Form
from ._least_squares import WEAKEST
from ._measurements import Measurements
from ._own_signs import freed, scores
from ._prediction import LEVEL
from ._problem import TABLEAU, Problem
from ._search import LONG, STEEPEST, Optimum, search
from ._sensitivities import paths

_MOST_BYTES = 4e9
_NOISES = 5  # Draws of the noise for each draw of the pool.


@dataclass(frozen=True)
class TimeSeries:
    """The `Estimator` for time series. A posterior's units are the species' and then time's."""

    model: str

    def seconds(self, measurements: Measurements) -> float:
        problem = Problem(measurements)
        if (needed := 8 * (3.0 * problem.stored + 12.0 * problem.unknowns**2)) > _MOST_BYTES:
            raise LimitError(
                f"the fit would need about {needed / 1e9:,.0f} GB for its {problem.unknowns:,} "
                "unknowns; fit fewer species or series"
            )
        trials = 800 if problem.longest > LONG else 250
        return trials * (problem.work + problem.unknowns**3) / 2e10

    def fit(self, measurements: Measurements, seed: int) -> Posterior:
        problem = Problem(measurements)
        _require_enough(problem, measurements, self.model)
        units = np.append(problem.scale, problem.tick)
        form = FORMS[self.model](units)
        with progress("Fitting", 10_000, may_end_early=True) as beat:
            best = search(problem, form, np.random.default_rng(seed), beat)
        mean = best.descent.parameters[: form.count].copy()
        covariance = best.covariance[: form.count, : form.count].copy()
        chain = form.derivative(mean)
        variance = covariance.diagonal() if chain is None else (chain @ covariance * chain).sum(1)
        errors = np.sqrt(variance).reshape(problem.size, -1) / problem.tick
        measured = (problem.first[problem.free] > 0).any()
        return Posterior(
            mean,
            covariance,
            units,
            growth_error=np.where(problem.met.diagonal(), errors[:, -1], np.nan),
            interaction_error=np.where(problem.met, errors[:, :-1] / problem.scale, np.nan),
            unknown=~problem.met,
            noise=best.widths.noise * np.column_stack([problem.scale, np.ones(problem.size)]),
            evidence=best.evidence,
            converged=best.converged,
            method=_method(self.model, best),
            notes=_notes(best, measurements.names),
            start_noise=float(np.sqrt(best.widths.starts)) if measured else 0.0,
            own_scores=_own_scores(best) if len(form.effects) else None,
        )

    def pool(self, posterior: Posterior, parameters: Floats, names: tuple[str, ...]) -> Pool:
        form = FORMS[self.model](posterior.units)
        return form.pool(_reflected(parameters, posterior.covariance, form), names)

    def predict(
        self, posterior: Posterior, x0: Floats, times: Floats | None, draws: Floats, seed: int
    ) -> tuple[Floats, Floats, Floats, Floats]:
        assert times is not None
        form, rng = FORMS[self.model](posterior.units), np.random.default_rng(seed)
        starts = np.broadcast_to(x0, (len(draws), *x0.shape[-2:])).swapaxes(0, 1) / form.scale
        spans, sizes = np.diff(times, prepend=0) / form.tick, (starts[:, 0] > 0).sum(1)
        each = len(draws) * (spans.sum() + 3 * len(spans)) * (3e-7 + 1e-7 * sizes + 3e-9 * sizes**2)
        refuse_if_slow("the prediction", each.sum(), "ask for fewer starts, or earlier times")
        rates = np.array([form.rates(_reflected(d, posterior.covariance, form)) for d in draws])
        # Evenly spread quantiles in a random order give steadier intervals than random numbers.
        total = _NOISES * len(draws)
        normal = rng.permutation(ndtri((np.arange(total) + 0.5) / total)).reshape(_NOISES, -1, 1)
        mean, lower, upper = np.zeros((3, len(starts), len(times), form.size))
        diverged = np.zeros((len(starts), len(times)))
        with progress("Predicting", len(starts) * len(draws)) as advance:
            for k in np.flatnonzero(sizes):
                own = np.flatnonzero(starts[k, 0] > 0)
                table = rates[:, own[:, None], np.append(own, form.size)]
                parts = []
                for part in _follow(table, np.log(starts[k][:, own]), spans, each[k]):
                    parts.append(part * form.scale[own])
                    advance(len(part))
                x = np.concatenate(parts)
                diverged[k] = np.isinf(x[:, :, 0]).mean(0)
                for t in range(len(times)):
                    mean[k, t, own], lower[k, t, own], upper[k, t, own] = _summary(
                        x[:, t], posterior.noise[own], normal
                    )
        return mean, lower, upper, diverged


def _own_scores(best: Optimum) -> Floats:
    form, prior = best.descent.form, best.objective
    point = best.descent.parameters - best.covariance @ best.descent.linearised(prior)[1]
    own = slice(form.count)  # The prior of the starts is independent of the rest.
    covariance = best.covariance[own, own]
    moves, steps = freed(covariance, prior.precision[own, own], (point - prior.centre)[own])
    return form.rates(scores(point[own], covariance.diagonal(), moves.diagonal(), steps))[:, :-1]


def _follow(rates: Floats, starts: Floats, spans: Floats, seconds: float) -> Iterator[Floats]:
    """The paths of the draws, in pieces of about a twentieth of a second."""
    pieces = np.array_split(np.arange(len(rates)), min(len(rates), 1 + int(20 * seconds)))
    rates, starts = np.ascontiguousarray(rates), np.ascontiguousarray(starts)
    return thread_map(lambda at: paths(rates[at], starts[at], spans, TABLEAU, 1e-6), pieces)


def _summary(x: Floats, noise: Floats, normal: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and interval of draws [draw, species]. Those that diverged rank above all others.

    The mean is winsorised: a draw on its way to infinity would otherwise decide it alone.
    """
    tails, finite = [(1 - LEVEL) / 2, (1 + LEVEL) / 2], np.isfinite(x[:, 0])
    spread = np.hypot(noise[:, 0], noise[:, 1] * np.where(finite[:, None], x, 0))
    measured = (x + spread * normal).reshape(-1, x.shape[1])
    lower, upper = np.quantile(measured, tails, axis=0, method="nearest").clip(0)
    if 2 * finite.sum() <= len(x):
        return np.full(x.shape[1], np.inf), lower, upper
    return x[finite].clip(*np.quantile(x[finite], tails, axis=0)).mean(0), lower, upper


def _reflected(parameters: Floats, covariance: Floats, form: Form) -> Floats:
    """A draw, mirrored back from any positive self-interaction.

    The mirror is the posterior's own, so the draw stays on the ridges that the data allow.
    Drawing logarithms instead would bend it off them, and could not reach a predator's zero.
    """
    parameters = parameters.copy()
    for _ in range(100):
        k = form.own[np.argmax(parameters[form.own])]
        if parameters[k] <= WEAKEST:
            break
        parameters -= 2 * (parameters[k] - WEAKEST) * covariance[k] / covariance[k, k]
    parameters[form.own] = parameters[form.own].clip(max=WEAKEST)
    return parameters


def _require_enough(problem: Problem, data: Measurements, model: str) -> None:
    if not problem.seen.any():
        raise InputError(
            "no species was seen after the start of its series, so there is nothing to fit; "
            "each series needs samples at two or more times"
        )
    totals = np.nansum(data.abundance[data.present[data.series].sum(1) > 1], 1)
    totals = totals[totals > 0]
    if len(totals) > 2 and any(np.allclose(totals, whole, rtol=2e-3) for whole in (1, 100)):
        raise InputError(
            "every sample adds up to the same whole, so these are proportions, which cannot "
            "determine interactions; multiply each sample by its total abundance"
        )
    known = int(problem.met.diagonal().sum())
    wanted = known + int(problem.met.sum())
    wanted = wanted if model == "matrix" else min(wanted, 3 * known)
    if (values := len(np.unique(problem.cell))) <= wanted:
        simpler = ", or try model='rank one'" if values > 3 * known else ""
        raise InputError(
            f"there are too few data: {counted(values, 'measurement')} after the starts "
            f"(replicates count once), for {wanted:,} parameters and the noise; add times or "
            f"communities, or fit fewer species{simpler}"
        )


def _method(model: str, best: Optimum) -> str:
    problem = best.descent.problem
    flat = (
        f"Since errors persisted, the weights allowed for at most {STEEPEST:.0%} relative noise. "
    )
    flat = flat if best.persistence else ""
    if best.is_validated:
        flat = (
            "Since errors persisted and interactions outnumbered series, the fit was made again "
            "with even weights, and a prior whose width was chosen by leaving series out. "
        )
    pool = "A full matrix of interactions" if model == "matrix" else "A rank-one pool"
    starts = "The first samples were taken as exact, since their values recurred."
    if (problem.first[problem.free] > 0).any():
        starts = "The starting abundances were estimated too."
    elif problem.free.any():
        starts += " Starts that were not seen were estimated."
    return (
        f"{pool} was fitted to whole trajectories by Levenberg–Marquardt least squares, with a "
        "Gaussian prior and no positive self-interaction. The widths of the prior, and each "
        "species' additive and proportional noise, were chosen by evidence (MacKay 1992). "
        f"{flat}{starts} The uncertainty was estimated by Laplace's approximation."
    )


def _is_still(best: Optimum, species: int) -> bool:
    """Whether the fitted curves of a species, from their starts on, stay within its noise."""
    problem = best.descent.problem
    if not (own := problem.species == species).any():
        return False
    starts = problem.guess.copy()
    starts[problem.free] = best.descent.parameters[best.descent.form.count :]
    x = np.exp(np.r_[best.descent.solution.logs[own], starts[problem.series[own], species]])
    return bool(np.ptp(x) < 2 * np.hypot(*best.widths.noise[species] * (1, x.mean())))


def _notes(best: Optimum, names: tuple[str, ...]) -> tuple[str, ...]:
    problem, notes = best.descent.problem, []
    if not best.converged:
        notes.append("The search did not converge, so the estimates and errors may be wrong.")
    if best.persistence:
        notes.append(
            f"Errors persist within series (correlation {best.persistence:.2f}): the model misses "
            "something, or the search found a poor optimum. The standard errors assume independent "
            "errors, so they are probably too small."
        )
    if best.is_validated:
        notes.append(
            "There are far more interactions than series, so each was drawn towards their common "
            "effect for as long as that improved predictions. Do not rely on single interactions."
        )
    if still := [names[i] for i in range(problem.size) if _is_still(best, i)]:
        notes.append(
            f"The abundance of {in_words(still)} changed by little more than the noise, so slow "
            "growth cannot be told from quick regulation, whatever the standard errors say."
        )
    if unseen := [name for name, met in zip(names, problem.met.diagonal(), strict=True) if not met]:
        notes.append(f"Nothing was measured of {in_words(unseen)}, so only the prior is known.")
    return tuple(notes)
