"""The dynamics propose a fixed point, and algebra confirms that they are caught by it.

Waiting until every species is close would take as long as the nearest tie takes to resolve, and
a large pool always has near ties. So the rare, slow species are judged apart: with the others at
rest they obey a small Lotka–Volterra system of their own, and if that has one attractor, it is
the end.
"""

from dataclasses import dataclass, field

import numpy as np

from .._types import Floats, Mask
from ..equilibria import Equilibrium, examine, proposed_state
from ..pools import MARGIN, MatrixPool, Model, Pool, Verdict, model_of, with_inflow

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


def is_caught(model: Model, x: Floats, present: Mask, state: Equilibrium, before: Floats) -> bool:
    """Whether x, which was at `before` a while ago, must go on to a stable, uninvadable state."""
    fixed, scale = state.abundance, model.scale
    near = state.members & (abs(x - fixed) <= _NEARING * fixed)
    rates, final = model.rates(x), state.invasion_rates
    doomed = ~state.members & (x < _MINOR / 10 * scale) & (abs(rates - final) < -final / 4)
    slow = present & ~near & ~doomed
    is_minor = (np.maximum(x, fixed) < _MINOR * scale) & (abs(rates) < _MINOR * model.pace)
    now, then = (np.max(abs(y - fixed) / scale, where=near, initial=0) for y in (x, before))
    if not (is_minor[slow].all() and now < 0.7 * then):
        return False
    if not slow.any():
        return True
    block, is_slow = model.matrix(near | slow), slow[near | slow]
    fast, rare = block[~is_slow], block[is_slow]
    try:
        reduced = rare[:, is_slow] - rare[:, ~is_slow] @ np.linalg.solve(
            fast[:, ~is_slow], fast[:, is_slow]
        )
    except np.linalg.LinAlgError:
        return False
    return model_of(MatrixPool(reduced, -np.diag(reduced) * scale[slow])).has_one_attractor


@dataclass
class FixedPoints:
    """The fixed points of one pool that its starts have come near, each solved once."""

    pool: Pool
    _known: dict[bytes, Equilibrium | None] = field(default_factory=dict)

    def reached(self, u: Floats, before: Floats) -> Equilibrium | None:
        """The attracting fixed point that the log-abundances u have reached, if there is one."""
        model, x, present = model_of(self.pool), np.exp(u), u > -np.inf
        with np.errstate(over="ignore", invalid="ignore"):
            rates, gross = model.rates(x), model.gross_rates(x)
            guess = resting(model, x, rates)
        if (
            not (self.pool.allee or model.has_one_attractor)
            and unrest(model, x, rates) < _MINOR / 3
        ):
            state = self.proposed(present, guess)
            is_sound = state and state.stable and state.residual < 1e-9
            if state and is_sound and is_caught(model, x, present, state, np.exp(before)):
                return state
        # A species that fades as 1/t has no abundance and no growth, so try without it too.
        for members in (guess, guess & (x > NEGLIGIBLE * model.scale)):
            if _is_still(x, rates, gross, members) and (state := self._near(x, present, members)):
                return state
        return None

    def proposed(self, present: Mask, guess: Mask) -> Equilibrium | None:
        """A viable state near the subset `guess` that none of those present can invade."""
        if (key := guess.tobytes() + present.tobytes()) not in self._known:
            self._known[key] = proposed_state(self.pool, present, guess)
        return self._known[key]

    def _near(self, x: Floats, present: Mask, members: Mask) -> Equilibrium | None:
        """The fixed point of `members`, if it attracts, resists those present, and is near x."""
        pool, model, key = self.pool, model_of(self.pool), members.tobytes()
        if pool.allee:  # A subset may have several fixed points, so go to the nearest.
            if (refined := model.refine(x * members)) is None:
                return None
            verdict = Verdict.VIABLE if members.any() else Verdict.NEGATIVE
            self._known[key] = examine(pool, members, refined, verdict)
        elif key not in self._known:
            fixed, verdict = model.fixed_point(members)
            while verdict in (Verdict.MARGINAL, Verdict.NEGATIVE) and members.any():
                members = fixed > 0
                fixed, verdict = model.fixed_point(members)
            self._known[key] = examine(pool, members, fixed, verdict)
        state = self._known[key]
        assert state is not None
        fixed = state.abundance
        attracts = (state.stable or not state.members.any()) and state.residual < 1e-9
        resists = np.all((state.invasion_rates <= MARGIN * model.gross_rates(fixed))[present])
        return state if attracts and resists and is_close(model, x, fixed) else None


def _is_still(x: Floats, rates: Floats, gross: Floats, members: Mask) -> bool:
    # However rare, a species that is growing may be past its Allee threshold.
    return not np.where(
        members, abs(rates) > 1e-3 * gross, (x > 0) & (rates > MARGIN * gross)
    ).any()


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
