"""A result as a notebook shows it."""

from .. import drawing
from .._types import at_hand
from ._dispatch import describe
from ._html import FIRST_ROWS, fill, prepare, style


def notebook_html(result: object) -> str:
    """A result's section, from what has been computed already, as a fragment of HTML."""
    with drawing.one_palette():
        part = prepare(describe(at_hand(result)), "", [], most_rows=FIRST_ROWS + 3)
        return fill("notebook.html", part=part, style=style("section.css"))
