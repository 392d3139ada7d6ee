"""A fit's interactions, and how sure each is."""

from functools import partial

import numpy as np

from .._text import counted, in_words
from .._types import Figure, Floats, Frame, Mask
from ..fitting import Fit
from ._pool import heatmap
from ._section import Section

_Z = 1.959964  # Standard errors to either side, for 95%.


def _estimates(fit: Fit) -> tuple[Floats, Floats]:
    """The interactions and their margins. Of endpoints, only what they fix: A/r."""
    per = fit.pool.growth[:, None] if fit.measurements.times is None else 1.0
    return fit.interactions / per, _Z * fit.interaction_error / per


def _effects(fit: Fit) -> Floats:
    """The effects between species at the actor's mean abundance, which can be compared."""
    data = fit.measurements
    known = data.present[data.series] & ~np.isnan(data.abundance)
    typical = np.sum(data.abundance, 0, where=known) / known.sum(0).clip(1)
    return np.nan_to_num(_estimates(fit)[0]) * typical * ~np.eye(len(typical), dtype=bool)


def _kinds(fit: Fit) -> tuple[Mask, Mask, Mask, Mask]:
    """The effects between species whose sign is clear, assumed, unclear and unknown.

    An assumed sign is one that the interval gives only through what the pairs share.
    """
    (values, margins), between = _estimates(fit), ~np.eye(len(fit.names), dtype=bool)
    signed, scores = (abs(values) > margins) & between, fit.posterior.own_scores
    is_own = np.zeros_like(signed) if scores is None else scores * np.sign(values) > _Z
    unclear = ~signed & ~fit.unknown & between
    return signed & is_own, signed & ~is_own, unclear, fit.unknown & between


def _pairs(fit: Fit) -> Frame:
    import pandas as pd

    (values, margins), (clear, assumed, unclear, unknown) = _estimates(fit), _kinds(fit)
    i, j = np.nonzero(clear | assumed | unclear | unknown)
    order = np.lexsort((-abs(_effects(fit)[i, j]), ~clear[i, j], unclear[i, j], unknown[i, j]))
    at, names = (i[order], j[order]), np.array(fit.names, object)
    verdict = np.select([unknown, unclear, values < 0], ["never met", "unclear", "harms"], "helps")
    verdict = np.where(assumed, np.char.add(verdict, " (assumed)"), verdict)
    columns = {"Effect of": names[at[1]], "On": names[at[0]], "Verdict": verdict[at]}
    ends = {"Estimate": values, "95% from": values - margins, "95% to": values + margins}
    return pd.DataFrame(columns | {title: each[at] for title, each in ends.items()})


def _own(fit: Fit) -> Frame:
    import pandas as pd

    values, margins = (each.diagonal() for each in _estimates(fit))
    columns = {"Effect on itself": values, "± (95%)": margins}
    if fit.measurements.times is not None:
        columns = {"Growth rate": fit.growth, "Growth ± (95%)": _Z * fit.growth_error} | columns
    return pd.DataFrame(columns, pd.Index(fit.names, name="Species"))


def interactions_section(fit: Fit) -> Section:
    """Who harms and who helps whom, as far as the data tell."""
    (clear, assumed, unclear, unknown), table = _kinds(fit), _pairs(fit)
    harms = int(np.sum(fit.interactions[clear] < 0))
    counts = {"harmful": harms, "helpful": int(clear.sum()) - harms}
    counts["assumed"] = int(assumed.sum())
    counts |= {"unclear": int(unclear.sum()), "unknown": int(unknown.sum())}
    words = (
        "clearly harmful",
        "clearly helpful",
        "of assumed sign",
        "of unclear sign",
        "unknown",
    )
    parts = [
        f"{n:,} {'is' if n == 1 else 'are'} {word}"
        for n, word in zip(counts.values(), words, strict=True)
        if n
    ]
    lines = ["There is a single species, so there are no pairs to interact."]
    if parts:
        total = counted(len(table), "effect")
        lines = [f"Of the {total} of one species on another, {in_words(parts)}."]
    if clear.any():
        acting, affected, verdict = table.iloc[0, :3]
        lines.append(
            "An effect is clear if its 95% interval leaves out 0, and still would if that one "
            "pair had no prior, while the others kept theirs. In the strongest of them, "
            f"{acting} {verdict} {affected}."
        )
    if assumed.any():
        source = "the prior, which draws each pair towards what all pairs share"
        if fit.model != "matrix":
            source = "the model of one shared resource, which has no parameter for a single pair"
        lines.append(
            f"An assumed sign comes from {source}. Its interval leaves out 0, but the measurements "
            "alone have not shown it."
        )
    made = Section("interactions", "Interactions", lines, counts, finding=lines[0])
    made.tables["parameters"] = fit.to_frame()
    if unknown.any():
        lines.append("An effect is unknown if the two species were never measured together.")
        if fit.measurements.times is not None:
            made.caveats.append(
                f"{counted(counts['unknown'], 'effect')} could not be measured. Any answer about "
                "species that never met rests on the model's assumptions."
            )
    is_timed = fit.measurements.times is not None
    unit = "per unit of time" if is_timed else "as a share of its intrinsic rate"
    made.shown[
        f"The change in a species' growth, {unit}, for each unit of another. The strongest clear "
        "effects come first."
    ] = table
    made.shown["Each species on its own."] = _own(fit)
    if parts:
        made.figures[
            "Who affects whom. A cell is the effect of the column's species, at its mean "
            f"abundance, on the growth of the row's, {unit}. A black dot marks an effect whose "
            "sign is unclear, a white dot one whose sign is assumed, and a grey cell with a "
            "question mark one that is unknown."
        ] = partial(interactions_figure, fit)
    return made


def interactions_figure(fit: Fit) -> Figure:
    """The heatmap of a pool, with marks on what is in doubt."""
    size, (_, assumed, unclear, unknown) = len(fit.names), _kinds(fit)
    figure, order = heatmap(fit.pool, np.arange(size), _effects(fit))
    axes, mark = figure.axes[0], min(9.0, 130 / size)
    for marked, fill, edge in ((unclear, "black", "white"), (assumed, "white", "black")):
        rows, columns = np.nonzero(marked[order][:, order])
        axes.plot(columns, rows, "o", ms=mark * 0.6, mfc=fill, mec=edge, mew=0.5)
    hidden = unknown[order][:, order]
    cover = np.where(hidden[..., None], [0.8, 0.8, 0.8, 1.0], 0.0)
    axes.imshow(cover, interpolation="none", aspect="auto")
    axes.plot(*np.nonzero(hidden)[::-1], ls="", marker="$?$", ms=mark, color="#444444", mew=0)
    figure.set_label(
        f"{figure.get_label()} Assumed: {assumed.sum():,}. Unclear: {unclear.sum():,}. "
        f"Unknown: {unknown.sum():,}."
    )
    return figure
