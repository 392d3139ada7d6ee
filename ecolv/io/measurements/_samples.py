"""From one wide sheet to its samples."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._text import counted, in_words, listing
from ..._types import Floats, Ints, Mask
from .._numbers import is_missing
from . import _species as evidence, _titles as titles
from ._presence import put_in
from ._scale import absolute, without_negatives
from ._series import Grouping, grouped, identifying, starts_of, times_in
from ._sheet import Column, SampleOptions, Sheet, kinds, numbered, titled
from ._times import Times, is_row_numbers, read_times, time_columns, untitled_time


class Samples(NamedTuple):
    """The fields of `Measurements`, up to its notes."""

    names: tuple[str, ...]
    abundance: Floats
    times: Floats | None
    series: Ints
    present: Mask
    labels: tuple[str, ...]
    read_as: str


def samples_of(sheet: Sheet, options: SampleOptions) -> tuple[Samples, str | None]:
    """The samples, in the order of the rows, and their unit of time if it is known."""
    clocks = time_columns(sheet, options) or untitled_time(sheet, options)
    time = read_times(sheet, clocks) if clocks else None
    if time is not None and (undated := np.isnan(time.values)).any():
        sheet.note(f"{counted(int(undated.sum()), 'row')} without a time left out")
        shorter = sheet.at(np.flatnonzero(~undated).tolist())
        clocks = [shorter.columns[sheet.columns.index(column)] for column in clocks]
        sheet, time = shorter, read_times(shorter, clocks)
    chosen = _Columns(sheet, options, clocks)
    groups = None if time is None else _groups(sheet, chosen, time, clocks)
    if time is None or groups is None:
        return _endpoints(sheet, chosen, time), None

    is_start = time.values == starts_of(groups.series, time.values)[groups.series]
    chosen.leave_out(evidence.by_course(chosen.species, chosen.values, groups.series, is_start))
    names, values, noise = chosen.abundances()
    # A series starts at its first sample that holds any reading.
    is_read = np.isfinite(values).any(axis=1)
    starts = starts_of(groups.series, np.where(is_read, time.values, np.inf))
    present = put_in(sheet, names, values, groups, time.values == starts[groups.series], noise)
    is_followed = np.bincount(groups.series, is_read & (time.values > starts[groups.series])) > 0
    is_empty = present.sum(axis=1) == 0
    for lost, why in ((is_empty, "no species"), (~is_empty & ~is_followed, "only one time")):
        if lost.any():
            labels = listing(map(repr, compress(groups.labels, lost)), 3)
            sheet.note(f"series with {why} were left out: {labels}")
    if not (kept := is_followed & ~is_empty).any():
        raise InputError(
            f"{sheet.name} has no series with readings at two times; check its columns"
        )
    _doubt_coculture(sheet, names, groups, present)
    rows = is_read & kept[groups.series]
    by = f", series by {in_words(titled(groups.columns))}" if groups.columns else ""
    return Samples(
        tuple(names),
        np.where(present[groups.series], values, 0)[rows],
        time.values[rows],
        (np.cumsum(kept) - 1)[groups.series[rows]],
        present[kept],
        tuple(compress(groups.labels, kept)),
        f"time series in {sheet.layout} (time in {in_words(titled(time.columns))}{by})",
    ), time.unit


def _doubt_coculture(sheet: Sheet, names: list[str], groups: Grouping, present: Mask) -> None:
    """Columns side by side may be separate cultures, which no reading can show."""
    is_wells = len(names) > 5 and all(re.fullmatch(r"[A-P][0-2]?\d", name) for name in names)
    is_mixed = present.sum(axis=1) > 1
    if (is_wells and is_mixed.all()) or any(
        map(titles.says_alone, compress(groups.labels, is_mixed))
    ):
        sheet.note(
            "the columns of a row were taken as species that grew together; if they are separate "
            "cultures, give each its own rows and label"
        )


class _Columns:
    """A sheet's columns, sorted into labels, species and the rest as evidence comes in."""

    def __init__(self, sheet: Sheet, options: SampleOptions, clocks: list[Column]) -> None:
        self.sheet, self.options = sheet, options
        self.asked = [x for x in sheet.find(options.species or ()) if x not in clocks]
        self.ignored, self.totals = sheet.find(options.ignore), sheet.find(options.totals)
        self.community = sheet.find(options.community or ())
        taken = {*clocks, *self.totals, *self.community}
        free = [x for x in sheet.columns if x not in taken and not is_row_numbers(x)]
        if options.time is not None:
            free = [x for x in free if x in self.asked or titles.time_rank(x.title) in (None, 3)]

        def is_label(column: Column) -> bool:
            is_titled = titles.label_role(column.title) or not column.title
            is_species = column in self.asked or column.role == "species"
            return not is_species and bool(is_titled or not column.is_numeric)

        self.labels = [x for x in free if is_label(x) and x not in self.ignored]
        self.numeric = [x for x in free if not is_label(x)]
        readings = [x for x in self.numeric if x.role != "about"]
        self.species = [x for x in readings if x not in self.ignored]
        if self.asked:
            self.species = list(self.asked)
        self.values = dict(zip(self.species, sheet.numbers(self.species).T, strict=True))
        self.unwanted = [x for x in readings if x not in self.values]
        self.numeric = [x for x in self.numeric if x not in [*self.ignored, *self.asked]]
        if options.species is not None and not self.asked and not sheet.measure:
            raise InputError(f"{sheet.name} has none of the species asked for; leave the file out")
        self.leave_out(evidence.by_title(self.species, self.values))
        self.leave_out([evidence.by_sum(self.species, self.values)])

    def leave_out(self, verdicts: Iterable[evidence.Verdict]) -> None:
        """Drop columns from the species, and say why, unless the user has listed the species."""
        for reason, columns in () if self.asked else verdicts:
            if columns:
                self.species[:] = [x for x in self.species if x not in columns]
                self.sheet.note(
                    f"columns that {reason} were not taken as species: "
                    f"{in_words(titled(columns))}; "
                    "--species (species=) overrules that"
                )

    def abundances(self) -> tuple[list[str], Floats, float]:
        """The species' names, their absolute abundances, and the size of a blank's error."""
        sheet, species = self.sheet, self.species
        if not species:
            raise InputError(
                f"{sheet.name} has no column of abundances among "
                f"{listing(titled(sheet.columns))}; name them with --species (species=)"
            )
        name, count = Counter(x.title for x in species).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"{sheet.name} has {count} columns for {name!r}; give each species one column, "
                "and each replicate its own rows"
            )
        values = np.column_stack([self.values[x] for x in species])
        values, noise = without_negatives(sheet, species, values)
        totals: list[Column] | float = self.totals
        if isinstance(self.options.total, float):
            totals = self.options.total
        is_asked = bool(totals)
        totals = totals or [
            x for x in self.numeric if titles.is_total(x.title) and x not in species
        ]
        values = absolute(sheet, species, values, self._rest(), totals, is_asked)
        return [x.title for x in species], values, noise

    def _rest(self) -> Floats:
        """The readings of species that the user left out, which count towards a sample's sum."""
        values = {}
        for column in self.unwanted:
            try:
                values[column] = self.sheet.numbers([column])[:, 0]
            except InputError:  # It may have been left out for its faults.
                continue
        values |= self.values
        columns = [*self.species, *(x for x in self.unwanted if x in values)]
        for _, dropped in evidence.by_title(columns, values):
            columns[:] = [x for x in columns if x not in dropped]
        rest = [values[x] for x in columns if x not in self.species]
        return np.reshape(rest, (len(rest), len(self.sheet))).T


