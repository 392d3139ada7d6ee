"""The host side of integration: padding, grouping lanes into chunks, threads and progress."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import numpy as np

from .._errors import InputError
from .._types import Array, Floats, Ints, Mask
from .._work import thread_map
from ..pools import Coupling, Field, Model
from ._kernel import Control, Lane, State, System, advance
from ._layout import Layout
from ._steppers import EXPLICIT, ROSENBROCK, Flow, Stepper
from ._timeline import Jump
from ._xla import aligned, compiled, own_settings


class Chunk(NamedTuple):
    """The lanes of one call, which is `width` wide, and how many must stay busy for it to go on."""

    stepper: Stepper
    lanes: Ints
    width: int
    quorum: int


class Integrator:
    """A batch of communities, moved forward together in time.

    `models` holds one model, or one for each row of `x0`.
    """

    def __init__(
        self,
        models: Sequence[Model],
        x0: Floats,
        *,
        rtol: float,
        max_steps: int,
        method: str,
        inflow: Floats,
        thresholds: Floats,
    ) -> None:
        if len({jax.tree.structure(model.field) for model in models}) > 1:
            raise InputError("pools in a batch must be of one kind; run them apart")
        if len({model.entries for model in models}) > 1:
            raise InputError("pools in a batch must have equally many resources; run them apart")
        self.rtol, self.max_steps = rtol, max_steps
        self._pace = np.array([model.pace for model in models])
        self.members, self.size = x0.shape
        self.time = 0.0
        self.t_reached = np.zeros(self.members)
        cheap_solve = models[0].coupling.cheap_solve
        rank = models[0].resources.count if models[0].resources else 1
        self._layout = Layout(self.size, self.members, cheap_solve, len(models) == 1, rank)
        self._padded = self._layout.padded
        self._payoff = self._layout.stiff_payoff if method == "auto" else np.inf
        self._log_scale = self._pad(np.log(np.stack([model.scale for model in models], axis=1)))
        effects = np.stack([model.effects()[1] for model in models], axis=1)
        self._log_effect = self._pad(np.log(np.maximum(effects, 1e-300)))
        self._log_inflow, self._floor = (
            self._log_column(values) for values in (inflow, thresholds)
        )
        lanes = (model.field for model in models)
        self._unshifted = jax.tree.map(lambda *a: np.concatenate(a, -1) if a[1:] else a[0], *lanes)
        self.shift([])
        starts_stiff = cheap_solve if method == "auto" else method == "stiff"
        self.stiff = np.full(self.members, starts_stiff)

        u = np.full((self._padded, self.members), -np.inf)
        np.log(x0.T, out=u[: self.size], where=x0.T > 0)
        zeros = partial(np.zeros, self.members)
        self._state = State(
            u=u,
            t=zeros(),
            h=zeros(),
            ceiling=zeros(),
            last_error=zeros(),
            strain=zeros(int),
            steps=zeros(int),
            lane=zeros(int),
            lost_at=None if self._floor is None else np.full(u.shape, np.nan),
        )
        self.ever_present = x0 > 0
        self.losses: dict[int, list[tuple[int, float]]] = defaultdict(list)
        """By member, the species that fell below their thresholds, and when."""
        self.restart()

    @property
    def u(self) -> Floats:
        """A writable view of the log-abundances, with axes (member, species)."""
        return self._state.u[: self.size].T

    @property
    def steps(self) -> Ints:
        """The steps that each member has tried."""
        return self._state.steps

    @property
    def running(self) -> Mask:
        """Which members can go on."""
        return self._state.lane == Lane.RUNNING.value

    def retire(self, member: int) -> None:
        """Spend no more steps on a member."""
        self._state.lane[member] = Lane.IDLE

    def stiffen(self, members: Mask | Ints) -> None:
        """Move members to the L-stable stepper, under which a damped oscillation dies out."""
        self.stiff[members], self._state.strain[members] = True, 0

    def jump(self, jump: Jump) -> None:
        """Apply a pulse or a dilution to the running members."""
        self.u[self.running] = jump.on_logs(self.u[self.running])

    def shift(self, changes: Sequence[Field]) -> None:
        """From now on, follow the pools' own fields plus `changes`."""
        self.field = field = reduce(Field.shifted, changes, self._unshifted)
        with own_settings():
            # Shared arrays go to the device once; the others are gathered for each chunk.
            padded = field.along_species(self._pad)
            flow = Flow(padded, self._log_inflow, self._rounded(padded.coupling))
            self._arguments = jax.tree.map(
                lambda a: jax.device_put(a) if a.shape[-1] == 1 and a.size > 1 << 14 else a,
                System(flow, self._log_scale, self._log_effect, self._floor),
            )

    def _rounded(self, coupling: Coupling) -> Coupling | None:
        """The coupling in float32, where that is quicker and its error far below the tolerance."""
        in_range = abs(self._log_effect).max() < np.log(1e15)
        if not (self._layout.gains_by_rounding and in_range and self.rtol >= 1e-8):
            return None

        def single(array: Floats) -> Array:
            rounded = aligned(array.shape, np.dtype(np.float32))
            rounded[...] = array
            return rounded

        return jax.tree.map(single, coupling)

    def restart(self) -> None:
        """Choose first steps afresh, as is needed after any jump."""
        self.ever_present |= self.u > -np.inf
        if self._floor is not None:
            is_lost = (self._state.u > -np.inf) & (self._state.u < self._floor) & self.running
            self._state.u[is_lost], self._state.lost_at[is_lost] = -np.inf, 0
            self._record_losses()
        with np.errstate(all="ignore"):
            rates = self.field.rates(np, np.exp(self.u.T))
            fastest = np.fmax(np.where(-np.inf < self.u.T, abs(rates), 0).max(axis=0), self._pace)
        self._state.h[:] = np.maximum(0.3 * self.rtol**0.2 / fastest, 1e-300)
        # Far above the growth rates, effects that cancel would hide them in rounding, and a
        # runaway would look like a plateau. A high start or a strong inflow is no runaway.
        drive = np.log(np.maximum(self._pace, abs(self.field.growth).max(axis=0)))
        if self._log_inflow is not None:
            drive = np.maximum(drive, (self._log_inflow + self._log_effect).max(axis=0) / 2)
        highest = (self._state.u + self._log_effect).max(axis=0)
        self._state.ceiling[:] = np.maximum(drive + np.log(1e12), highest + np.log(1e3))

    def advance(
        self,
        until: float,
        times: Floats,
        out: Floats,
        report: Callable[[float], None] = lambda share: None,
    ) -> None:
        """Go on to `until`, writing u at `times` into `out[member, time, species]`.

        Members that stop early leave the rest of `out` as it was. `report` is told of each
        share of the way that is covered.
        """
        state, span, live = self._state, until - self.time, self.running
        # Lanes count time from the start of the span, so that tiny steps after a late jump
        # are not lost to rounding.
        stops, slots = np.unique(
            np.append(np.maximum(times - self.time, 0), span), return_inverse=True
        )
        state.t[:] = 0
        if stops[0] == 0:
            out[np.ix_(live, slots[:-1] == 0)] = self.u[live, None]
        if span > 0:
            self._seed_immigrants(stops[stops > 0][0])
        reported = 0.0
        while (pending := self.running & (state.t < span)).any():
            chunks = self._chunks(pending)
            for _ in thread_map(lambda chunk: self._run(chunk, stops, slots[:-1], out), chunks):
                elapsed = float(np.where(self.running, state.t, span).mean()) / span
                report(elapsed - reported)
                reported = elapsed
            turned = state.lane == Lane.STIFF
            self.stiff |= turned
            state.lane[turned], state.strain[turned] = Lane.RUNNING, 0
        self._record_losses()
        self.t_reached[live] = np.where(self.running, until, self.time + state.t)[live]
        self.time = until

    def _chunks(self, pending: Mask) -> list[Chunk]:
        """The calls of the next round."""
        chunks = []
        for stepper, chosen in ((EXPLICIT, ~self.stiff), (ROSENBROCK, self.stiff)):
            lanes = np.flatnonzero(pending & chosen)
            width = self._layout.width(stepper, lanes.size)
            quorum = self._layout.quorum(width, lanes.size)
            starts = range(0, lanes.size, width)
            chunks += [Chunk(stepper, lanes[i : i + width], width, quorum) for i in starts]
            if quorum:
                break  # More may yet turn stiff, and fill those chunks.
        return chunks

    def _seed_immigrants(self, first_stop: float) -> None:
        """Log-abundance cannot start from nothing, so count the arrivals of a first instant.

        The instant is so short that this is far inside the tolerance by the first output.
        """
        if self._log_inflow is None:
            return
        instant = 1e-3 * self.rtol * np.minimum(self._state.h, first_stop)
        least = self._log_inflow[: self.size].T + np.log(instant)[:, None]
        raised = (self.u < least) & self.running[:, None]
        self.u[raised] = least[raised]
        self.ever_present |= raised
        self._state.h[:] = np.where(raised.any(axis=1), instant / 4, self._state.h)

    def _record_losses(self) -> None:
        if (lost_at := self._state.lost_at) is not None:
            for species, member in np.argwhere(~np.isnan(lost_at)).tolist():
                self.losses[member].append((species, self.time + float(lost_at[species, member])))
            lost_at[:] = np.nan

    def _log_column(self, values: Floats) -> Floats | None:
        """The padded logs of values for each species, or None if all are zero."""
        logs = np.log(values, out=np.full(self.size, -np.inf), where=values > 0)
        return self._pad(logs[:, None]) if values.any() else None

    def _pad(self, array: Floats, axes: range = range(1)) -> Floats:
        """Repeat the last species up to the padded size. The copies are always absent."""
        shape = tuple(self._padded if axis in axes else n for axis, n in enumerate(array.shape))
        padded = aligned(shape, array.dtype)
        padded[tuple(map(slice, array.shape))] = array
        for axis in axes:
            species = np.moveaxis(padded, axis, 0)
            species[self.size :] = species[self.size - 1]
        return padded

    def _run(self, chunk: Chunk, stops: Floats, slots: Ints, out: Floats) -> None:
        """One call of the kernel. Chunks own disjoint lanes, so threads can write freely."""
        stepper, lanes, width, quorum = chunk
        filled = np.append(lanes, np.full(width - lanes.size, lanes[0]))

        def gather(array: Array) -> Any:
            return array if array.shape[-1] == 1 else array.take(filled, axis=-1)

        state = jax.tree.map(lambda part: part.take(filled, axis=-1), self._state)
        first = int(np.searchsorted(stops, state.t.min(), side="right"))
        window = np.full(self._layout.stops(width), -1.0)
        ahead = stops[first : first + window.size]
        window[: ahead.size] = ahead
        budget = self._layout.budget(stepper, width)
        control = np.array(
            Control(self.rtol, stops[-1], self._payoff, self.max_steps, budget, quorum)
        )
        with own_settings():
            system = jax.tree.map(gather, self._arguments)
            state, saved, reached = compiled(advance)(stepper, system, control, window, state)
        for whole, part in zip(*map(jax.tree.leaves, (self._state, state)), strict=True):
            whole[..., lanes] = np.asarray(part)[..., : lanes.size]

        begin, end = np.searchsorted(slots, [first, first + ahead.size])
        slot, lane = np.nonzero(np.asarray(reached)[slots[begin:end] - first, : lanes.size])
        values = np.asarray(saved)[slots[begin + slot] - first, : self.size, lane]
        out[lanes[lane], begin + slot] = values
