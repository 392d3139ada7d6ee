"""The adaptive pass, which finds the values and records its steps. It is never differentiated.

The error of the solution alone would be a poor guide: at a fixed point it is zero for any step,
though derivatives still change. So two probes, which are derivatives along fixed directions, must
meet the tolerance too. One moves the species that are present, and one adds the absent.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._types import Array
from ..dynamics import EXPLICIT, ROSENBROCK, Step, Stepper
from ._flow import SmoothFlow, for_any_member

_STABILITY_LIMIT, _STIFF_STEPS = 1.5, 12  # Stiffness is so many steps with |h λ| above the limit,
_STIFF_PAYOFF = 100  # and more than so many still to come.
_LOG_CEILING = 600.0
_FOLLOWED_GAIN = 30.0  # The log of the gain up to which a would-be invader may shorten steps.
_PROBE_SLACK = 10.0  # Derivatives may err by so many times the tolerance.


class Record(NamedTuple):
    """The sizes of the accepted steps, of which the first `explicit` were explicit.

    For each stop, `values` is u there and `taken` the steps before it, or −1 if it was not reached.
    """

    sizes: Array
    explicit: Array
    taken: Array
    values: Array


class _State(NamedTuple):
    u: Array
    probes: Array
    t: Array
    h: Array
    last_error: Array
    strain: Array
    attempts: Array
    accepted: Array
    has_failed: Array
    record: Record


class _Problem(NamedTuple):
    """`log_effect` is each species' strongest effect, and `log_scale` where it starts to matter."""

    flow: SmoothFlow
    stops: Array
    rtol: Array
    log_effect: Array
    log_scale: Array
    ceiling: Array


def integrate(flow: SmoothFlow, start: Array, stops: Array, rtol: Array, budget: int) -> Record:
    """Step through the sorted `stops`, of which the first is 0, in at most `budget` attempts."""
    is_present, x = flow.factor != 0, flow.abundances(start)
    log_effect = jnp.log(jnp.maximum(abs(flow.interactions).max(axis=0), 1e-300))
    log_drive = jnp.log(jnp.maximum(abs(flow.growth).max(), 1e-300))
    log_pace = jnp.maximum(log_drive, jnp.where(is_present, start + log_effect, -jnp.inf).max())
    # A species that affects nobody has no scale, so its error is always relative.
    log_scale = jnp.where(log_effect > -690, log_drive - log_effect, -jnp.inf)
    problem = _Problem(flow, stops, rtol, log_effect, log_scale, log_pace + jnp.log(1e12))

    irregular = jnp.cos(2.4 * jnp.arange(len(x)) + 0.5)  # So that no symmetry hides a mode.
    probes = jnp.stack([jnp.where(is_present, irregular, 0), jnp.zeros_like(x)])
    zero = jnp.zeros((), int)
    taken = jnp.where(stops == 0, zero, -1)
    record = Record(jnp.zeros(budget), zero, taken, jnp.tile(start, (len(stops), 1)))
    t, h = jnp.zeros(()), 0.01 * jnp.exp(-log_pace)
    state = _State(start, probes, t, h, t, zero, zero, zero, jnp.zeros((), bool), record)
    state = _advance(EXPLICIT, problem, state)
    return _advance(ROSENBROCK, problem, state).record._replace(explicit=state.accepted)


def _advance(stepper: Stepper, problem: _Problem, state: _State) -> _State:
    return lax.while_loop(
        lambda state: for_any_member(_is_active(stepper, problem, state)),
        lambda state: _attempt(stepper, problem, state),
        state,
    )


def _is_active(stepper: Stepper, problem: _Problem, state: _State) -> Array:
    left = problem.stops[-1] - state.t
    is_stiff = (state.strain >= _STIFF_STEPS) & (left > _STIFF_PAYOFF * state.h)
    has_budget = state.attempts < len(state.record.sizes)
    return (left > 0) & has_budget & ~state.has_failed & ~(is_stiff & (stepper is EXPLICIT))


