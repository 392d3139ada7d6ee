"""Following an orbit, for ever longer, until there is evidence for one regime."""

import numpy as np

from ..._types import Floats
from ..._work import progress
from ...pools import Pool, model_of
from ._chaos import chaos, exponent
from ._cycle import cycle
from ._follower import Follower
from ._heteroclinic import heteroclinic
from ._orbit import Orbit
from ._spiral import spiral
from ._survivors import Survivors, deepens
from ._torus import torus

_MOST_ENTRIES = 1000**2  # Most tests hold a matrix of the survivors, which the pool itself may not.


def classify(
    pool: Pool, u: Floats, *, inflow: Floats | None = None, max_steps: int | None = None
) -> Orbit:
    """What becomes of the log-abundances u, under immigration at `inflow` for each species.

    A species at −inf stays absent. `max_steps` bounds the steps along the orbit, and by default
    allows some seconds. Shooting and other tests may take about as many again.
    """
    model = model_of(pool)
    inflow = np.zeros(model.size) if inflow is None else inflow
    if max_steps is None:
        max_steps = int(np.clip(8e9 / (model.entries + 20_000), 2000, 200_000))
    follower, steps = Follower(model, u, inflow), 1000
    with (
        progress("following the orbit", max_steps, may_end_early=True) as report,
        np.errstate(under="ignore"),
    ):
        while True:
            done = follower.followed
            survivors = Survivors(follower, follower.follow(max(min(steps, max_steps - done), 1)))
            if follower.diverged:
                evidence = "abundances grew without bound"
                return survivors.orbit("unknown", evidence, None, diverged=True)
            is_last = follower.followed >= max_steps or follower.is_spent or _rests(survivors)
            # Tests that fail must not crowd out the following, which is what mends them.
            if is_last or follower.steps < 2 * follower.followed + 20_000:
                found = _named(survivors, is_last)
                if found or is_last:
                    return found or _unknown(survivors)
            report(follower.followed - done)
            steps = max(steps, follower.followed // 4)


def _named(survivors: Survivors, is_last: bool) -> Orbit | None:
    """The first regime for which there is evidence."""
    if int(survivors.mask.sum()) ** 2 > max(_MOST_ENTRIES, survivors.model.entries):
        return heteroclinic(survivors) or chaos(survivors, is_last)
    found = spiral(survivors) or heteroclinic(survivors)
    if found is None and survivors.mask.any():
        found = cycle(survivors) or torus(survivors) or chaos(survivors, is_last)
    return found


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
        seen = "some species were still reaching new lows, in no order that repeats"
    elif found.is_positive:
        seen = "nearby orbits parted as in chaos, but it could not be confirmed as an attractor"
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
