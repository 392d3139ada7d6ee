"""What all figures share. They are built without pyplot, so no global state is touched."""

import io
import math
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._types import Axes, Figure, Floats
from ._names import fit_fonts, labels
from ._palette import COLOURS, known_colours

MOST_LINES, _MOST_BARS = 300, 25


def _load_matplotlib() -> None:
    """Import it, even where MPLBACKEND, inherited from a notebook, names a missing backend."""
    if "matplotlib" in sys.modules or not (backend := os.environ.get("MPLBACKEND")):
        return
    del os.environ["MPLBACKEND"]  # matplotlib checks it on import, and our figures need none.
    try:
        import matplotlib as mpl
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        mpl.rcParams["backend"] = backend


def panels(
    columns: int = 1,
    *,
    rows: int = 1,
    width: float = 7.0,
    height: float = 3.8,
    ratios: Sequence[float] | None = None,
) -> tuple[Figure, Any]:
    """A figure and its axes, or an array of them. `ratios` are the rows' heights."""
    _load_matplotlib()
    from matplotlib import figure as figures

    figure = figures.Figure(figsize=(width, height), layout="constrained")
    # So that notebooks can show it, although pyplot has never heard of it.
    vars(figure)["_repr_png_"] = partial(render, figure, "png")
    vars(figure)["savefig"] = partial(_save, figure)
    axes = figure.subplots(rows, columns, height_ratios=ratios)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
        each.set_prop_cycle(color=COLOURS)
    return figure, axes


def _save(figure: Figure, *args: Any, **options: Any) -> None:
    fit_fonts(figure)
    type(figure).savefig(figure, *args, **options)


def power_of_ten(exponent: float, _: object = None) -> str:
    """A tick label in plain text. Typesetting it as mathematics would double the drawing time."""
    if -2 <= exponent <= 3:
        return f"{10.0**exponent:g}"
    return "10" + f"{exponent:.0f}".translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def use_log(axes: Axes, which: str) -> None:
    """Put the "x", "y" or "xy" axes on a log scale, for data that spans decades."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter(lambda value, _: power_of_ten(round(math.log10(value))))
        axis.set_ticks([], minor=True)


def side_legend(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """A legend of species to the right. Names that start with an underscore are kept."""
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    legend = axes.legend(handles, ["x"] * len(names), frameon=False, fontsize=8, **place)
    for text, name in zip(legend.get_texts(), labels(names), strict=True):
        text.set_text(name)


def render(figure: Figure, kind: str) -> bytes:
    """The figure as PNG, or as SVG whose text the browser draws in any script."""
    import matplotlib as mpl

    buffer = io.BytesIO()
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "ecolv", "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            buffer, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None
        )
    return buffer.getvalue()


def ranked_bars(names: list[str], values: Floats, label: str) -> Figure:
    """Horizontal bars of the largest values, in any colours that those species already have."""
    order = np.argsort(-values, kind="stable")[:_MOST_BARS]
    ranked = [names[i] for i in order]
    figure, axes = panels(height=1.1 + 0.2 * len(order))
    axes.barh(range(len(order)), values[order], color=known_colours(ranked) or None)
    axes.set_yticks(range(len(order)), labels(ranked), fontsize=8)
    shown = f" (the largest {len(order)} of {len(values):,})" if len(order) < len(values) else ""
    axes.set(xlabel=label + shown, ylim=(max(len(order), 1) - 0.4, -0.6))
    leaders = ", ".join(f"{names[i]} ({values[i]:.3g})" for i in order[:3]) or "none"
    figure.set_label(f"Bars of {label}. The largest: {leaders}.")
    return figure
