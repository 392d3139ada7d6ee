"""Levenberg–Marquardt through the integrator, with a Gaussian prior and bounded self-effects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._types import Floats, Ints
from ._forms import Form
from ._problem import Problem, Solution

WEAKEST = -1e-9
"""The bound on self-interactions: short of zero, which a rank-one pool does not allow."""

# From the model's log-abundances to the residuals, and their slopes in those logarithms.
Misfit = Callable[[Floats], tuple[Floats, Floats]]


class Objective(NamedTuple):
    """Half the sum of squared residuals, and of the prior's quadratic form."""

    misfit: Misfit
    centre: Floats
    precision: Floats

    def cost(self, parameters: Floats, solution: Solution) -> float:
        residuals, away = self.misfit(solution.logs)[0], parameters - self.centre
        return float(residuals @ residuals + away @ self.precision @ away) / 2


@dataclass
class Descent:
    """A point on its way downhill. Its parameters are the form's, and then the free starts."""

    problem: Problem
    form: Form
    parameters: Floats
    solution: Solution
    tolerance: float
    beat: Callable[[float], None]
    damping: float = 1.0

    def _chain(self) -> Floats | None:
        return self.form.derivative(self.parameters[: self.form.count])

    def linearised(self, objective: Objective) -> tuple[Floats, Floats]:
        """The Gauss–Newton curvature, and the gradient."""
        residuals, slopes = objective.misfit(self.solution.logs)
        curvature, gradient = self.problem.normal_equations(self.solution, slopes, residuals)
        if (chain := self._chain()) is not None:
            curvature = _through(chain.T, _through(chain.T, curvature).T)
            gradient = _through(chain.T, gradient)
        pull = objective.precision @ (self.parameters - objective.centre)
        return curvature + objective.precision, gradient + pull

    def variances(self, covariance: Floats) -> Floats:
        """The variance of the model's log-abundance at each observation."""
        if (chain := self._chain()) is not None:
            covariance = _through(chain, _through(chain, covariance).T)
        return self.problem.variances(self.solution, covariance)

    def descend(self, objective: Objective, steps: int, enough: float) -> tuple[bool, Floats]:
        """Take at most so many steps. Returns whether less than `enough` is left to gain, and the
        curvature where they ended."""
        cost, own = objective.cost(self.parameters, self.solution), self.form.own
        for left in range(steps, -1, -1):
            curvature, gradient = self.linearised(objective)
            room = WEAKEST - self.parameters[own]
            held = own[(room <= 0) & (gradient[own] < 0)]
            if not left:
                break
            for attempt in range(14):
                step = self._step(curvature, gradient, held, self.damping)
                hoped = -float((gradient + curvature @ step / 2) @ step)
                # Heavy damping also makes for small hopes, so ask again with none.
                is_slow = not attempt and 0 <= hoped < enough
                if is_slow and -gradient @ self._step(curvature, gradient, held, 0.0) / 2 < enough:
                    return True, curvature
                trial = self.parameters + step
                trial[own] = trial[own].clip(max=WEAKEST)
                self.beat(1)
                solution = None
                if hoped > 0:
                    solution = solve(self.problem, self.form, trial, self.tolerance)
                gain = cost - objective.cost(trial, solution) if solution else -1.0
                if solution and gain > 0:
                    # The rule of Nielsen (1999).
                    self.damping *= max(0.2, 1 - (2 * min(gain / hoped, 1) - 1) ** 3)
                    self.damping = max(self.damping, 1e-3)
                    self.parameters, self.solution, cost = trial, solution, cost - gain
                    break
                self.damping = max(self.damping, 0.1) * 3 * (1 + attempt)
            else:
                self.damping = 1.0
                break
        return False, curvature

    def _step(self, curvature: Floats, gradient: Floats, held: Ints, damping: float) -> Floats:
        """The damped step, in which any self-interaction that would pass its bound stops there."""
        own, step = self.form.own, np.zeros(len(gradient))
        room = WEAKEST - self.parameters[own]
        while True:
            # All parameters are of order 1, so plain damping serves.
            system, pull = curvature.copy(), -gradient - curvature[:, held] @ step[held]
            system.flat[:: len(system) + 1] += damping
            system[held], system[:, held], system[held, held], pull[held] = 0, 0, 1, step[held]
            _, step, failed = lapack.dposv(system.T, pull, lower=True, overwrite_a=True)
            if failed:
                return np.full(len(step), np.nan)
            past = step[own] > room
            if not (damping and past.any()):
                return step
            step[own[past]], held = room[past], np.append(held, own[past])


def solve(problem: Problem, form: Form, parameters: Floats, tolerance: float) -> Solution | None:
    """The model at the observations, or None if it blew up or was too stiff."""
    rates = form.rates(parameters[: form.count]).ravel()
    return problem.solve(np.concatenate([rates, parameters[form.count :]]), tolerance)


def _through(chain: Floats, values: Floats) -> Floats:
    """The product with `chain` on the leading rows; the rows of the starts pass as they are."""
    return np.concatenate([chain @ values[: chain.shape[1]], values[chain.shape[1] :]])
