"""Several questions about one pool, each answered if it can be without holding up the rest."""

from functools import partial
from typing import cast

import numpy as np

from .._errors import InputError, LimitError
from .._text import whole
from .._types import Floats, Mask
from ..assembly import (
    Conditions,
    Fate,
    alternative_states,
    assemble,
    assembly_seconds,
    exhaustive_seconds,
    lasting_state,
)
from ..equilibria import Equilibrium, count, estimating_seconds, feasibility_domain
from ..perturbation import check_perturbation, perturbed, removals, reshuffle_by, sensitivity
from ..pools import Pool, model_of
from ._count import COUNT, count_data
from ._dispatch import describe
from ._feasibility import FEASIBILITY
from ._keystones import KEYSTONES
from ._reshuffle import PERTURBATION
from ._section import Section, attempt
from ._states import STATES
from ._theory import theory_beside

_PATIENCE, _ORBIT_STEPS = 30.0, 8000
_ASIDE_SECONDS = 5.0  # The most that an overview spends on each of its asides.


def overview(
    pool: Pool,
    x0: Floats | None,
    epsilon: list[float],
    replicates: int,
    seed: int,
    law: str | None,
    conditions: Conditions,
) -> list[Section]:
    """The sections of `ecolv run`. `law` is the one that a random pool was drawn from."""
    check_perturbation(epsilon, replicates)
    assembly = assemble(
        pool,
        x0,
        rtol=conditions.rtol,
        extinction_threshold=conditions.extinction_threshold,
        events=conditions.events,
        immigration=conditions.immigration,
    )
    assembled, plain = (
        describe(assembly),
        Conditions(conditions.rtol, conditions.extinction_threshold),
    )
    if is_kept := bool(conditions.events) or bool(np.any(cast(Floats, conditions.immigration))):
        assembled.lines.append(
            "The sections below are for the pool without dilution or immigration."
        )
    survivors = None if np.isnan(assembly.mean).any() else assembly.survivors
    counted = attempt("count", COUNT, lambda: _counts(pool, survivors, seed))
    # In a large pool each replicate that keeps moving could take seconds.
    hasty = plain._replace(orbit_steps=_ORBIT_STEPS) if pool.size > 32 else plain
    is_at_rest = not is_kept and assembly.status == "settled"
    perturb = partial(
        reshuffle_by, perturbed, pool, epsilon, replicates, seed, x0, hasty if is_at_rest else plain
    )
    shaken = attempt("perturbation", PERTURBATION, lambda: describe(perturb()))
    if hasty.orbit_steps and np.any(np.less(shaken.data.get("used", replicates), replicates)):
        shaken.lines.append("`ecolv perturb` follows those that keep moving for longer.")
    return [
        assembled,
        counted,
        shaken,
        attempt("states", STATES, lambda: _quick_states(pool, seed)),
        attempt(
            "keystones", KEYSTONES, lambda: _quick_removals(*lasting_state(pool, x0, plain), hasty)
        ),
        *theory_beside(pool, law, counted.data, shaken.data),
    ]


def sensitivity_overview(
    pool: Pool, x0: Floats | None, seed: int, conditions: Conditions
) -> list[Section]:
    """The sections of `ecolv sensitivity`."""
    state, fate = lasting_state(pool, x0, conditions)
    domain = partial(feasibility_domain, pool, seed=seed)

    def response() -> Section:
        if fate.status != "settled":
            raise InputError(fate.message)
        return describe(sensitivity(state))

    return [
        attempt("sensitivity", "Sensitivity", response),
        attempt("keystones", KEYSTONES, lambda: describe(removals(state, fate, conditions))),
        attempt("feasibility", FEASIBILITY, lambda: describe(domain())),
    ]


def _counts(pool: Pool, survivors: Mask | None, seed: int) -> Section:
    """The whole pool's count, beside its stable subsets and the survivors' own subsets."""
    try:
        if estimating_seconds(pool.size) > _PATIENCE:
            raise LimitError("counting it would keep the rest waiting; run `ecolv count`")
        section = describe(count(pool, seed=seed))
    except LimitError as error:
        section = Section("count", COUNT, [f"The whole pool: {error}."], {"skipped": str(error)})
    others: dict[str, tuple[str, Pool, bool]] = {}
    if not model_of(pool).one_resource and "skipped" not in section.data:
        others["stable"] = "Stable as well as viable", pool, True
    if survivors is not None and survivors.any():
        label = f"Viable among the {whole(2 ** int(survivors.sum()) - 1)} subsets of the survivors"
        others["survivors"] = label, pool.subset(survivors), False
    for key, (label, part, stable) in others.items():
        try:
            result = count(part, stable=stable, seed=seed)
        except LimitError as error:
            section.lines.append(f"{label}: {error}.")
            section.data[key] = {"skipped": str(error)}
        else:
            section.lines.append(f"{label}: {result}.")
            section.data[key] = count_data(result)
            section.tables[f"counts_{key}"] = result.to_frame()
    return section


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
