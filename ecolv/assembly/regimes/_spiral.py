"""Fixed points that an orbit has reached, or that it spirals into too slowly to be followed.

The slow decay is extrapolated (projective integration): measure how fast each of the fixed point's
modes shrinks over some turns, shrink them further by hand, and measure again. That ends when the
linearisation predicts the decay. Near a surrounding cycle the decay stops, and so does the search.
"""

from functools import partial

import numpy as np

from ..._types import Array, Floats, Ints, Mask
from ._orbit import Orbit
from ._path import Path, trace
from ._survivors import Survivors

_TURNS = 12
_ARRIVED = 1e-4
_PHASES = 24


def _fixed_point(survivors: Survivors) -> tuple[Floats, Floats] | None:
    """The fixed point near the survivors' average, as u, and the Jacobian in u there."""
    model, mask = survivors.model, survivors.mask
    x, inflow = survivors.path.mean, survivors.follower.inflow[mask]
    for _ in range(30):
        if not np.all(x > 0):
            return None
        whole = survivors.widened(x)
        rates = model.rates(whole)[mask] + inflow / x
        jacobian = model.jacobian(whole) / x[:, None] * x - np.diag(inflow / x)
        if np.all(abs(rates) <= 1e-13 * model.gross_rates(whole)[mask]):
            return np.log(x), jacobian
        try:
            step = np.linalg.solve(jacobian, -rates)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(step).all():
            return None
        x = x * np.exp(step / max(1, abs(step).max()))
    return None


def spiral(survivors: Survivors) -> Orbit | None:
    """The stable fixed point that the survivors are shown to end on, if there is one."""
    if not survivors.mask.any():
        mean = np.zeros(survivors.mask.size)
        evidence = "every species is rare and declines"
        return survivors.orbit("fixed point", evidence, mean) if survivors.resist(mean) else None
    if (found := _fixed_point(survivors)) is None:
        return None
    centre, jacobian = found
    mean, path = survivors.widened(np.exp(centre)), survivors.path
    if not survivors.resist(mean):
        return None
    values, vectors = np.linalg.eig(jacobian)
    if np.any(values.real >= -1e-9 * abs(values) - 1e-13 * abs(values).max()):
        return None
    if abs(path.u[-1] - centre).max() < _ARRIVED:
        evidence = "the motion died down at a stable fixed point"
        is_near = partial(_is_within, centre, np.eye(centre.size), np.full((1, centre.size), 1e-3))
    elif (bounds := _descend(survivors, centre, values, vectors)) is not None:
        evidence = (
            "it spirals into a stable fixed point: the oscillation shrinks at each size tried, "
            f"down to where it decays at the linear rate of {-values.real.max():.3g}"
        )
        is_near = partial(_is_within, centre, np.linalg.inv(vectors), bounds)
    else:
        return None
    lowest = survivors.widened(np.exp(np.minimum(path.u.min(axis=0), centre)))
    return survivors.orbit("fixed point", evidence, mean, is_near=is_near, lowest=lowest)


def _is_within(centre: Floats, modes: Array, bounds: Floats, u: Floats) -> bool:
    z = modes @ (u - centre)
    return bool(np.all(abs(z) <= bounds[_phase(z, len(bounds)), np.arange(z.size)]))


def _phase(z: Floats, count: int) -> Ints:
    return (np.angle(z) / (2 * np.pi) % 1 * count).astype(int) % count


def _outline(z: Floats, is_slow: Mask) -> Floats:
    """The least size of each slow mode in each phase of its turn, and the most of each fast one."""
    sizes, least = abs(z), np.full((_PHASES, z.shape[1]), np.inf)
    np.minimum.at(least, (_phase(z, _PHASES), np.arange(z.shape[1])), sizes)
    least = np.where(least < np.inf, least, sizes.min(axis=0))
    return np.maximum(np.where(is_slow, least, sizes.max(axis=0)), _ARRIVED)


def _descend(survivors: Survivors, centre: Floats, values: Array, vectors: Array) -> Floats | None:
    """If the oscillation dies away, the sizes of the modes from which it was shown to."""
    path, frequencies = survivors.path, abs(values.imag)
    is_weak = frequencies > -20 * values.real
    if not is_weak.any() or np.linalg.cond(vectors) > 1e8:
        return None
    turns = path.crossings(int(np.ptp(path.u, axis=0).argmax()))[0]
    if turns.size < 2:
        return None
    duration = _TURNS * max(2 * np.pi / frequencies[is_weak].min(), np.diff(turns).mean())
    is_slow = -values.real * duration < 4
    tracer, modes = survivors.follower.tracer(survivors.mask), np.linalg.inv(vectors)
    u, bounds, limit = path.u[-1], None, tracer.steps + 40_000 + survivors.follower.followed
    while is_slow.any() and (run := trace(tracer, u, duration, 1e-9, limit - tracer.steps)):
        z = (run.at(np.linspace(0, duration, 2 * run.t.size)) - centre) @ modes.T
        sizes, bounds = abs(z), _outline(z[: len(z) // 4], is_slow) if bounds is None else bounds
        swing = abs(run.u - centre).max()
        if swing < _ARRIVED:
            return bounds
        # The fast modes only follow the slow ones.
        leads = is_slow & (sizes.mean(axis=0) > 0.02 * sizes.mean(axis=0)[is_slow].max())
        rough, rates = (_growth(sizes, run, power) for power in (4, 6))
        if not np.all((abs(rough - rates) < -0.25 * rates)[leads]):
            return None
        shares, main = rates / values.real, np.argmax(is_slow * sizes.mean(axis=0))
        if swing < 0.1 and abs(shares[main] - 1) < 0.2:
            return bounds
        # Where the decay is weak a pair of cycles may be close, so do not stride over them.
        strides = 0.4 * np.where(leads, np.minimum(shares, 1), 1)
        factors = np.exp(np.clip(rates * strides[main] / -rates[main], -2 * strides, 0))
        u = centre + (vectors @ (factors * (modes @ (run.u[-1] - centre)))).real
    return None


def _growth(sizes: Array, run: Path, power: int) -> Floats:
    """The trend of each column's log, under a window so smooth that oscillations leave no trace."""
    angle = np.linspace(0, np.pi, len(sizes))
    window = np.sin(angle) ** power
    slope = power * np.sin(angle) ** (power - 1) * np.cos(angle) * np.pi / run.duration
    return -(slope @ sizes**2) / (2 * window @ sizes**2 + 1e-300)
