"""How long species last under noise."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._chance import percent
from .._errors import InputError
from .._text import counted, in_words, tally
from .._types import Figure, Floats, Frame, Mask
from ..assembly import Persistence
from ..drawing import panels
from ..dynamics import Pulse
from ..pools import names_in, species_of
from . import _survival_curves, _switching
from ._noise import noise_in_words
from ._section import Section, fields_of, left_out, species_table
from ._survival_curves import at_risk
from ._switching import brief

_SUMMARIES = "survival", "median", "restricted_mean"
_CURVE_VALUES = 1 << 17


def _chance(estimate: Sequence[float] | Floats) -> str:
    value, low, high = estimate
    span = f"{low:.1%} to {high:.1%}"
    return f"unknown ({span})" if np.isnan(value) else f"{value:.1%} ({span})"


def _time(estimate: Sequence[float] | Floats, t_end: float) -> str:
    value, low, high = (
        "unknown" if np.isnan(t) else f"over {t_end:,g}" if np.isinf(t) else brief(t)
        for t in estimate
    )
    if np.isinf(estimate[2]):
        return value if estimate[1] >= t_end else f"{value} ({low} or more)"
    return f"{value} ({low} to {high})"


def _ever(mask: Mask) -> Mask:
    """The species for which this holds in some replicate."""
    return np.logical_or.reduce(mask)


def _who(found: Persistence, mask: Mask) -> str:
    return in_words(names_in(found.pool, mask), 4)


def _finding(found: Persistence) -> str:
    runs, end = counted(found.replicates, "replicate"), f"t = {found.t_end:,g}"
    if not (found.status == "completed").any() and not np.isfinite(found.first_loss).any():
        return f"None of the {runs} reached {end}: {tally(found.status)}."
    if not at_risk(found).size:
        is_empty = not found.ever_present.any()
        return f"No species {'was ever present' if is_empty else 'could be lost'} in this run."
    if np.isnan(found.first_loss).all():
        return "The run began with no species, so the community has no first loss."
    value, low, high = found.survival(community=True)
    if not (losses := int(np.isfinite(found.first_loss).sum())):
        return (
            f"In {runs}, none of the species that the community began with was lost by {end}. "
            f"The chance of such a loss is below {100 * (1 - low):.3g}%."
        )
    is_alone = _ever(found.ever_present).sum() == 1
    who = _who(found, _ever(found.ever_present)) if is_alone else "The community"
    if np.isfinite((median := found.median(community=True)).value):
        rest = f"It was lost by {end} in" if is_alone else f"By {end} it had lost one in"
        return (
            f"{who} {'lasts' if is_alone else 'keeps all its species'} for a median time of "
            f"{_time(median, found.t_end)}. {rest} {losses:,} of {runs}."
        )
    if np.isnan(value):
        return f"{who} had a loss in {losses:,} of {runs}, and the others stopped before {end}."
    return (
        f"{who} lasts {'' if is_alone else 'whole '}to {end} in {percent(value)} of {runs} "
        f"({low:.1%} to {high:.1%})."
    )


def _details(found: Persistence) -> list[str]:
    lines, end, risky = [], found.t_end, at_risk(found)
    is_lost = _ever(np.isfinite(found.extinction_times))
    if np.isfinite(found.first_loss).any():
        mean = _time(found.restricted_mean(community=True), end)
        lines.append(
            f"The mean time to the first loss is {mean}."
            if np.isfinite(found.first_loss).all()
            else f"Counting only up to t = {end:,g}, the mean time to the first loss is {mean}; "
            "the full mean is longer."
        )
    if found.x0.any():  # Strays that come and go are not at risk in the same sense.
        risky = risky[_ever(found.x0 > 0)[risky]]
    if len(risky) > 1 and is_lost[risky].any():
        worst, lost = risky[is_lost[risky]][:3], np.isfinite(found.extinction_times).sum(axis=0)
        medians, present = found.median().value, found.ever_present.sum(axis=0)
        each = [
            f"{name} (median time {brief(medians[i])})"
            if np.isfinite(medians[i])
            else f"{name} (lost in {lost[i]:,} of {present[i]:,})"
            for name, i in zip(species_of(found.pool).names_at(worst), worst, strict=True)
        ]
        safe = np.sum(~is_lost[risky])
        lines.append(
            f"The most at risk {'are' if len(each) > 1 else 'is'} {in_words(each)}."
            + f" Of {len(risky):,} species, {safe:,} {'was' if safe == 1 else 'were'} never lost."
            * bool(safe)
        )
    if found.start == "assembled":
        began = _ever(found.x0 > 0)
        size = f", with {began.sum():,} of its {began.size:,} species" * (not began.all())
        lines.append(f"Replicates began where the pool ends up without noise{size}.")
    if (absent := ~_ever(found.ever_present)).any():
        lines.append(f"Never present, and so left out: {_who(found, absent)}.")
    return lines


def _caveats(found: Persistence) -> list[str]:
    caveats, present = [], _ever(found.ever_present)
    is_lost = np.isfinite(found.extinction_times)
    if (stopped := np.flatnonzero(found.status != "completed")).size:
        caveats.append(
            f"Of {counted(found.replicates, 'replicate')}, {tally(found.status[stopped])}. They "
            "count until they stopped, and the intervals allow for any fate after that. In the "
            f"first, {found.message[stopped[0]].removesuffix('.')}."
        )
    if found.threshold_is_default and found.extinction_threshold[present].any():
        caveats.append(
            "Environmental noise never takes a species to zero, so one counts as lost below a "
            "millionth of its typical abundance, or of its start if that is lower. The times "
            "depend on this: set extinction_threshold (--extinction-threshold) to one individual."
        )
    if (exempt := found.exempt & present).any():
        who = "any species" if exempt.sum() == present.sum() else _who(found, exempt)
        why = (
            "immigrants keep arriving"
            if found.immigration[exempt].all()
            else "no threshold applies"
        )
        caveats.append(
            f"Environmental noise cannot remove {who}, since {why}. This run says nothing of that "
            "risk; add demographic noise to measure it."
        )
    if (back := _ever(is_lost & (found.final > 0))).any():
        caveats.append(
            f"Times are those of the first loss. Some came back after it: {_who(found, back)}."
        )
    if (late := present & ~_ever(found.x0 > 0) & _ever(is_lost)).any():
        caveats.append(
            f"For species that arrived later ({_who(found, late)}), times still count from 0, "
            "over the replicates that they reached."
        )
    if found.start != "assembled" and is_lost.any() and present.sum() > 1:
        caveats.append("The losses include any that would happen from this start without noise.")
    if found.switching and not all(isinstance(event, Pulse) for event in found.events):
        caveats.append("The states are those of the pool without its presses and dilutions.")
    gone = _ever(is_lost & (found.final == 0)) & (found.immigration == 0)
    if found.switching and gone.any() and present.sum() > 1:
        caveats.append(
            f"Species were lost for good ({_who(found, gone)}), which shuts off the states that "
            "need them, so the rates of switching change as the run goes on."
        )
    return caveats


def _shown(found: Persistence) -> dict[str, Frame]:
    if not (risky := at_risk(found)).size:
        return {}
    end, lost = found.t_end, np.isfinite(found.extinction_times).sum(axis=0)
    present = found.ever_present.sum(axis=0)
    columns = {
        "Lost in": [f"{k:,} of {n:,}" for k, n in zip(lost, present, strict=True)],
        f"Lasts to t = {end:,g}": [_chance(each) for each in np.transpose(found.survival())],
        "Median time": [_time(each, end) for each in np.transpose(found.median())],
        f"Mean time, up to {end:,g}": [
            _time(t, end) for t in np.transpose(found.restricted_mean())
        ],
    }
    caption = "How long each species lasts, the most at risk first, with 95% intervals"
    return {caption: species_table(found.pool, risky, columns)}


def _tables(found: Persistence) -> dict[str, Frame]:
    import pandas as pd

    names = list(species_of(found.pool).names)
    t = np.linspace(0, found.t_end, 1 + int(np.clip(_CURVE_VALUES // len(names), 1, 100)))
    titles, times = ("survival", "low", "high"), pd.Index(t, name="time")
    each = dict(zip(titles, map(np.ravel, found.survival(t)), strict=True))
    whole = dict(zip(titles, found.survival(t, community=True), strict=True))
    pairs = pd.MultiIndex.from_product([t, names], names=["time", "species"])
    paths = pd.RangeIndex(found.replicates, name="replicate")
    return {
        "persistence": found.to_frame(),
        "survival": pd.DataFrame(each, pairs),
        "community_survival": pd.DataFrame(whole, times),
        "extinction_times": pd.DataFrame(found.extinction_times, paths, names),
        "replicates": pd.DataFrame(fields_of(found, "status t_reached first_loss message"), paths),
    }


def section(found: Persistence) -> Section:
    """Who is lost and when, and how often the community tips."""
    tables, finding = _tables(found), _finding(found)
    summaries = {name: getattr(found, name)(community=True) for name in _SUMMARIES}
    data = {
        **fields_of(found, "t_end replicates seed start why_no_switching"),
        "stopped_early": int(np.sum(found.status != "completed")),
        "community": {name: estimate._asdict() for name, estimate in summaries.items()},
        "species": tables["persistence"].reset_index().to_dict("records"),
        "switching": None,
    }
    made = Section("persistence", "How long it lasts", [finding, *_details(found)], data, tables)
    made.shown, made.finding, made.caveats = _shown(found), finding, _caveats(found)
    kinds = noise_in_words(found.noise)
    made.method = (
        f"{counted(found.replicates, 'replicate')} under {kinds} were followed to "
        f"t = {found.t_end:,g} (seed {found.seed}). {found.algorithm} Survival is Kaplan and "
        "Meier's estimate, with pointwise 95% Clopper–Pearson intervals. Medians have intervals "
        "from order statistics, and means, restricted to the run, from Gaffke's bound."
    )
    if at_risk(found).size:
        caption = "Survival curves, with 95% bands, and the mean time that each species lasted."
        made.figures[caption] = partial(_survival_curves.figure, found)
    if found.switching:
        part = _switching.section(found.switching)
        # Where nothing can be lost, tipping is the whole answer.
        is_all = not at_risk(found).size and (found.status == "completed").any()
        made.lines = [*part.lines, *made.lines[1:]] if is_all else made.lines + part.lines
        made.finding = part.finding if is_all else f"{finding} {part.finding}"
        made.data["switching"], made.method = part.data, f"{made.method} {part.method}"
        made.tables |= part.tables
        made.figures |= part.figures
        made.shown |= part.shown
        made.caveats += part.caveats
    elif ";" in found.why_no_switching:  # Only a reason with a way out is worth a line.
        made.lines.append(left_out("Switching between states", InputError(found.why_no_switching)))
    return made


def figure(found: Persistence) -> Figure:
    if not found.switching:
        return _survival_curves.figure(found)
    if not at_risk(found).size:
        return _switching.figure(found.switching)
    heights = [3.8, 1.3 + 0.28 * _switching.rows_of(found.switching)]
    figure, axes = panels(2, rows=2, width=8, height=sum(heights))
    # Each row gets its own margins, or the states' long names would squeeze the curves.
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    for row, widths in enumerate((_survival_curves.WIDTHS, (1, 1))):
        cells = grid[row].subgridspec(1, 2, width_ratios=widths)
        for column in range(2):
            axes[row, column].set_subplotspec(cells[column])
    top, bottom = _survival_curves.draw(found, *axes[0]), _switching.draw(found.switching, *axes[1])
    figure.set_label(f"{top} {bottom}")
    return figure