def _groups(sheet: Sheet, chosen: _Columns, time: Times, clocks: list[Column]) -> Grouping | None:
    """The series, or None if each was seen at one time only."""
    columns = chosen.community
    if not columns and chosen.options.community != ():
        columns = identifying(chosen.labels, chosen.numeric, time.values)
    series = numbered([0] * len(sheet), *(column.codes for column in columns))
    if times_in(series, time.values).max() == 1:
        return None
    for other in (x for x in clocks if x not in time.columns):
        if kinds(series, time.values, other.codes) > kinds(series, time.values):
            raise InputError(
                f"{sheet.name} has both {time.columns[0].title!r} and {other.title!r}, and neither "
                "fixes the other; put the whole time in one column and name it with --time "
                "(time=), and any column that tells series apart with --community (community=)"
            )
    unused = [x for x in [*clocks, *chosen.labels] if x not in [*time.columns, *columns]]
    unused = [x for x in unused if kinds(series, x.codes) > kinds(series)]
    if unused := [x for x in unused if titles.label_role(x.title) != "sample"]:
        sheet.note(
            f"{in_words(titled(unused))} gave neither the time nor the series, and went unused"
        )
    return grouped(sheet, columns, time.values)


def _endpoints(sheet: Sheet, chosen: _Columns, time: Times | None) -> Samples:
    """Each set of species that is found together is a series, and its rows are replicates."""
    names, values, _ = chosen.abundances()
    if time is not None:
        sheet.note("each series has only one time, so the rows were read as endpoints")
    is_gap = np.isnan(values)
    rows = (values > 0).any(axis=1)
    if is_gap.any() and (values == 0).any():
        rows &= ~is_gap.any(axis=1)  # Zeros mark the absent, so these are readings that were lost.
    elif is_gap.any() and not sheet.measure:
        sheet.note("blanks were taken to mean that a species is absent")
    if not rows.any():
        raise InputError(f"{sheet.name} has no row with a reading above zero; check its columns")
    if lost := int(np.sum(~rows)):
        sheet.note(f"{counted(lost, 'row')} with a gap or with no species left out")
    settings = [x for x in sheet.columns if x not in chosen.species and _is_setting(x)]
    if settings:
        sheet.note(f"endpoints were pooled, although they differ in {in_words(titled(settings))}")
    values = np.nan_to_num(values[rows])
    series = numbered(row.tobytes() for row in values > 0)
    present = values[np.unique(series, return_index=True)[1]] > 0
    labels = tuple("+".join(compress(names, row)) for row in present)
    read_as = f"endpoints in {sheet.layout} (a zero means that the species is absent)"
    return Samples(tuple(names), values, None, series, present, labels, read_as)


def _is_setting(column: Column) -> bool:
    levels = {cell for cell in column.cells if not is_missing(cell)}
    is_condition = titles.is_surrounding(column.title) or titles.time_rank(column.title) == 0
    return is_condition and 1 < len(levels) <= len(column.cells) / 2
