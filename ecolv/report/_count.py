"""The number of viable subsets."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, LimitError
from .._text import counted, from_log, readable, sentence, whole
from .._types import Figure
from ..drawing import COLOURS, GREY, literal, panels, power_of_ten
from ..equilibria import Count, log_binomials
from ._section import Section, left_out

COUNT = "Subcommunities"
_FEW_DECADES, _MANY_DECADES = 3, 20
_ABILITIES = {
    "viable subsets": "can coexist",
    "viable, stable subsets": "can coexist stably",
    "stable states with every member on its upper root": "can coexist stably at high abundance",
}
_PARTS = {"stable": "stable subcommunities", "survivors": "viable subsets of the survivors"}


def count_data(result: Count) -> dict[str, Any]:
    """A count, for result.json."""
    fields = ("method", "algorithm", "covers", "exact", "marginal", "log", "log_error", "warning")
    data = {name: getattr(result, name) for name in (*fields, "log_bounds", "log_interval")}
    by_size = result.by_size if result.exact is not None else None
    return data | {"by_size": by_size, "log_by_size": result.log_by_size, "text": str(result)}


def amount(result: Count) -> str:
    """A count for the middle of a sentence."""
    if result.exact is not None:
        return readable(whole(result.exact)) if result.exact else "none"
    return "about " + readable(from_log(result.log))


def precision(result: Count) -> str:
    """How well a count is known, for a table."""
    ranges = {"95% interval": result.log_interval, "guaranteed": result.log_bounds}
    spans = (f"{_span(ends)} ({kind})" for kind, ends in ranges.items() if ends)
    return "exact" if result.exact is not None else next(spans)


def certainty(result: Count) -> list[str]:
    """How well a count is known, in a sentence, unless it is exact."""
    if result.exact is not None:
        return []
    if result.log_interval:
        return [f"That is an estimate, with a 95% interval of {_span(result.log_interval)}."]
    return [f"The true number is guaranteed to lie in the range {_span(result.log_bounds)}."]


def count_method(result: Count, what: str) -> str:
    """How a count was reached."""
    verb = {"exact": "counted exactly", "bounds": "bracketed", "estimate": "estimated"}
    return f"{what} were {verb[result.method]} ({result.algorithm})."


def _span(ends: tuple[float, float] | None) -> str:
    assert ends
    digits = 3 if ends[1] - ends[0] < 0.03 else 2
    low, high = from_log(ends[0], math.floor, digits), from_log(ends[1], math.ceil, digits)
    return readable(f"{low} to {high}")


def _possible(result: Count) -> int:
    return 2 ** (result.species - result.required) - (not result.required)


def _kind(result: Count) -> tuple[str, str]:
    """What the counted subsets can do, and the species that they had to hold or lack."""
    for kind, ability in _ABILITIES.items():
        if result.covers.startswith(kind):
            return ability, result.covers.removeprefix(kind)
    return f"are {result.covers}", ""


def section(result: Count) -> Section:
    """The count of the whole pool."""
    return counts_section(result, None, None, 0)


def counts_section(
    whole: Count | LimitError | None,
    stable: Count | LimitError | None,
    survivors: Count | LimitError | None,
    n_survivors: int,
) -> Section:
    """The pool's count, beside its stable subsets and the subsets of its `n_survivors` survivors.

    Each is a count, the reason why there is none, or None if it was not asked for.
    """
    section = Section("count", COUNT, [], {})
    if isinstance(whole, Count):
        _tell_whole(section, whole, stable)
    elif whole is not None:
        section.lines.append(left_out("The count for the whole pool", whole))
        section.data["skipped"] = str(whole)
    if isinstance(survivors, Count) and n_survivors > 1:
        subsets = counted(2**n_survivors - 1, "subcommunity", "subcommunities")
        share = "all" if survivors.exact == 2**n_survivors - 1 else amount(survivors)
        section.lines.append(
            f"The {n_survivors:,} survivors alone can form {subsets}, and {share} of these "
            f"{_kind(survivors)[0]}."
        )
    for key, result in {"stable": stable, "survivors": survivors}.items():
        if isinstance(result, Count):
            section.data[key] = count_data(result)
            section.tables[f"counts_{key}"] = result.to_frame()
        elif result is not None:
            section.lines.append(left_out(f"The count of {_PARTS[key]}", result))
            section.data[key] = {"skipped": str(result)}
    given = {"whole": whole, "stable": stable, "survivors": survivors}
    _tabulate(section, {key: found for key, found in given.items() if isinstance(found, Count)})
    return section


def _tell_whole(section: Section, result: Count, stable: Count | LimitError | None) -> None:
    ability, scope = _kind(result)
    possible = counted(_possible(result), "possible subcommunity", "possible subcommunities")
    share = "all" if result.exact == _possible(result) > 1 else amount(result)
    finding = f"Of the {possible}{scope}, {share} {ability}"
    if isinstance(stable, Count) and result.exact != 0:
        is_all = stable.all_stable or (result.exact and stable.exact == result.exact)
        share = "all" if is_all else amount(stable)
        if result.exact == 1:
            finding += ", and it is stable" if stable.exact else ", but it is not stable"
        else:
            finding += f", and {share} of those {'is' if stable.exact == 1 else 'are'} stable"
    if result.species == 1 and result.exact is not None:
        finding = f"The only species {'can' if result.exact else 'cannot'} persist alone"
    section.finding = f"{finding}."
    section.lines += [
        " ".join([section.finding, *_about_first(result, stable)]),
        "A subcommunity is any set of the pool's species. It can coexist (is viable) if it has an "
        "equilibrium with every member present.",
    ]
    if result.marginal:
        section.caveats.append(
            f"The count leaves out {counted(result.marginal, 'borderline case')}, in which a "
            "member's abundance is zero to within rounding."
        )
    section.data |= count_data(result)
    if result.log_by_size is not None:
        section.tables["counts"] = result.to_frame()
        section.figures["Subcommunities that can coexist, by size."] = partial(figure, result)


def _about_first(result: Count, stable: Count | LimitError | None) -> list[str]:
    """With two counts in a sentence, the table says how well each is known."""
    return [] if isinstance(stable, Count) else certainty(result)


def _tabulate(section: Section, counts: dict[str, Count]) -> None:
    """Add the reader's table, the warnings and the methods."""
    rows, methods = [], []
    for key, result in counts.items():
        label = _PARTS[key] if key != "whole" else f"subcommunities that {_kind(result)[0]}"
        rows.append((sentence(label)[:-1], amount(result), _possible(result), precision(result)))
        methods.append(count_method(result, rows[-1][0]))
        if result.warning:
            section.caveats.append(f"Read the count of {label} with care. {result.warning}")
    section.method = " ".join(methods)
    table = pd.DataFrame(rows, columns=["What", "Number", "Out of", "Precision"], dtype=object)
    table["Out of"] = [readable(whole(possible, 12)) for possible in table["Out of"]]
    if len(rows) > 1:  # A single count is all in its sentence.
        section.shown["How many subcommunities can coexist."] = table
    elif (only := counts.get("whole")) and len(only.to_frame()):
        section.shown["Their sizes, the commonest first."] = sizes_table(only, "Species")


