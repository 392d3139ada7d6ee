"""A batch of runs, summed up over its members."""

import numpy as np

from .._text import counted, tally
from ..assembly import Assembly
from ..dynamics import Trajectory
from ._section import Section, species_table


def batch_section(result: object) -> Section | None:
    """How a batch's runs ended, and how each species fared. None if `result` is no batch."""
    if isinstance(result, Assembly) and result.abundance.ndim == 2:
        key, values, when = "assembly", result.mean, "in the long run"
    elif isinstance(result, Trajectory) and result.x.ndim == 3:
        key, values, when = "simulation", result.final, "at the end"
    else:
        return None
    statuses, known = np.asarray(result.status), values[~np.isnan(values).any(axis=1)]
    finding = f"A batch of {counted(len(values), 'run')}: {tally(statuses)}."
    section = Section(key, key.capitalize(), [finding], {"status": statuses}, finding=finding)
    if unknown := len(values) - len(known):
        section.caveats.append(f"Abundances {when} are unknown for {counted(unknown, 'run')}.")
    if len(known):
        mean = known.mean(axis=0)
        columns = {"Runs where present": (known > 0).sum(axis=0), "Mean abundance": mean}
        columns |= {"Lowest": known.min(axis=0), "Highest": known.max(axis=0)}
        table = species_table(result.pool, np.argsort(-mean, kind="stable"), columns)
        section.shown[f"Each species {when}, over {counted(len(known), 'run')}"] = table
    return section
