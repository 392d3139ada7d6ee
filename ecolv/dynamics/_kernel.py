"""The compiled loop: step control for lanes that each have their own time, step and status."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from .._types import Array
from ._steppers import ROSENBROCK, Flow, Step, Stepper
from ._xla import highest

_LOG_CEILING = 600.0  # Any higher and products with the interactions could overflow.
_STIFF_STEPS = 12  # This many more steps at the stability limit than off it mean stiffness.
_STABILITY_LIMIT = 2.0  # Of |h λ|. Tsit5 is stable up to 3.5, and accurate only well below.
_INVASION_DEPTH, _INVASION_RISE = 8.0, 4.0  # In log-abundance.


class Lane(IntEnum):
    """What a lane is doing."""

    RUNNING = 0
    STIFF = 1
    STALLED = 2
    OVERFLOWED = 3
    EXHAUSTED = 4
    IDLE = 5


class State(NamedTuple):
    """What a lane carries from one call to the next. The lane is the last axis."""

    u: Array
    t: Array
    h: Array
    ceiling: Array
    last_error: Array
    strain: Array
    steps: Array
    lane: Array
    lost_at: Array = None


class System(NamedTuple):
    """The equations, and the logs of each species' usual abundance, top effect and threshold."""

    flow: Flow
    log_scale: Array
    log_effect: Array
    floor: Array = None


class Control(NamedTuple):
    """The settings of one call. It ends early if fewer than `quorum` lanes have work left."""

    rtol: Array
    horizon: Array
    stiff_payoff: Array
    max_steps: Array
    budget: Array
    quorum: Array


def _weights(u: Array, log_scale: Array) -> Array:
    """How much an error in each log-abundance counts.

    Near a species' usual abundance, the error in u is the relative error in x. Far below, it is
    taken relative to the depth: the long gone then cost no steps, and any that return still do
    so at the right time, to the same relative tolerance.
    """
    return 1 / jnp.maximum(log_scale - u, 1.0)


def _height(u: Array, floor: Array) -> Array:
    """How far each species is above its threshold: infinitely, if it is absent or has none."""
    return jnp.where(u > -jnp.inf, u - floor, jnp.inf)


def _until_invasion(u: Array, rates: Array, log_scale: Array) -> Array:
    """The step that brings the first rising species near to where it starts to matter.

    The error gives no warning of one that returns from the depths. A step across its return is
    rejected many times over, and each attempt costs a factorisation.
    """
    room = jnp.maximum(log_scale - u - _INVASION_DEPTH, _INVASION_RISE)
    return 1 / highest(jnp.maximum(rates / room, 1e-300))


def _strained(state: State, step: Step, weights: Array, h: Array, accepted: Array) -> Array:
    """The running score of steps that stability, not accuracy, has limited."""
    if step.probe is None:
        return state.strain
    shift, response = (highest(weights * jnp.abs(part)) for part in step.probe)
    limited = h * response > _STABILITY_LIMIT * shift
    moved = jnp.clip(state.strain + jnp.where(limited, 1, -1), 0, _STIFF_STEPS)
    return jnp.where(accepted, moved, state.strain)


