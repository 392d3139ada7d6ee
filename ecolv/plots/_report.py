"""The self-contained HTML report."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_ROWS = 50


@dataclass
class Section:
    """One answer, in every form: sentences, JSON data, named tables and captioned figures.

    `key` names it in result.json. Figures are drawn only if a report is written.
    """

    key: str
    title: str
    lines: list[str]
    data: dict[str, Any]
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)


def report_html(
    title: str, opening: Sequence[str], sections: Sequence[Section], footer: str
) -> str:
    """A page that needs no other file and runs no script."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from ._style import render

    environment = Environment(
        loader=PackageLoader("ecolv.plots", "."), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["svg"] = lambda draw: b64encode(render(draw(), "svg")).decode()
    environment.filters["head"] = lambda frame: frame.head(_MOST_ROWS).reset_index(
        drop=not any(frame.index.names)
    )
    environment.filters["cell"] = _cell
    template = environment.get_template("report.html")
    return template.render(
        title=title, opening=opening, sections=sections, footer=footer, most=_MOST_ROWS
    )


def _cell(value: object) -> str:
    from .._text import whole

    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if value != value else f"{value:.4g}"
    return whole(value) if isinstance(value, int) else str(value)
