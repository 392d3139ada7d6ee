"""How long species last under noise."""

from ..assembly import Persistence
from ._section import Section


def section(found: Persistence) -> Section:
    """Who is lost, and when."""
    frame = found.to_frame()
    data = {"species": frame.reset_index().to_dict("records"), "seed": found.seed}
    return Section("persistence", "Persistence", [repr(found)], data, {"persistence": frame})
