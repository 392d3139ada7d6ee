"""A sweep, whose figure is the one that it keeps in its folder."""

from functools import partial

from .._text import counted, in_words
from .._types import Figure
from ..sweeps import Sweep, censoring_note, sweep_figure
from ._section import Section


def section(result: Sweep) -> Section:
    """The means at each point of the grid."""
    summary = result.summary
    tasks, failed = map(int, summary[["replicates", "failed"]].sum())
    varied = [name for name in result.parameters if summary[name].nunique() > 1]
    finding = (
        f"The sweep measured {in_words(result.quantities) if result.quantities else 'nothing'} in "
        f"{counted(tasks, 'run')} at {counted(len(summary), 'point')}"
        + f", varying {in_words(varied)}" * bool(varied)
        + "."
    )
    data = {"tasks": tasks, "computed": result.computed, "failures": result.failures}
    data["summary"] = summary.to_dict("records")
    section = Section("sweep", "Sweep", [finding], data, {"summary": summary}, finding=finding)
    titles = {name: name for name in varied or result.parameters}
    for name in result.quantities:
        titles |= {name: name, f"{name}_error": f"error of {name}"}
    titles |= {"theory": "theory"} | ({"failed": "failed"} if failed else {})
    shown = summary[[name for name in titles if name in summary]].rename(columns=titles)
    section.shown["Means at each point, with their standard errors."] = shown
    section.figures["The first quantity across the grid."] = partial(figure, result)
    if note := censoring_note(result):
        section.caveats.append(note)
    if failed:
        cause = max(result.failures, key=result.failures.__getitem__)
        section.caveats.append(
            f"{failed:,} of {counted(tasks, 'run')} failed, and the means leave failed runs out. "
            f"The commonest cause: {cause.removesuffix('.')}."
        )
    section.method = "At each point of the grid, results were averaged over independent replicates."
    return section


def figure(result: Sweep) -> Figure:
    figure = sweep_figure(result)
    x, y = figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    figure.set_label(f"The mean of {y} against {x}." if y else "Empty: no run gave a number.")
    return figure
