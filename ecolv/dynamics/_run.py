"""A run: the integrator's arrays, joined to the user's events, species and words."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from .._types import Floats
from ..pools import model_of
from ._batch import Batch, Settings
from ._integrator import Integrator
from ._kernel import Lane
from ._runaway import broken_off, out_of_steps
from ._timeline import Timeline
from ._trajectory import Trajectory


class Run(Integrator):
    """A batch on its way from time 0, through the events of its timeline."""

    def __init__(self, batch: Batch, timeline: Timeline, settings: Settings) -> None:
        self._batch, self._timeline, self._species = batch, timeline, batch.models[0].species
        super().__init__(batch.models, batch.x0, **settings.parsed(self._species))

    def follow(self, times: Floats, until: float, report: Callable[[float], None]) -> Floats:
        """Go on to `until`. Returns u at `times`, with axes (member, time, species)."""
        u = np.full((self.members, len(times), self.size), np.nan)
        with self._blas_threads():
            self._timeline.advance(self, until, times, u, report)
        return u

    def _blas_threads(self) -> AbstractContextManager[object]:
        """One, while chunks factor matrices at once: a quarter quicker at 140 species."""
        model = self._batch.models[0]
        rank = model.resources.count if model.resources else 1
        if self.members == 1 or (rank if model.coupling.cheap_solve else self.size) <= 64:
            return nullcontext()
        import scipy.linalg  # noqa: F401  # JAX calls its LAPACK, which must be loaded to be set.
        from threadpoolctl import threadpool_limits

        return threadpool_limits(1, "blas")

    def outcome(self, member: int) -> tuple[str, str]:
        """A member's status and, if it stopped early, why."""
        lane, when = int(self._state.lane[member]), f"t = {self.t_reached[member]:.6g}"
        if lane in (Lane.RUNNING, Lane.IDLE):
            return "completed", ""
        if lane == Lane.EXHAUSTED:
            return out_of_steps(self.max_steps, when)
        model = model_of(self._batch.pool_of(member))
        height = self.u[member] - np.log(model.scale)
        return broken_off(model, height, height == -np.inf, lane == Lane.STALLED, when)

    def trajectory(self, t: Floats, u: Floats) -> Trajectory:
        """The trajectory of a finished run. The log-abundances `u` are consumed."""
        batch = self._batch
        status, message = np.array([["completed"], [""]], dtype=object).repeat(self.members, axis=1)
        for member in np.flatnonzero(~self.running).tolist():
            status[member], message[member] = self.outcome(member)
        last_loss = np.full(batch.x0.shape, np.nan)
        losses: list[tuple] = [()] * self.members
        for member, events in self.losses.items():
            events.sort(key=lambda loss: loss[1])
            for species, time in events:
                last_loss[member, species] = time
            losses[member] = tuple((self._species.names[species], time) for species, time in events)
        return Trajectory(
            t=t,
            x=batch.shaped(np.exp(u, out=u)),
            final=batch.shaped(np.exp(np.where((status == "completed")[:, None], self.u, np.nan))),
            status=batch.shaped(status),
            message=batch.shaped(message),
            t_reached=batch.shaped(self.t_reached),
            absent=batch.shaped(~self.ever_present),
            extinction_times=batch.shaped(last_loss),
            losses=batch.shaped(tuple(losses)),
            steps=batch.shaped(self.steps),
            method=batch.shaped(np.where(self.stiff, "stiff", "explicit")),
            pool=batch.pools[0],
        )
