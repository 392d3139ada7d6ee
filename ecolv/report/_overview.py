"""Several questions about one pool, each answered if it can be without holding up the rest."""

from functools import partial
from typing import cast

from .._errors import LimitError
from .._text import whole
from .._types import Floats, Mask
from ..assembly import (
    alternative_states,
    assemble,
    assembly_seconds,
    exhaustive_seconds,
    resting_state,
)
from ..equilibria import Equilibrium, count, feasibility_domain, tilting_seconds
from ..perturbation import check_perturbation, keystones, reshuffle, sensitivity
from ..pools import Pool, model_of
from ._count import COUNT, count_data
from ._dispatch import describe
from ._feasibility import FEASIBILITY
from ._keystones import KEYSTONES
from ._reshuffle import PERTURBATION
from ._section import Section, attempt
from ._states import STATES
from ._theory import theory_beside

_PATIENCE = 30.0
_ASIDE_SECONDS = 5.0  # The most that an overview spends on each of its asides.


def overview(
    pool: Pool, x0: Floats | None, epsilon: list[float], replicates: int, seed: int, law: str | None
) -> list[Section]:
    """The sections of `ecolv run`. `law` is the one that a random pool was drawn from."""
    check_perturbation(epsilon, replicates)
    assembly = assemble(pool, x0)
    state = cast(Equilibrium | None, assembly.equilibrium)
    counted = attempt("count", COUNT, lambda: _counts(pool, state.members if state else None, seed))
    perturb = partial(reshuffle, pool, epsilon, replicates=replicates, seed=seed, x0=x0)
    perturbed = attempt("perturbation", PERTURBATION, lambda: describe(perturb()))
    return [
        describe(assembly),
        counted,
        perturbed,
        attempt("states", STATES, lambda: _quick_states(pool, seed)),
        attempt("keystones", KEYSTONES, lambda: _quick_removals(state)),
        *theory_beside(pool, law, counted.data, perturbed.data),
    ]


def sensitivity_overview(pool: Pool, x0: Floats | None, seed: int) -> list[Section]:
    """The sections of `ecolv sensitivity`."""
    state = resting_state(pool, x0)
    domain = partial(feasibility_domain, pool, seed=seed)
    return [
        attempt("sensitivity", "Sensitivity", lambda: describe(sensitivity(state))),
        attempt("keystones", KEYSTONES, lambda: describe(keystones(state))),
        attempt("feasibility", FEASIBILITY, lambda: describe(domain())),
    ]


def _counts(pool: Pool, survivors: Mask | None, seed: int) -> Section:
    """The whole pool's count, beside its stable subsets and the survivors' own subsets."""
    try:
        if tilting_seconds(pool.size) > _PATIENCE:
            raise LimitError("counting it would keep the rest waiting; run `ecolv count`")
        section = describe(count(pool, seed=seed))
    except LimitError as error:
        section = Section("count", COUNT, [f"The whole pool: {error}."], {"skipped": str(error)})
    others: dict[str, tuple[str, Pool, bool]] = {}
    if not model_of(pool).one_resource and "skipped" not in section.data:
        others["stable"] = "Stable as well as viable", pool, True
    if survivors is not None and survivors.any():
        label = (
            f"The same among the {whole(2 ** int(survivors.sum()) - 1)} subsets of the survivors"
        )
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


def _quick_removals(state: Equilibrium | None) -> Section:
    """What removing each member does, if there is a state and it takes only seconds."""
    if state is None:
        raise LimitError("the community did not settle")
    if state.members.sum() * assembly_seconds(state.pool, direct=True) > _ASIDE_SECONDS:
        raise LimitError("the removals would be slow for this pool; run `ecolv sensitivity`")
    return describe(keystones(state))
