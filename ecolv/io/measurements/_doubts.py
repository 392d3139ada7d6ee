"""Tables that could be read, but probably not as they were meant."""

import re
from itertools import compress

import numpy as np

from ..._errors import InputError
from ..._text import in_words
from ..._types import Floats, Mask
from .._names import folded
from . import _titles as titles
from ._series import Grouping, starts_of
from ._sheet import Column, Sheet, kinds, numbered, titled

_MEANS = frozenset(["mean", "average", "avg", "median"])
_SPREADS = frozenset(["sd", "se", "sem", "std", "stdev", "stderr"])
_TIMED_LABEL = re.compile(r"(?i)(.+?)[\W_]+(?:(?:t|d|day|week)[\W_]?(\d+)|(\d+) ?(?:h|hr|d))\b.*")


def refuse_summaries(labels: list[Column]) -> None:
    """The mean or spread of replicates would pass for one more of them."""
    for column in labels:
        words = {folded(cell): cell for cell in set(column.cells)}
        means, spreads = words.keys() & _MEANS, words.keys() & _SPREADS
        is_replicate = titles.label_role(column.title) == "replicate" and len(words) > 1
        if (means and spreads) or (means and is_replicate):
            word = words[min(spreads or means)]
            raise InputError(
                f"{column.where(column.cells.index(word))} marks a {word!r} row, which is no "
                "sample; remove such rows, and keep either the replicates or their means"
            )


def refuse_worded_readings(sheet: Sheet, labels: list[Column]) -> None:
    """Readings such as "0.52 g" or "3.1 ± 0.2" would pass for labels, and lose their species."""
    for column in labels:
        if titles.label_role(column.title) or titles.is_surrounding(column.title):
            continue
        cells = dict.fromkeys(column.cells)
        worded = [x for x in cells if re.match(r"\d+[.,]\d+ ?[^\d.,]|\d+ ?(±|\+/?-|[x×] ?10)", x)]
        if column.title and 2 * len(worded) > len(cells) > len(sheet) / 4:
            raise InputError(
                f"{column.where(column.cells.index(worded[0]))} holds {worded[0][:40]!r}; write "
                "plain numbers such as 3.1e8, or leave the column out with --ignore (ignore=)"
            )


def refuse_placeholders(columns: list[Column], values: Floats) -> None:
    """9999 may mark a gap."""
    known = np.nan_to_num(values)
    top = known.max()
    if re.fullmatch(r"9{3,}", f"{top:.12g}") and top > 10 * known[known < top].max(initial=0):
        row, column = np.unravel_index(known.argmax(), known.shape)
        raise InputError(
            f"{columns[column].where(int(row))} holds {top:.12g}, far above all other readings; "
            "if it marks a gap, write NA"
        )


def refuse_compound_titles(sheet: Sheet, species: list[Column]) -> None:
    """Titles such as "BT_2", "BT_24h" or "BT alone" name a sample as well as a species."""
    halves = [re.fullmatch(r"(.+?)[\W_]+([^\W_]+)\W*", x.title) for x in species]
    pairs = {(each[1], each[2]) for each in halves if each}
    heads, tails = ({pair[k] for pair in pairs} for k in (0, 1))
    is_grid = min(len(heads), len(tails)) > 1 and len(heads) * len(tails) == len(pairs)
    alone = [x for x in species if any(map(titles.says_alone, titles.words(x.title)))]
    if (is_grid and 2 * len(pairs) > len(species)) or (alone and len(species) > 1):
        shown = in_words(titled(list(dict.fromkeys([*alone, *compress(species, halves)]))), 4)
        raise InputError(
            f"{sheet.name} has titles that seem to name a replicate, time or culture as well as a "
            f"species ({shown}); give each species one column and each sample one row, or, if "
            "all are species that grew together, list them with --species (species=)"
        )


def refuse_hidden_times(sheet: Sheet, labels: list[Column], guessed: list[Column]) -> None:
    """Rows without a column of times are endpoints, unless the times are somewhere else."""
    for label in labels:
        found = [_TIMED_LABEL.fullmatch(cell) for cell in label.cells]
        times = {int(each[2] or each[3]) for each in found if each}
        if all(found) and 0 in times and len(times) > 1:
            raise InputError(
                f"{sheet.name} has no column of times, but labels such as {label.cells[-1]!r} seem "
                "to hold them; split those into a column for the series and one for the time, or, "
                f"if the rows are endpoints, leave out {label.title!r} with --ignore (ignore=)"
            )
        groups = kinds(label.codes)
        for column in guessed:
            levels = kinds(column.codes)
            if min(groups, levels) > 2 and kinds(label.codes, column.codes) == groups * levels:
                raise InputError(
                    f"{sheet.name} has the same values under {column.title!r} for each "
                    f"{label.title!r}, so that is no species; name it with --time (time=), or "
                    "leave it out with --ignore (ignore=)"
                )


def refuse_times_of_day(column: Column, groups: Grouping, hours: Floats) -> None:
    """Without dates, readings of a clock that passes midnight would be put in the wrong order."""
    if ":" not in column.cells[0] or not 0 < hours.min() <= hours.max() < 24:
        return
    order = np.argsort(groups.series, kind="stable")
    is_back = (np.diff(hours[order]) < 0) & (np.diff(groups.series[order]) == 0)
    if is_back.any():
        row = int(order[1:][is_back][0])
        raise InputError(
            f"{column.where(row)} holds {column.cells[row]!r}, a time of day before that of an "
            "earlier row; add a column of dates, or give the time since the start"
        )


def doubt_series(sheet: Sheet, groups: Grouping, times: Floats) -> None:
    """Say where series may not be what one pool should be fitted to."""
    if varied := [x for x in groups.columns if titles.is_condition(x.title) and kinds(x.codes) > 1]:
        sheet.note(
            f"the series differ in {in_words(titled(varied))}, but one pool is fitted to them "
            "all; if that changes growth or units, fit each kind apart"
        )
    starts = starts_of(groups.series, times)[groups.series]
    for column in groups.columns[1:]:
        rest = numbered(*(x.codes for x in groups.columns if x is not column))
        if kinds(rest, times) == kinds(groups.series, times) and kinds(rest, starts) > kinds(rest):
            sheet.note(
                f"{column.title!r} was taken to start a new series; if the same culture goes on, "
                "name the columns that tell series apart with --community (community=)"
            )


def doubt_species(sheet: Sheet, names: list[str], groups: Grouping, present: Mask) -> None:
    """Columns side by side may be separate cultures, or no species, which no reading can show."""
    is_wells = len(names) > 5 and all(re.fullmatch(r"[A-P][0-2]?\d", name) for name in names)
    is_mixed = present.sum(axis=1) > 1
    if (is_wells and is_mixed.all()) or any(
        map(titles.says_alone, compress(groups.labels, is_mixed))
    ):
        sheet.note(
            "the columns of a row were taken as species that grew together; if they are separate "
            "cultures, give each its own rows and label"
        )
    always = present.sum(axis=0) == len(present)
    others = np.unique(present[:, ~always], axis=0).sum(axis=1)
    if always.any() and others.min() > 0 and np.sum(others == 1) > always.sum():
        sheet.note(
            f"what seem to be monocultures also hold {in_words(map(repr, compress(names, always)))}"
            ", as every series does; leave out what is no species with --ignore (ignore=)"
        )
