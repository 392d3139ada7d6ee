"""How many resources a matrix is worth."""

from functools import partial

import numpy as np

from .._text import counted, in_words
from .._types import Figure
from ..drawing import COLOURS, GREY, panels
from ..fitting import ResourceApproximation
from ._approximation import POOR, comparison
from ._section import Section, fields_of, other_end, species_table, yes_or_no

_CEILING = 2.0  # Held-out misfits above this are off the plot.
_EXACT = 1e-4


def _chosen(result: ResourceApproximation) -> int:
    """The place among the ranks of the one to show: what the matrix is worth, or the lowest."""
    return int(np.searchsorted(result.ranks, result.worth))


def _verdict(result: ResourceApproximation) -> list[str]:
    at, ranks = _chosen(result), result.ranks
    if not result.worth:
        return [
            "No number of resources that was tried predicts held-out interactions clearly better "
            "than ignoring them.",
            f"With {counted(int(ranks[-1]), 'resource')} the misfit falls to {result.error:.0%}, "
            "but more parameters lower the misfit of any matrix.",
        ]
    least = "at least " * bool(result.worth == ranks[-1] and result.held_out[at] > 0.01)
    but = ", but that leaves much of them unexplained" * bool(result.held_out[at] > POOR)
    return [
        f"The interactions are worth {least}{counted(result.worth, 'resource')}{but}.",
        f"That model has a misfit of {result.errors[at]:.0%}, and of {result.held_out[at]:.0%} "
        f"(standard error {result.held_out_error[at]:.0%}) on interactions held out of the fit.",
    ]


def _exact_fit(result: ResourceApproximation) -> list[str]:
    """A rank above the worth that misses nothing, with fewer parameters than interactions."""
    n, ranks = result.pool.size, result.ranks
    exact = ranks[(result.errors < _EXACT) & (ranks * (2 * n - ranks) < n * (n - 1))]
    if not exact.size or exact[0] <= result.worth:
        return []
    return [
        f"Yet {counted(int(exact[0]), 'resource')} reproduce{'s' * bool(exact[0] == 1)} every "
        "interaction. Entries that are held out of a small or sparse matrix are hard to predict, "
        "so the worth can be too low."
    ]


def _survivors(result: ResourceApproximation) -> list[str]:
    at, assembly = _chosen(result), result.assembly
    if np.isnan(assembly.mean).any():
        return [
            f"Survivors cannot be compared, since the full model's species {other_end(assembly)}."
        ]
    lines = []
    if result.worth and np.isnan(result.similarities[at]):
        lines = [f"Its survivors are not known: its assembly ended as {result.statuses[at]}."]
    elif result.worth:
        lines = comparison(result.pool, result.survivors[at], assembly.survivors)
    exact = result.ranks[result.similarities == 1]
    if not result.worth or result.similarities[at] != 1:
        lines.append(
            f"The survivors are exactly right at rank{'s' * (exact.size > 1)} {in_words(exact)}."
            if exact.size
            else "No rank that was tried gets the survivors exactly right."
        )
    return lines


def section(result: ResourceApproximation) -> Section:
    """What the matrix is worth, with the misfit and the survivors at each rank."""
    at, table, verdict = _chosen(result), result.to_frame(), _verdict(result) + _exact_fit(result)
    lines = [
        *verdict,
        *_survivors(result),
        "A misfit of 0% reproduces every interaction between species, and 100% is no better than "
        "ignoring them.",
    ]
    data = fields_of(result, "error similarity worth symmetric")
    data |= {"status": result.assembly.status, "ranks": table.reset_index().to_dict("records")}
    fates = result.assembly.to_frame()[["fate"]]
    kept = {f"predicted_{k}": mask for k, mask in zip(result.ranks, result.survivors, strict=True)}
    tables = {"ranks": table, "survivors": fates.assign(**kept)}
    tables |= {f"pool_rank_{k}": pool.to_frame() for k, pool in result.pools.items()}
    made = Section("approximation", "How many resources?", lines, data, tables)
    made.finding = " ".join(verdict)
    if result.worth and result.held_out[at] > POOR:
        made.caveats.append(
            "A few resources describe these interactions poorly, so results for the resource "
            "model may not hold for this community."
        )
    shown = table[[]].rename_axis("Resources")
    shown["Misfit"] = [f"{error:.1%}" for error in result.errors]
    pairs = zip(result.held_out, result.held_out_error, strict=True)
    shown["Held out"] = [f"{error:.1%} ± {spread:.1%}" for error, spread in pairs]
    for key in ("survivors", "missed", "wrongly_kept"):
        counts = ["unknown" if np.isnan(n) else f"{n:,.0f}" for n in table[key]]
        shown[key.replace("_", " ").capitalize()] = counts
    made.shown["The misfit and the survivors at each rank."] = shown
    if not np.isnan(result.similarities[at]):
        order = np.argsort(result.survivors[at] == result.assembly.survivors, kind="stable")
        columns = {"Predicted to survive": yes_or_no(result.survivors[at])}
        made.shown[f"Predicted and true fates at rank {result.ranks[at]}, disagreements first."] = (
            species_table(result.pool, order, columns | {"In the full model": fates.fate})
        )
    made.figures["The misfit and the survivors, against the number of resources."] = partial(
        figure, result
    )
    made.method = (
        f"Interactions between species were approximated by {'symmetric ' * result.symmetric}"
        "matrices of low rank, by least squares with rows and columns scaled to equal length, "
        "keeping the growth rates and each species' effect on itself. The rank was chosen by "
        "holding out a tenth of the entries at a time, as the lowest within a standard error of "
        "the best."
    )
    return made


def figure(result: ResourceApproximation) -> Figure:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    figure, (left, right) = panels(2, width=8, height=3.6)
    ranks, held_out = result.ranks, result.held_out
    left.axhline(1, color=GREY, lw=1)
    left.plot(ranks, result.errors, "o--", color=COLOURS[1], mfc="white", ms=5, label="fitted")
    look = {"fmt": "o-", "color": COLOURS[0], "ms": 5, "label": "held out"}
    left.errorbar(ranks, held_out, result.held_out_error, **look)
    top = min(1.15 * max(held_out.max(), result.errors.max(), 0.01), _CEILING)
    left.set(ylabel="misfit of the interactions", ylim=(-0.03 * top, top))
    right.plot(ranks, result.similarities, "o-", color=COLOURS[2], ms=5)
    right.set(ylabel="survivors shared with the full model", ylim=(-0.03, 1.05))
    if np.isnan(result.similarities).all():
        right.text(0.5, 0.5, "not known", ha="center", transform=right.transAxes)
    for axes in (left, right):
        if result.worth:
            label = f"worth {result.worth}" if axes is left else None
            axes.axvline(result.worth, color="black", ls=":", lw=1, label=label)
        axes.set(xlabel="number of resources", xlim=(ranks[0] - 0.6, ranks[-1] + 0.6))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(frameon=False, fontsize=9, ncols=3, loc="outside upper left")
    figure.set_label(
        "Misfit and shared survivors against the number of resources. " + " ".join(_verdict(result))
    )
    return figure