def _attempt(
    stepper: Stepper, system: System, control: Control, stop: Array, state: State, rates: Array
) -> tuple[State, Array]:
    """Try one step towards `stop` in each lane that is short of it."""
    active = (state.lane == Lane.RUNNING) & (state.t < stop)
    h = state.h
    if system.floor is not None:
        # Aim at the first threshold along the tangent. That is Newton's method for the crossing,
        # and it cannot step over a trough.
        height = _height(state.u, system.floor)
        h = jnp.minimum(h, 1 / highest(jnp.maximum(-rates / jnp.maximum(height, 1e-300), 1e-300)))
    lands = state.t + 1.01 * h >= stop
    h = jnp.where(active & lands, stop - state.t, h)
    step = stepper.step(system.flow, state.u, rates, h)

    # The maximum, not a mean: one species among a million must meet the tolerance too.
    weights = _weights(jnp.maximum(state.u, step.u), system.log_scale)
    errors = jnp.abs(step.error) * weights
    sound = jnp.isfinite(errors + step.rates)
    error = highest(jnp.where(sound, errors, jnp.inf)) / control.rtol
    error = jnp.clip(error, 1e-10, 1e10)
    accepted = active & (error <= 1)

    factor = 0.9 * jnp.exp(stepper.memory * state.last_error - stepper.gain * jnp.log(error))
    proposal = h * jnp.clip(factor, 0.2, jnp.where(accepted, 8.0, 0.9))
    if system.floor is not None:
        below = _height(step.u, system.floor)
        crossing = -highest(jnp.where(below < -control.rtol, -height / (height - below), -1))
        proposal = jnp.where(accepted & (crossing < 1), h * crossing, proposal)
        accepted &= crossing >= 1
    # A step cut short to land on a stop or a threshold says nothing against the longer one.
    proposal = jnp.where(accepted & (h < state.h), jnp.maximum(proposal, state.h), proposal)
    t = jnp.where(accepted, jnp.where(lands, stop, state.t + h), state.t)
    u = jnp.where(accepted, step.u, state.u)
    strain = _strained(state, step, weights, h, accepted)
    steps = state.steps + active
    rates, lost_at = jnp.where(accepted, step.rates, rates), state.lost_at
    if system.floor is not None:
        is_lost = accepted & (below <= control.rtol) & ((rates < 0) | (below <= 0))
        u, lost_at = jnp.where(is_lost, -jnp.inf, u), jnp.where(is_lost, t, lost_at)
        rates = system.flow.rates(u)
    if stepper is ROSENBROCK and not system.flow.field.coupling.cheap_solve:
        proposal = jnp.minimum(proposal, _until_invasion(u, rates, system.log_scale))

    lane = state.lane
    for happened, outcome in (
        ((strain >= _STIFF_STEPS) & (control.horizon - t > control.stiff_payoff * h), Lane.STIFF),
        ((steps >= control.max_steps) & (t < control.horizon), Lane.EXHAUSTED),
        (proposal < 1e-15 * t + 1e-300, Lane.STALLED),
        (
            highest(jnp.maximum(u - _LOG_CEILING, u + system.log_effect - state.ceiling)) > 0,
            Lane.OVERFLOWED,
        ),
    ):
        lane = jnp.where(active & happened, int(outcome), lane)
    last_error = jnp.where(accepted, jnp.log(jnp.maximum(error, 1e-4)), state.last_error)
    h = jnp.where(active, proposal, state.h)
    moved = State(u, t, h, state.ceiling, last_error, strain, steps, lane, lost_at)
    return moved, rates


def advance(
    stepper: Stepper, system: System, settings: Array, stops: Array, state: State
) -> tuple[State, Array, Array]:
    """Step through `stops`, landing on each, until they or the budget of steps run out.

    `settings` is a `Control` as one array, which is quicker to pass, and `stops` is padded with
    −1. Returns the state, u at each stop, and which lanes reached it.
    """
    control = Control(*settings)

    def visit(carry: tuple) -> tuple:
        index, state, rates, budget, saved, reached = carry
        stop = stops[index]

        def is_short(inner: tuple) -> Array:
            state, _, budget = inner
            return (budget > 0) & jnp.any((state.lane == Lane.RUNNING) & (state.t < stop))

        def attempt(inner: tuple) -> tuple:
            state, rates, budget = inner
            state, rates = _attempt(stepper, system, control, stop, state, rates)
            if state.t.size > 1:
                busy = jnp.sum((state.lane == Lane.RUNNING) & (state.t < control.horizon))
                budget = jnp.where(busy < control.quorum, 0, budget)
            return state, rates, budget - 1

        state, rates, budget = lax.while_loop(is_short, attempt, (state, rates, budget))
        saved, reached = saved.at[index].set(state.u), reached.at[index].set(state.t == stop)
        return index + 1, state, rates, budget, saved, reached

    def has_more(carry: tuple) -> Array:
        return (carry[0] < jnp.sum(stops >= 0)) & (carry[3] > 0)

    saved = jnp.zeros((stops.size, *state.u.shape))
    reached = jnp.zeros((stops.size, *state.t.shape), dtype=bool)
    start = 0, state, system.flow.rates(state.u), control.budget, saved, reached
    _, state, _, _, saved, reached = lax.while_loop(has_more, visit, start)
    return state, saved, reached
