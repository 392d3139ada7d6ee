"""The self-contained HTML report."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import partial

from .._text import whole
from .._types import Figure
from ..drawing import render
from ._section import Section

_MOST_ROWS = 50


def report_html(
    title: str, opening: Sequence[str], sections: Sequence[Section], footer: str, faults: list[str]
) -> str:
    """A page that needs no other file and runs no script. Undrawn figures go in `faults`."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("ecolv.report", "."), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["svg"] = partial(_svg, faults)
    environment.filters["head"] = lambda frame: frame.head(_MOST_ROWS).reset_index(
        drop=not any(frame.index.names)
    )
    environment.filters["cell"] = _cell
    template = environment.get_template("page.html")
    return template.render(
        title=title, opening=opening, sections=sections, footer=footer, most=_MOST_ROWS
    )


def _svg(faults: list[str], draw: Callable[[], Figure]) -> str:
    try:
        return b64encode(render(draw(), "svg")).decode()
    except Exception as error:  # A user's matplotlib settings can break drawing in any way.
        faults.append(f"a figure could not be drawn ({type(error).__name__}: {error})")
        return ""


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if value != value else f"{value:.4g}"
    return whole(value) if isinstance(value, int) else str(value)
