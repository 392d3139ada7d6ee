"""Following an orbit and one tangent vector, at little cost for the species too rare to matter.

Those have no effect on the rest, so their logs follow from the others' integrals.
"""

from collections import deque

import numpy as np

from ..._types import Floats, Mask
from ...dynamics import Tracer
from ...pools import Model
from ._path import Path

_KEPT_VALUES = 1 << 22  # Rows × species in the record.
_UNFELT = -40.0  # The log of a share of the usual abundance that is lost in rounding.
_LATEST = 1e13  # In the pool's own unit. Any later, and rounding in the time swallows the steps.


class Follower:
    """Follows the species present at u, and keeps a record of the recent past."""

    def __init__(self, model: Model, u: Floats, inflow: Floats) -> None:
        self.model, self.inflow, self.present = model, inflow, u > -np.inf
        self.log_scale = np.log(model.scale[self.present])
        self.u, self.t, self.diverged, self.followed = u[self.present], 0.0, False, 0
        self._tracers: dict[bytes, Tracer] = {}
        self._parts: deque[Path] = deque()
        self._integral, self._growth = np.zeros(self.u.size), 0.0
        self._vector = np.cos(np.arange(self.u.size))
        self._is_fed = inflow[self.present] > 0
        self._is_large = self.u.size > 16
        self._rtol = 1e-6 if self._is_large else 1e-8
        self._step_only(np.ones(self.u.size, dtype=bool))

    def tracer(self, members: Mask) -> Tracer:
        """A tracer for some of the pool's species, whose steps count towards `steps`."""
        if (key := members.tobytes()) not in self._tracers:
            self._tracers[key] = Tracer(self.model, members, self.inflow)
        return self._tracers[key]

    @property
    def steps(self) -> int:
        """The steps `followed` on the orbit, and those taken in testing it."""
        return self.followed + sum(tracer.steps for tracer in self._tracers.values())

    @property
    def is_spent(self) -> bool:
        """Whether it can go no further."""
        return self.diverged or self.t * self.model.pace > _LATEST

    def widened(self, values: Floats | Mask, fill: float = 0.0) -> Floats:
        """Values for the species present, as values for all in the pool."""
        whole = np.full(self.present.size, fill)
        whole[self.present] = values
        return whole

    def follow(self, steps: int) -> Path:
        """Go on for at least `steps`, if it can, and return the record."""
        limit = self.followed + steps
        self._choose_stepped()
        while self.followed < limit and not self.is_spent:
            if (new := self._stretch()) is None:
                self._step_only(np.ones_like(self._stepped))
                continue
            # Large pools are stiff enough for most of their steps to say nothing new.
            self._append(new.thinned(1e-5).thinned(1e-5) if self._is_large else new)
            if new.t.size > 8 and not self.is_spent:
                self._leap(new.split(4)[-1])
        return Path.joined(self._parts)

    def _step_only(self, stepped: Mask) -> None:
        self._stepped = stepped
        self._own = Tracer(self.model, self.widened(stepped) > 0, self.inflow)
        if not stepped.all():
            self._effects = self.model.matrix(self.present)[np.ix_(~stepped, stepped)].T
            self._alone = self.model.rates(np.zeros(self.model.size))[self.present][~stepped]

    def _choose_stepped(self) -> None:
        """Leave out the long gone, if that saves enough to pay for compiling another size."""
        if self.followed < 4000 or self.u.size <= 128 or self.model.coupling.cheap_solve:
            return
        lately = list(self._parts)[len(self._parts) // 2 :]
        peaks: Floats = (
            np.max([part.u.max(axis=0, initial=-np.inf) for part in lately], axis=0)
            - self.log_scale
        )
        peaks[self._is_fed] = np.inf
        size = max(128, 1 << int(np.sum(peaks > 1.5 * _UNFELT)).bit_length())
        if size < 0.75 * self.u.size:
            self._step_only(peaks >= np.sort(peaks)[-size])

    def _stretch(self) -> Path | None:
        """The next steps, counted from now, or None if a species left out has come back."""
        stepped, vector = self._stepped, self._vector[self._stepped, None]
        new = self._own.stretch(self.u[stepped], vector / np.linalg.norm(vector), self._rtol)
        self.followed += new.steps
        u, rates, integral = new.u, new.rates, new.integral
        if not stepped.all():
            # Not BLAS: its threads spin on after a call, and its rounding depends on them.
            gains, felt = (np.einsum("ij,jk", x, self._effects) for x in (integral, np.exp(u)))
            rare = self.u[~stepped] + new.t[:, None] * self._alone + gains
            if np.any(rare > self.log_scale[~stepped] + _UNFELT):
                return None
            order = np.argsort(np.argsort(~stepped, kind="stable"))
            u, rates, integral = (
                np.hstack(pair).take(order, axis=1)
                for pair in ((u, rare), (rates, self._alone + felt), (integral, 0 * rare))
            )
        lengths = np.maximum(np.linalg.norm(new.first, axis=1), 1e-100)
        self._vector, self.diverged = np.full(stepped.size, 1e-100), new.diverged
        self._vector[stepped] += new.vectors[:, 0] / lengths[-1]
        return Path(new.t, u, rates, integral, np.log(lengths))

    def _append(self, new: Path) -> None:
        part = Path(
            self.t + new.t, *new[1:3], self._integral + new.integral, self._growth + new.growth
        )
        self.t, self.u, _, self._integral, self._growth = (values[-1] for values in part)
        self._parts.append(part.rows(slice(1, None)) if self._parts else part)
        while len(self._parts) > 2 and sum(each.u.size for each in self._parts) > _KEPT_VALUES:
            self._parts.popleft()

    def _leap(self, last: Path) -> None:
        """If all who are felt stand still, the others' logs are linear: go to the next arrival."""
        height = self.u - self.log_scale
        is_felt = height > _UNFELT
        is_still = np.all(np.ptp(last.u[:, is_felt], axis=0) < 100 * self._rtol)
        if is_felt.all() or not is_still or self._is_fed.any():
            return
        if (x := self.model.refine(self.widened(last.mean * is_felt))) is None:
            return
        rates = np.where(is_felt, 0, self.model.rates(x)[self.present])
        rising = rates > 1e-9 * self.model.gross_rates(x)[self.present]
        wait = np.min((_UNFELT - height[rising]) / rates[rising], initial=np.inf)
        if (self.t + wait) * self.model.pace < _LATEST:
            t = np.linspace(0, wait, 3)[:, None]
            u, integral = self.u + t * rates, t * x[self.present]
            self._append(Path(t[:, 0], u, np.tile(rates, (3, 1)), integral, np.zeros(3)))
            self._own.restart()