def sizes_table(result: Count, members: str) -> pd.DataFrame:
    """How many of the counted subsets have each size, the commonest first."""
    table = result.to_frame().sort_values("log_count", ascending=False, kind="stable")
    is_exact = result.exact is not None
    numbers = map(whole, map(int, table["count"])) if is_exact else map(from_log, table.log_count)
    shares = (100 * np.exp(table.log_count - result.log)).round(1)
    columns = {"Number": list(map(readable, numbers)), "Share (%)": shares}
    return pd.DataFrame(columns).rename_axis(members)


def figure(count: Count, members: str = "species") -> Figure:
    if count.log_by_size is None:
        raise InputError("a bracket has no counts by size; count with another method to plot them")
    figure, axes = panels(height=3.2)
    # Powers of ten on a linear axis: the counts themselves may overflow.
    found, possible = (
        count.log_by_size / np.log(10),
        log_binomials(len(count.log_by_size) - 1) / np.log(10),
    )
    sizes, peak = np.flatnonzero(np.isfinite(found)), found.argmax()
    shown = np.arange(1, min(len(found), int(1.2 * sizes.max(initial=0)) + 3))
    label, ylabel = f"{literal(count.covers, 70)} ({count.method})", "subsets"
    if possible.max() < _FEW_DECADES:
        axes.bar(shown, 10 ** possible[shown], color=GREY, label="all subsets")
        axes.bar(sizes, 10 ** found[sizes], color=COLOURS[0], label=label)
    elif sizes.size and possible[peak] - found[peak] > _MANY_DECADES:
        # Beside all subsets, the viable ones would be a flat line.
        shares = 100 * np.exp(count.log_by_size[sizes] - count.log)
        axes.plot(sizes, shares, "o", ms=3, label=label)
        axes.set_ylim(0, 1.2 * shares.max())
        ylabel = "share of viable subsets (%)"
    else:
        style = ".-" if len(shown) < 60 else "-"
        axes.plot(shown, possible[shown], style, color=GREY, label="all subsets")
        axes.plot(sizes, found[sizes], "o", ms=5 if len(shown) < 60 else 2, label=label)
        axes.set_ylim(bottom=-0.2)
        axes.yaxis.set_major_formatter(power_of_ten)
    axes.set(xlabel=f"number of {members}", ylabel=ylabel)
    axes.locator_params(integer=True, min_n_ticks=1)
    axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    commonest = f", most often of size {peak:,}" * bool(sizes.size)
    figure.set_label(f"The number of {count.covers} by size: {amount(count)} in all{commonest}.")
    return figure
