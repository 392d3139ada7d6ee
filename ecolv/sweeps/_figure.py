"""The figure that a sweep keeps beside its tables."""

import pandas as pd

from .._types import Figure
from ..drawing import COLOURS, Panel, draw_series, literal, panels
from ._tables import Sweep, censored


def sweep_figure(result: Sweep) -> Figure:
    """The first quantity against the parameter with the most values, with any theory line."""
    summary, (figure, axes) = result.summary, panels(height=4.2)
    quantity = next((name for name in result.quantities if f"{name}_error" in summary), None)
    if quantity is None:
        axes.set_title("No task gave a number")
        return figure
    numeric = [name for name in result.parameters if summary[name].dtype.kind in "if"]
    x = max(numeric, key=lambda name: summary[name].nunique())
    others = [name for name in result.parameters if name != x and summary[name].nunique() > 1]
    names = [
        ", ".join(f"{name} = {row[name]}" for name in others) for row in summary.to_dict("records")
    ]
    shown = list(dict.fromkeys(names))[: len(COLOURS)]
    columns = {"x": summary[x], "y": summary[quantity], "error": summary[f"{quantity}_error"]}
    points = pd.DataFrame({"series": names, "kind": "measured", **columns})
    key = "Points: means, with standard errors."
    if "theory" in summary and summary["theory"].notna().any():
        points = pd.concat([points, points.assign(kind="theory", y=summary["theory"])])
        key += " Lines: theory."
    if len(shown) < len(set(names)):
        key += f" The first {len(shown)} series of {len(set(names)):,}."
    points = points[points["series"].isin(shown)].sort_values("x", kind="stable")
    log = "".join(axis for axis in "xy" if points[axis].max() >= 30 * points[axis].min() > 0)
    draw_series(axes, points, Panel(literal(x), literal(quantity), log))
    if len(cut := summary[censored(result) & pd.Series(names).isin(shown)]):
        axes.plot(cut[x], cut[quantity], "o", ms=9, mfc="none", mec="#555555", mew=0.8)
        key += " Ringed: lower bounds, as some paths outlasted t_end."
    figure.supxlabel(key, fontsize=8, color="#555555")
    return figure
