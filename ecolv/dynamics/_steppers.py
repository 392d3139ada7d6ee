"""Single steps of ``du/dt = rates(exp u)``, in the log-abundance u.

Arrays have axes (species, lane). An absent species has ``u = −inf``, which every step keeps.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp

from .._types import Array
from ..pools import Field
from ._tableaus import RODAS_A, RODAS_C, RODAS_GAMMA, TSIT5_A, TSIT5_ERROR
from ._xla import exp


class Flow(NamedTuple):
    """A pool's field as a function of u, with any immigration."""

    field: Field
    log_inflow: Array = None

    def _arrivals(self, u: Array) -> Array:
        return jnp.where(u > -jnp.inf, exp(self.log_inflow - u), 0)

    def rates(self, u: Array) -> Array:
        """du/dt."""
        rates = self.field.rates(jnp, exp(u))
        return rates if self.log_inflow is None else rates + self._arrivals(u)

    def solver(self, u: Array, shift: Array) -> Callable[[Array], Array]:
        """The function that solves ``(shift − J) k = b``, for the Jacobian J at u."""
        x = exp(u)
        diagonal = shift - x * self.field.slopes(x)
        if self.log_inflow is not None:
            diagonal += self._arrivals(u)
        return self.field.coupling.solver(jnp, x, diagonal)


class Step(NamedTuple):
    """The end of a step. `probe` is a change in u and the change in the rates that it causes."""

    u: Array
    rates: Array
    error: Array
    probe: tuple[Array, Array] | None = None


class Stepper(NamedTuple):
    """A step function, and the gains of the PI controller that suits it."""

    step: Callable[[Flow, Array, Array, Array], Step]
    gain: float
    memory: float


def _combine(weights: Sequence[float], stages: Sequence[Array]) -> Array:
    return sum(weight * stage for weight, stage in zip(weights, stages, strict=True))


def _explicit(flow: Flow, u: Array, rates: Array, h: Array) -> Step:
    stages = [rates]
    for row in TSIT5_A:
        end = u + h * _combine(row, stages)
        stages.append(flow.rates(end))
    # The last two stages share a time, so their difference measures the Jacobian for free.
    gap = [a - b for a, b in zip(TSIT5_A[-1], (*TSIT5_A[-2], 0.0), strict=True)]
    probe = h * _combine(gap, stages[:-1]), stages[-1] - stages[-2]
    return Step(end, stages[-1], h * _combine(TSIT5_ERROR, stages), probe)


def _rosenbrock(flow: Flow, u: Array, rates: Array, h: Array) -> Step:
    per_time = 1 / h
    solve = flow.solver(u, per_time / RODAS_GAMMA)
    stages = [solve(rates)]
    end = u
    for i, row in enumerate(RODAS_C):
        end = u + _combine(RODAS_A[i], stages) if i < len(RODAS_A) else end + stages[-1]
        stages.append(solve(flow.rates(end) + per_time * _combine(row, stages)))
    end = end + stages[-1]
    return Step(end, flow.rates(end), stages[-1])


# At its stability limit an explicit step size rings unless the controller has memory.
EXPLICIT = Stepper(_explicit, gain=0.17, memory=0.04)
ROSENBROCK = Stepper(_rosenbrock, gain=0.2, memory=0.0)
