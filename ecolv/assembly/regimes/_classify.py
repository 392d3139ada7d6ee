"""Following an orbit, for ever longer, until there is evidence for one regime."""

import numpy as np

from ..._types import Floats
from ..._work import progress
from ...pools import Pool, model_of
from ._chaos import chaos, exponent
from ._cycle import cycle
from ._heteroclinic import heteroclinic
from ._orbit import Orbit
from ._path import Follower
from ._spiral import spiral
from ._survivors import Survivors, deepens
from ._torus import torus


def classify(
    pool: Pool, u: Floats, *, inflow: Floats | None = None, max_steps: int | None = None
) -> Orbit:
    """What becomes of the log-abundances u, under immigration at `inflow` for each species.

    A species at −inf stays absent. By default `max_steps` allows some seconds of work; a test that
    is under way when they run out is finished.
    """
    model = model_of(pool)
    inflow = np.zeros(model.size) if inflow is None else inflow
    if max_steps is None:
        max_steps = int(np.clip(6e9 / (model.entries + 20_000), 2000, 200_000))
    follower, steps = Follower(model, u, inflow), 1000
    with progress("following the orbit", max_steps) as report, np.errstate(under="ignore"):
        while True:
            done = follower.steps
            record = follower.follow(max(min(steps, max_steps - done), 1))
            survivors = Survivors(follower, record)
            if follower.diverged:
                evidence = "abundances grew without bound"
                return survivors.orbit("unknown", evidence, None, diverged=True)
            is_last = follower.steps >= max_steps
            found = spiral(survivors) or heteroclinic(survivors)
            if found is None and survivors.mask.any():
                found = cycle(survivors) or torus(survivors) or chaos(survivors, is_last=is_last)
            if found or is_last or _rests(survivors):
                return found or _unknown(survivors)
            report(follower.steps - done)
            steps = max(steps, int(0.4 * record.t.size))


def _rests(survivors: Survivors) -> bool:
    """Whether nothing moves, and nothing is on its way in."""
    path = survivors.path
    is_still = np.all(np.ptp(path.u, axis=0) < 1e-6)
    return bool(is_still and survivors.resist(survivors.widened(path.mean)))


def _unknown(survivors: Survivors) -> Orbit:
    """Why no regime can be named."""
    if _rests(survivors):
        evidence = "it rests at a fixed point that is unstable or neutral"
        return survivors.orbit("unknown", evidence, None)
    found, mean = exponent(survivors.record), survivors.averages()
    if deepens(survivors.path):
        seen = "troughs were still deepening, in no order that repeats"
    elif found.is_positive:
        seen = "nearby orbits parted as in chaos, but the survivors could not be confirmed"
    else:
        seen = "the orbit had not closed or come to rest, and nearby orbits did not clearly part"
    follower = survivors.follower
    return survivors.orbit(
        "unknown",
        f"after a further time of {follower.t:.3g} ({follower.steps:,} steps) {seen}",
        mean,
        lyapunov=found.value,
        lyapunov_error=found.error,
    )
