"""Single steps of ``du/dt = rates(exp u)``, in the log-abundance u.

Arrays have axes (species, lane). An absent species has ``u = −inf``, which every step keeps.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import lax

from .._types import Array
from ..pools import Coupling, Field, Foldable
from ._tableaus import RODAS_A, RODAS_C, RODAS_GAMMA, TSIT5_A, TSIT5_ERROR
from ._xla import exp, highest

_CALM = 1e-4  # A change in the rates, times the step, whose rounding is about 1e-11.


class Steppable(Protocol):
    """What the steppers ask of the equations. `Flow` describes each part."""

    @property
    def rounded(self) -> Coupling | None: ...

    def rates(self, u: Array) -> Array: ...

    def rates_near(self, start: Array, rates: Array) -> Callable[[Array], Array]: ...

    def stages(
        self, start: Array, rates: Array, shift: Array
    ) -> tuple[Array, Callable[[Array, Array], Array]]: ...


class Flow(NamedTuple):
    """A pool's field as a function of u, with any immigration.

    `rounded` is the coupling in float32, if products with that are worth having.
    """

    field: Field
    log_inflow: Array = None
    rounded: Coupling | None = None

    def _arrivals(self, u: Array) -> Array:
        return jnp.where(u > -jnp.inf, exp(self.log_inflow - u), 0)

    def rates(self, u: Array) -> Array:
        """du/dt."""
        return self._with_arrivals(u, self.field.rates(jnp, exp(u)))

    def _with_arrivals(self, u: Array, rates: Array) -> Array:
        return rates if self.log_inflow is None else rates + self._arrivals(u)

    def rates_near(self, start: Array, rates: Array) -> Callable[[Array], Array]:
        """du/dt within a step of `start`, where it is `rates`.

        A large product takes as long as reading the matrix, so float32 halves it. Only the change
        since `start` is rounded: the error is 1e-7 of that, and nothing at a fixed point.
        """
        if (rounded := self.rounded) is None:
            return self.rates
        origin = exp(start)
        unit = highest(origin) + 1  # Keeps the highest start within float32's range.
        coupled = rates - self._with_arrivals(start, self.field.rates_given(origin, 0))

        def near(u: Array) -> Array:
            x = exp(u)
            change = rounded.apply(jnp, ((x - origin) / unit).astype(jnp.float32))
            return self._with_arrivals(u, self.field.rates_given(x, coupled + unit * change))

        return near

    def stages(
        self, start: Array, rates: Array, shift: Array
    ) -> tuple[Array, Callable[[Array, Array], Array]]:
        """Solutions of ``(shift − J) k = b``, for the Jacobian J at `start`.

        The first has `rates` for b. The function gives that for the rates at a u, plus a vector.
        """
        origin, coupling = exp(start), self.field.coupling
        diagonal = shift - origin * self.field.slopes(origin)
        if self.log_inflow is not None:
            diagonal += self._arrivals(start)
        if not isinstance(coupling, Foldable):
            solve = coupling.solver(jnp, origin, diagonal)
            return solve(rates), lambda u, more: solve(self.rates(u) + more)
        folded = coupling.folded_solver(jnp, origin, diagonal)
        # Only the change since `start` is folded in: a long step magnifies the whole's rounding.
        coupled = rates - self._with_arrivals(start, self.field.rates_given(origin, 0))

        def stage(u: Array, more: Array) -> Array:
            x = exp(u)
            own = self._with_arrivals(u, self.field.rates_given(x, coupled))
            return folded(own + more, x - origin)

        return folded(rates, 0), stage


class Step(NamedTuple):
    """The end of a step. `probe` is a change in u and the change in the rates that it causes."""

    u: Array
    rates: Array
    error: Array
    probe: tuple[Array, Array] | None = None


class Stepper(NamedTuple):
    """A step function, and the gains of the PI controller that suits it."""

    step: Callable[[Steppable, Array, Array, Array], Step]
    gain: float
    memory: float


def _combine(weights: Sequence[float], stages: Sequence[Array]) -> Array:
    return sum(weight * stage for weight, stage in zip(weights, stages, strict=True))


def _explicit(flow: Steppable, u: Array, rates: Array, h: Array) -> Step:
    stages, near = [rates], flow.rates_near(u, rates)
    for row in TSIT5_A:
        end = u + h * _combine(row, stages)
        if flow.rounded is None or row is not TSIT5_A[-1]:
            stages.append(near(end))
        else:
            # The last stage starts the next step, so its rounding would accumulate. That is
            # harmless only when next to nothing has changed; each call starts exactly anyway.
            is_calm = jnp.max(h * abs(stages[-1] - rates)) < _CALM
            stages.append(lax.cond(is_calm, near, flow.rates, end))
    # The last two stages share a time, so their difference measures the Jacobian for free.
    gap = [a - b for a, b in zip(TSIT5_A[-1], (*TSIT5_A[-2], 0.0), strict=True)]
    probe = h * _combine(gap, stages[:-1]), stages[-1] - stages[-2]
    return Step(end, stages[-1], h * _combine(TSIT5_ERROR, stages), probe)


def _rosenbrock(flow: Steppable, u: Array, rates: Array, h: Array) -> Step:
    per_time = 1 / h
    first, stage = flow.stages(u, rates, per_time / RODAS_GAMMA)
    stages, end = [first], u
    for i, row in enumerate(RODAS_C):
        end = u + _combine(RODAS_A[i], stages) if i < len(RODAS_A) else end + stages[-1]
        stages.append(stage(end, per_time * _combine(row, stages)))
    end = end + stages[-1]
    return Step(end, flow.rates(end), stages[-1])


# At its stability limit an explicit step size rings unless the controller has memory.
EXPLICIT = Stepper(_explicit, gain=0.17, memory=0.04)
ROSENBROCK = Stepper(_rosenbrock, gain=0.2, memory=0.0)
