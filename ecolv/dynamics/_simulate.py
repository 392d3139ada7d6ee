"""`simulate`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, LimitError
from .._types import Floats, PerSpecies
from .._work import progress
from ..pools import _checks as check
from ..pools._base import Pool
from ._batch import Batch, parse_batch
from ._events import Event
from ._timeline import Timeline
from ._trajectory import Trajectory

if TYPE_CHECKING:
    from ._integrator import Integrator

MAX_OUTPUT_VALUES = 1 << 29


def simulate(
    pool: Pool | Iterable[Pool],
    x0: Any = None,
    *,
    t_end: float,
    times: ArrayLike | None = None,
    rtol: float = 1e-6,
    events: Event | Iterable[Event] = (),
    immigration: PerSpecies = 0.0,
    extinction_threshold: PerSpecies = 0.0,
    method: str = "auto",
    max_steps: int = 1_000_000,
) -> Trajectory:
    """Integrate the dynamics from time 0 to `t_end`, in log-abundance and float64.

    Args:
        pool: A pool, or a sequence of equally large pools of one kind, which makes a batch.
        x0: Starting abundances; shape (starts, species) makes a batch. Zero means absent. By
            default each species starts at a tenth of the abundance that it reaches alone,
            or with an Allee effect at its carrying capacity.
        t_end: The time to stop at.
        times: Increasing output times. Steps land on them, so nothing is interpolated. By
            default there are 101, evenly spaced, or fewer if that would pass 2²⁰ values.
        rtol: The relative error allowed in each species in each step.
        events: `Pulse`, `Press` and `SerialDilution` interventions. Steps land on their times.
        immigration: A constant inflow of each species, in abundance per unit time.
        extinction_threshold: A species that is below this is set to zero, and the time recorded.
            Species that immigrate are exempt.
        method: "stiff", "explicit", or "auto", which is stiff for rank-one pools and otherwise
            starts explicit and turns stiff when that pays.
        max_steps: A member fails if it needs more steps than this.
    """
    batch = parse_batch(pool, x0)
    t_end = check.number(t_end, "t_end", above=0)
    t = _output_times(times, t_end, batch.x0.size)
    timeline = Timeline(batch.pools[0], events, t_end)
    integrator = start(
        batch,
        rtol=rtol,
        max_steps=max_steps,
        method=method,
        immigration=immigration,
        extinction_threshold=extinction_threshold,
    )

    u = np.full((integrator.members, t.size, integrator.size), np.nan)
    with progress("simulating", 1) as report:
        timeline.advance(integrator, t_end, t, u, report)
    return collect(batch, integrator, t, u)


def start(
    batch: Batch,
    *,
    rtol: float,
    max_steps: int,
    method: str = "auto",
    immigration: PerSpecies = 0.0,
    extinction_threshold: PerSpecies = 0.0,
) -> "Integrator":
    """An integrator at time 0, once its settings have been checked."""
    rtol = check.number(rtol, "rtol", least=1e-13, most=0.1)
    max_steps = min(check.integer(max_steps, "max_steps"), 1 << 62)
    method = check.choice(method, "method", ("auto", "stiff", "explicit"))
    inflow = batch.pools[0]._amounts(immigration, "immigration")
    thresholds = batch.pools[0]._amounts(extinction_threshold, "extinction_threshold") * (
        inflow == 0
    )
    from ._integrator import Integrator, have_one_form

    if not have_one_form(batch.pools):
        raise InputError("pools in a batch must be of one kind; run them apart")
    return Integrator(
        batch.pools,
        batch.x0,
        rtol=rtol,
        max_steps=max_steps,
        method=method,
        inflow=inflow,
        thresholds=thresholds,
    )


def collect(batch: Batch, integrator: "Integrator", t: Floats, u: Floats) -> Trajectory:
    """The trajectory of a finished run. The log-abundances `u` are consumed."""
    status, message = integrator.outcomes()
    last_loss = np.full(batch.x0.shape, np.nan)
    losses: list[tuple] = [()] * integrator.members
    for member, events in integrator.losses.items():
        events.sort(key=lambda loss: loss[1])
        for species, time in events:
            last_loss[member, species] = time
        losses[member] = tuple((batch.pools[0].names[species], time) for species, time in events)
    return Trajectory(
        t=t,
        x=batch.shaped(np.exp(u, out=u)),
        final=batch.shaped(
            np.exp(np.where((status == "completed")[:, None], integrator.u, np.nan))
        ),
        status=batch.shaped(status),
        message=batch.shaped(message),
        t_reached=batch.shaped(integrator.t_reached),
        absent=batch.shaped(~integrator.ever_present),
        extinction_times=batch.shaped(last_loss),
        losses=batch.shaped(tuple(losses)),
        steps=batch.shaped(integrator.steps),
        method=batch.shaped(np.where(integrator.stiff, "stiff", "explicit")),
        pool=batch.pools[0],
    )


def _output_times(times: ArrayLike | None, t_end: float, values_each: int) -> Floats:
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
            f"{8e-9 * MAX_OUTPUT_VALUES:.0f} GB; ask for fewer times or starts"
        )
    return t
