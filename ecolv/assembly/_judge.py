"""Judging where an integration has got to: a confirmed fixed point, or why there is none."""

from typing import TYPE_CHECKING

import numpy as np

from .._types import Floats, Mask
from ..equilibria import Equilibrium, examine
from ..pools import MARGIN, Pool, Verdict, model_of

if TYPE_CHECKING:
    from ..dynamics import Run

_NEGLIGIBLE = 1e-7  # Of a species' typical abundance.


def confirm(
    pool: Pool, u: Floats, known: dict[tuple[int, bytes], Equilibrium]
) -> Equilibrium | None:
    """The attracting fixed point that the log-abundances u have reached, if there is one."""
    model, x = model_of(pool), np.exp(u)
    with np.errstate(over="ignore", invalid="ignore"):
        rates, gross = model.rates(x), model.gross_rates(x)
        # At rest, each species has a negligible abundance or a negligible growth rate. One that
        # fades as 1/t has both, so there is a second try without it.
        resting = x / model.scale > abs(rates) / model.pace
    for members in (resting, resting & (x > _NEGLIGIBLE * model.scale)):
        # However rare, a species that is growing may be past its Allee threshold.
        is_moving = np.where(members, abs(rates) > 1e-3 * gross, (x > 0) & (rates > MARGIN * gross))
        if not is_moving.any() and (state := _near(pool, x, u > -np.inf, members, known)):
            return state
    return None


def _near(
    pool: Pool, x: Floats, present: Mask, members: Mask, known: dict[tuple[int, bytes], Equilibrium]
) -> Equilibrium | None:
    """The fixed point of `members`, if it attracts, resists those present, and is close to x."""
    model, key = model_of(pool), (id(pool), members.tobytes())
    if pool.allee:  # A subset may have several fixed points, so go to the nearest.
        if (refined := model.refine(x * members)) is None:
            return None
        known[key] = examine(
            pool, members, refined, Verdict.VIABLE if members.any() else Verdict.NEGATIVE
        )
    elif key not in known:
        fixed, verdict = model.fixed_point(members)
        while verdict in (Verdict.MARGINAL, Verdict.NEGATIVE) and members.any():
            members = fixed > 0
            fixed, verdict = model.fixed_point(members)
        known[key] = examine(pool, members, fixed, verdict)
    state = known[key]
    fixed = state.abundance
    attracts = (state.stable or not state.members.any()) and state.residual < 1e-9
    resists = np.all((state.invasion_rates <= MARGIN * model.gross_rates(fixed))[present])
    is_near = np.all(abs(x - fixed) <= 1e-4 * fixed + _NEGLIGIBLE * model.scale)
    return state if attracts and resists and is_near else None


def oscillates(u: Floats) -> Mask:
    """Whether some species of each member keeps rising and falling. Axes: member, time, species."""
    with np.errstate(invalid="ignore"):
        change = np.diff(u, axis=1)
    rises, falls = change > 1e-3, change < -1e-3
    so_far = np.ones_like(rises)
    for phase in (rises, falls, rises, falls):
        so_far = np.logical_or.accumulate(phase & so_far, axis=1)
    return np.asarray(so_far.any(axis=(1, 2)))


def unsettled(pool: Pool, run: "Run", member: int, is_cycling: bool) -> tuple[str, str]:
    """The status and message of a member that has no confirmed fixed point."""
    status, message = run.outcome(member)
    when = f"t = {run.t_reached[member]:.3g}"
    if status == "diverged":
        return status, message
    if is_cycling:
        return "unsettled", f"abundances were still cycling or fluctuating at {when}"
    if status == "failed" and run.steps[member] < run.max_steps:
        return status, message
    model, x = model_of(pool), np.exp(run.u[member])
    if np.all(abs(model.rates(x)) * np.minimum(x / model.scale, 1) <= 1e-9 * model.gross_rates(x)):
        return "unsettled", (
            f"at {when} it rests at a fixed point that is unstable or neutral; "
            "a less even start (x0, --start) may leave it"
        )
    return "unsettled", f"abundances were still changing at {when}; raise t_max or max_steps"
