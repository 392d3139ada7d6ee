"""The noise and the prior's widths, chosen by evidence.

Each variance follows the fixed point of MacKay (1992): a sum of squares over the number of
directions that the data determine. Each species has its own, drawn towards that of all.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx, log_ndtr

from .._types import Array, Floats
from ._forms import Form
from ._least_squares import Descent, Misfit, Objective
from ._problem import Problem
from ._series import UNSEEN, start_spread

_BROAD = 3.0  # The prior standard deviation of a group's mean, where rates are about 1.
_QUIETEST = 1e-6  # The least noise, relative to a species' scale.
_PEERS = 4.0  # What all species say of one species' variance counts as this many values.


@dataclass(frozen=True)
class Widths:
    """The variances of the noise and of the prior.

    Attributes:
        additive: For each species, that of the noise at zero abundance.
        proportional: For each species, that of the relative noise.
        level: For each observation, the abundance at which its noise is reckoned.
        alike: For each of the form's groups, that of its members about their mean.
        effects: For each acting species, that of its effects on others.
        shared: For each affected species, the standard deviation of one effect that is common to
            all pairs, as crowding is. It is the growth rate, since crowding stops all growth alike.
        weight: For each acting species, its part in that common effect.
        starts: That of the first samples, as a share of the noise of the later ones.
        ceiling: The most that `proportional` may be.
    """

    additive: Floats
    proportional: Floats
    level: Floats
    alike: Floats
    effects: Floats
    shared: Floats
    weight: Floats
    starts: float = 1.0
    ceiling: float = np.inf

    @classmethod
    def initial(cls, form: Form, level: Floats, breadth: float) -> Self:
        each, alike = np.ones(form.size), np.full(len(form.alike), breadth)
        return cls(
            0.03**2 * each, 0.2**2 * each, level, alike, breadth * each / 4, 0.5 * each, each
        )

    @property
    def noise(self) -> Floats:
        return np.sqrt(np.column_stack([self.additive, self.proportional]))

    @property
    def _reach(self) -> float:
        """The size of rates: 1, unless strong effects that cancel hide from the unit of time."""
        return max(1.0, float(np.sqrt(self.effects.mean())))

    def variance(self, problem: Problem) -> Floats:
        """The noise's variance for each observation."""
        return self.additive[problem.species] + self.proportional[problem.species] * self.level**2

    def objective(self, problem: Problem, form: Form, misfit: Misfit) -> Objective:
        """The `misfit` with this prior."""
        spread = start_spread(problem.first, self.noise) ** 2 * self.starts
        starts = np.where(problem.first > 0, spread, UNSEEN**2)[problem.free]
        precision = np.diag(np.concatenate([np.zeros(form.count), 1 / starts]))
        blocks = [
            (group, np.full(len(group), variance), np.full(len(group), _BROAD * self._reach))
            for group, variance in zip(form.alike, self.alike, strict=True)
        ]
        if len(form.effects):
            affected, acting = np.divmod(form.effects, form.size + 1)
            common = self.shared[affected] * self.weight[acting]
            blocks.append((form.effects, self.effects[acting], common))
        for at, own, shared in blocks:  # Each has the covariance diag(own) + shared sharedᵀ.
            pull = shared / own
            block = np.diag(1 / own) - np.outer(pull, pull / (1 + pull @ shared))
            precision[at[:, None], at] = block
        centre = np.concatenate([np.zeros(form.count), problem.guess[problem.free]])
        return Objective(misfit, centre, precision)

    def weighted(self, problem: Problem, form: Form) -> Objective:
        """Least squares with fixed weights. A zero says only that it was below detection.

        Weights that moved with the trial point would reward it for predicting more noise.
        """
        weights, zeros = self.variance(problem) ** -0.5, np.flatnonzero(problem.seen == 0)
        limits = problem.limit[problem.species[zeros]]

        def misfit(logs: Floats) -> tuple[Floats, Floats]:
            x = np.exp(logs)
            residuals, slopes = weights * (x - problem.seen), weights * x
            if len(zeros):
                # Half this residual's square is minus the log of the chance of falling below.
                z = (weights[zeros] * (limits - x[zeros])).clip(max=30)
                residuals[zeros] = np.sqrt(-2 * log_ndtr(z))
                slopes[zeros] *= _mills(z) / residuals[zeros]
            return residuals, slopes

        return self.objective(problem, form, misfit)

    def with_prior(self, descent: Descent, objective: Objective, covariance: Floats) -> Self:
        """With a prior of higher evidence."""
        problem, form = descent.problem, descent.form
        away, precision = descent.parameters - objective.centre, objective.precision.diagonal()
        determined = (1 - precision * covariance.diagonal()).clip(0)
        alike = np.empty(len(form.alike))
        for k, group in enumerate(form.alike):
            block = covariance[group[:, None], group]
            count = len(group) - 1 - (block.trace() - block.sum() / len(group)) / self.alike[k]
            # One imagined member, far away, keeps a small group from claiming to be all alike.
            alike[k] = (len(group) * away[group].var() + self._reach**2) / (max(count, 0) + 1)
        acting = form.effects % (form.size + 1)
        own = self.effects[acting] * (objective.precision @ away)[form.effects]
        squares = np.bincount(acting, own**2, form.size)
        counts = np.bincount(acting, determined[form.effects], form.size)
        effects = _pooled(squares, counts, (squares.sum() + 0.25) / (counts.sum() + 1))
        shared = form.rates(descent.parameters[: form.count])[:, -1].clip(0)
        measured = form.count + np.flatnonzero(problem.first[problem.free] > 0)
        spread = self.starts * precision[measured] @ away[measured] ** 2
        starts = min(1.0, (spread + 1) / (determined[measured].sum() + 1))
        return replace(self, alike=alike, effects=effects, shared=shared, starts=starts)

    def with_noise(
        self, descent: Descent, covariance: Floats, rounds: int = 6, used: Self | None = None
    ) -> Self:
        """With noise of higher evidence. `used` weighted the fit, if these widths did not."""
        problem, x = descent.problem, np.exp(descent.solution.logs)
        species, squares = problem.species, (x - problem.seen) ** 2
        leverage = x**2 * descent.variances(covariance) / (used or self).variance(problem)
        # Only halfway, or the weights and the fit can chase each other for ever.
        level = (self.level + x) / 2
        spare, parts = (1 - leverage).clip(1e-3, 1), [self.additive, self.proportional]
        floor = np.maximum(problem.limit / 2, _QUIETEST) ** 2
        zeros = np.flatnonzero(problem.seen == 0)
        for _ in range(rounds):
            terms = parts[0][species], parts[1][species] * level**2
            total = terms[0] + terms[1]
            z = (problem.limit[species[zeros]] - x[zeros]) / np.sqrt(total[zeros])
            squares[zeros] = total[zeros] * (spare[zeros] - z * _mills(z)).clip(0)  # As expected.
            for k, term in enumerate(terms):
                share = term / total
                sums = parts[k] * np.bincount(species, share * squares / total, problem.size)
                counts = np.bincount(species, share * spare, problem.size)
                parts[k] = _pooled(sums, counts, sums.sum() / max(counts.sum(), 1e-300))
            parts = [parts[0].clip(floor), parts[1].clip(_QUIETEST**2, self.ceiling)]
        return replace(self, additive=parts[0], proportional=parts[1], level=level)

    def evidence(self, descent: Descent, objective: Objective, log_volume: float) -> float:
        """Laplace's log marginal likelihood, given the covariance's log determinant."""
        problem, count = descent.problem, descent.form.count
        variance = self.variance(problem) * problem.scale[problem.species] ** 2
        normal = np.log(2 * np.pi * variance[problem.seen > 0]).sum()
        factor = lapack.dpotrf(objective.precision[:count, :count])[0]
        prior = 2 * np.log(factor.diagonal()).sum()
        prior += np.log(objective.precision.diagonal()[count:]).sum()
        cost = objective.cost(descent.parameters, descent.solution)
        return float((prior + log_volume - normal) / 2 - cost)


def _mills(z: Floats) -> Floats:
    """The normal density over the normal distribution function."""
    return np.sqrt(2 / np.pi) / erfcx(-z.clip(max=30) / np.sqrt(2))


def _pooled(squares: Array, counts: Array, common: float) -> Floats:
    """Each species' variance, as if it also had a few values of the `common` variance."""
    return (squares + _PEERS * common) / (counts + _PEERS)


def inverse(curvature: Floats) -> tuple[Floats, float]:
    """The covariance, and its log determinant."""
    factor, failed = lapack.dpotrf(curvature, lower=True)
    if failed:  # Rounding has swamped the prior, as a chaotic series can make it do.
        unit = np.sqrt(np.outer(curvature.diagonal(), curvature.diagonal()))
        values, vectors = np.linalg.eigh(curvature / unit)
        values = values.clip(1e-15 * len(values))
        volume = -np.log(values).sum() - np.log(curvature.diagonal()).sum()
        return (vectors / values) @ vectors.T / unit, float(volume)
    lower = lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T, float(-2 * np.log(factor.diagonal()).sum())
