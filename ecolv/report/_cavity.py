"""The predicted state of a finite pool that competes for resources."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from .. import theory
from ._section import Section

CAVITY_METHOD = "Predictions came from the cavity (mean-field) equations for shared resources."
_TITLES = {"sparsity": "Share surviving", "threshold": "Threshold of β/μ", "load": "Resource load"}


def section(result: "theory.Cavity") -> Section:
    """The mean-field state, at one set of parameters or many."""
    table = pd.DataFrame({name: np.ravel(x) for name, x in asdict(result).items()})
    share = " to ".join(
        dict.fromkeys(f"{100 * x:.3g}%" for x in table.sparsity.agg(["min", "max"]))
    )
    lines = [
        f"In theory, {share} of the species survive.",
        "A species survives if its β (how strongly it competes for the resource), divided by its "
        "growth rate μ, is below the threshold. With several resources, β is its overall uptake "
        "and the threshold is blurred.",
    ]
    section = Section("cavity", "Predicted survivors", lines, asdict(result), {"cavity": table})
    section.shown["The predicted state."] = table[list(_TITLES)].rename(columns=_TITLES)
    section.finding, section.method = lines[0], CAVITY_METHOD
    return section
