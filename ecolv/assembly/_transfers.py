"""The periodic states of an endless serial dilution.

Over a period, dilution by D every T acts on the means as a death rate of ``ln D / T``. So the
pool with that loss proposes the survivors and gives their exact means. Newton's method on the
map from one transfer to the next then gives the state, and its multipliers the stability.
"""

from dataclasses import replace

import numpy as np

from .. import dynamics
from .._types import Floats, Mask
from ..dynamics import Transfers
from ..pools import Pool, altered, model_of, part
from ._fate import Fate, Status
from ._fixed_points import NEGLIGIBLE, FixedPoints, is_caught, is_close, resting, unrest

_MOST_SURVIVORS = 2000  # Newton's method holds a matrix of them.
_STILL = 1e-3


class PeriodicStates:
    """The states of one pool under one dilution that its starts have come near."""

    def __init__(
        self, pool: Pool, transfers: Transfers, inflow: Floats, thresholds: Floats
    ) -> None:
        self._pool, self._transfers, self._inflow = pool, transfers, inflow
        self._model, self._thresholds = model_of(pool), thresholds
        self._averaged = None
        if not pool.allee and not inflow.any():
            loss = transfers.log_factors / transfers.period
            self._averaged = FixedPoints(altered(pool, growth=pool.growth - loss))

    def reached(self, recent: Floats, before: Floats) -> Fate | None:
        """The stable periodic state that a run has reached, if there is one.

        `recent` has rows of log-abundances just after the latest transfers, and `before` is one
        from long before them.
        """
        u, present, model = recent[-1], recent[-1] > -np.inf, self._model
        for laps in range(1, len(recent)):
            with np.errstate(invalid="ignore"):
                change = np.where(present, u - recent[-1 - laps], 0)
            rates = change / (laps * self._transfers.period)
            peak = np.exp(u + self._transfers.log_factors)
            if (
                unrest(model, peak, rates) < _STILL
                and abs(change)[peak > model.scale / 100].max(initial=0) < 0.1
            ):
                return self._confirm(u, before, rates, laps)
        return None

    def _confirm(self, u: Floats, before: Floats, rates: Floats, laps: int) -> Fate | None:
        model, present = self._model, u > -np.inf
        if (lap := self._lap(self._pool, slice(None), u, laps, derivatives=False)) is None:
            return None
        mean, exact = lap[2], None
        members = resting(model, mean, rates) & (mean > NEGLIGIBLE * model.scale) | (
            self._inflow > 0
        )
        if self._averaged:
            earlier = self._lap(self._pool, slice(None), before, laps, derivatives=False)
            if earlier is not None:
                exact = self._exact_means(self._averaged, present, members, mean, earlier[2])
            if exact is None:
                return None
            members = exact > 0
            with np.errstate(all="ignore"):  # Slow species are far from their final means.
                u = np.where(mean > 0, u + np.log(exact / mean), np.log(exact))
        elif np.any((present & ~members) & ((rates >= 0) | (mean > NEGLIGIBLE * model.scale))):
            return None
        if not members.any():
            nobody = np.zeros(model.size)
            return Fate(
                "settled", "fixed point", "", "every species is washed out", members, nobody, nobody
            )
        fate = self._shoot(members, u[members], laps) if members.sum() <= _MOST_SURVIVORS else None
        if fate and exact is not None:
            return replace(fate, mean=exact)
        return fate if fate and fate.mean is not None and is_close(model, mean, fate.mean) else None

    def _exact_means(
        self, averaged: FixedPoints, present: Mask, guess: Mask, mean: Floats, earlier: Floats
    ) -> Floats | None:
        """The fixed point of the pool with the loss, if the means are bound for it."""
        model = model_of(averaged.pool)
        if (fixed := model.proved_point(present)) is not None:
            return fixed
        if (fixed := averaged.proposed(present, guess)) is None:
            return None
        is_near = is_close(model, mean, fixed) or is_caught(model, mean, present, fixed, earlier)
        return fixed if is_near else None

    def _lap(
        self, pool: Pool, members: Mask | slice, u: Floats, laps: int, *, derivatives: bool
    ) -> tuple[Floats, Floats, Floats] | None:
        """From just after a transfer to just after a later one: u, its derivative, and means."""
        vectors, mean = np.eye(len(u), len(u) * derivatives), np.zeros(len(u))
        inflow = self._inflow[members] if self._inflow.any() else None
        for _ in range(laps):
            flow = dynamics.tangent_flow(
                model_of(pool), u, self._transfers.period, vectors, inflow=inflow
            )
            if flow is None:
                return None
            u, vectors = flow.u - self._transfers.log_factors[members], flow.vectors
            mean += flow.mean / laps
        return u, vectors, mean

    def _shoot(self, members: Mask, u: Floats, laps: int) -> Fate | None:
        """Newton's method on the map of the survivors alone."""
        survivors = part(self._pool, members)
        for _ in range(20):
            if (lap := self._lap(survivors, members, u, laps, derivatives=True)) is None:
                return None
            end, monodromy, means = lap
            try:
                step = np.linalg.solve(np.eye(len(u)) - monodromy, end - u)
            except np.linalg.LinAlgError:
                return None
            if abs(end - u).max() < 1e-9:
                break
            u = u + step / max(1, abs(step).max())
        else:
            return None
        multiplier = abs(np.linalg.eigvals(monodromy)).max()
        if not multiplier < 1 - 1e-8 or np.any(np.exp(u) < self._thresholds[members]):
            return None
        for fewer in (n for n in range(1, laps) if laps % n == 0):
            sooner = self._lap(survivors, members, u, fewer, derivatives=False)
            if sooner and abs(sooner[0] - u).max() < 1e-6:  # It was an alternation that dies out.
                return self._shoot(members, u, fewer)
        peak, mean = np.zeros((2, members.size))
        peak[members], mean[members] = (
            np.exp(u + step + self._transfers.log_factors[members]),
            means,
        )
        period = laps * self._transfers.period
        every = "each transfer" if laps == 1 else f"every {laps} transfers"
        evidence = f"Newton's method gives a state that repeats {every}, and its largest Floquet "
        evidence += f"multiplier is {multiplier:.3g}"
        message = f"abundances keep cycling, and repeat {every}" * (laps > 1)
        status: Status = "settled" if laps == 1 else "unsettled"
        return Fate(status, "cycle", message, evidence, members, mean, peak, period=period)
