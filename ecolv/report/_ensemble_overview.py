"""Several questions about an ensemble, each on as many draws as a few seconds allow."""

from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from .._errors import LimitError
from .._text import in_words
from .._types import Floats, Ints
from ..assembly import Conditions, EnsembleAssembly, Fate, assembled, draw_seconds, fates_of
from ..equilibria import Request, Subcommunities, count_draws, plan_draws
from ..perturbation import ensemble_removals
from ..pools import Ensemble, names_in
from ._count import COUNT
from ._dispatch import describe
from ._keystones import KEYSTONES
from ._section import Section, attempt
from ._subcommunities import ROBUST

_SECONDS = 5.0  # For each question, by its cost model.
_FEWEST, _MOST, _ENOUGH, _ESTIMATED = 10, 2000, 100, 40  # Draws.
_PILOT, _ORBIT_SECONDS = 32, 0.15
_MOST_SEARCHED, _SEARCHED_DRAWS = 22, 400
_ALL_DRAWS_SPECIES = 15
_ORBIT_STEPS, _PROBABILITY = 4000, 0.9


def ensemble_overview(
    ensemble: Ensemble, x0: Floats | None, seed: int, conditions: Conditions
) -> Iterator[Section]:
    """The sections of `ecolv run` for an ensemble, each when it is ready.

    Its notes are among the caveats of the first section alone.
    """
    hasty = conditions._replace(orbit_steps=conditions.orbit_steps or _ORBIT_STEPS)
    plain = Conditions(hasty.rtol, hasty.extinction_threshold, orbit_steps=hasty.orbit_steps)
    is_kept = bool(conditions.events) or bool(np.any(cast(Floats, conditions.immigration)))
    each = draw_seconds(ensemble)
    if len(ensemble) > 2 * _PILOT and each * _PILOT < _SECONDS:
        # A draw that keeps moving costs as much as fifty that settle, so see how many do.
        pilot = fates_of(ensemble[_thinned(len(ensemble), _PILOT)], x0, hasty)
        each += _ORBIT_SECONDS * sum(fate.status == "unsettled" for fate in pilot) / _PILOT
    used = ensemble[_thinned(len(ensemble), max(_FEWEST, _SECONDS / each))]
    found, fates = assembled(used, x0, hasty)
    assembly = cast(EnsembleAssembly, found)
    first = _of_some(describe(assembly), ensemble, "assemble")
    if is_kept:
        first.caveats.append(
            "Only the survivors were found with dilution or immigration. "
            "Every other answer is for the community without them."
        )
    if np.any(assembly.undecided & (assembly.status == "unsettled")):
        first.lines.append("In Python, ecolv.assemble waits longer for the draws that keep moving.")
    yield first

    def later(key: str, title: str, work: Callable[[], Section]) -> Section:
        made = attempt(key, title, work)
        made.caveats = [caveat for caveat in made.caveats if caveat not in ensemble.notes]
        return _of_some(made, ensemble, key)

    yield later("community", "The community", lambda: describe(ensemble))
    yield later("count", COUNT, lambda: _counts(ensemble, seed))
    yield later("subcommunities", ROBUST, lambda: _robust(ensemble, assembly.survival))
    seconds, known = each * max(1, assembly.survival.sum()), None if is_kept else fates
    yield later("keystones", KEYSTONES, lambda: _removals(used, x0, known, plain, seconds))


def _thinned(draws: int, most: float) -> Ints:
    """Evenly spaced draws, since a sampler's neighbouring draws are alike."""
    kept = int(min(draws, _MOST, most))
    return np.arange(kept) * draws // kept


def _of_some(section: Section, ensemble: Ensemble, call: str) -> Section:
    if (used := section.data.get("draws", len(ensemble))) < len(ensemble):
        section.lines.append(
            f"To save time, this used {used:,} evenly spaced draws of the {len(ensemble):,}. "
            f"In Python, ecolv.{call} uses them all."
        )
    return section


def _affordable(ensemble: Ensemble, each: float, call: str) -> Ints:
    if each * min(_FEWEST, len(ensemble)) > 2 * _SECONDS:
        raise LimitError(f"even a few draws would be slow; in Python, call ecolv.{call}")
    return _thinned(len(ensemble), max(_FEWEST, _SECONDS / each))


def _counts(ensemble: Ensemble, seed: int) -> Section:
    """Exact counts if enough draws can have them, and otherwise a few rough estimates."""
    request = Request("exact")
    if (each := plan_draws(ensemble, request)[1]) * min(_ENOUGH, len(ensemble)) > _SECONDS:
        ensemble, request = ensemble[_thinned(len(ensemble), _ESTIMATED)], Request(share=0.1)
        each = plan_draws(ensemble, request)[1]
    some = ensemble[_affordable(ensemble, each, "count")]
    request = request._replace(share=request.share * len(some) / len(ensemble))
    return describe(count_draws(some, request, np.random.default_rng(seed)))


def _robust(ensemble: Ensemble, survival: Floats) -> Section:
    """Among all species or, if that would be slow, among the likeliest survivors."""
    ensemble, order = (
        ensemble[_thinned(len(ensemble), _MOST)],
        np.argsort(-survival, stable=True),
    )
    if len(order) > _ALL_DRAWS_SPECIES:
        ensemble = ensemble[_thinned(len(ensemble), _SEARCHED_DRAWS)]
    for size in range(min(len(order), _MOST_SEARCHED), 0, -1):
        among = np.isin(np.arange(len(order)), order[:size])
        if Subcommunities(ensemble, _PROBABILITY, False, (), ~among).seconds < _SECONDS:
            break
    made = describe(Subcommunities(ensemble.subset(among), _PROBABILITY, False, (), ()))
    if not among.all():
        made.finding = f"Among the {size} likeliest survivors: {made.finding}"
        made.caveats.append(
            f"To save time, robust subsets were sought only among the {size} likeliest survivors, "
            f"so without {in_words(names_in(ensemble[0], ~among), 4)}. There may be larger ones."
        )
    return made


def _removals(
    ensemble: Ensemble,
    x0: Floats | None,
    fates: Sequence[Fate] | None,
    conditions: Conditions,
    seconds: float,
) -> Section:
    chosen = _affordable(ensemble, seconds, "keystones")
    some = ensemble[chosen]
    ends = [fates[i] for i in chosen.tolist()] if fates else fates_of(some, x0, conditions)
    return describe(ensemble_removals(some, ends, conditions))
