"""A batch of runs, summed up over its members."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from .._text import counted, in_words, tally
from ..assembly import Assembly
from ..dynamics import Trajectory
from ._section import Section, species_table

_ENDS = {
    "diverged": "grew without bound",
    "failed": "could not be integrated",
    "unsettled": "kept changing",
}


def is_plain_batch(result: object) -> bool:
    """Whether a result is a batch. Ensembles and noisy paths have files of their own."""
    is_plain = not hasattr(result, "bands") and not hasattr(result, "ensemble")
    return isinstance(result, Assembly | Trajectory) and np.ndim(result.status) == 1 and is_plain


def ends_in_words(statuses: Iterable[str]) -> str:
    """How many runs came to each of the ends that give no answer."""
    return in_words(f"{n:,} {_ENDS[status]}" for status, n in Counter(statuses).most_common())


def batch_section(result: Assembly | Trajectory, noun: str = "run") -> Section:
    """How a batch's runs ended, and how each species fared."""
    if isinstance(result, Assembly):
        key, values, when = "assembly", result.mean, "in the long run"
    else:
        key, values, when = "simulation", result.final, "at the end"
    statuses, known = np.asarray(result.status), values[~np.isnan(values).any(axis=1)]
    finding = f"A batch of {counted(len(values), noun)}: {tally(statuses)}."
    section = Section(key, key.capitalize(), [finding], {"status": statuses}, finding=finding)
    if unknown := len(values) - len(known):
        section.caveats.append(f"Abundances {when} are unknown for {counted(unknown, noun)}.")
    if len(known):
        mean = known.mean(axis=0)
        columns = {
            f"{noun.capitalize()}s where present": (known > 0).sum(axis=0),
            "Mean abundance": mean,
        }
        columns |= {"Lowest": known.min(axis=0), "Highest": known.max(axis=0)}
        table = species_table(result.pool, np.argsort(-mean, kind="stable"), columns)
        section.shown[f"Each species {when}, over {counted(len(known), noun)}"] = table
    return section
