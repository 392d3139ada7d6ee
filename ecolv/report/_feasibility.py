"""The feasibility domain."""

import math
from dataclasses import asdict

import pandas as pd

from .._text import from_log, readable
from ..equilibria import Feasibility
from ._section import Section

FEASIBILITY = "Feasibility domain"


def section(result: Feasibility) -> Section:
    """The size of the feasibility domain."""
    is_exact, is_rough = result.method == "exact", result.log_error >= 0.1
    share = f"{'about ' * (not is_exact)}{100 * result.size:.3g}%"
    if math.isfinite(result.log) and result.size < 1e-3:
        share = f"about 1 in {readable(from_log(-result.log))}"
    finding = f"All the species can coexist for {share} of all possible sets of growth rates."
    if result.log == -math.inf:
        finding = "Almost no set of growth rates lets all the species coexist."
    lines = [
        finding,
        f"Per species that is {result.per_species:.3f}, where species that do not interact have "
        "0.5. Interactions help coexistence if it is higher, and hinder it if it is lower.",
    ]
    section = Section("feasibility", FEASIBILITY, lines, asdict(result), finding=finding)
    error = "exact" if is_exact else f"relative error {result.log_error:.1%}"
    if is_rough:  # A percentage would no longer hold both ways.
        error = f"natural log {result.log:.1f} ± {result.log_error:.2g}"
        section.caveats.append(f"The feasibility domain is only roughly estimated ({error}).")
    row = {"Share of growth rates": readable(from_log(result.log, digits=3)), "Precision": error}
    section.shown["The size of the feasibility domain."] = pd.DataFrame(
        [row | {"Per species": result.per_species}]
    )
    section.method = (
        "The feasibility domain, the share of directions of the growth-rate vector that give every "
        f"species a positive equilibrium, was {'computed' if is_exact else 'estimated'}."
    )
    return section
