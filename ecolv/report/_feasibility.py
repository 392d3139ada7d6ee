"""The feasibility domain."""

from dataclasses import asdict

from .._text import from_log
from ..equilibria import Feasibility
from ._section import Section

FEASIBILITY = "Feasibility domain"


def section(result: Feasibility) -> Section:
    """The size of the feasibility domain."""
    if result.method == "exact":
        how = "exact"
    elif result.log_error < 0.1:
        how = f"estimate, ± {result.log_error:.1%}"
    else:  # A percentage would no longer hold both ways.
        how = f"rough estimate: its natural log is {result.log:.1f} ± {result.log_error:.2g}"
    line = (
        f"All species coexist for a share {from_log(result.log)} of growth directions ({how}), "
        f"or {result.per_species:.3f} per species."
    )
    return Section("feasibility", FEASIBILITY, [line], asdict(result))
