"""A noisy run: an engine's arrays, joined to the user's events, species and words."""

import math
import numbers
from collections.abc import Callable, Iterable

import numpy as np

from ... import _checks as check
from ..._errors import LimitError
from ..._types import Floats, Seed
from .._batch import Batch, Settings
from .._noisy_trajectory import NoisyTrajectory
from .._runaway import broken_off, out_of_steps
from .._timeline import Timeline
from ._engine import EXHAUSTED, RUNNING, STALLED, Engine, Setup
from ._kinds import Noise, Strengths, kinds_in
from ._trial import Trial

MAX_STATE_VALUES = 1 << 26


def recorded_seed(seed: Seed) -> int:
    """A whole number that repeats the run: the user's own, or one drawn from what they gave."""
    rng = check.generator(seed)
    return int(seed) if isinstance(seed, numbers.Integral) else int(rng.integers(1 << 53))


def paths_in(batch: Batch, replicates: int | None) -> int:
    """How many paths a run has, if they fit in memory."""
    paths = len(batch.x0) * (1 if replicates is None else check.integer(replicates, "replicates"))
    if paths * batch.x0.shape[1] > MAX_STATE_VALUES:
        raise LimitError(
            f"{paths:,} paths of {batch.x0.shape[1]:,} species pass the limit of "
            f"{MAX_STATE_VALUES:,} abundances; ask for fewer replicates, in runs with other seeds"
        )
    return paths


class NoisyRun:
    """Replicates of a batch on their way from time 0, through the events of its timeline.

    With B members in the batch, path p is replicate ``p // B`` of member ``p % B``. The state of
    the paths is in `engine`. A step's tolerance is the square root of the settings' `rtol`.
    """

    def __init__(
        self,
        batch: Batch,
        timeline: Timeline,
        settings: Settings,
        noise: Noise | Iterable[Noise],
        replicates: int | None,
        seed: Seed,
    ) -> None:
        self.noise, self.seed = kinds_in(noise), recorded_seed(seed)
        self._timeline, self._species = timeline, batch.models[0].species
        self.replicates = paths_in(batch, replicates) // len(batch.x0)
        starts = np.tile(batch.x0, (self.replicates, 1))
        self._batch = batch._replace(x0=starts, is_batch=batch.is_batch or replicates is not None)
        given, strengths = settings.parsed(self._species), Strengths.of(self.noise, self._species)
        setup = Setup(
            batch.models,
            starts,
            strengths,
            given["inflow"].copy(),
            given["thresholds"],
            math.sqrt(given["rtol"]),
            given["max_steps"],
            given["method"],
            np.random.SeedSequence(self.seed),
        )
        self.engine = _engine_for(strengths)(setup)
        self.engine.restart()
        self._trials: dict[float, Trial] = {}

    def refuse_if_slow(self, t_end: float, outputs: int) -> None:
        """Raise `LimitError` if going from time 0 to `t_end` would pass the time limit."""
        if t_end not in self._trials:
            self._trials[t_end] = Trial(self.engine, t_end, self._timeline)
        self._trials[t_end].refuse_if_slow(outputs)

    def follow(self, times: Floats, until: float, report: Callable[[float], None]) -> Floats:
        """Go on to `until`. Returns abundances at `times`, with axes (path, time, species)."""
        x = np.full((self.engine.members, len(times), self.engine.size), np.nan)
        self._timeline.advance(self.engine, until, times, x, report)
        return x

    def outcome(self, path: int) -> tuple[str, str]:
        """A path's status and, if it stopped early, why."""
        status, when = self.engine.status[path], f"t = {self.engine.t_reached[path]:.6g}"
        if status == RUNNING:
            return "completed", ""
        if status == EXHAUSTED:
            return out_of_steps(self.engine.setup.max_steps, when)
        model = self._batch.models[path % len(self._batch.models)]
        x = self.engine.x_of(path)
        height = np.log(np.clip(x / model.scale, 1e-300, 1e300))
        return broken_off(model, height, x == 0, status == STALLED, when)

    def _losses(self) -> tuple[tuple, ...]:
        first, last = self.engine.first_lost, self.engine.last_lost
        falls: list[list] = [[] for _ in first]
        for times, counts in ((first, ~np.isnan(first)), (last, last > first)):
            paths, species = np.nonzero(counts)
            names = self._species.names_at(species.tolist())
            for path, name, time in zip(paths, names, times[counts].tolist(), strict=True):
                falls[path].append((name, time))
        return tuple(tuple(sorted(each, key=lambda fall: fall[1])) for each in falls)

    def trajectory(self, t: Floats, x: Floats) -> NoisyTrajectory:
        """The trajectory of a finished run."""
        engine, shaped = self.engine, self._batch.shaped
        status, message = np.array([["completed"], [""]], dtype=object).repeat(len(x), axis=1)
        for path in np.flatnonzero(~engine.running).tolist():
            status[path], message[path] = self.outcome(path)
        return NoisyTrajectory(
            t=t,
            x=shaped(x),
            final=shaped(np.where(engine.running[:, None], engine.x, np.nan)),
            status=shaped(status),
            message=shaped(message),
            t_reached=shaped(engine.t_reached.copy()),
            absent=shaped(~engine.ever_present),
            extinction_times=shaped(engine.last_lost.copy()),
            losses=shaped(self._losses()),
            steps=shaped(engine.steps.copy()),
            method=shaped(engine.methods),
            pool=self._batch.pools[0],
            noise=self.noise,
            seed=self.seed,
            replicates=self.replicates,
            algorithm=engine.algorithm,
        )


def _engine_for(noise: Strengths) -> type[Engine]:
    """Each loads its kernels, so only the one that is needed is imported."""
    if math.isfinite(noise.volume):
        from ._demographic import DemographicEngine

        return DemographicEngine
    from ._environmental import EnvironmentalEngine

    return EnvironmentalEngine