def _probed_step(stepper: Stepper, problem: _Problem, state: _State, h: Array) -> tuple[Step, Step]:
    """A step, and its derivatives along both probes."""
    flow = problem.flow
    is_followed = (flow.factor == 0) & (state.u < _FOLLOWED_GAIN)
    traces = jnp.where(is_followed, jnp.exp(problem.log_scale), 0)

    def step(u: Array, factor: Array) -> Step:
        return flow._replace(factor=factor).step(stepper, u, h)

    def along(probe: Array, trace: Array) -> tuple[Step, Step]:
        return jax.jvp(step, (state.u, flow.factor), (probe, trace))

    return jax.vmap(along, out_axes=(None, 0))(state.probes, jnp.stack([0 * traces, traces]))


def _attempt(stepper: Stepper, problem: _Problem, state: _State) -> _State:
    """Try one step towards the next stop."""
    active, is_present = _is_active(stepper, problem, state), problem.flow.factor != 0
    place = jnp.minimum(jnp.sum(problem.stops <= state.t), len(problem.stops) - 1)
    stop = problem.stops[place]
    lands = state.t + 1.01 * state.h >= stop
    h = jnp.where(active & lands, stop - state.t, state.h)
    step, moved = _probed_step(stepper, problem, state, h)

    # As in `simulate`, the error of a species far below its scale is relative to that depth.
    depth = jnp.where(is_present, problem.log_scale - jnp.maximum(state.u, step.u), abs(state.u))
    weights = 1 / jnp.maximum(depth, 1.0)
    lengths = jnp.maximum((weights[None] * abs(state.probes)).max(axis=1, keepdims=True), 1.0)

    def norm(own: Array, probed: Array) -> Array:
        others = (abs(probed) / lengths).max(axis=0) / _PROBE_SLACK
        return (weights * jnp.maximum(abs(own), others)).max()

    is_sound = jnp.isfinite(step.rates + step.error + moved.error.sum(axis=0)).all()
    error = jnp.where(is_sound, norm(step.error, moved.error) / problem.rtol, jnp.inf)
    error = jnp.clip(error, 1e-10, 1e10)
    accepted = active & (error <= 1)
    factor = 0.9 * jnp.exp(stepper.memory * state.last_error - stepper.gain * jnp.log(error))
    proposal = h * jnp.clip(factor, 0.2, jnp.where(accepted, 8.0, 0.9))
    # A step cut short to land on a stop says nothing against the longer one.
    proposal = jnp.where(accepted & lands, jnp.maximum(proposal, state.h), proposal)

    strain = state.strain
    if step.probe and moved.probe:
        shift, response = map(norm, step.probe, moved.probe)
        change = jnp.where(h * response > _STABILITY_LIMIT * shift, 1, -1)
        strain = jnp.clip(strain + accepted * change, 0, _STIFF_STEPS)
    t = jnp.where(accepted, jnp.where(lands, stop, state.t + h), state.t)
    u = jnp.where(accepted, step.u, state.u)
    excess = jnp.maximum(u - _LOG_CEILING, u + problem.log_effect - problem.ceiling)
    fails = (is_present & (excess > 0)).any() | (proposal < 1e-15 * t + 1e-300)

    count, record = state.accepted + accepted, state.record
    slot = jnp.where(accepted & (t >= stop), place, len(problem.stops))
    record = record._replace(
        sizes=record.sizes.at[state.accepted].set(h, mode="drop"),
        taken=record.taken.at[slot].set(count, mode="drop"),
        values=record.values.at[slot].set(u, mode="drop"),
    )
    return _State(
        u,
        jnp.where(accepted, jnp.clip(moved.u, -1e100, 1e100), state.probes),
        t,
        jnp.where(active, proposal, state.h),
        jnp.where(accepted, jnp.log(jnp.maximum(error, 1e-4)), state.last_error),
        strain,
        state.attempts + active,
        count,
        state.has_failed | (active & fails),
        record,
    )
