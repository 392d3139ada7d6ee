"""The nearest rank-one pool."""

import numpy as np

from .._text import listing
from ..fitting import Approximation
from ..pools import names_in
from ._section import Section, fields_of


def section(result: Approximation) -> Section:
    """The nearest rank-one pool, and how far to trust it."""
    lines = [f"The misfit is {result.error:.0%} of the interactions between species."]
    data = fields_of(result, "error similarity") | {"status": result.assembly.status}
    if result.assembly.status == "settled":
        actual, predicted = result.assembly.survivors, result.predicted
        missed, extra = (
            listing(names_in(result.pool, m)) for m in (actual & ~predicted, predicted & ~actual)
        )
        lines.append(
            f"It predicts {np.sum(actual & predicted):,} of the {actual.sum():,} survivors. "
            f"Missed: {missed}. Wrongly included: {extra}."
        )
    else:
        lines.append(f"The matrix pool is {result.assembly.status}, which no rank-one pool can be.")
    tables = {
        "rank_one_pool": result.pool.to_frame(),
        "survivors": result.to_frame()[["predicted", "fate"]],
    }
    return Section("approximation", "Rank-one approximation", lines, data, tables)
