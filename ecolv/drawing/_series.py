"""Tables of measured points and theory curves, drawn."""

from itertools import cycle
from typing import Any, NamedTuple

from .._types import Axes, Frame
from ._names import literal
from ._palette import COLOURS
from ._style import use_log


class Panel(NamedTuple):
    """A panel's labels, and which of its axes are logarithmic."""

    x: str
    y: str
    log: str = ""
    title: str = ""


_LINES = {"theory": "-", "published": "--"}


def draw_series(axes: Axes, table: Frame, panel: Panel) -> None:
    """Points for what was measured, solid lines for theory, and dashes for published forms."""
    colours = dict(zip(table["series"].unique(), cycle(COLOURS)))
    handles: dict[str, Any] = {}
    for (name, kind), rows in table.groupby(["series", "kind"], sort=False):
        if kind == "measured":
            handles[name] = axes.errorbar(
                rows.x, rows.y, rows.error, fmt="o", ms=4, color=colours[name]
            )
        else:
            handles.setdefault(
                name, *axes.plot(rows.x, rows.y, _LINES[kind], lw=1.3, color=colours[name])
            )
    use_log(axes, panel.log)
    if (
        "y" in panel.log and (table.y > 0).any()
    ):  # An error bar that nears zero would set the scale.
        axes.set_ylim(bottom=table.y[table.y > 0].min() / 1.5)
    axes.set(xlabel=panel.x, ylabel=panel.y, title=panel.title)
    if any(handles):
        labels = [literal(name, 45) for name in handles]
        axes.legend(list(handles.values()), labels, frameon=False, fontsize=8)
