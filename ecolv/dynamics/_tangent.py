"""An orbit together with its derivative by the start, for shooting and Lyapunov exponents."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._types import Array, Floats, Mask
from ..pools import Model
from ._steppers import EXPLICIT, Flow
from ._xla import compiled, exp, own_settings

_SMALL = 16  # Every pool up to this size shares one compilation.
_CALL_OPERATIONS = 3e9  # Work in one call, a few tenths of a second, after which Ctrl-C is heard.
_SLACK = 10.0  # The integral and the vectors do not feed back, so their errors do not compound.


class Tangent(NamedTuple):
    """The end of an orbit, its derivative along some vectors, and the time-averaged abundance."""

    u: Floats
    vectors: Floats
    mean: Floats
    steps: int


class Stretch(NamedTuple):
    """A piece of an orbit, with a row for its start and for each step, and a column a species.

    `t` and `integral`, that of abundance, count from the start. `first` is the first vector in
    each row, and `vectors` are all of them at the end. `steps` includes rejected ones.
    """

    t: Floats
    u: Floats
    rates: Floats
    integral: Floats
    first: Floats
    vectors: Floats
    steps: int
    diverged: bool


class _Variational(Flow):
    """A flow for the columns u, the integral of abundance, and then the vectors."""

    def rates(self, state: Array) -> Array:
        u, vectors = state[:, :1], state[:, 2:]
        x = exp(u)
        own = x * self.field.slopes(x) - (0 if self.log_inflow is None else self._arrivals(u))
        turning = own * vectors + self.field.coupling.apply(jnp, x * vectors)
        return jnp.concatenate([super().rates(u), x, turning], axis=1)


def _record(rows: int, flow: Flow, log_scale: Array, settings: Array, state: Array) -> tuple:
    """Try up to `rows` steps towards the end, and write down those that are accepted."""
    rtol, end, h, last_error = settings
    system = _Variational(*flow)

    def row(t: Array, state: Array, rates: Array) -> Array:
        return jnp.concatenate([t[None], rates[:, 0], state[:, :3].T.ravel()])

    def attempt(carry: tuple) -> tuple:
        tried, kept, t, h, last_error, state, rates, table = carry
        lands = t + 1.01 * h >= end
        taken = jnp.where(lands, end - t, h)
        step = EXPLICIT.step(system, state, rates, taken)
        # At a fixed point u allows any step, so the other columns need control of their own.
        depth = jnp.maximum(log_scale - jnp.maximum(state, step.u)[:, :1], 1.0)
        area = abs(step.u[:, 1:2]) + 1e-3 * exp(log_scale) * (t + taken)
        length = jnp.broadcast_to(jnp.maximum(abs(state[:, 2:]).max(), 1.0), state[:, 2:].shape)
        errors = abs(step.error) / jnp.concatenate([depth, _SLACK * area, _SLACK * length], axis=1)
        error = jnp.where(jnp.isfinite(errors + step.rates), errors, jnp.inf).max() / rtol
        error = jnp.log(jnp.clip(error, 1e-10, 1e10))
        accepted = error <= 0
        factor = 0.9 * jnp.exp(EXPLICIT.memory * last_error - EXPLICIT.gain * error)
        h = taken * jnp.clip(factor, 0.2, jnp.where(accepted, 8.0, 0.9))
        t, last_error, state, rates = (
            jnp.where(accepted, new, old)
            for new, old in (
                (jnp.where(lands, end, t + taken), t),
                (jnp.maximum(error, -9.0), last_error),
                (step.u, state),
                (step.rates, rates),
            )
        )
        kept += accepted
        table = lax.dynamic_update_index_in_dim(table, row(t, state, rates), kept, 0)
        return tried + 1, kept, t, h, last_error, state, rates, table

    t, rates = jnp.zeros(()), system.rates(state)
    table = jnp.tile(row(t, state, rates), (rows + 1, 1))
    tried, kept, _, h, last_error, state, _, table = lax.while_loop(
        lambda carry: (carry[0] < rows) & (carry[2] < end),
        attempt,
        (0, 0, t, h, last_error, state, rates, table),
    )
    return jnp.stack([tried, kept, h, last_error]), state, table


class Tracer:
    """Follows the species `present` in a model, a bounded stretch at a time.

    The others cost nothing, and have no columns in what goes in or comes out.
    """

    def __init__(self, model: Model, present: Mask, inflow: Floats | None = None) -> None:
        kept = np.flatnonzero(present)
        self.size, self.steps = kept.size, 0
        self._model, self._kept, self._inflow = model, kept, inflow
        # Few sizes, since each costs a compilation. The copies of the last species are absent.
        grain = max(_SMALL, 1 << (self.size - 1).bit_length() >> (3 if self.size > 128 else 0))
        index = kept[np.minimum(np.arange(-(-self.size // grain) * grain), self.size - 1)]

        def pad(array: Floats, axes: range = range(1)) -> Floats:
            for axis in axes:
                array = array.take(index, axis=axis)
            return array

        with np.errstate(divide="ignore"):
            has_inflow = inflow is not None and inflow.any()
            log_inflow = pad(np.log(np.asarray(inflow))[:, None]) if has_inflow else None
            effects = model.effects()[1]
            drive = model.pace if inflow is None else np.sqrt((inflow * effects).max())
            # Past this, effects that cancel would hide the growth rates in rounding.
            self._ceiling = np.minimum(np.log(1e12 * max(drive, model.pace) / effects[kept]), 600)
        arrays = Flow(model.field.along_species(pad), log_inflow), pad(np.log(model.scale)[:, None])
        with own_settings():
            self._arrays = jax.device_put(arrays)
        self._padded, self._pace = index.size, model.pace
        self._entries = sum(part.size for part in arrays[0].field.coupling) + 50 * index.size
        self.restart()

    def restart(self) -> None:
        """Choose the first step afresh, as is needed after a jump."""
        self._control = 1e-3 / self._pace, 0.0

    def rates(self, u: Floats) -> Floats:
        """du/dt."""
        x = np.zeros(self._model.size)
        x[self._kept] = np.exp(u)
        rates = self._model.rates(x)[self._kept]
        if self._inflow is not None:
            is_fed = self._inflow[self._kept] > 0
            rates[is_fed] += (self._inflow / np.where(x > 0, x, 1))[self._kept][is_fed]
        return rates

    def stretch(self, u: Floats, vectors: Floats, rtol: float, duration: float = np.inf) -> Stretch:
        """Go on for `duration` or some hundreds of steps. The vectors should be of order 1."""
        size, count = vectors.shape
        width = 1 if count <= 1 and self._padded > _SMALL else max(self._padded, count)
        most = min(_CALL_OPERATIONS / (12 * self._entries * (width + 8)), 2**20 / self._padded)
        rows = int(np.clip(most, 2, 512))
        state = np.zeros((self._padded, 2 + width))
        state[:size, 0], state[size:, 0], state[:size, 2 : 2 + count] = u, -np.inf, vectors
        settings = np.array([rtol, min(duration, 1e15 / self._pace), *self._control])
        with own_settings():
            counts, end, table = map(
                np.asarray, compiled(_record)(rows, *self._arrays, settings, state)
            )
        self._control, self.steps = (counts[2], counts[3]), self.steps + int(counts[0])
        table = table[: int(counts[1]) + 1]
        t, vectors = table[:, 0], end[:size, 2 : 2 + count]
        rates, path, integral, first = np.moveaxis(
            table[:, 1:].reshape(len(t), 4, -1)[..., :size], 1, 0
        )
        diverged = bool(np.any((path[-1] > self._ceiling) & (path[-1] > u)))
        return Stretch(t, path, rates, integral, first, vectors, int(counts[0]), diverged)

    def flow(
        self, u: Floats, duration: float, vectors: Floats, rtol: float, max_steps: int
    ) -> Tangent | None:
        """The orbit after `duration`, or None if it blows up or needs over `max_steps`."""
        self.restart()
        lengths = abs(vectors).max(axis=0)
        lengths = np.where(lengths > 0, lengths, 1.0)
        vectors, integral, left, steps = vectors / lengths, np.zeros(self.size), duration, 0
        while left > 0:
            part = self.stretch(u, vectors, rtol, left)
            u, vectors, integral = part.u[-1], part.vectors, integral + part.integral[-1]
            left, steps = left - part.t[-1], steps + part.steps
            if part.diverged or (left > 0 and steps >= max_steps):
                return None
        return Tangent(u, vectors * lengths, integral / duration if duration else np.exp(u), steps)


def tangent_flow(
    model: Model,
    u: Floats,
    duration: float,
    vectors: Floats,
    *,
    inflow: Floats | None = None,
    rtol: float = 1e-10,
    max_steps: int = 200_000,
) -> Tangent | None:
    """The log-abundances u after `duration`, and their derivative along each column of `vectors`.

    A species at −inf stays absent, even with an `inflow`, and its row of the derivative is zero.
    Returns None if the orbit blows up or needs over `max_steps`.
    """
    present = u > -np.inf
    end, moved, mean = np.full(u.shape, -np.inf), np.zeros(vectors.shape), np.zeros(u.shape)
    if not present.any():
        return Tangent(end, moved, mean, 0)
    felt = vectors[present].any(axis=0)
    block = np.ix_(present, felt)
    part = Tracer(model, present, inflow).flow(
        u[present], duration, vectors[block], rtol, max_steps
    )
    if part is None:
        return None
    end[present], moved[block], mean[present] = part.u, part.vectors, part.mean
    return Tangent(end, moved, mean, part.steps)
