"""Several questions about one pool, each answered if it can be without holding up the rest."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from .._errors import InputError, LimitError
from .._types import Floats, Mask
from ..assembly import (
    Conditions,
    Fate,
    NoEquilibrium,
    alternative_states,
    assembled,
    assembly_seconds,
    exhaustive_seconds,
    lasting_state,
)
from ..equilibria import (
    Count,
    Equilibrium,
    count,
    counting_seconds,
    feasibility_domain,
    proved_stable,
)
from ..perturbation import check_perturbation, perturbed, removals, reshuffle_by, sensitivity
from ..pools import Pool, model_of
from . import _pool
from ._count import COUNT, counts_section
from ._dispatch import describe
from ._feasibility import FEASIBILITY
from ._keystones import KEYSTONES
from ._reshuffle import PERTURBATION
from ._section import REPLICATES, Section, attempt, skipped
from ._states import STATES
from ._theory import theory_beside

_PATIENCE, _ORBIT_STEPS = 30.0, 4000
_TRIAL_RTOL = 1e-4  # Enough to propose a trial's survivors, which algebra then confirms.
_ROUGH = 0.25  # An estimate's error, in the log, past which a second one would tell little.
_ASIDE_SECONDS = 5.0  # The most that an overview spends on each of its asides.


def overview(
    pool: Pool,
    x0: Floats | None,
    epsilon: list[float],
    replicates: int,
    seed: int,
    law: str | None,
    conditions: Conditions,
) -> Iterator[Section]:
    """The sections of `ecolv run`, each when it is ready. `law` is that of a random pool."""
    check_perturbation(epsilon, replicates)
    assembly, (fate,) = assembled(pool, x0, conditions)
    first, plain = describe(assembly), Conditions(conditions.rtol, conditions.extinction_threshold)
    if is_kept := bool(conditions.events) or bool(np.any(cast(Floats, conditions.immigration))):
        first.caveats.append(
            "Only the survivors were found with dilution or immigration. "
            "Every other answer is for the community without them."
        )
    yield first
    survivors = None if np.isnan(assembly.mean).any() else assembly.survivors
    yield _pool.section(pool, survivors, None if survivors is None else assembly.mean)
    yield (counted := attempt("count", COUNT, lambda: _counts(pool, survivors, seed)))

    known = None if is_kept else fate
    # Each replicate that keeps moving could take seconds.
    hasty = plain._replace(orbit_steps=_ORBIT_STEPS)
    if conditions.rtol == Conditions().rtol:
        hasty = hasty._replace(rtol=_TRIAL_RTOL)
    care = hasty if known and known.status == "settled" else plain
    asked, replicates = replicates, _affordable(pool, len(epsilon), replicates)
    perturb = partial(reshuffle_by, perturbed, pool, epsilon, replicates, seed, x0, care, known)
    shaken = attempt("perturbation", PERTURBATION, lambda: describe(perturb()))
    decided = np.add(shaken.data.get("used", replicates), shaken.data.get("diverged", 0))
    if care.orbit_steps and np.any(decided < replicates):
        shaken.lines.append("`ecolv perturb` waits longer for the trials that keep moving.")
    if replicates < asked:
        shaken.lines.append(
            f"To save time, each size had {replicates} trials; `ecolv perturb` runs more."
        )
    yield shaken
    yield attempt("states", STATES, lambda: _quick_states(pool, seed))
    baseline = partial(lasting_state, pool, x0, plain, known)
    yield attempt("keystones", KEYSTONES, lambda: _quick_removals(*baseline(), hasty))
    yield from theory_beside(pool, law, counted.data, shaken.data)


def sensitivity_overview(
    pool: Pool, x0: Floats | None, seed: int, conditions: Conditions
) -> Iterator[Section]:
    """The sections of `ecolv sensitivity`."""
    try:
        state, fate = lasting_state(pool, x0, conditions)
    except NoEquilibrium as error:
        yield skipped("sensitivity", "Sensitivity", error)
        yield skipped("keystones", KEYSTONES, error)
    else:
        yield attempt("sensitivity", "Sensitivity", lambda: _response(state, fate))
        yield attempt("keystones", KEYSTONES, lambda: describe(removals(state, fate, conditions)))
    yield attempt("feasibility", FEASIBILITY, lambda: describe(feasibility_domain(pool, seed=seed)))


def _response(state: Equilibrium, fate: Fate) -> Section:
    if fate.status != "settled":
        raise InputError(f"it needs an equilibrium, but {fate.message}")
    return describe(sensitivity(state))


def _affordable(pool: Pool, sizes: int, replicates: int) -> int:
    """The trials at each size: fewer than the default for a very large table of resources."""
    if replicates != REPLICATES or not model_of(pool).resources:
        return replicates
    return int(np.clip(_ASIDE_SECONDS / (sizes * assembly_seconds(pool)), 8, replicates))


def _counts(pool: Pool, survivors: Mask | None, seed: int) -> Section:
    """The whole pool's count, beside its stable subsets and the survivors' own subsets."""

    def tried(part: Pool, stable: bool = False) -> Count | LimitError:
        try:
            if counting_seconds(part) > _PATIENCE:
                raise LimitError("it would keep the rest waiting; run `ecolv count`")
            return count(part, stable=stable, seed=seed)
        except LimitError as error:
            return error

    whole = tried(pool)
    stable: Count | LimitError | None = None
    if isinstance(whole, Count) and not model_of(pool).one_resource:
        slow = LimitError("it would be as slow and as rough; run `ecolv count --stable`")
        if proved := proved_stable(pool, whole):
            stable = replace(proved, warning="")
        else:
            stable = slow if (whole.log_error or 0) > _ROUGH else tried(pool, stable=True)
    if survivors is None or not survivors.any():
        return counts_section(whole, stable, None, 0)
    return counts_section(whole, stable, tried(pool.subset(survivors)), int(survivors.sum()))


def _quick_states(pool: Pool, seed: int) -> Section:
    """The alternative states, as far as a few seconds can tell."""
    if (seconds := exhaustive_seconds(pool)) is not None and seconds < _ASIDE_SECONDS:
        return describe(alternative_states(pool))
    if 64 * assembly_seconds(pool) > _ASIDE_SECONDS:
        raise LimitError("the search would be slow for this pool; run `ecolv states`")
    return describe(alternative_states(pool, method="starts", starts=64, seed=seed))


def _quick_removals(state: Equilibrium, fate: Fate, conditions: Conditions) -> Section:
    """What removing each member does, if that takes only seconds."""
    if state.members.sum() * assembly_seconds(state.pool) > _ASIDE_SECONDS:
        raise LimitError("the removals would be slow for this pool; run `ecolv sensitivity`")
    return describe(removals(state, fate, conditions))
