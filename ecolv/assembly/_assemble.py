"""`assemble`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any, overload

import numpy as np

from .._text import listing
from .._types import Floats, Later, Mask, PerSpecies
from ..dynamics import Event, SerialDilution, Trajectory, parse_batch, simulate
from ..pools import Ensemble, Pool, names_in
from ._assembly import Assembly
from ._ensemble_assembly import EnsembleAssembly
from ._fate import Fate
from ._watch import Conditions, Watch


@overload
def assemble(
    pool: Ensemble,
    x0: PerSpecies | None = ...,
    *,
    t_max: float | None = ...,
    rtol: float = ...,
    events: Event | Iterable[Event] = ...,
    immigration: PerSpecies = ...,
    extinction_threshold: PerSpecies = ...,
    max_steps: int | None = ...,
) -> EnsembleAssembly: ...
@overload
def assemble(
    pool: Pool | Iterable[Pool],
    x0: PerSpecies | None = ...,
    *,
    t_max: float | None = ...,
    rtol: float = ...,
    events: Event | Iterable[Event] = ...,
    immigration: PerSpecies = ...,
    extinction_threshold: PerSpecies = ...,
    max_steps: int | None = ...,
) -> Assembly: ...
def assemble(
    pool: Pool | Iterable[Pool],
    x0: PerSpecies | None = None,
    *,
    t_max: float | None = None,
    rtol: float = 1e-6,
    events: Event | Iterable[Event] = (),
    immigration: PerSpecies = 0.0,
    extinction_threshold: PerSpecies = 0.0,
    max_steps: int | None = None,
) -> Assembly:
    """Find what a community does in the long run.

    Where a certificate of global stability holds, algebra gives the answer. Otherwise the
    dynamics are followed until algebra confirms a fixed point, or until they show a cycle, chaos
    or a heteroclinic orbit. A small derivative is never taken as proof. A `SerialDilution` with no
    end settles on a state that repeats with each transfer.

    The search ends after `max_steps` steps (by default 20,000, and more with events or
    thresholds), or at `t_max` (by default 1e13 over the largest growth rate); give either to ask
    what has happened by then. Nothing settles before the last event. The other arguments are as
    for `simulate`, batches included. An `Ensemble` gives the chance that each species survives.
    """
    conditions = Conditions(rtol, extinction_threshold, t_max, max_steps, events, immigration)
    return assembled(pool, x0, conditions)[0]


def assembled(
    pool: Pool | Iterable[Pool], x0: PerSpecies | None, conditions: Conditions
) -> tuple[Assembly, list[Fate]]:
    """`assemble`, and each member's fate, from which further experiments can start."""
    watch = Watch(batch := parse_batch(pool, x0), conditions)
    is_solved = np.array([fate is not None for fate in watch.fates])
    fates = watch.decide()

    @cache
    def way() -> tuple[Any, Trajectory | None]:
        watch.follow(is_solved)
        return batch.shaped(watch.times), watch.trajectory

    inert = watch.inert & (watch.last > -np.inf)
    rows = [
        _row(batch.pool_of(i), fate, watch.last[i], watch.ever_present[i], inert[i])
        for i, fate in enumerate(fates)
    ]
    columns = {key: batch.shaped(_column(key, [row[key] for row in rows])) for key in rows[0]}
    if not is_solved.any():
        columns["time"], columns["trajectory"] = batch.shaped(watch.times), watch.trajectory
    else:
        columns["time"] = Later(lambda: way()[0])
        columns["trajectory"] = None if batch.is_batch else Later(lambda: way()[1])
    if isinstance(pool, Ensemble):
        return EnsembleAssembly(**columns, pool=pool[0], ensemble=pool), fates
    orbit = None if batch.is_batch else _orbit(watch, fates[0])
    return Assembly(**columns, orbit=orbit, pool=batch.pools[0]), fates


def summary(pool: Pool, fate: Fate) -> Assembly:
    """A fate as the result of an assembly whose way was not kept."""
    everyone = np.ones(pool.size, dtype=bool)
    return Assembly(
        **_row(pool, fate, np.zeros(pool.size), everyone, ~everyone),
        time=np.nan,
        trajectory=None,
        pool=pool,
    )


def _row(pool: Pool, fate: Fate, last: Floats, ever_present: Mask, inert: Mask) -> dict[str, Any]:
    """One member's fields. Inert species stay wherever they were put."""
    unknown, idle, message = np.full(pool.size, np.nan), np.exp(last) * inert, fate.message
    left = last > -np.inf if fate.survivors is None else fate.survivors | inert
    if inert.any():
        remark = f"inert, with no growth and no interactions: {listing(names_in(pool, inert))}"
        message = f"{message}; {remark}" if message else remark
    orbit = fate.orbit
    return {
        "status": fate.status,
        "abundance": fate.point + idle
        if fate.status == "settled" and fate.point is not None
        else unknown,
        "survivors": left & (fate.status in ("settled", "unsettled")),
        "extinct": ever_present & ~left,
        "absent": ~ever_present,
        "equilibrium": fate.equilibrium,
        "message": message,
        "regime": fate.regime,
        "mean": unknown if fate.mean is None else fate.mean + idle,
        "period": fate.period,
        "lyapunov": orbit.lyapunov if orbit else np.nan,
        "lyapunov_error": orbit.lyapunov_error if orbit else np.nan,
        "is_global": fate.is_global and not inert.any(),
        "evidence": fate.evidence,
        "sequence": tuple(tuple(names_in(pool, state)) for state in orbit.sequence)
        if orbit
        else (),
        "inert": inert,
    }


def _column(key: str, values: list[Any]) -> Any:
    if key in ("equilibrium", "sequence"):
        return tuple(values)
    return np.array(values, dtype=object if isinstance(values[0], str) else None)


def _orbit(watch: Watch, fate: Fate) -> Trajectory | None:
    """A well-sampled stretch of the long-run motion, if there is any."""
    if (
        (transfers := watch.timeline.transfers)
        and fate.regime == "cycle"
        and fate.point is not None
    ):
        factors, period = np.exp(transfers.log_factors), transfers.period
        made = np.arange(round(3 * fate.period / period))
        times = period * (made[:, None] + np.linspace(0, 1 - 1e-9, 40)).ravel()
        return simulate(
            watch.batch.pools[0],
            fate.point / factors,
            t_end=3 * fate.period,
            times=times[:: 1 + times.size * fate.point.size // (1 << 22)],
            events=SerialDilution(period, factors),
            immigration=watch.inflow,
        )
    if fate.orbit is None or watch.trajectory is None or not len(fate.orbit.t):
        return None
    t, x = fate.orbit.t - fate.orbit.t[0], fate.orbit.x
    return replace(
        watch.trajectory,
        t=t,
        x=x,
        final=x[-1],
        t_reached=t[-1],
        status="completed",
        message="",
        losses=(),
    )
