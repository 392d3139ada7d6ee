"""What a fit expects to be measured."""

from functools import partial

import numpy as np

from .._text import counted, in_words
from .._types import Figure, Floats, Frame
from ..drawing import labels, panels
from ..fitting import Prediction
from ._agreement import band, grid, legend, limit_height, palette
from ._section import Section, fields_of

_MOST_PANELS, _MOST_ENDS = 12, 4


def _arrays(result: Prediction) -> Floats:
    """The mean, lower and upper, each as [start, time, species] in order of time."""
    order = [0] if result.times is None else np.argsort(result.times, kind="stable")
    values = np.array([result.mean, result.lower, result.upper])
    return values.reshape(3, -1, len(order), len(result.names))[:, :, order]


def _last(result: Prediction) -> Frame:
    """The species that may be there at the end, the most abundant first."""
    import pandas as pd

    mean, lower, upper = _arrays(result)[:, :, -1]
    start, species = np.nonzero((upper > 0) | (mean != 0))
    columns = {"Start": start} if len(mean) > 1 else {}
    columns["Species"] = np.array(result.names, object)[species]
    for title, values in (("Expected", mean), ("95% from", lower), ("95% to", upper)):
        columns[title] = values[start, species]
    return pd.DataFrame(columns).iloc[np.lexsort((-mean[start, species], start))]


def section(result: Prediction) -> Section:
    """Predicted abundances and their intervals."""
    table, starts = _last(result), _arrays(result).shape[1]
    when = "at the end" if result.times is None else f"at time {result.times.max():g}"
    first = f"Abundances were predicted for {counted(starts, 'start')}"
    first += "." if result.times is None else f", at {counted(len(result.times), 'time')}."
    if starts == 1 and len(table) and np.isfinite(table["Expected"]).all():
        name, mean, lower, upper = table.iloc[0]
        first = (
            f"The most abundant species {when} is expected to be {name}, at {mean:.3g} (95% "
            f"interval {lower:.3g} to {upper:.3g})."
        ).replace("to inf)", "to ∞)")
    lines = [
        first,
        "The intervals include the noise of measurement as well as the fit's own doubt.",
    ]
    record = fields_of(result, "names times mean lower upper diverged")
    made = Section("prediction", "Prediction", lines, record, {"prediction": result.to_frame()})
    made.finding, worst = first, np.max(result.diverged, initial=0)
    if result.times is None:
        if lost := table.loc[table["Expected"] == 0, "Species"].unique().tolist():
            where = "This set is" if starts == 1 else "Some sets are"
            lines.append(f"{where} not viable: the best fit loses {in_words(lost)}.")
        made.caveats.append(
            "A fit to endpoints tells where a community would balance, but not when, nor whether "
            "it stays there."
        )
    if worst:
        fate = "find no state to end in" if result.times is None else "grow without bound"
        made.caveats.append(f"Up to {worst:.1%} of the draws {fate}.")
    made.shown[f"Predicted abundances {when}."] = table
    made.figures["Predictions, with 95% intervals."] = partial(figure, result)
    return made


def figure(result: Prediction) -> Figure:
    """Courses in their bands or, for endpoints, abundances with their intervals."""
    values, names = _arrays(result), result.names
    colours = palette(names, np.nansum(values[0], (0, 1)))
    count = min(values.shape[1], _MOST_ENDS if result.times is None else _MOST_PANELS)
    is_there = values[2, :count].max(1) > 0
    if result.times is None:
        figure, _ = panels(count, height=1.4 + 0.25 * is_there.sum(1).max())
    else:
        figure, _ = grid(count)
        legend(figure, names, colours, is_there.sum(0) > 0)
    for k, axes in enumerate(figure.axes):
        (mean, lower, upper), own = values[:, k], np.flatnonzero(is_there[k])
        if result.times is None:
            finite = values[:, k][np.isfinite(values[:, k])]
            edge, fills = 1.05 * finite.max(initial=0) or 1.0, [colours[i] for i in own]
            axes.hlines(range(len(own)), lower[0, own], upper[0, own].clip(max=edge), fills or None)
            axes.scatter(mean[0, own], range(len(own)), c=fills, clip_on=False)
            axes.set_yticks(range(len(own)), labels([names[i] for i in own], 20), fontsize=8)
            axes.set(xlim=(0, edge), ylim=(max(len(own), 1) - 0.5, -0.5))
        else:
            for i in own:
                band(axes, np.sort(result.times), mean[:, i], lower[:, i], upper[:, i], colours[i])
            limit_height(axes, mean, upper)
        if count > 1:
            axes.set_title(f"start {k}", fontsize=8)
    part = f" ({count} of {values.shape[1]:,} starts shown)" * (count < values.shape[1])
    figure.supxlabel(("abundance at the end" if result.times is None else "time") + part, size=10)
    if result.times is not None:
        figure.supylabel("abundance", size=10)
    figure.set_label(
        f"Predicted abundances of {is_there.any(0).sum()} species from {counted(count, 'start')}, "
        "with 95% intervals."
    )
    return figure
