"""The feasibility domain."""

from dataclasses import asdict

from .._text import from_log
from ..equilibria import Feasibility
from ._section import Section

FEASIBILITY = "Feasibility domain"


def section(result: Feasibility) -> Section:
    """The size of the feasibility domain."""
    how = "exact" if result.method == "exact" else f"estimate, ± {result.log_error:.1%}"
    line = (
        f"All species coexist for a share {from_log(result.log)} of growth directions ({how}), "
        f"or {result.per_species:.3f} per species."
    )
    return Section("feasibility", FEASIBILITY, [line], asdict(result))
