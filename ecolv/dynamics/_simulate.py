"""`simulate`."""

from collections.abc import Iterable
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError, LimitError
from .._types import Floats, PerSpecies, Seed
from .._work import progress
from ..pools import Ensemble, Pool
from ._batch import Method, Settings, parse_batch
from ._ensemble_trajectory import EnsembleTrajectory
from ._events import Event
from ._noisy_trajectory import NoisyTrajectory
from ._timeline import Timeline
from ._trajectory import Trajectory
from .noise._kinds import Noise
from .noise._run import NoisyRun, paths_in

MAX_OUTPUT_VALUES = 1 << 29


@overload
def simulate(
    pool: Ensemble,
    x0: PerSpecies | None = ...,
    *,
    t_end: float,
    times: ArrayLike | None = ...,
    rtol: float = ...,
    events: Event | Iterable[Event] = ...,
    immigration: PerSpecies = ...,
    extinction_threshold: PerSpecies = ...,
    method: Method = ...,
    max_steps: int = ...,
) -> EnsembleTrajectory: ...
@overload
def simulate(
    pool: Pool | Iterable[Pool],
    x0: PerSpecies | None = ...,
    *,
    t_end: float,
    times: ArrayLike | None = ...,
    rtol: float = ...,
    events: Event | Iterable[Event] = ...,
    immigration: PerSpecies = ...,
    extinction_threshold: PerSpecies = ...,
    method: Method = ...,
    max_steps: int = ...,
    noise: Noise | Iterable[Noise],
    replicates: int | None = ...,
    seed: Seed = ...,
) -> NoisyTrajectory: ...
@overload
def simulate(
    pool: Pool | Iterable[Pool],
    x0: PerSpecies | None = ...,
    *,
    t_end: float,
    times: ArrayLike | None = ...,
    rtol: float = ...,
    events: Event | Iterable[Event] = ...,
    immigration: PerSpecies = ...,
    extinction_threshold: PerSpecies = ...,
    method: Method = ...,
    max_steps: int = ...,
    noise: Noise | Iterable[Noise] | None = ...,
    replicates: int | None = ...,
    seed: Seed = ...,
) -> Trajectory: ...
def simulate(
    pool: Pool | Iterable[Pool],
    x0: PerSpecies | None = None,
    *,
    t_end: float,
    times: ArrayLike | None = None,
    rtol: float = 1e-6,
    events: Event | Iterable[Event] = (),
    immigration: PerSpecies = 0.0,
    extinction_threshold: PerSpecies = 0.0,
    method: Method = "auto",
    max_steps: int = 1_000_000,
    noise: Noise | Iterable[Noise] | None = None,
    replicates: int | None = None,
    seed: Seed = None,
) -> Trajectory:
    """Integrate the dynamics from time 0 to `t_end`, in log-abundance and float64.

    Args:
        pool: A pool, or a sequence of equally large pools of one kind, which makes a batch. An
            `Ensemble` makes a batch with bands, and its draws share the median default start.
        x0: Starting abundances; shape (starts, species) makes a batch. Zero means absent. By
            default each species starts at a tenth of the abundance that it reaches alone,
            or with an Allee effect at its carrying capacity.
        t_end: The time to stop at.
        times: Increasing output times. Steps land on them, so nothing is interpolated. By
            default there are 101, evenly spaced, or fewer if that would pass 2²⁰ values.
        rtol: The relative error allowed in each species in each step. With noise, which hides
            far more than that, its square root is allowed.
        events: `Pulse`, `Press` and `SerialDilution` interventions. Steps land on their times.
        immigration: A constant inflow of each species, in abundance per unit time.
        extinction_threshold: A species that is below this is set to zero, and the time recorded.
            Species that immigrate are exempt.
        method: "stiff", "explicit", or "auto", which is stiff for rank-one and resource pools,
            and otherwise starts explicit and turns stiff when that pays.
        max_steps: A member fails if it needs more steps than this.
        noise: An `EnvironmentalNoise`, a `DemographicNoise`, or a list of both.
        replicates: How many noisy paths to draw for each start and pool. They make a first axis.
        seed: For the noise. By default one is drawn, and kept in the result.
    """
    batch = parse_batch(pool, x0)
    t_end = check.number(t_end, "t_end", above=0)
    if noise is None and (replicates is not None or seed is not None):
        raise InputError(
            f"{'seed' if replicates is None else 'replicates'} is given, but without noise every "
            "run is the same; leave it out, or add noise=EnvironmentalNoise(sigma)"
        )
    paths = len(batch.x0) if noise is None else paths_in(batch, replicates)
    t = output_times(times, t_end, paths * batch.x0.shape[1])
    settings = Settings(rtol, max_steps, method, immigration, extinction_threshold)
    timeline = Timeline(batch.models[0], events, t_end)
    if noise is not None:
        noisy = NoisyRun(batch, timeline, settings, noise, replicates, seed)
        noisy.refuse_if_slow(t_end, t.size)
        with progress("simulating", 1) as report:
            return noisy.trajectory(t, noisy.follow(t, t_end, report))
    from ._run import Run

    run = Run(batch, timeline, settings)
    with progress("simulating", 1) as report:
        found = run.trajectory(t, run.follow(t, t_end, report))
    return EnsembleTrajectory(**vars(found), ensemble=pool) if isinstance(pool, Ensemble) else found


def output_times(times: ArrayLike | None, t_end: float, values_each: int) -> Floats:
    """A user's output times, checked, or the default ones."""
    if times is None:
        return np.linspace(0, t_end, 1 + int(np.clip((1 << 20) // values_each, 1, 100)))
    t = check.finite(np.atleast_1d(check.floats(times, "times")), "times")
    if t.ndim != 1 or not t.size:
        raise InputError(f"times has shape {t.shape}; give a flat list with at least one time")
    check.require((t >= 0) & (t <= t_end), t, "times", f"between 0 and t_end = {t_end:g}")
    check.require(np.diff(t, prepend=0) >= 0, t, "times", "no earlier than the time before it")
    if t.size * values_each > MAX_OUTPUT_VALUES:
        raise LimitError(
            f"the output would take {8e-9 * t.size * values_each:,.0f} GB and the limit is "
            f"{8e-9 * MAX_OUTPUT_VALUES:.0f} GB; ask for fewer times, starts or replicates"
        )
    return t
