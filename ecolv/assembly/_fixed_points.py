"""The dynamics propose a fixed point, and algebra confirms that they are caught by it.

Waiting until every species is close would take as long as the nearest tie takes to resolve, and
a large pool always has near ties. So the rare, slow species are judged apart: with the others at
rest they obey a small Lotka–Volterra system of their own, and if that has one attractor, it is
the end.
"""

from typing import Any

import numpy as np

from .._types import Floats, Mask
from ..equilibria import Equilibrium, examine
from ..pools import MARGIN, Model, Pool, Verdict, model_of, with_inflow

NEGLIGIBLE = 1e-7  # Of a species' typical abundance.
_CLOSE, _NEARING, _MINOR = 1e-4, 0.02, 0.03  # Relative distances; a share of the pool's units.


def unrest(model: Model, x: Floats, rates: Floats) -> float:
    """Zero at rest, where each species has no abundance or no growth to speak of."""
    return float(np.minimum(x / model.scale, abs(rates) / model.pace).max())


def resting(model: Model, x: Floats, rates: Floats) -> Mask:
    """The apparent survivors: those whose growth is the more negligible of the two."""
    return x / model.scale > abs(rates) / model.pace


def is_close(model: Model, x: Floats, fixed: Floats) -> bool:
    """Whether x has all but reached a fixed point."""
    return bool(np.all(abs(x - fixed) <= _CLOSE * fixed + NEGLIGIBLE * model.scale))


def is_caught(model: Model, x: Floats, present: Mask, fixed: Floats, before: Floats) -> bool:
    """Whether x, which was at `before` a while ago, must go on to `fixed`, if that is stable."""
    members, scale = fixed > 0, model.scale
    near = members & (abs(x - fixed) <= _NEARING * fixed)
    rates, final = model.rates(x), model.rates(fixed)
    doomed = ~members & (x < _MINOR / 10 * scale) & (abs(rates - final) < -final / 4)
    slow = present & ~near & ~doomed
    is_minor = (np.maximum(x, fixed) < _MINOR * scale) & (abs(rates) < _MINOR * model.pace)
    now, then = (np.max(abs(y - fixed) / scale, where=near, initial=0) for y in (x, before))
    if not (is_minor[slow].all() and now < 0.7 * then):
        return False
    if not slow.any():
        return True
    try:
        return model.settles_beside(near, slow)
    except np.linalg.LinAlgError:
        return False


class FixedPoints:
    """The fixed points of one pool that its starts have come near.

    Eigenvalues cost more than the whole way there, so only a point that has caught a run is
    examined, and only once.
    """

    def __init__(self, pool: Pool) -> None:
        self.pool, self._model = pool, model_of(pool)
        self._points: dict[bytes, Floats | None] = {}
        self._states: dict[bytes, Equilibrium] = {}

    def reached(self, u: Floats, before: Floats) -> Equilibrium | None:
        """The attracting fixed point that the log-abundances u have reached, if there is one."""
        model, x, present = self._model, np.exp(u), u > -np.inf
        with np.errstate(over="ignore", invalid="ignore"):
            rates, gross = model.rates(x), model.gross_rates(x)
            guess = resting(model, x, rates)
        if not (model.allee or model.one_resource) and unrest(model, x, rates) < _MINOR / 3:
            fixed = self.proposed(present, guess)
            is_near = fixed is not None and is_caught(model, x, present, fixed, np.exp(before))
            if is_near and (state := self._attracting(fixed, present)):
                return state
        # A species that fades as 1/t has no abundance and no growth, so try without it too.
        for members in (guess, guess & (x > NEGLIGIBLE * model.scale)):
            if _is_still(x, rates, gross, members):
                # With an Allee effect a subset may have several fixed points: go to the nearest.
                fixed = model.refine(x * members) if model.allee else self._solved(members)
                is_near = fixed is not None and is_close(model, x, fixed)
                if is_near and (state := self._attracting(fixed, present)):
                    return state
        return None

    def proposed(self, present: Mask, guess: Mask) -> Floats | None:
        """A fixed point near the subset `guess` that none of those present can invade."""
        if (key := guess.tobytes() + present.tobytes()) not in self._points:
            self._points[key] = self._model.proposed_point(present, guess)
        return self._points[key]

    def _solved(self, members: Mask) -> Floats | None:
        """The fixed point of those of `members` that are positive in it."""
        if (key := members.tobytes()) not in self._points:
            fixed, verdict = self._model.fixed_point(members)
            while verdict in (Verdict.MARGINAL, Verdict.NEGATIVE) and members.any():
                fixed, verdict = self._model.fixed_point(members := fixed > 0)
            self._points[key] = None if verdict == Verdict.SINGULAR else fixed
        return self._points[key]

    def _attracting(self, fixed: Any, present: Mask) -> Equilibrium | None:
        """The state at a fixed point, if it is stable and resists those present."""
        members = fixed > 0
        if (key := members.tobytes()) not in self._states or self._model.allee:
            verdict = Verdict.VIABLE if members.any() else Verdict.NEGATIVE
            self._states[key] = examine(self.pool, members, fixed, verdict)
        state = self._states[key]
        attracts = (state.stable or not members.any()) and state.residual < 1e-9
        resists = (state.invasion_rates <= MARGIN * self._model.gross_rates(fixed))[present].all()
        return state if attracts and resists else None


def _is_still(x: Floats, rates: Floats, gross: Floats, members: Mask) -> bool:
    # However rare, a species that is growing may be past its Allee threshold.
    return not np.where(
        members, abs(rates) > 1e-3 * gross, (x > 0) & (rates > MARGIN * gross)
    ).any()


def tied_members(model: Model, u: Floats) -> Mask | None:
    """The survivors, if u rests among equilibria that differ only in the shares of tied species.

    A pool that is solved directly has a convex potential, so these equilibria attract together.
    """
    if not model.solves_directly or model.has_one_attractor:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        x = np.exp(u)
        rates, gross = model.rates(x), model.gross_rates(x)
        # One that fades as 1/t still has a rate beyond rounding at this abundance.
        members, present = x > 1e3 * MARGIN * model.scale, u > -np.inf
        is_gone = (rates < -1e3 * MARGIN * gross) & (x < MARGIN * model.scale)
        is_still = np.where(members, abs(rates) <= MARGIN * gross, is_gone)[present].all()
    return members if is_still and model.fixed_point(members)[1] == Verdict.SINGULAR else None


def fed_state(model: Model, inflow: Floats, u: Floats) -> Floats | None:
    """The stable steady state under immigration that u has reached, if there is one."""
    fed, x = with_inflow(model, inflow), np.exp(u)
    with np.errstate(all="ignore"):
        rates, gross = fed.rates(x), fed.gross_rates(x)
        members = resting(fed, x, rates) & (x > NEGLIGIBLE * model.scale) | (inflow > 0)
        if not _is_still(x, rates, gross, members):
            return None
        fixed = x * members
        for _ in range(30):  # Newton's method. Immigrants may be too rare for any other to feel.
            rates, gross = fed.rates(fixed), fed.gross_rates(fixed)
            if np.all((abs(rates) <= MARGIN / 10 * gross)[members]):
                break
            try:
                step = fed.respond(fixed, rates * members)[members] / fixed[members]
            except np.linalg.LinAlgError:
                return None
            fixed[members] *= np.exp(step / max(1, abs(step).max()))
        else:
            return None
    resists = np.all((rates <= MARGIN * gross)[(u > -np.inf) & ~members])
    return fixed if resists and is_close(model, x, fixed) and fed.is_stable(fixed) else None
