"""Who stays on an orbit, and at what average abundance.

Without immigration ``log x(t) − log x(0) = r t + A ∫x dt``. So species that stay bounded and away
from zero average ``−A⁻¹ r``, and any other grows in the long run at ``r + A x̄``.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._types import Floats, Mask
from ...pools import MARGIN, Model, Verdict
from ._follower import Follower
from ._orbit import Orbit, Regime
from ._path import Path

_RARE = np.log(1e-7)  # Of a species' usual abundance.


def declining(model: Model, mean: Floats) -> Mask:
    """Which species would fade, if rare, from a community with these averages."""
    return (mean == 0) & (model.rates(mean) < -MARGIN * model.gross_rates(mean))


def deepens(path: Path) -> bool:
    """Whether the troughs, taken together, are lower in each quarter than in the one before."""
    lows = np.array([part.u.min(axis=0).sum() for part in path.split(4)])
    return bool(np.all(np.diff(lows) < -1e-3 * np.ptp(path.u, axis=0).sum()))


class Survivors:
    """The species that are not seen to fade in the later half of a record, and their `path`."""

    def __init__(self, follower: Follower, record: Path) -> None:
        self.follower, self.model, self.record = follower, follower.model, record
        recent = record.split(2)[1]
        before, lately = (part.u.max(axis=0) for part in recent.split(2))
        is_fading = (lately - follower.log_scale < _RARE) & (lately < before - 0.1)
        self.kept = ~is_fading | (follower.inflow[follower.present] > 0)
        self.mask: Mask = follower.widened(self.kept) > 0
        self.path = recent.of(self.kept)
        self.is_linear = self.model.allee is None and not follower.inflow.any()

    def widened(self, values: Floats) -> Floats:
        """Values for the survivors, with zeros for the rest of the pool."""
        whole = np.zeros((*values.shape[:-1], self.mask.size))
        whole[..., self.mask] = values
        return whole

    def resist(self, mean: Floats) -> bool:
        """Whether all the other species present decline, at these averages for the pool."""
        return bool(declining(self.model, mean)[self.follower.present & ~self.mask].all())

    def averages(self, closed: Path | None = None) -> Floats | None:
        """The pool's confirmed averages, over a `closed` orbit or else the recent path."""
        path, tolerance = (self.path, 0.2) if closed is None else (closed, 1e-5)
        mean = measured = self.widened(path.mean)
        exact, verdict = self.model.fixed_point(self.mask) if self.is_linear else (mean, None)
        if verdict == Verdict.VIABLE:
            mean = exact
        elif closed is None:
            if self.is_linear:
                return None
            measured = self.widened(path.split(2)[1].mean)
        agrees = np.all(abs(measured - mean) <= tolerance * mean)
        is_bounded = closed is not None or not deepens(path)
        return mean if agrees and is_bounded and self.resist(mean) else None

    def orbit(
        self,
        regime: Regime,
        evidence: str,
        mean: Floats | None,
        *,
        shown: Path | None = None,
        is_near: Callable[[Floats], bool] | None = None,
        **more: Any,
    ) -> Orbit:
        """The result. `shown` is the survivors' path to plot, and `is_near` tests their u."""
        shown = self.path.rows(slice(-2000, None)) if shown is None else shown
        t, u = shown.sampled(int(np.clip((1 << 19) // self.mask.size, 200, 3000)))
        if is_near is not None and mean is not None:
            ceiling = np.log(1e-5 * self.model.scale)
            ceiling[~declining(self.model, mean)] = -np.inf
            more["reaches"] = partial(_reaches, self.mask, ceiling, is_near)
        if "lowest" not in more:
            more["lowest"] = self.widened(np.exp(self.path.u.min(axis=0)))
        return Orbit(
            regime=regime,
            evidence=evidence,
            confirmed=mean is not None,
            survivors=self.mask,
            mean=np.full(self.mask.size, np.nan) if mean is None else mean,
            u=self.follower.widened(self.follower.u, -np.inf),
            elapsed=float(self.follower.t),
            t=t,
            x=self.widened(np.exp(np.minimum(u, 700))),
            **more,
        )

    def keep(self, kept: Mask) -> None:
        """Take these of the species present as the survivors."""
        self.kept, self.mask = kept, self.follower.widened(kept) > 0
        self.path = self.record.split(2)[1].of(kept)


def _reaches(mask: Mask, ceiling: Floats, is_near: Callable[[Floats], bool], u: Floats) -> bool:
    return bool(np.all(np.where(mask, np.isfinite(u), u <= ceiling)) and is_near(u[mask]))


def near_curve(points: Floats, share: float) -> Callable[[Floats], bool]:
    """A test that u is within a share of each species' range of the line through `points`."""
    ranges = np.ptp(points, axis=0)
    reach = share * np.maximum(ranges, 0.01 * min(ranges.max(), 1))
    return partial(_is_near_curve, points / reach, reach)


def _is_near_curve(points: Floats, reach: Floats, u: Floats) -> bool:
    gaps, sides = u / reach - points[:-1], np.diff(points, axis=0)
    along = np.einsum("ij,ij->i", gaps, sides) / (np.einsum("ij,ij->i", sides, sides) + 1e-300)
    return bool(np.any(np.all(abs(gaps - np.clip(along, 0, 1)[:, None] * sides) <= 1, axis=1)))
